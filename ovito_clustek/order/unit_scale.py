"""Putting an order parameter on the scale of 0 to 1."""

import numpy as np

from ..errors import ClusTEKError, warn
from ..runtime.arrays import Array, read_only
from ..runtime.compiled import kernel
from ..runtime.threads import in_threads
from ..settings.wording import option

_SLACK = 0.1
"""How far values may overshoot 0 to 1, as fitted indices do, and still count as on that scale."""


def on_unit_scale(values: Array, start: float, end: float, name: str) -> tuple[Array, int]:
    """Map `start` to 0 and `end` to 1, and count the values that are NaN or infinite."""
    if start == end:
        raise ClusTEKError(
            f"{option('start_value')} and {option('end_value')} are both {start:g}. "
            "Make them differ."
        )
    rescales = (start, end) != (0, 1)
    if not rescales and not any(in_threads(_count_off_scale, len(values), values, grain=1_000_000)):
        return values, 0
    finite = np.isfinite(values)
    undefined = len(values) - int(np.count_nonzero(finite))
    if undefined:
        warn(f"Left out {undefined} of {len(values)} particles: their '{name}' is NaN or infinite.")
    if rescales:
        return read_only((values - np.float64(start)) / (end - start)), undefined
    low, high = values[finite].min(initial=np.inf), values[finite].max(initial=-np.inf)
    if low < -_SLACK or high > 1 + _SLACK:
        raise ClusTEKError(
            f"'{name}' runs from {low:.4g} to {high:.4g}, which is not a 0-to-1 scale. Set "
            f"{option('start_value')} to its value in the melt and {option('end_value')} to its "
            "value in the crystal."
        )
    return values, undefined


@kernel
def _count_off_scale(start: int, stop: int, values: Array) -> int:
    count = 0
    for particle in range(start, stop):
        count += not abs(values[np.uint64(particle)] - 0.5) <= 0.5 + _SLACK
    return count
