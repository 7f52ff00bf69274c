"""The page of a run with its methods paragraph, and the summary for the terminal."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core import RunSettings
from ..core.notes import Note
from ..core.records import read_record
from ..io.results.summary import LEAST_NUCLEUS, MOST_NUCLEI, RunSummary
from ..io.results.tables import RECORD
from ..io.results.watched import Watched
from ..material.sites import Molecules
from ..measure.columns import POLYMORPHS, STEMS
from ..order.base import ComputedOrder, cite
from ..order.choice import Selection
from ..pipeline.plan import Plan
from ..tracking.origins import SMALLEST_ORIGIN
from .page import Page, Table, number, with_numbered_citations
from .run_plots import MOST_TRANSITIONS, plots_for
from .scene import View


def page_of_run(
    run: RunSummary,
    plan: Plan,
    about: Mapping[str, Any],
    notes: Iterable[Note],
    views: Sequence[View],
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
        [str(note) for note in notes if note.kind != "recognised"],
        [
            plot.chart(run)
            for plot in plots_for(count, plan.measures)
            if plot.chart and plot.suits(run)
        ],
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
        folds, ties = (number(run.in_last_frame(f"{part}_count")) for part in ("fold", "tie"))
        yield number(run.mean_stem_length), "sites in a mean stem", f"folds: {folds}, ties: {ties}"
    if np.isfinite(trans := run.in_last_frame("trans_fraction")):
        yield f"{trans:.1%}", "trans dihedrals", when
    for event, step, temperature in run.transitions[:MOST_TRANSITIONS]:
        yield f"{temperature:.4g}", f"{event} temperature", f"halfway, in frame {run.frames[step]}"


def _table(run: RunSummary, length_unit: str) -> Table:
    unit = f" ({length_unit})" if length_unit else ""
    measures = {
        "site_count": "Size" + " (sites)" * (run.size_unit == "sites"),
        "radius_of_gyration": f"Radius of gyration{unit}",
    }
    if run.has_stems:
        measures |= {
            "stem_count": "Stems",
            "stem_length": "Stem length (sites)",
            "thickness": f"Thickness{unit}",
        }
    if any(np.isfinite(nucleus.last.get("tilt", np.nan)) for nucleus in run.nuclei):
        measures["tilt"] = "Tilt (°)"
    has_wall = "touches_wall" in run.cluster_columns
    has_history = len(run.frames) > 1
    verbs = {"merge": "merged into", "rejoin": "rejoined"}
    ends = {e.track: f"{verbs[e.kind]} {e.other_track}" for e in run.exchanges if e.kind in verbs}
    rows = []
    for nucleus in run.nuclei:
        row = [str(nucleus.track), *(number(nucleus.last[name]) for name in measures)]
        row += ["yes" if nucleus.last.get("touches_wall") else "no"] * has_wall
        if has_history:
            fate = "present" if nucleus.steps[-1] == len(run.frames) - 1 else "gone"
            row += [
                number(nucleus.sizes.max()),
                *map(str, run.frames[nucleus.steps[[0, -1]]]),
                ends.get(nucleus.track, fate),
            ]
        rows.append(row)
    header = ["Track", *measures.values()] + ["On the substrate"] * has_wall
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


_CLUSTEK = cite("E. Tourani, B. J. Edwards and B. Khomami, ClusTEK, arXiv:2512.16110 (2025).")
_OVITO = cite("A. Stukowski, Modelling Simul. Mater. Sci. Eng. 18, 015012 (2010).")


def on_crystallinity(plan: Plan) -> str:
    """Return the sentences that depend on the material."""
    sentences, material = [plan.order.methods(plan.material)], plan.material
    if isinstance(plan.order, ComputedOrder) and isinstance(material.site_map, Molecules):
        sentences.append("Each molecule was one site, at the centre of its inner atoms.")
    if material.substrate_count:
        sentences.append(
            f"The {material.substrate_count:,} particles of a substrate were left out."
        )
    return " ".join(sentences)


def methods_of_run(
    plan: Plan, frame_count: int, length_unit: str, version: str = __version__
) -> tuple[str, list[str]]:
    """Describe a run by some `version` of the package, and list the references."""
    used, frames = plan.settings, f"{frame_count:,} frames" if frame_count > 1 else "one frame"
    sentences = [
        f"Crystal nuclei were identified in {frames} with ovito-clustek {version} and OVITO "
        f"{_OVITO}.",
        on_crystallinity(plan),
    ]
    if not isinstance(plan.order, Selection):
        if (used.start_value, used.end_value) != (0, 1):
            ends = f"{used.start_value:g} (0) to {used.end_value:g} (1)"
            sentences.append(f"Its values were mapped linearly from {ends}.")
        sentences += ["Only selected particles took part."] * used.only_selected
    sentences.append(_on_clusters(plan, length_unit or "length units"))
    if not (used.cutoff if used.method == "atom" else used.cell_size and used.contact_distance):
        sentences.append("The approximate lengths were set in each frame, from its density.")
    if splitter := plan.splitter:
        angle = f"{splitter.chain_angle:g}°"
        if splitter.lattice_angle != splitter.chain_angle:
            angle += f" for chains or {splitter.lattice_angle:g}° for lattices"
        sentences.append(f"Clusters were split where their orientation changes by over {angle}.")
    if used.split_by_origin and frame_count > 1:
        sentences.append(
            f"Nuclei of {SMALLEST_ORIGIN} or more sites were kept apart after they met: those of "
            "each frame seeded a watershed through the crystal of the next."
        )
    if used.min_cluster_size > 1:
        sentences.append(f"Clusters of under {used.min_cluster_size} sites were discarded.")
    if STEMS in plan.measures.topics:
        sentences.append(
            f"A stem is a run of {used.min_stem_length} or more backbone sites in a cluster."
        )
    if POLYMORPHS in plan.measures.topics:
        sentences.append(
            "Each clustered site was assigned to the ideal lattice that is nearest in rotational "
            "invariants of its spherical harmonics, averaged over its six most similar neighbours."
        )
    if frame_count > 1:
        sentences.append(
            f"Clusters in successive frames were matched if they share {used.min_overlap:.0%} "
            f"of the smaller one's particles, across gaps of up to {used.max_gap} frames."
        )
    return with_numbered_citations(sentences)


def _on_clusters(plan: Plan, unit: str) -> str:
    used = plan.settings

    def length(name: str) -> str:
        if given := getattr(used, name):
            return f"{given:.3g} {unit}"
        return f"about {plan.chosen[name]:.3g} {unit}" if name in plan.chosen else "a set length"

    crystalline = f"Particles above {used.particle_threshold:g} counted as crystalline"
    if used.method == "atom":
        return f"{crystalline}, and those within {length('cutoff')} formed one cluster."
    grid = (
        f"Clusters were found by ClusTEK {_CLUSTEK} on a grid with cells of up to "
        f"{length('cell_size')} (dense threshold {used.dense_threshold:g}, diffusion "
        f"coefficient {used.beta:g}, at most {used.max_iterations} steps, selection "
        f"threshold {used.selection_threshold:g})"
    )
    if used.variant == "paper":
        return f"{grid}, as published."
    return (
        f"{grid}, in the package's refined variant. {crystalline}, and had to be linked within "
        f"{length('contact_distance')} to share a cluster."
    )


def summarise(folder: Path) -> None:
    """Print what a finished run found."""

    record, run = read_record(folder / RECORD), RunSummary(folder)
    used = RunSettings.of(record.parameters)
    source = record.about.get("clustered_by", used.input_property)
    name = "cell_size" if used.method == "grid" else "cutoff"
    length = f"{'about ' * (name in record.automatic)}{getattr(used, name):.4g}"
    length = length if getattr(used, name) else "chosen in each frame"
    print(
        f"Clustered {len(run.frames)} frame(s) by {source}: {used.method} method, {name} {length}."
    )
    sizes, unit = run.last_clusters[1], run.size_unit
    print(
        f"Frame {run.frames[-1]}: {run.of_frames('crystalline_fraction')[-1]:.1%} crystalline, "
        f"with {_nuclei(run.last_nucleus_count)} of {LEAST_NUCLEUS} or more {unit}. The largest "
        f"cluster has {sizes.max(initial=0)} {unit}."
    )
    if len(run.frames) > 1:
        print(f"Followed {_nuclei(run.nucleus_count)} over time.")
    for event, step, temperature in run.transitions[:MOST_TRANSITIONS]:
        print(f"The {event} temperature is {temperature:.4g}, in frame {run.frames[step]}.")


def _nuclei(count: int) -> str:
    return f"{count} {'nucleus' if count == 1 else 'nuclei'}"
