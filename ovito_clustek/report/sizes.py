"""Cluster sizes as bars: one for each of a few clusters, or else a histogram."""

from collections.abc import Mapping

import numpy as np

from ..io.palette import hex_color
from ..runtime.arrays import Array
from .charts import NEUTRAL, Chart, Trace

FEW = 20
"""So few clusters make no distribution."""


def size_class(sizes: Array) -> Array:
    """Return 0 for a size of 1, 1 for 2 to 3, 2 for 4 to 7, and so on."""
    return np.log2(sizes).astype(int)


def size_chart(
    sizes: Mapping[str, Array], title: str, label: str = "Cluster size (particles)"
) -> Chart:
    """Compare named lists of sizes."""
    if max(map(len, sizes.values())) <= FEW:
        traces = [
            Trace(
                [str(k + 1) for k in range(len(values))],
                np.sort(values)[::-1],
                "bars",
                hex_color(n),
                name,
            )
            for n, (name, values) in enumerate(sizes.items())
        ]
        return Chart(title, "Rank by size", label, traces)
    classes = [size_class(values) for values in sizes.values()]
    lowest, highest = (pick(np.concatenate(classes)) for pick in (np.min, np.max))
    names = [
        f"{2**k}\N{EN DASH}{2 ** (k + 1) - 1}" if k else "1" for k in range(lowest, highest + 1)
    ]
    counts = [np.bincount(numbers - lowest, minlength=len(names)) for numbers in classes]
    traces = [
        Trace(names, heights, "bars", hex_color(n) if name else NEUTRAL, name)
        for n, (name, heights) in enumerate(zip(sizes, counts, strict=True))
    ]
    return Chart(title, label, "Number of clusters", traces, bool(np.max(counts) > 50))
