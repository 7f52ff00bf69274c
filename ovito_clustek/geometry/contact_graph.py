"""Who touches whom, kept as lists, for a step that walks from particle to particle."""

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
    def of(cls, cells: CellList, distance: float, among: Array) -> "ContactGraph":
        """List the contacts of the slots that `among` marks. The other lists are empty."""
        count, batches = len(cells.order), list[tuple[Array, ...]]()

        def keep(batch: Batch) -> None:
            if listed := len(batch.particles):
                firsts, ends = batch.firsts[:listed], batch.ends[:listed]
                parts = batch.particles, firsts, ends, batch.others[: ends[-1]]
                batches.append(tuple(part.copy() for part in parts))

        by_slot = replace(cells, order=np.arange(count, dtype=np.int32))
        visit_neighbors(by_slot, distance, keep, among=among)
        (firsts, ends), offset = np.zeros((2, count), np.int64), np.int64(0)
        for slots, of_batch, to_batch, others in batches:
            firsts[slots], ends[slots] = of_batch + offset, to_batch + offset
            offset += len(others)
        return cls(firsts, ends, np.concatenate([batch[-1] for batch in batches]))
