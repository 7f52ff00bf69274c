"""Pairing each cluster with its counterparts in a reference."""

from dataclasses import dataclass

import numpy as np

from ..cluster.overlap import is_best, is_main_link, shared_counts
from ..runtime.arrays import Array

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
