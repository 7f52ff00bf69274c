"""What the page of `kinetics` shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...kinetics.results import FIGURES, Kinetics
from ..charts import Chart
from . import Page, Table, number
from .methods import methods_of_kinetics

_MOST_RUNS = 1000
_TIMES = "nucleation_time", "survival_time", "lag_time"


def page_of_kinetics(
    kinetics: Kinetics,
    figures: Mapping[str, Any],
    about: Mapping[str, Any],
    charts: Sequence[Chart],
) -> Page:
    """Take the `figures` of the record, and what it says `about` them."""
    waits, count = kinetics.nucleation.waits, len(kinetics.runs)
    nucleated = f", of which {waits.event_count:,} reached a size of {kinetics.nucleus_size:g}"
    time_unit = kinetics.time_unit or "the unit of the input"
    volume_unit = f"{figures['length_unit']}³" if figures["length_unit"] else ""
    facts = {
        "Runs": f"{count:,}{nucleated}" if kinetics.are_comparable else f"{count:,}",
        "Volume": f"{number(kinetics.volume)} {volume_unit}".strip()
        if kinetics.volume
        else "not known",
        "Units": f"time in {time_unit}; rates per {volume_unit or 'volume'} and time",
    }
    headlines = []
    for name, title in FIGURES.items():
        if figures[name] is not None and not (name in _TIMES and kinetics.volume):
            ends = figures[f"{name}_interval"]
            interval = f"95%: {number(ends[0])} to {number(ends[1])}" if ends else "no interval"
            headlines.append((number(figures[name]), title, interval))
    if bound := figures["rate_upper_bound"]:
        headlines.insert(0, (f"< {number(bound)}", "Rate", "with 95% confidence"))
    rows = [
        [
            path,
            str(n),
            "yes" if waits.nucleated[n] else "no",
            number(waits.times[n]),
            number(run.peak),
        ]
        for n, (path, run) in enumerate(
            zip(about["inputs"][:_MOST_RUNS], kinetics.runs, strict=False)
        )
    ]
    note = "A run waits until it nucleates or ends."
    if count > _MOST_RUNS:
        note = f"The first {_MOST_RUNS:,}. {note}"
    return Page(
        "Nucleation kinetics",
        facts,
        headlines,
        figures["warnings"],
        charts,
        Table("Runs", ["Input", "Run", "Nucleated", "Wait", "Largest size"], rows, note),
        *methods_of_kinetics(kinetics, figures),
        about["asked"],
    )
