"""The page of a run, and the summary for the terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, RunSettings, counted, option
from ..core.notes import Note
from ..core.records import read_record
from ..io.results.summary import LEAST_NUCLEUS, MOST_NUCLEI, Nucleus, RunSummary
from ..io.results.tables import RECORD
from ..io.results.watched import Watched
from ..measure.columns import POLYMORPH_COLUMNS, POLYMORPHS
from ..order.polymorphs import NAMES
from ..pipeline.plan import Plan
from .methods import ON_POLYMORPHS, methods_of_run
from .page import Page, Table, number
from .run_plots import EVENT_WORDS, MOST_TRANSITIONS, clock_label, largest_events, plots_for
from .views import View

_NAMED_SHARE = 0.25
"""A nucleus is said to be of each lattice that has this share of its sites."""
_MOST_MET = 3
"""The table of nuclei names this many of those that one has met."""


def page_of_run(
    run: RunSummary,
    plan: Plan,
    about: Mapping[str, Any],
    notes: Iterable[Note],
    views: Sequence[View],
    shown_step: int,
    lattices: Mapping[int, Array],
) -> Page:
    """Take the run's tables, its plan, and what the record says `about` it.

    The 3D view opens at `shown_step`. `lattices` has the counts of the tracks in the `views`.
    """
    count, units, clock = len(run.frames), about["units"], run.clock
    files = [Path(file[0]).name for file in about["inputs"]]
    name = files[0] if files else "a running LAMMPS" if "watched" in about else "a pipeline"
    if len(files) > 1:
        name += f" and {len(files) - 1:,} more"
    frames = f"{counted(count, 'frame')}, " + (
        f"the first {clock.when(0)} and the last {clock.when(-1)}" if count > 1 else clock.when(0)
    )
    facts = {
        "Input": f"{number(run.of_frames('particle_count')[-1])} particles; {frames}",
        "Watched": Watched(**about["watched"]).description if "watched" in about else "",
        "Recognised": about.get("recognised", "").removeprefix("Recognised "),
        "Order parameter": plan.order.description,
        "Units": ", ".join(f"{what} in {unit}" for what, unit in units.items() if unit),
        "Earlier modifiers": "some, which run.json lists" if about.get("pipeline_steps") else "",
    }
    if POLYMORPHS in plan.measures.topics:
        lattices = {n.track: np.array([n.last[c] for c in POLYMORPH_COLUMNS]) for n in run.nuclei}
    methods = methods_of_run(plan, about, is_tracked=count > 1) + [ON_POLYMORPHS] * bool(lattices)
    methods.append(f"Clusters of {LEAST_NUCLEUS} or more sites counted as nuclei.")
    plots, steps = plots_for(count, plan.measures), dict(zip(run.frames, range(count), strict=True))
    return Page(
        f"Nuclei in {name}",
        {what: text for what, text in facts.items() if text},
        list(_headlines(run)),
        [str(note) for note in notes if note.kind != "recognised"],
        {plot.file: plot.chart(run) for plot in plots if plot.chart and plot.suits(run)},
        [_table_of_nuclei(run, lattices), *[_table_of_events(run)] * bool(run.exchanges)],
        methods,
        plan.recorded.values(),
        {clock.when(steps[view.frame]): view for view in views if view.frame in steps},
        clock.when(shown_step),
        run.palette,
        units["length"],
    )


def _headlines(run: RunSummary) -> Iterator[tuple[str, str, str]]:
    sizes, when, nuclei = run.last_clusters[1], run.clock.when(-1), run.last_nucleus_count
    yield f"{run.of_frames('crystalline_fraction')[-1]:.1%}", "crystalline", when
    what = f"{'nucleus' if nuclei == 1 else 'nuclei'} of {LEAST_NUCLEUS} or more {run.size_unit}"
    yield number(nuclei), what, when
    yield number(sizes.max(initial=0)), f"{run.size_unit} in the largest", when
    if len(run.frames) > 1:
        what = f"{'nucleus' if run.nucleus_count == 1 else 'nuclei'} over time"
        yield number(run.nucleus_count), what, _event_counts(run)
    if run.has_stems and run.last_stems.any():
        folds, ties = (number(run.in_last_frame(f"{part}_count")) for part in ("fold", "tie"))
        yield number(run.mean_stem_length), "sites in a mean stem", f"folds: {folds}, ties: {ties}"
    if np.isfinite(trans := run.in_last_frame("trans_fraction")):
        yield f"{trans:.1%}", "trans dihedrals", when
    for event, step, temperature in run.transitions[:MOST_TRANSITIONS]:
        yield f"{temperature:.4g}", f"{event} temperature", f"halfway, {run.clock.when(step)}"


def _event_counts(run: RunSummary) -> str:
    counts = Counter({"merge": 0, "split": 0})
    counts.update(event.kind for event in run.exchanges)
    return ", ".join(counted(n, kind, EVENT_WORDS[kind].plural) for kind, n in counts.items())


def _table_of_nuclei(run: RunSummary, lattices: Mapping[int, Array]) -> Table:
    nuclei, unit = run.nuclei, f" ({run.length_unit})" * bool(run.length_unit)

    def cells(measure: str) -> list[str]:
        return [number(nucleus.last.get(measure)) for nucleus in nuclei]

    columns = {
        "Track": [str(nucleus.track) for nucleus in nuclei],
        "Size" + " (sites)" * (run.size_unit == "sites"): cells("site_count"),
    }
    if lattices:
        columns["Lattice"] = [_lattice(lattices.get(nucleus.track)) for nucleus in nuclei]
    columns[f"Radius of gyration{unit}"] = cells("radius_of_gyration")
    if run.has_stems:
        columns["Stems"] = cells("stem_count")
        columns["Stem length (sites)"] = cells("stem_length")
        columns[f"Thickness{unit}"] = cells("thickness")
    if set(cells("tilt")) - {number(None)}:
        columns["Tilt (°)"] = cells("tilt")
    if "touches_wall" in run.cluster_columns:
        columns["On the substrate"] = ["yes" if n.last["touches_wall"] else "no" for n in nuclei]
    if len(run.frames) > 1:
        columns |= _histories(run)
    rows, tracks = list(zip(*columns.values(), strict=True)), [n.track for n in nuclei]
    return Table(
        "Nuclei", list(columns), rows, _table_note(run, lattices), tracks, len(run.frames) > 1
    )


def _lattice(counts: Array | None) -> str:
    if counts is None:
        return number(None)
    ranked = np.argsort(-counts, kind="stable")
    named = max(int(np.sum(counts >= _NAMED_SHARE * counts.sum())), 1)
    return " + ".join(NAMES[n] for n in ranked[:named])


def _histories(run: RunSummary) -> dict[str, list[str]]:
    """Return the columns on each nucleus's life."""
    clock, ends, met = run.clock, {}, defaultdict(list)
    for event in run.exchanges:
        if event.kind in ("merge", "rejoin"):
            ends[event.track] = f"{EVENT_WORDS[event.kind].verb} {event.other_track}"
        if event.kind in ("merge", "touch"):
            met[event.track].append((event.size, event.step, event.other_track))
            met[event.other_track].append((event.size, event.step, event.track))

    def fate(nucleus: Nucleus) -> str:
        is_present = nucleus.steps[-1] == len(run.frames) - 1
        return "present" if is_present else ends.get(nucleus.track, "shrank away")

    def meetings(nucleus: Nucleus) -> str:
        own = sorted(met[nucleus.track], reverse=True)
        named = [f"{other} at {clock.reading(step)}" for _, step, other in own[:_MOST_MET]]
        return "; ".join(named + [f"{len(own) - _MOST_MET} more"] * (len(own) > _MOST_MET))

    unit = clock.unit or clock.name
    columns = {
        "Largest size": [number(nucleus.sizes.max()) for nucleus in run.nuclei],
        f"First seen ({unit})": [clock.reading(nucleus.steps[0]) for nucleus in run.nuclei],
        f"Last seen ({unit})": [clock.reading(nucleus.steps[-1]) for nucleus in run.nuclei],
        "Fate": list(map(fate, run.nuclei)),
    }
    return columns | ({f"Met ({unit})": list(map(meetings, run.nuclei))} if met else {})


