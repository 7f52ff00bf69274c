"""Checking that a plan still suits, where it had to be made before the later frames existed."""

from .errors import collecting, warn
from .frame import Frame
from .material import follow
from .order.computed import ComputedOrder
from .order.from_input import InputColumn
from .order.lattice_order import LatticeOrder
from .order.missed_crystals import check_column, checked
from .plan import Plan
from .settings.wording import option

FRAMES_BETWEEN_CHECKS = 100
"""A check takes as long as several frames do."""

_LENGTH_TOLERANCE = 0.15
"""Freezing changes the automatic lengths by less than this share."""


def check_plan(plan: Plan, frame: Frame, to_begin_later: str) -> None:
    """Warn if the plan misses a crystal in this frame, or was made for another state.

    `to_begin_later` tells the reader how to leave out the first frames.
    """
    order = plan.order
    if isinstance(order, ComputedOrder) and order.needs_geometry:
        lattice = LatticeOrder.from_settings(plan.settings)
        checked(order, lattice, plan.material, [frame], may_switch=False)
    elif isinstance(order, InputColumn) and not order.computed_first:
        check_column(order, plan.material, [frame], plan.settings)
    if plan.material.bond_count is None and not plan.material.site_map and _has_bonds(frame):
        warn(f"There are bonds now, but the particles still count as free. {to_begin_later}")
    elif change := _change_of_length(plan, frame):
        warn(
            f"The density has changed since the first frame, whose lengths are used: {change}. "
            f"{to_begin_later} Or use {option('lengths_per_frame', True)}."
        )


def _has_bonds(frame: Frame) -> bool:
    return frame.bonds is not None and frame.box.dimensions == 3 and len(frame.bonds) > 0


def _change_of_length(plan: Plan, frame: Frame) -> str:
    """Return how an automatic length would differ if this frame chose it, if it would."""
    with collecting([]):
        members = plan.order.members(frame, follow(plan.material, frame), plan.settings)
    if len(sites := members.frame_of_sites(frame)) < 2 or not sites.scales.can_judge_lengths:
        return ""
    for name in ("cell_size", "contact_distance"):
        used, suitable = getattr(plan.settings, name), getattr(sites.scales, name)
        if name in plan.automatic and abs(used / suitable - 1) > _LENGTH_TOLERANCE:
            return f"{option(name, used)}, where {suitable:.4g} would suit"
    return ""
