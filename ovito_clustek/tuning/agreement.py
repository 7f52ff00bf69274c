"""How far a clustering agrees with a reference: by particle, and pair by pair in shape."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn import metrics

from ..cluster.labels import compacted, is_best, is_main_link, shared_counts
from ..core import Array, ClusTEKError, option, warn
from ..core.arrays import as_labels
from ..core.parameters import parameter
from ..core.settings import OUTPUT_GROUP, LabelSettings
from ..material.frame import Frame
from ..material.subject import Membership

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


STATUSES = ("matched", "split", "merged", "missed", "extra")


@dataclass(frozen=True)
class Pairs:
    """Rows of a reference cluster, a cluster (either may be -1), and what became of them.

    The largest reference cluster and its main match come first. A status is a place in
    `STATUSES`: *split* if the reference cluster has several rows, *merged* if the cluster has,
    *missed* with no cluster, and *extra* with no reference cluster.
    """

    reference: Array
    cluster: Array
    shared: Array
    status: Array

    @property
    def matched_share(self) -> float:
        """The clusters that pair off one to one, as a share of the side that has more."""
        count = max(self.reference.max(initial=-1), self.cluster.max(initial=-1)) + 1
        matched = np.count_nonzero(self.status == STATUSES.index("matched"))
        return float(matched / count) if count else np.nan


def pair_by_overlap(ours: Array, theirs: Array) -> Pairs:
    """Pair two labellings whose clusters are numbered from 0 without gaps."""
    reference, cluster, shared = shared_counts(theirs, ours)
    main = is_main_link(reference, cluster, shared)
    reference, cluster, shared = reference[main], cluster[main], shared[main]
    split, merged = (np.bincount(side)[side] > 1 for side in (reference, cluster))
    status = np.select([split, merged], [STATUSES.index("split"), STATUSES.index("merged")], 0)

    sizes = np.bincount(theirs[theirs >= 0])
    missed = np.setdiff1d(np.arange(len(sizes)), reference)
    extra = np.setdiff1d(np.arange(ours.max(initial=-1) + 1), cluster)
    rows = np.concatenate(
        [
            np.column_stack([reference, cluster, shared, status]),
            np.column_stack(np.broadcast_arrays(missed, -1, 0, STATUSES.index("missed"))),
            np.column_stack(np.broadcast_arrays(-1, extra, 0, STATUSES.index("extra"))),
        ]
    )
    order = np.lexsort((-rows[:, 2], rows[:, 0], -np.append(sizes, 0)[rows[:, 0]]))
    return Pairs(*rows[order].T)


def differences(ours: Array, theirs: Array) -> Array:
    """Tell for each particle how two labellings treat it.

    -1: neither clusters it. 0: it is in two clusters that are each other's main partner.
    1: only the reference clusters it. 2: only ours does. 3: both do, but split or merged.
    """
    reference, cluster, shared = shared_counts(theirs, ours)
    mutual = is_best(reference, shared) & is_best(cluster, shared)
    partner = np.full(theirs.max(initial=-1) + 2, -1)
    partner[reference[mutual]] = cluster[mutual]
    cases = [(ours < 0) & (theirs < 0), ours < 0, theirs < 0, partner[theirs] != ours]
    return np.select(cases, [-1, 1, 2, 3], 0)


_PROBE = 1.9
"""The automatic probe radius, in diameters: the paper's 2 sigma in polyethylene."""
_PROBE_RADII = 0.8, 4.2
"""In diameters. A smaller probe slips between the particles, and a larger one misses all shape."""


@dataclass(frozen=True)
class ComparisonSettings(LabelSettings):
    """The parameters of `AlphaShapeComparisonModifier`."""

    reference_property: str = parameter(
        "Atom Cluster", "Input", "Reference clusters", "The labels to check against.",
        picks="property",
    )  # fmt: skip
    alpha: float = parameter(
        0.0, "Comparison", "Alpha (0 = automatic)",
        "The inverse of the probe radius. 0 gives a radius of about two diameters.",
        low=0.0,
    )  # fmt: skip
    min_compared_size: int = parameter(
        10, "Comparison", "Minimum compared size",
        "Smaller clusters are left out of the comparison, on both sides.",
        low=1,
    )  # fmt: skip
    output_surfaces: bool = parameter(
        False, OUTPUT_GROUP, "Show surfaces", "Write the shapes of both sides as surface meshes."
    )  # fmt: skip


@dataclass(frozen=True)
class AlphaShape:
    """A volume and a surface area; in 2D an area and a perimeter. `mesh` is OVITO's surface."""

    volume: float = 0.0
    area: float = 0.0
    mesh: Any = None


