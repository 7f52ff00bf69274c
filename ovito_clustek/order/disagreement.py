"""Comparing a named order parameter, or a column of the input, with the material's default."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError, collecting, warn
from ..frame import Frame
from ..material import Subject, material_of
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import option
from .choice import default_order
from .from_input import InputColumn, Selection
from .order_parameter import Crystallinity, OrderParameter

DISAGREES = "disagrees with the default"
"""These words mark the note, which `kinetics` repeats."""

_WHICH_PARTICLES = "only_selected", "substrate", "include_solvent"
_SURFACE = 1 / 3
"""Two sound definitions differ by up to this share, in where they put a crystal's surface."""
_SPECKS = 0.01
"""A melt has up to this share of sites that are crystalline by one definition alone."""
_FEWEST_SITES = 100
"""In a smaller frame, or a smaller crystal, any two definitions differ by chance."""
_NEAR_THRESHOLD = 0.1
_MOST_NEAR = 0.2
"""Melt and crystal have a peak each, with few values between. If a larger share of the values than
this lies near the threshold, that cuts through a peak."""


@dataclass(frozen=True)
class Fractions:
    """The crystalline share of the sites: as `used`, and `by_default`, which has a `title`."""

    used: float
    by_default: float
    title: str


def compare_with_default(
    frame: Frame, found: Crystallinity, asked: RunSettings
) -> Fractions | None:
    """Return both fractions, or None if the frame has no default, as in 2D."""
    plain = RunSettings.of({name: getattr(asked, name) for name in _WHICH_PARTICLES})
    with collecting([]), suppress(ClusTEKError):
        material = material_of(frame, Subject.of(frame, plain))
        order = default_order(material, plain)
        by_default = share_above(order.crystallinity(frame, material, plain).values, 0.5)
        used = share_above(found.values, asked.particle_threshold)
        return Fractions(used, by_default, order.title)
    return None


def note_disagreement(
    frame: Frame, order: OrderParameter, found: Crystallinity, asked: RunSettings
) -> None:
    """Give both figures if they differ much. With no default, look at the values themselves."""
    if len(found.values) < _FEWEST_SITES or isinstance(order, Selection):
        return
    if (both := compare_with_default(frame, found, asked)) is None:
        if isinstance(order, InputColumn):
            _note_threshold(order, found.values, asked.particle_threshold)
        return
    least = max(_SURFACE * max(both.used, both.by_default), _SPECKS)
    if abs(both.used - both.by_default) > max(least, _FEWEST_SITES / len(found.values)):
        warn(
            f"The order parameter {DISAGREES}: {both.used:.1%} of the sites are crystalline by "
            f"{order.description}, and {both.by_default:.1%} by {both.title}."
        )


def _note_threshold(column: InputColumn, values: Array, threshold: float) -> None:
    if (share := np.mean(np.abs(values - threshold) < _NEAR_THRESHOLD)) > _MOST_NEAR:
        warn(
            f"The threshold seems to lie inside the melt's values of {column.description}: "
            f"{share:.0%} of the sites are within {_NEAR_THRESHOLD} of it, and "
            f"{share_above(values, threshold):.0%} count as crystalline. Set "
            f"{option('start_value')} and {option('end_value')} to the peaks of melt and crystal."
        )


def share_above(values: Array, threshold: float) -> float:
    """Return the crystalline share of the sites whose value is defined."""
    return int(np.sum(values > threshold)) / max(int(np.isfinite(values).sum()), 1)
