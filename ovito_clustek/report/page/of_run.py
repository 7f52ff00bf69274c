"""What the page of a run shows."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...io.results.run_summary import LEAST_NUCLEUS, MOST_NUCLEI, RunSummary
from ...io.results.watched import Watched
from ...measure import POLYMORPHS
from ...plan import Plan
from ..charts import NEUTRAL, Chart, Trace, spread_evenly, thinning_note
from ..plots import polymorphs, size_distribution, tracks
from ..views import View
from . import Page, Table, number
from .methods import methods_of_run


def page_of_run(
    run: RunSummary, plan: Plan, about: Mapping[str, Any], views: Sequence[View]
) -> Page:
    """Take the run's tables, its plan, and what the record says `about` it."""
    count, units = len(run.frames), about["units"]
    files = [Path(file[0]).name for file in about["inputs"]]
    name = files[0] if files else "a running LAMMPS" if "watched" in about else "a pipeline"
    if len(files) > 1:
        name += f" and {len(files) - 1:,} more"
    frames = (
        f"{count:,} frames, {run.frames[0]} to {run.frames[-1]}"
        if count > 1
        else f"frame {run.frames[0]}"
    )
    recognised = about.get("recognised", "")
    version = about.get("versions", {}).get("ovito_clustek", __version__)
    facts = {
        "Input": f"{number(run.of_frames('particle_count')[-1])} particles; {frames}",
        "Watched": Watched(**about["watched"]).description if "watched" in about else "",
        "Recognised": recognised.removeprefix("Recognised "),
        "Order parameter": plan.order.description,
        "Units": ", ".join(f"{what} in {unit}" for what, unit in units.items() if unit),
        "Earlier modifiers": "some, which run.json lists" if about.get("pipeline_steps") else "",
    }
    return Page(
        f"Nuclei in {name}",
        {what: text for what, text in facts.items() if text},
        list(_headlines(run)),
        [note for note in about["notes"] if note != recognised],
        list(_charts(run, plan)),
        _table(run, units["length"]),
        *methods_of_run(plan, count, units["length"], version),
        plan.recorded.values(),
        views,
        run.palette,
        units["length"],
    )


def _headlines(run: RunSummary) -> Iterator[tuple[str, str, str]]:
    sizes, when = run.last_clusters[1], f"in frame {run.frames[-1]}"
    nuclei = run.last_nucleus_count
    yield f"{run.of_frames('crystalline_fraction')[-1]:.1%}", "crystalline", when
    of_all = f"of {len(sizes):,} clusters " if len(sizes) > nuclei else ""
    what = f"{'nucleus' if nuclei == 1 else 'nuclei'} of {LEAST_NUCLEUS} or more {run.size_unit}"
    yield number(nuclei), what, of_all + when
    yield number(sizes.max(initial=0)), f"{run.size_unit} in the largest", when
    if len(run.frames) > 1:
        kinds = [event.kind for event in run.exchanges if event.size >= LEAST_NUCLEUS]
        events = f"{kinds.count('merge'):,} merged, {kinds.count('split'):,} split off"
        for kind, words in ("rejoin", "rejoined"), ("touch", "pairs touched"):
            events += f", {kinds.count(kind):,} {words}" * (kind in kinds)
        yield number(run.nucleus_count), "nuclei over time", events
    if run.has_stems and run.last_stems.any():
        mean = np.average(np.arange(len(run.last_stems)), weights=run.last_stems)
        folds, ties = (number(run.in_last_frame(f"{part}_count")) for part in ("fold", "tie"))
        yield number(mean), "sites in a mean stem", f"folds: {folds}, ties: {ties}"


def _charts(run: RunSummary, plan: Plan) -> Iterator[Chart]:
    if len(run.frames) > 1:
        (times, unit), kept = run.time_axis, spread_evenly(len(run.frames))
        curve = Trace(times[kept], run.of_frames("crystalline_fraction")[kept], color=NEUTRAL)
        yield tracks.chart(run)
        yield Chart(
            "Crystallinity", unit, "Crystalline fraction", [curve], note=thinning_note(len(times))
        )
    if POLYMORPHS in plan.measures.topics:
        yield polymorphs.chart(run)
    yield size_distribution.chart(run)
    if run.has_stems and not np.isnan(run.in_last_frame("stem_count")):
        counts = np.trim_zeros(run.last_stems, "f")
        lengths = list(map(str, range(len(run.last_stems) - len(counts), len(run.last_stems))))
        bars = [Trace(lengths, counts, "bars", NEUTRAL)]
        title = f"Stem lengths in frame {run.frames[-1]}"
        yield Chart(title, "Stem length (sites)", "Number of stems", bars, if_empty="No stems")


def _table(run: RunSummary, length_unit: str) -> Table:
    unit = f" ({length_unit})" if length_unit else ""
    measures = {
        run.size_column: "Size" + " (sites)" * (run.size_unit == "sites"),
        "radius_of_gyration": f"Radius of gyration{unit}",
    }
    if run.has_stems:
        measures |= {
            "stem_count": "Stems",
            "stem_length": "Stem length (sites)",
            "thickness": f"Thickness{unit}",
        }
    has_history = len(run.frames) > 1
    verbs = {"merge": "merged into", "rejoin": "rejoined"}
    ends = {e.track: f"{verbs[e.kind]} {e.other_track}" for e in run.exchanges if e.kind in verbs}
    rows = []
    for nucleus in run.nuclei:
        row = [str(nucleus.track), *(number(nucleus.last[name]) for name in measures)]
        if has_history:
            fate = "present" if nucleus.steps[-1] == len(run.frames) - 1 else "gone"
            row += [
                number(nucleus.sizes.max()),
                *map(str, run.frames[nucleus.steps[[0, -1]]]),
                ends.get(nucleus.track, fate),
            ]
        rows.append(row)
    header = ["Track", *measures.values()]
    if has_history:
        header += ["Largest size", "First frame", "Last frame", "Fate"]
    return Table(
        "Nuclei", header, rows, _table_note(run), [nucleus.track for nucleus in run.nuclei]
    )


def _table_note(run: RunSummary) -> str:
    if not run.nuclei:
        return f"No cluster reaches {LEAST_NUCLEUS} {run.size_unit}."
    note = ""
    if run.nucleus_count > len(run.nuclei):
        note += f"The {MOST_NUCLEI} largest of {run.nucleus_count:,}. "
    if len(run.frames) > 1:
        note += "Each as it was last seen. "
    return note + "One that touches its own image has no radius. Click a row to pick it out above."
