"""Relating the clusters of two labellings by the particles that they share."""

import numpy as np
from scipy.sparse import coo_array

from ..runtime.arrays import Array


def shared_counts(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return each pair of labels, both 0 or more, that particles carry, and how many do."""
    both = (first >= 0) & (second >= 0)
    if not both.any():
        return (np.empty(0, np.int64),) * 3
    pairs = coo_array((np.ones(both.sum(), np.int64), (first[both], second[both]))).tocsr().tocoo()
    return pairs.row.astype(np.int64), pairs.col.astype(np.int64), pairs.data


def is_best(owners: Array, *scores: Array) -> Array:
    """Mark, for each owner, its row with the highest scores. The first of equal rows wins."""
    order = np.lexsort((*(-score for score in reversed(scores)), owners))
    best = np.zeros(len(owners), bool)
    best[order[np.diff(owners[order], prepend=-1) != 0]] = True
    return best


def is_main_link(first: Array, second: Array, shared: Array) -> Array:
    """Mark the pairs in which either cluster is the other's main partner.

    That keeps merges and splits, and drops two neighbours that merely trade some particles.
    """
    return is_best(first, shared) | is_best(second, shared)


def compacted(labels: Array, min_size: int = 1) -> tuple[Array, Array, Array]:
    """Renumber the clusters of `min_size` or more from 0, and label all else -1.

    Returns the new labels, and for each new number its old label and its size.
    """
    clustered = np.flatnonzero(labels >= 0)
    names, inverse, sizes = np.unique(labels[clustered], return_inverse=True, return_counts=True)
    kept = sizes >= min_size
    result = np.full(len(labels), -1, np.int64)
    result[clustered] = np.where(kept, np.cumsum(kept) - 1, -1)[inverse]
    return result, names[kept], sizes[kept]
