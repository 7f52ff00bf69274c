"""Who touches whom, kept as lists, for the steps that walk from particle to particle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from .cell_list import CellList
from .neighbors import Batch, visit_neighbors


class ContactGraph(NamedTuple):
    """The slots that touch slot n of a `CellList` are `others[firsts[n]:ends[n]]`."""

    firsts: Array
    ends: Array
    others: Array

    @classmethod
    def of(cls, cells: CellList, distance: float) -> "ContactGraph":
        """List the slots within `distance` of each other."""
        count = len(cells.order)
        firsts, ends = np.empty((2, count), np.int64)
        batches: list[tuple[Array, Array]] = []

        def keep(batch: Batch) -> None:
            slots = batch.particles.copy()
            firsts[slots], ends[slots] = batch.firsts[: len(slots)], batch.ends[: len(slots)]
            batches.append((slots, batch.others[: batch.ends[len(slots) - 1]].copy()))

        visit_neighbors(replace(cells, order=np.arange(count, dtype=np.int32)), distance, keep)
        offset = 0
        for slots, others in batches:
            firsts[slots] += offset
            ends[slots] += offset
            offset += len(others)
        return cls(firsts, ends, np.concatenate([others for _, others in batches]))
