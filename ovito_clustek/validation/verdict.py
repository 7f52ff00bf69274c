"""Saying in plain words whether the grid method can be trusted on a system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .agreement import MAIN_FIGURES

AGREE, CLOSE = 0.99, 0.95

_LINES = {
    "coverage": "Coverage (of the atom-based clusters' particles)",
    "precision": "Precision (of the grid clusters' particles)",
    "ari_shared": "ARI over the particles that both cluster",
    "ari_all": "ARI over all particles",
    "nmi": "NMI and V-measure over all particles",
    "fowlkes_mallows": "Fowlkes-Mallows over all particles",
    "purity": "Purity over all particles",
    "emd": "EMD of the cluster sizes (particles)",
    "ks": "KS of the cluster sizes",
    "volume_difference": "Volume difference of the largest cluster (%)",
    "area_difference": "Area difference of the largest cluster (%)",
}
_ADVICE = {
    "coverage": "The grid misses particles. Lower --dense-threshold, or run 'ovito-clustek tune'.",
    "precision": (
        "The grid takes in extra particles. Use --variant refined, with --contact-distance at "
        "the cutoff."
    ),
    "ari_shared": (
        "Clusters are split or merged: see pairs.csv. The grid keeps crystals apart that touch "
        "at a thin neck. If they are one for you, use --method atom; else run 'ovito-clustek tune'."
    ),
}


def score(figures: Mapping[str, Any]) -> float:
    """Return a frame's lowest main figure; infinity if neither method found a cluster."""
    return min(
        (figures[name] for name in MAIN_FIGURES if not np.isnan(figures[name])), default=np.inf
    )


def describe(
    frames: Sequence[Mapping[str, Any]], parameters: Mapping[str, Any], smallest: int
) -> str:
    """Return the verdict, and under it the figures averaged over the frames that have them."""
    means = {}
    for name in _LINES:
        known = [frame[name] for frame in frames if not np.isnan(frame[name])]
        means[name] = float(np.mean(known)) if known else np.nan
    lowest, worst = score(means), min(frames, key=score)
    if np.isinf(lowest):
        verdict = "Verdict: nothing to compare. Neither method finds a cluster; try another frame."
    elif lowest >= AGREE:
        verdict = "Verdict: the grid method agrees with atom-based clustering."
    else:
        degree = "is close to" if lowest >= CLOSE else "DISAGREES with"
        weakest = next(name for name in MAIN_FIGURES if means[name] == lowest)
        verdict = f"Verdict: the grid method {degree} atom-based clustering.\n{_ADVICE[weakest]}"
    source = (
        "the computed C-index" if parameters["compute_c_index"] else parameters["input_property"]
    )
    lines = [
        verdict,
        "",
        f"By {source}, with cell size {parameters['cell_size']:.4g}, "
        f"cutoff {parameters['cutoff']:.4g} and alpha {parameters['alpha']:.3g}.",
        f"Mean over {len(frames)} frame(s), for clusters of {smallest} particles or more:",
        *(f"  {text:<50}{means[name]:9.4f}" for name, text in _LINES.items()),
    ]
    if len(frames) > 1 and score(worst) < AGREE:
        lines.append(
            f"The worst frame is {worst['frame']}, whose lowest main figure is {score(worst):.4f}."
        )
    return "\n".join(lines)
