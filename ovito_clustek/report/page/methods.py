"""A paragraph on the methods, with its references, to go into a paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ... import __version__
from ...material.molecules import Molecules
from ...measure import POLYMORPHS, STEMS
from ...order.computed import ComputedOrder
from ...order.from_input import Selection
from ...order.order_parameter import CITATION_MARK, cite
from ...plan import Plan
from ...tracking.crystallites import SMALLEST_ORIGIN

if TYPE_CHECKING:  # These load much of SciPy, which the page of a run does not need.
    from ...kinetics.results import Kinetics
    from ...kinetics.seeding.results import Seeding

_CLUSTEK = cite("E. Tourani, B. J. Edwards and B. Khomami, ClusTEK, arXiv:2512.16110 (2025).")
_OVITO = cite("A. Stukowski, Modelling Simul. Mater. Sci. Eng. 18, 015012 (2010).")
_PASSAGE = cite("J. Wedekind, R. Strey and D. Reguera, J. Chem. Phys. 126, 134103 (2007).")
_FREE_ENERGY = cite("J. Wedekind and D. Reguera, J. Phys. Chem. B 112, 11060 (2008).")
_SEEDING = cite(
    "J. R. Espinosa, C. Vega, C. Valeriani and E. Sanz, J. Chem. Phys. 144, 034501 (2016)."
)
_COUNTING = cite("K. Yasuoka and M. Matsumoto, J. Chem. Phys. 109, 8451 (1998).")
_GROWTH = cite("P. Yi, C. R. Locker and G. C. Rutledge, Macromolecules 46, 4723 (2013).")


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
    return _cited(sentences)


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


def methods_of_kinetics(
    kinetics: "Kinetics", figures: Mapping[str, Any], asked: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """Describe those estimates that there are."""
    unit = f" {figures['length_unit']}³" if figures["length_unit"] else ""
    volume = f" of volume {kinetics.volume:.4g}{unit}" if kinetics.volume else ""
    sentences = [
        f"Nucleation kinetics were estimated from {len(kinetics.runs):,} run(s){volume} with "
        f"ovito-clustek {__version__}."
    ]
    if kinetics.are_comparable:
        sentences.append(
            "A run counted as nucleated once its largest cluster reached "
            f"{kinetics.nucleus_size:g} sites, and one that ended before entered as censored data."
        )
    if stop := asked["stopped_at"]:
        sentences.append(f"Runs that were stopped early were taken to have reached {stop:g}.")
    source = "all clusters, per site" if figures["barrier_is_per_site"] else "the largest cluster"
    fitted = sum(map(bool, kinetics.crystallisation.curves)) if kinetics.crystallisation else 0
    described = {
        "critical_size": "The rate, the critical size and the Zeldovich factor follow from the "
        f"mean first-passage time of the largest cluster {_PASSAGE}, with a growth term "
        f"{_GROWTH} that was measured as the mean time from the critical size to each larger one.",
        "survival_time": "The survival rate is that of an exponential with a lag, fitted to the "
        "waiting times by maximum likelihood.",
        "origin_rate": f"Nuclei were counted once they reached {figures['origin_size'] or 0:g} "
        "sites without touching an earlier one. The slope of their number against time, per "
        f"volume of melt with room for another, gave a rate {_COUNTING}, whose interval is that of "
        "a Poisson process.",
        "barrier": f"The free energy follows from the steady-state sizes of {source} "
        f"{_FREE_ENERGY}, corrected for the flux over the barrier by detailed balance.",
        "rate_upper_bound": "The rate's bound is the one-sided 95% limit of a Poisson process.",
        "growth_critical_size": "A second critical size is that from which half of the tracked "
        "clusters grew into a nucleus.",
        "growth_rate": "Growth rates are the median slopes of the crystals before they met another "
        "or slowed down.",
        "avrami_exponent": "The Avrami exponent is the median of fits to the crystalline fraction, "
        f"in the {fitted:,} run(s) in which that followed the law until it levelled off.",
    }
    sentences += [text for name, text in described.items() if figures[name] is not None]
    intervals = {name for name, value in figures.items() if value and name.endswith("_interval")}
    if intervals - {"origin_rate_interval"}:
        which = "Other intervals" if "origin_rate_interval" in intervals else "Intervals"
        sentences.append(f"{which} are 95% bootstrap intervals over whole runs.")
    return _cited(sentences)


def methods_of_seeding(
    seeding: "Seeding", figures: Mapping[str, Any], asked: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """Describe those estimates that there are."""
    sentences = [
        f"{len(seeding.runs):,} seeded run(s) {_SEEDING} were analysed with ovito-clustek "
        f"{__version__}."
    ]
    if seeding.selection and seeding.figures:
        sentences.append(
            "The steps of the largest cluster's size, until it halved or doubled, were fitted by "
            "maximum likelihood as diffusion on the classical free energy, with an attachment rate "
            "in proportion to the surface, and with noise on each measured size."
        )
        if skipped := seeding.selection.skipped:
            sentences.append(
                f"The first {skipped} frame(s) of each run were left out as relaxation."
            )
        if (stride := seeding.selection.stride) > 1:
            sentences.append(f"One frame in {stride} was used, as successive ones were correlated.")
        if len(seeding.temperatures):
            sentences.append(
                "The driving force was taken as linear in the temperature, and the critical "
                "temperature is that at which the seed's first size is critical."
            )
        if figures["barrier"] is not None:
            sentences.append(
                "The barrier and what follows from it are those of classical nucleation theory for "
                f"a sphere, with a driving force of {asked['driving_force']:g} kT."
            )
        drawn = "whole runs" if seeding.selection.draws_whole_runs else "pieces of the runs"
        sentences.append(f"Intervals are 95% bootstrap intervals over {drawn}.")
    return _cited(sentences)


def _cited(sentences: list[str]) -> tuple[str, list[str]]:
    """Number the citations in the order in which they appear."""
    parts = " ".join(sentences).split(CITATION_MARK)
    references = list(dict.fromkeys(parts[1::2]))
    parts[1::2] = [f"[{references.index(reference) + 1}]" for reference in parts[1::2]]
    return "".join(parts), references
