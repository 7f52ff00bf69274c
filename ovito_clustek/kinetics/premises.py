"""What has to be established about the runs before a rate can be estimated from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ClusTEKError, warn
from ..settings.wording import option
from .beginnings import runs_with_a_crystal
from .endings import Endings, before_heating, with_last_row
from .glitches import without_spikes
from .nucleus_size import Threshold, choose_threshold
from .series import Series, first_size, frame_spacing

_LONG_AFTER = 10
"""In frames. A run that goes on so long beyond a size was not stopped at it."""


@dataclass(frozen=True)
class Premises:
    """The runs as the estimates may take them.

    Attributes
    ----------
    runs : list of Series
        Without spikes, and with the last row that a halted run did not write.
    doubtful_count : int
        The runs that show no nucleus, but may have been stopped because they had one.
    problem : str
        Why the runs tell nothing of nucleation, if they do not.
    """

    runs: Sequence[Series]
    threshold: Threshold
    doubtful_count: int = 0
    problem: str = ""


def establish(
    runs: Sequence[Series],
    nucleus_size: float = 0.0,
    stopped_at: float = 0.0,
    recorded_stops: Sequence[float | None] = (),
) -> Premises:
    """Find how each run began and why it ended. A size of 0 was not given.

    `recorded_stops` has the size at which each watched run was to stop, and None for other runs.
    """
    stops = np.array(recorded_stops or [None] * len(runs), float)
    is_on_record = ~np.isnan(stops)
    lowest_stop = float(stops[is_on_record].min(initial=stopped_at or np.inf))
    if nucleus_size > lowest_stop:
        raise ClusTEKError(
            f"The runs were watched only up to a size of {lowest_stop:g}. Give a "
            f"{option('nucleus_size')} within that, or none."
        )
    threshold = choose_threshold(runs)
    if seeded := runs_with_a_crystal(runs, threshold.size, nucleus_size):
        problem = (
            f"{len(seeded)} of the {len(runs)} run(s), such as run {seeded[0]}, begin with a "
            f"crystal of about {first_size([runs[n] for n in seeded]):.0f} sites, and not "
            "with melt. If those are planted seeds, use the command 'seeding'. If the quench came "
            f"later, give {option('quench_time')}."
        )
        return Premises(runs, Threshold(nucleus_size or threshold.size), problem=problem)
    runs = without_spikes(before_heating(runs))
    threshold = choose_threshold(runs)
    if stopped_at:
        endings = Endings(runs, min(threshold.size, stopped_at), is_on_record)
        runs = _with_their_stops(endings, stopped_at)
        threshold = choose_threshold(runs)
    size = nucleus_size or min(threshold.size, lowest_stop)
    if nucleus_size:
        _check_given_size(runs, nucleus_size, threshold)
    doubtful = 0 if stopped_at else int(Endings(runs, size, is_on_record).perhaps_halted().sum())
    threshold = replace(threshold, size=size) if threshold.base < size else Threshold(size)
    return Premises(runs, threshold, doubtful)


def _with_their_stops(endings: Endings, stop: float) -> list[Series]:
    runs = endings.runs
    if beyond := sum(len(run) - run.first_frames(stop) > _LONG_AFTER for run in runs):
        warn(f"{beyond} run(s) go on long after they reach {option('stopped_at', stop)}. Check it.")
    is_halted, spacing = endings.halted_at(stop), frame_spacing(runs)
    if is_halted.any():
        warn(
            f"{is_halted.sum()} run(s) end early, and are taken to have reached {stop:g} before "
            "their next row."
        )
    return [
        with_last_row(run, stop, spacing) if halted else run
        for run, halted in zip(runs, is_halted, strict=True)
    ]


def _check_given_size(runs: Sequence[Series], size: float, chosen: Threshold) -> None:
    given = option("nucleus_size", size)
    if size < chosen.size and chosen.precursor:
        warn(
            f"Nucleation takes two steps, and {given} is not safely past the second. Clusters "
            f"linger at about {chosen.precursor:g}. Raise it, or leave it out."
        )
    elif fallen := sum(
        ((falls := run.sizes[run.falls]) >= size)[falls < chosen.size].any() for run in runs
    ):
        warn(
            f"{fallen} run(s) fell back after they reached {given}, so the rates may be too high. "
            "Raise it, or leave it out."
        )
