"""The sentences of a methods paragraph that say how the clusters were found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import __version__
from ..core import RunSettings, counted
from ..core.records import Record
from ..material.material import Material
from ..measure.columns import POLYMORPHS, STEMS, Measures
from ..order.base import CITATION_MARK, cite
from ..order.choice import InputColumn, Selection
from ..pipeline.plan import Plan
from ..tracking.origins import SMALLEST_ORIGIN

_CLUSTEK = cite("E. Tourani, B. J. Edwards and B. Khomami, ClusTEK, arXiv:2512.16110 (2025).")
_OVITO = cite("A. Stukowski, Modelling Simul. Mater. Sci. Eng. 18, 015012 (2010).")
ON_POLYMORPHS = (
    "Clustered sites were assigned to the ideal lattice that is nearest in rotational invariants "
    "of their spherical harmonics, averaged over their six most similar neighbours."
)


def with_numbered_citations(sentences: Sequence[str]) -> tuple[str, list[str]]:
    """Return the paragraph, and its references in the order in which it cites them."""
    parts = " ".join(sentences).split(CITATION_MARK)
    references = list(dict.fromkeys(parts[1::2]))
    parts[1::2] = [f"[{references.index(reference) + 1}]" for reference in parts[1::2]]
    return "".join(parts), references


def as_stored(sentences: Sequence[str]) -> dict[str, list[list[str]]]:
    """Return a record's entry. In each sentence, words and references take turns."""
    return {"methods": [sentence.split(CITATION_MARK) for sentence in sentences]}


def methods_in(record: Record) -> list[str]:
    """Return the sentences of such an entry, if the record has one."""
    return [CITATION_MARK.join(parts) for parts in record.about.get("methods", ())]


@dataclass(frozen=True)
class _AsRecorded(InputColumn):
    """An order parameter of which only the words are left."""

    text: str = ""

    def methods(self, material: Material) -> str:
        return self.text or f"Crystallinity was measured by {self.name}."


def plan_in(record: Record, has_stems: bool = False) -> Plan:
    """Return as much of a run's plan as a report needs."""
    chosen = {n: value for n, value in record.parameters.items() if n in record.automatic}
    asked = RunSettings.of({n: value for n, value in record.parameters.items() if n not in chosen})
    name = record.about.get("clustered_by", record.parameters.get("input_property", ""))
    order = _AsRecorded(name, text=CITATION_MARK.join(record.about.get("crystallinity", ())))
    topics = frozenset([STEMS] * has_stems + [POLYMORPHS] * asked.polymorphs)
    return Plan(asked, order, measures=Measures(topics), chosen=chosen)


def methods_of_runs(records: Sequence[Record | None]) -> list[str]:
    """Describe runs that were analysed alike. A table of sizes has no record."""
    known = [record for record in records if record]
    sentences = methods_of_run(plan_in(known[0]), known[0].about) if known else []
    if tables := len(records) - len(known):
        which = f"For {counted(tables, 'run')}, the" if known else "The"
        sentences.append(f"{which} sizes of the largest cluster were read from tables.")
    return sentences


def methods_of_run(plan: Plan, about: Mapping[str, Any], is_tracked: bool = True) -> list[str]:
    """Describe a run, given what its record says `about` it."""
    version = about.get("versions", {}).get("ovito_clustek", __version__)
    used = plan.settings
    sentences = [
        f"Crystal clusters were identified with ovito-clustek {version} and OVITO {_OVITO}.",
        plan.methods,
    ]
    if not isinstance(plan.order, Selection):
        if (used.start_value, used.end_value) != (0, 1):
            ends = f"{used.start_value:g} (0) to {used.end_value:g} (1)"
            sentences.append(f"Its values were mapped linearly from {ends}.")
        sentences += ["Only selected particles took part."] * used.only_selected
    sentences.append(_on_clusters(plan, about.get("units", {}).get("length") or "length units"))
    if not (used.cutoff if used.method == "atom" else used.cell_size and used.contact_distance):
        sentences.append("The approximate lengths were set in each frame, from its density.")
    if splitter := plan.splitter:
        angle = f"{splitter.chain_angle:g}°"
        if splitter.lattice_angle != splitter.chain_angle:
            angle += f" for chains or {splitter.lattice_angle:g}° for lattices"
        sentences.append(f"Clusters were split where their orientation changes by over {angle}.")
    if used.split_by_origin and is_tracked:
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
    if is_tracked:
        sentences.append(
            f"Clusters in successive frames were matched if they shared {used.min_overlap:.0%} of "
            f"the smaller one's particles, across gaps of up to {counted(used.max_gap, 'frame')}."
        )
    return sentences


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
