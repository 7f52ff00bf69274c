"""Checking an order parameter on a few frames, and replacing one that misses a crystal."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from ..errors import ClusTEKError, collecting, warn
from ..frame import Frame
from ..material import Material
from ..settings import RunSettings
from ..settings.wording import option, order_option
from .computed import ComputedOrder
from .lattice_order import FAR_NEIGHBORS, LatticeOrder
from .order_parameter import OrderParameter
from .second_look import looks_at
from .solid_bonds import SolidBonds

TOO_SMALL = "so the sizes are too small"
"""These words mark the note on a missed crystal, which `kinetics` repeats."""


def frames_to_check(numbers: range, read: Callable[[int], Frame]) -> Iterator[Frame]:
    """Yield the first, the middle and the last. One that cannot be read fails in its turn."""
    for number in sorted({numbers[0], numbers[len(numbers) // 2], numbers[-1]}):
        frame = None
        with collecting([]), suppress(ClusTEKError, RuntimeError):  # OVITO raises the latter.
            frame = read(number)
        if frame is not None:
            yield frame


def checked(
    order: ComputedOrder,
    lattice: LatticeOrder,
    material: Material,
    frames: Iterable[Frame],
    may_switch: bool,
) -> ComputedOrder:
    """Return `order`, or if it `may_switch`, one that finds what it misses. Else warn of that."""
    look, has_crystal = None, False
    for look in looks_at(lattice, material, frames):
        if order == lattice:
            continue
        has_crystal |= look.has_crystal
        in_solvent = look.is_missed_by(order, in_solvent=True)
        if (in_solvent and look.is_solution) or look.is_missed_by(order, in_solvent=False):
            better = SolidBonds() if look.has_close_packed_beads else lattice
            _note_miss(order, better, may_switch)
            if not may_switch:
                return order
            order = better
        elif in_solvent:
            warn(
                "The solvent or filler holds a crystal, which is left out. To find that one too, "
                f"use {order_option(LatticeOrder.name)}."
            )
    if look is None or material.chains:
        return order

    # The last frame shows a large unit cell, or else what the liquid will freeze into.
    far = look.further
    freezes_openly = may_switch and not has_crystal and look.will_freeze_openly(order)
    del look  # Its arrays are freed.
    if far.has_large_cell_missed_by(order):
        may_widen = lattice.neighbor_count is None and (may_switch or order == lattice)
        _note_miss(order, far.lattice, may_widen)
        return far.lattice if may_widen else order
    return lattice if freezes_openly else order


def check_column(
    column: OrderParameter, material: Material, frames: Iterable[Frame], settings: RunSettings
) -> None:
    """Warn if a column of the input shows no crystal in any frame, and lattice order does."""
    has_crystal = False
    for look in looks_at(LatticeOrder(), material, frames):
        with collecting([]), suppress(ClusTEKError):
            values = column.crystallinity(look.frame, look.material, settings).values
            if (values > settings.particle_threshold).any():
                return
            has_crystal = has_crystal or look.has_crystal
    if has_crystal:
        warn(
            f"No particle is crystalline by {column.description} in the frames that were checked, "
            f"but lattice order finds a crystal there. Check {option('start_value')} and "
            f"{option('end_value')}, or use {order_option(LatticeOrder.name)}."
        )


def _note_miss(order: ComputedOrder, better: ComputedOrder, switches: bool) -> None:
    is_far = better == LatticeOrder(FAR_NEIGHBORS)
    miss = f"There is a crystal{' with a large unit cell' * is_far} that is missed by {order.title}"
    if switches:
        wider = f" over {FAR_NEIGHBORS} neighbours" * is_far
        warn(f"{miss}, so all frames are analysed by {better.title}{wider}.")
    else:
        wider = f" with {option('lattice_neighbors', FAR_NEIGHBORS)}" * is_far
        warn(f"{miss}, {TOO_SMALL}. Use {order_option(better.name)}{wider}.")
