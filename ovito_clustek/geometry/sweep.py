"""Taking a frame of any size through some steps, with few of its sites in memory at a time.

A step looks only at a site's surroundings, and at what the steps before it left there. So a large
frame is cut into *slabs*, which are thicker than any step reaches, and the steps sweep through
them in file, each one slab behind the one before. A slab's results are kept in a *bay* of every
array until the last step has passed. The result is the very same as in one piece.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Array
from .columns import Columns

SMALLEST_SLAB = 50_000
"""In sites. Smaller ones would not keep the threads busy."""
LEAST_SAVING = 2.5
"""A frame stays in one piece unless slabs take this many times less room. Across a periodic
boundary, the first steps take a few slabs twice."""


@dataclass(frozen=True)
class Slab:
    """Some `rows` of `Columns`, and the `slots` that they have in the steps' arrays."""

    rows: slice
    slots: slice

    @property
    def shift(self) -> int:
        """What turns a row into a slot."""
        return int(self.slots.start - self.rows.start)

    def slots_where(self, is_marked: Array) -> Array:
        """Return the slots of the marked sites, given a mark for each of the slab's."""
        return np.flatnonzero(is_marked) + self.slots.start


Step = Callable[[Slab], None]


class Sweep:
    """A plan for `step_count` steps, none of which reaches further than `longest`.

    Attributes
    ----------
    slot_count : int
        The length that the steps' arrays need.
    shifts : ndarray, shape (layers,)
        The `Slab.shift` of each layer, for those near the steps that are under way.
    """

    def __init__(self, columns: Columns, longest: float, step_count: int) -> None:
        self._starts = starts = columns.layer_starts
        self._is_periodic = bool(columns.cells.grid.box.periodic[0])
        self._bays = step_count + 1  # The last step still reads the slab behind it.
        self._bounds = _bounds(starts, columns.cells.reach(longest)[0])
        sizes, bay_sizes = np.diff(starts[self._bounds]), np.zeros(self._bays + 1, np.int64)
        numbers = np.arange(-step_count, len(sizes) + step_count)
        np.maximum.at(bay_sizes, 1 + numbers % self._bays, sizes.take(numbers, mode="wrap"))
        *self._bay_starts, self.slot_count = np.cumsum(bay_sizes).tolist()
        if LEAST_SAVING * self.slot_count > starts[-1]:
            self._bounds, self.slot_count = [0, len(starts) - 1], int(starts[-1])
        self.shifts = np.zeros(len(starts) - 1, np.int64)

    @property
    def is_in_one_piece(self) -> bool:
        """Whether every site has a slot of its own."""
        return len(self._bounds) == 2

    def run(self, *steps: Step) -> None:
        """Take every slab through the steps. Only the last is sure to see each just once."""
        assert len(steps) < self._bays
        if self.is_in_one_piece:
            whole = slice(0, self.slot_count)
            for step in steps:
                step(Slab(whole, whole))
            return
        count, lead = len(self._bounds) - 1, len(steps) - 1
        before = lead if self._is_periodic else 0
        self._enter(-before - 1)
        self._enter(-before)
        for front in range(-before, count + lead):
            self._enter(front + 1)
            for lag, step in enumerate(steps):
                spare = lead - lag if self._is_periodic else 0
                if -spare <= front - lag < count + spare:
                    step(self._slab(front - lag))

    def _layers(self, number: int) -> Sequence[int]:
        first = number % (len(self._bounds) - 1)
        return self._bounds[first : first + 2]

    def _slab(self, number: int) -> Slab:
        """Slabs are numbered on beyond a periodic boundary."""
        start, stop = self._starts[self._layers(number)].tolist()
        slot = self._bay_starts[number % self._bays]
        return Slab(slice(start, stop), slice(slot, slot + stop - start))

    def _enter(self, number: int) -> None:
        self.shifts[slice(*self._layers(number))] = self._slab(number).shift


def _bounds(starts: Array, reach: int) -> list[int]:
    """Return the first layer of each slab, and then the number of layers."""
    count = len(starts) - 1
    thickness = max(reach, round(SMALLEST_SLAB / np.diff(starts).max(initial=1)), 1)
    slabs = max(count // thickness, 1)
    return [count * n // slabs for n in range(slabs + 1)]
