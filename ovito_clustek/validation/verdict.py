"""Saying in plain words whether the grid method can be trusted on a system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..plan import Plan
from ..settings import ComparisonSettings
from .agreement import MAIN_FIGURES

AGREE, CLOSE = 0.99, 0.95

_JUDGED = (*MAIN_FIGURES, "matched_share")
"""The main figures count particles, so a large crystal would hide faults in the small nuclei.
The matched share counts clusters."""

_LINES = {
    "coverage": "Coverage (of the atom-based clusters' particles)",
    "precision": "Precision (of the grid clusters' particles)",
    "ari_shared": "ARI over the particles that both cluster",
    "matched_share": "Share of the clusters that match one to one",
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
    "matched_share": (
        "Some clusters are split, merged, missed or extra: see pairs.csv. Try --contact-distance "
        "at the cutoff, or a larger --cell-size. For the atom-based count, use --method atom."
    ),
}


def score(figures: Mapping[str, Any]) -> float:
    """Return a frame's lowest main figure; infinity if neither method found a cluster."""
    return min((figures[name] for name in _JUDGED if not np.isnan(figures[name])), default=np.inf)


def describe(
    frames: Sequence[Mapping[str, Any]],
    plan: Plan,
    limits: ComparisonSettings,
    alpha: float,
    default: str,
) -> str:
    """Return the verdict, and under it the figures averaged over the frames that have them.

    `default` is the title of the material's default order parameter, if it has one.
    """
    means = {}
    for name in _LINES:
        known = [frame[name] for frame in frames if not np.isnan(frame[name])]
        means[name] = float(np.mean(known)) if known else np.nan
    lowest, worst = score(means), min(frames, key=score)
    if np.isinf(lowest):
        verdict = "Verdict: nothing to compare. Neither method finds a cluster; try another frame."
    elif score(worst) >= AGREE:
        verdict = "Verdict: the grid method agrees with atom-based clustering."
    else:
        degree = "is close to" if lowest >= CLOSE else "DISAGREES with"
        # A fault among the particles also spoils the count, and says more about the cause.
        faults = [name for name in MAIN_FIGURES if worst[name] < AGREE]
        weakest = min(faults, key=worst.__getitem__, default="matched_share")
        verdict = f"Verdict: the grid method {degree} atom-based clustering.\n{_ADVICE[weakest]}"
    ours = sum(frame["cluster_count"] for frame in frames)
    theirs = sum(frame["reference_cluster_count"] for frame in frames)
    used = plan.recorded
    cell_size = f"{used.cell_size:.4g}" if used.cell_size else "per frame"
    lines = [
        verdict,
        "",
        f"By {plan.order.description}, with cell size {cell_size}, cutoff {used.cutoff:.4g} and "
        f"alpha {alpha:.3g}.",
        f"In {len(frames)} frame(s), the grid method finds {ours} cluster(s) of "
        f"{limits.min_compared_size} particles or more, and the atom-based one {theirs}.",
        _on_order(frames, plan, default),
        "Mean over the frames:",
        *(f"  {text:<50}{means[name]:9.4f}" for name, text in _LINES.items()),
    ]
    if len(frames) > 1 and score(worst) < AGREE:
        lines.append(
            f"The worst frame is {worst['frame']}, whose lowest main figure is {score(worst):.4f}."
        )
    return "\n".join(lines)


def _on_order(frames: Sequence[Mapping[str, Any]], plan: Plan, default: str) -> str:
    used, by_default = (
        np.mean([frame[name] for frame in frames])
        for name in ("site_fraction", "default_site_fraction")
    )
    text = f"{used:.1%} of the sites are crystalline by {plan.order.description}"
    if plan.is_default:
        return f"{text}, which is the default."
    return f"{text}, and {by_default:.1%} by {default}, the default." if default else f"{text}."
