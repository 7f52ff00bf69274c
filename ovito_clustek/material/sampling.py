"""Evenly spread samples and group means, on which the guesses about a material rest."""

import numpy as np

from ..core import Array

_GOLDEN = (np.sqrt(5) - 1) / 2


def group_means(values: Array, groups: Array) -> Array:
    """Replace each value by the mean of its group."""
    is_numbered = len(groups) and groups.min() >= 0 and groups.max() <= len(groups)
    numbers = groups if is_numbered else np.unique(groups, return_inverse=True)[1]
    return (np.bincount(numbers, values) / np.bincount(numbers).clip(1))[numbers]


def spread_sample(count: int, most: int) -> Array:
    """Return all indices below `count`, or `most` of them, spread so that no pattern repeats."""
    if count <= most:
        return np.arange(count)
    places = np.arange(most)  # One from each of as many equal parts.
    starts, ends = places * count // most, (places + 1) * count // most
    return starts + (np.modf(places * _GOLDEN)[0] * (ends - starts)).astype(int)


def sampled(values: Array) -> Array:
    """Return enough of some values for a median."""
    return values[spread_sample(len(values), 20_000)]
