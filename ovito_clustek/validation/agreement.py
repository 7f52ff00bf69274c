"""How far two labellings of the same particles agree."""

from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn import metrics

from ..cluster.overlap import compacted
from ..errors import ClusTEKError
from ..runtime.arrays import Array, as_labels

MAIN_FIGURES = ("coverage", "precision", "ari_shared")
"""In the order that `main_figures` returns them."""


@dataclass(frozen=True)
class Agreement:
    """The figures of a comparison. One with no population to be taken over is NaN.

    Attributes
    ----------
    coverage : float
        Of the particles that the reference clusters, the share that the labels cluster too.
    precision : float
        The converse.
    ari_shared : float
        The adjusted Rand index over the particles that both cluster. It shows merges and splits.
    ari_all, nmi, v_measure, fowlkes_mallows, purity : float
        Over all particles, with "no cluster" as one class.
    emd, ks : float
        The earth mover's distance, in particles, and the Kolmogorov-Smirnov statistic between
        the two lists of cluster sizes.
    """

    coverage: float
    precision: float
    ari_all: float
    ari_shared: float
    nmi: float
    v_measure: float
    fowlkes_mallows: float
    purity: float
    emd: float
    ks: float


def compare_labels(
    labels: ArrayLike, reference: ArrayLike, min_cluster_size: int = 10
) -> Agreement:
    """Compare `labels` with `reference`, one whole number a particle and negative for none.

    Clusters under `min_cluster_size` count as none, on both sides.

    Examples
    --------
    >>> compare_labels([0, 0, -1, -1], [5, 5, 5, 5], min_cluster_size=1).coverage
    0.5
    """
    ours, _, sizes = compacted(as_labels(labels, "labels"), min_cluster_size)
    theirs, _, reference_sizes = compacted(as_labels(reference, "reference"), min_cluster_size)
    if len(ours) != len(theirs):
        raise ClusTEKError(
            f"There are {len(ours)} labels and {len(theirs)} reference labels. "
            "Give both for the same particles, in the same order."
        )
    if not len(ours):
        return Agreement(*[nan] * 10)
    coverage, precision, ari_shared = main_figures(ours, theirs)
    nmi = float(metrics.normalized_mutual_info_score(theirs, ours))
    table = metrics.cluster.contingency_matrix(theirs, ours, sparse=True)
    has_sizes = len(sizes) and len(reference_sizes)
    return Agreement(
        coverage=coverage,
        precision=precision,
        ari_all=float(metrics.adjusted_rand_score(theirs, ours)),
        ari_shared=ari_shared,
        nmi=nmi,
        v_measure=nmi,  # The same number, since the NMI is normalised by the arithmetic mean.
        fowlkes_mallows=float(metrics.fowlkes_mallows_score(theirs, ours)),
        purity=float(table.max(axis=0).sum() / len(ours)),
        emd=float(stats.wasserstein_distance(sizes, reference_sizes)) if has_sizes else nan,
        ks=_ks(sizes, reference_sizes) if has_sizes else nan,
    )


def main_figures(ours: Array, theirs: Array) -> tuple[float, float, float]:
    """Return coverage, precision and the ARI over shared particles."""
    both = (ours >= 0) & (theirs >= 0)
    shared = int(both.sum())
    coverage, precision = (
        shared / n if (n := int((side >= 0).sum())) else nan for side in (theirs, ours)
    )
    ari = float(metrics.adjusted_rand_score(theirs[both], ours[both])) if shared else nan
    return coverage, precision, ari


def _ks(first: Array, second: Array) -> float:
    with np.errstate(all="ignore"):  # The p-value, which is not used, divides by zero for one size.
        return float(stats.ks_2samp(first, second, method="asymp").statistic)