def _table_note(run: RunSummary, lattices: Mapping[int, Array]) -> str:
    if not run.nuclei:
        return f"No cluster reaches {LEAST_NUCLEUS} {run.size_unit}."
    sentences = ["Click a row to see the nucleus above."]
    if run.nucleus_count > len(run.nuclei):
        sentences.append(f"These are the {MOST_NUCLEI} largest of {run.nucleus_count:,}.")
    if len(run.frames) > 1:
        sentences.append(
            f"Each is as it was last seen with {LEAST_NUCLEUS} or more {run.size_unit}."
        )
        if lattices and POLYMORPH_COLUMNS[0] not in run.cluster_columns:
            sentences.append(
                "Lattices are named in the frames of the 3D view, and with "
                f"{option('polymorphs', True)} in all."
            )
    if any(np.isnan(nucleus.last["radius_of_gyration"]) for nucleus in run.nuclei):
        sentences.append("One that touches its own periodic image has no radius.")
    return " ".join(sentences)


def _table_of_events(run: RunSummary) -> Table:
    events = sorted(largest_events(run), key=lambda event: (event.step, -event.size))
    rows = [
        [
            run.clock.reading(e.step),
            str(e.track),
            number(e.size),
            EVENT_WORDS[e.kind].verb,
            str(e.other_track),
        ]
        for e in events
    ]
    note = f"Between nuclei: {_event_counts(run)}. "
    note += f"These are the {len(events)} largest. " * (len(events) < len(run.exchanges))
    note += "events.csv also has those of smaller clusters."
    header = [clock_label(run.clock), "Track", "Its size", "Event", "Other track"]
    return Table("Events", header, rows, note)


def summarise(folder: Path) -> None:
    """Print what a finished run found."""
    record = read_record(folder / RECORD)
    run = RunSummary(folder, record.about.get("units", {}).get("time", ""))
    used, when = RunSettings.of(record.parameters), run.clock.when(-1)
    source = record.about.get("clustered_by", used.input_property)
    name = "cell_size" if used.method == "grid" else "cutoff"
    length = f"{'about ' * (name in record.automatic)}{getattr(used, name):.4g}"
    length = length if getattr(used, name) else "chosen in each frame"
    frames = counted(len(run.frames), "frame")
    print(f"Clustered {frames} by {source}: {used.method} method, {name} {length}.")
    sizes, unit = run.last_clusters[1], run.size_unit
    print(
        f"{when[0].upper()}{when[1:]}: {run.of_frames('crystalline_fraction')[-1]:.1%} "
        f"crystalline, with {_nuclei(run.last_nucleus_count)} of {LEAST_NUCLEUS} or more {unit}. "
        f"The largest cluster has {sizes.max(initial=0):,} {unit}."
    )
    if len(run.frames) > 1:
        print(f"Followed {_nuclei(run.nucleus_count)} over time: {_event_counts(run)}.")
    for event, step, temperature in run.transitions[:MOST_TRANSITIONS]:
        print(f"The {event} temperature is {temperature:.4g}, {run.clock.when(step)}.")


def _nuclei(count: int) -> str:
    return counted(count, "nucleus", "nuclei")
