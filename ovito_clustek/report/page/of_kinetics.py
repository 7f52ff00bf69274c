"""What the page of `kinetics` shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...kinetics.results import Kinetics, titles_in
from ..charts import Chart
from ..numbers import format_figure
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
    hidden = _TIMES if kinetics.volume else ()
    titles = titles_in(kinetics.time_unit)
    headlines = headlines_of({name: titles[name] for name in titles if name not in hidden}, figures)
    if bound := figures["rate_upper_bound"]:
        headlines.insert(0, (f"< {number(bound)}", "Rate", "with 95% confidence"))
    columns = {
        "Nucleated": ["yes" if nucleated else "no" for nucleated in waits.nucleated],
        "Wait": list(map(number, waits.times)),
        "Largest size": [number(run.peak) for run in kinetics.runs],
    }
    return Page(
        "Nucleation kinetics",
        facts,
        headlines,
        figures["warnings"],
        charts,
        table_of_runs(about["inputs"], columns, "A run waits until it nucleates or ends."),
        *methods_of_kinetics(kinetics, figures, about["asked"]),
        about["asked"],
    )


def headlines_of(
    titles: Mapping[str, str], figures: Mapping[str, Any]
) -> list[tuple[str, str, str]]:
    """Return each figure that there is, with its title and its interval."""
    headlines = []
    for name, title in titles.items():
        if figures[name] is not None:
            value, *ends = format_figure(figures[name], figures[f"{name}_interval"], number)
            headlines.append(
                (value, title, f"95%: {ends[0]} to {ends[1]}" if ends else "no interval")
            )
    return headlines


def table_of_runs(inputs: Sequence[str], columns: Mapping[str, Sequence[str]], note: str) -> Table:
    """Return a row for each of the first runs. A column with no cells is left out."""
    shown = {"Input": inputs, "Run": list(map(str, range(len(inputs))))}
    shown |= {name: cells for name, cells in columns.items() if cells}
    if len(inputs) > _MOST_RUNS:
        note = f"The first {_MOST_RUNS:,}. {note}"
    return Table("Runs", list(shown), list(zip(*shown.values(), strict=True))[:_MOST_RUNS], note)
