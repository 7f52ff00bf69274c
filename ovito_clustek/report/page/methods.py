"""A paragraph on the methods, with its references, to go into a paper."""

import re
from collections.abc import Mapping
from typing import Any

from ... import __version__
from ...kinetics.results import Kinetics

_REFERENCES = {
    "clustek": "E. Tourani, B. J. Edwards and B. Khomami, ClusTEK, arXiv:2512.16110 (2025).",
    "c-index": "E. Tourani, B. J. Edwards and B. Khomami, arXiv:2507.17980 (2025).",
    "solid-bonds": "P. R. ten Wolde, M. J. Ruiz-Montero and D. Frenkel, J. Chem. Phys. 104, 9932 "
    "(1996).",
    "ovito": "A. Stukowski, Modelling Simul. Mater. Sci. Eng. 18, 015012 (2010).",
    "passage": "J. Wedekind, R. Strey and D. Reguera, J. Chem. Phys. 126, 134103 (2007).",
    "growth": "P. Yi, C. R. Locker and G. C. Rutledge, Macromolecules 46, 4723 (2013).",
}
_COMPUTED = {
    "c-index": "the C-index \0c-index\0",
    "chain-order": "chain order, the local p2 of the chain directions over 60 neighbours, scaled "
    "as (p2 - 0.1) / 0.9",
    "solid-bonds": "the share of solid bonds \0solid-bonds\0 among the 12 nearest neighbours, "
    "where a bond is solid above q6\N{MIDDLE DOT}q6* = 0.7 and seven make a particle "
    "crystalline",
}
"""A citation is its key between two zero bytes, which no name of a user's can hold."""


def methods_of_run(
    used: Mapping[str, Any], source: str, computed: str, frame_count: int, has_chains: bool
) -> tuple[str, list[str]]:
    """Describe a run by the order parameter `computed`, or else by the user's `source`."""
    frames = f"{frame_count:,} frames" if frame_count > 1 else "one frame"
    sentences = [
        f"Crystal nuclei were identified in {frames} with ovito-clustek {__version__} and OVITO "
        "\0ovito\0.",
        *_on_order(used, source, computed),
        _on_clusters(used),
    ]
    if used["split_by_orientation"]:
        angle = (
            f"{used['split_angle']:g}°"
            if used["split_angle"]
            else "15° for chains or 5° for lattices"
        )
        sentences.append(f"Clusters were split where their orientation changes by over {angle}.")
    if used["min_cluster_size"] > 1:
        sentences.append(f"Clusters of under {used['min_cluster_size']} sites were discarded.")
    if has_chains:
        sentences.append(
            f"A stem is a run of {used['min_stem_length']} or more backbone sites in a cluster."
        )
    if frame_count > 1:
        sentences.append(
            f"Clusters in successive frames were matched if they share {used['min_overlap']:.0%} "
            f"of the smaller one's particles, across gaps of up to {used['max_gap']} frames."
        )
    return _cited(sentences)


def _on_order(used: Mapping[str, Any], source: str, computed: str) -> list[str]:
    measure = _COMPUTED.get(computed) or (source if computed else f"the input's {source}")
    if source == "the selection":
        return ["The selected particles were taken as crystalline."]
    if computed == "c-index" and used["coefficients_file"]:
        measure += " with coefficients of our own"
    if (used["start_value"], used["end_value"]) != (0, 1):
        measure += (
            f", mapped linearly from {used['start_value']:g} (0) to {used['end_value']:g} (1)"
        )
    sentences = [f"Crystallinity was measured by {measure}."]
    if computed == "c-index" and used["input_property"].lower() == "crystallinity":
        sentences.append("Where that is undefined, as near a surface, chain order took its place.")
    if used["only_selected"]:
        sentences.append("Only selected particles took part.")
    return sentences


def _on_clusters(used: Mapping[str, Any]) -> str:
    def length(name: str) -> str:
        return (
            f"{used[name]:.3g} length units"
            if used[name]
            else "a length set by each frame's density"
        )

    crystalline = f"Particles above {used['particle_threshold']:g} counted as crystalline"
    if used["method"] == "atom":
        return f"{crystalline}, and those within {length('cutoff')} formed one cluster."
    grid = (
        f"Clusters were found by ClusTEK \0clustek\0 on a grid with cells of up to "
        f"{length('cell_size')} (dense threshold {used['dense_threshold']:g}, diffusion "
        f"coefficient {used['beta']:g}, at most {used['max_iterations']} steps, selection "
        f"threshold {used['selection_threshold']:g})"
    )
    if used["variant"] == "paper":
        return f"{grid}, as published."
    return (
        f"{grid}, in the package's refined variant. {crystalline}, and had to be linked within "
        f"{length('contact_distance')} to share a cluster."
    )


def methods_of_kinetics(found: Kinetics, figures: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Describe those estimates that there are."""
    volume = f" of volume {found.volume:.4g}" if found.volume else ""
    sentences = [
        f"Nucleation kinetics were estimated from {len(found.runs):,} run(s){volume} with "
        f"ovito-clustek {__version__}. A run counted as nucleated once its largest cluster reached "
        f"{found.nucleus_size:g} particles, and one that ended before entered as censored data."
    ]
    described = {
        "critical_size": "The rate, the critical size and the Zeldovich factor follow from the "
        "mean first-passage time of the largest cluster \0passage\0, with a growth term "
        "\0growth\0 that was measured as the mean time from the critical size to each larger one.",
        "survival_time": "The survival rate is that of an exponential with a lag, fitted to the "
        "waiting times by maximum likelihood.",
        "rate_upper_bound": "The rate's bound is the one-sided 95% limit of a Poisson process.",
        "growth_critical_size": "A second critical size is that from which half of the tracked "
        "clusters grew into a nucleus.",
        "growth_rate": "Growth rates are the median slopes of the nuclei before they merged or "
        "slowed down.",
        "avrami_exponent": "The Avrami exponent is the median of fits to each run's crystalline "
        "fraction.",
    }
    sentences += [text for name, text in described.items() if figures[name] is not None]
    if any(value for name, value in figures.items() if name.endswith("_interval")):
        sentences.append("Intervals are 95% bootstrap intervals over whole runs.")
    return _cited(sentences)


def _cited(sentences: list[str]) -> tuple[str, list[str]]:
    """Number the citations in the order in which they appear."""
    text = " ".join(sentences)
    keys = list(dict.fromkeys(re.findall("\0(.*?)\0", text)))
    text = re.sub("\0(.*?)\0", lambda key: f"[{keys.index(key[1]) + 1}]", text)
    return text, [_REFERENCES[key] for key in keys]