class Side:
    """One labelling's clusters of `min_size` or more: new `labels`, old `names`, and `sizes`."""

    def __init__(self, labels: Array, min_size: int) -> None:
        self.labels, self.names, self.sizes = compacted(labels, min_size)
        self.shapes: list[AlphaShape] = []

    def members(self) -> list[Array]:
        """Return each cluster's particles."""
        clustered = np.flatnonzero(self.labels >= 0)
        ordered = clustered[np.argsort(self.labels[clustered], kind="stable")]
        return np.split(ordered, np.cumsum(self.sizes))[:-1]

    def columns(self, rows: Array) -> dict[str, Array]:
        """Return the columns for some clusters. Row -1, for none, picks an added last item."""
        shapes = [*self.shapes, AlphaShape()]
        size = np.append(self.sizes, 0)[rows]
        volume = np.array([shape.volume for shape in shapes])[rows]
        return {
            "Cluster": np.append(self.names, -1)[rows],
            "Size": size,
            "Volume": volume,
            "Area": np.array([shape.area for shape in shapes])[rows],
            "Density": size / np.where(volume > 0, volume, np.nan),
        }


class Comparison:
    """Compares `labels` with `reference`. Exhaust `build_shapes`, then read the results."""

    def __init__(self, labels: Array, reference: Array, min_size: int) -> None:
        self.ours, self.theirs = Side(labels, min_size), Side(reference, min_size)
        self._pairs = pair_by_overlap(self.ours.labels, self.theirs.labels)

    def build_shapes(self, shape_of: Callable[[Array], AlphaShape]) -> Iterator[float]:
        """Give each cluster the shape of its particles, and yield the share that is done."""
        for done, side in enumerate((self.ours, self.theirs)):
            for members in side.members():
                side.shapes.append(shape_of(members))
                yield (done + len(side.shapes) / len(side.sizes)) / 2

    def table(self) -> dict[str, Array]:
        """Return a row per pair. A status is a place in `STATUSES`."""
        pairs = self._pairs
        ours, theirs = self.ours.columns(pairs.cluster), self.theirs.columns(pairs.reference)
        columns = {
            "Reference Cluster": theirs["Cluster"],
            "Cluster": ours["Cluster"],
            "Status": pairs.status,
            "Shared Particles": pairs.shared,
        }
        for name in ("Size", "Volume", "Area", "Density"):
            columns[f"Reference {name}"], columns[name] = theirs[name], ours[name]
            columns[f"{name} Difference"] = percent_difference(ours[name], theirs[name])
        return columns

    def shape_figures(self) -> dict[str, float]:
        """Return volumes and areas, of the largest pair and in total, and the counts of pairs."""
        figures, table = {}, self.table()
        for name in ("volume", "area"):
            largest = [0.0, 0.0]
            if self.theirs.shapes:
                largest = [table[name.title()][0], table[f"Reference {name.title()}"][0]]
            totals = [
                sum(getattr(shape, name) for shape in side.shapes)
                for side in (self.ours, self.theirs)
            ]
            for prefix, (value, reference) in (("", largest), ("total_", totals)):
                figures[f"{prefix}{name}"] = float(value)
                figures[f"{prefix}reference_{name}"] = float(reference)
                figures[f"{prefix}{name}_difference"] = float(percent_difference(value, reference))
        counts = np.bincount(self._pairs.status, minlength=len(STATUSES)).tolist()
        return figures | {f"{name}_count": n for name, n in zip(STATUSES, counts, strict=True)}

    def agreement_figures(self) -> dict[str, float]:
        """Return the figures of `compare_labels`, and how far the clusters pair off."""
        return asdict(compare_labels(self.ours.labels, self.theirs.labels, 1)) | {
            "cluster_count": len(self.ours.sizes),
            "reference_cluster_count": len(self.theirs.sizes),
            "matched_share": self._pairs.matched_share,
        }


def alpha_for(given: float, frame: Frame, members: Membership) -> float:
    """Return the automatic alpha for a frame's sites, or warn if the `given` one does not suit."""
    scales, (smallest, largest) = members.frame_of_sites(frame).scales, _PROBE_RADII
    automatic = 1 / (_PROBE * scales.diameter * members.stretch)
    if (
        given
        and scales.can_judge_lengths
        and not smallest < 1 / (given * scales.diameter) < largest
    ):
        warn(
            f"{option('alpha', given)} may be in the wrong length unit: about {automatic:.2g} "
            "suits this input, and 0 picks that.",
            "unit-of-alpha",
        )
    return given or automatic


def percent_difference(value: Array | float, reference: Array | float) -> Array:
    """Return 100 (value - reference) / reference, or NaN where the reference is 0."""
    return 100 * np.subtract(value, reference) / np.where(np.equal(reference, 0), np.nan, reference)
