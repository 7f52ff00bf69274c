"""Relating the clusters of two labellings by the particles that they share."""

import numpy as np

from ..runtime.arrays import Array


def shared_counts(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return each pair of labels, both 0 or more, that particles carry, and how many do."""
    both = (first >= 0) & (second >= 0)
    if not both.any():
        return (np.empty(0, np.int64),) * 3
    width = int(second.max()) + 1
    keys = first[both].astype(np.int64) * width + second[both]
    if keys.max() < 4 * len(keys):  # Counting is quicker than sorting, if the pairs are few.
        counts = np.bincount(keys)
        keys, counts = np.flatnonzero(counts), counts[counts > 0]
    else:
        keys, counts = np.unique(keys, return_counts=True)
    return keys // width, keys % width, counts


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
