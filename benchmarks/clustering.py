"""Both clustering modifiers against OVITO's own analysis and freud, at 900,000 atoms."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import freud
import numpy as np
from ovito.modifiers import ClusterAnalysisModifier, ExpressionSelectionModifier

from ovito_clustek import AtomCCAModifier, Box, ClusTEKModifier
from tests.systems import as_data

from .common import Array, applying, race, show, tiled

FIRST_CALL = """
import time
from benchmarks.common import applying, tiled_data
from ovito_clustek import ClusTEKModifier
job, began = applying(tiled_data(900_000), ClusTEKModifier()), time.perf_counter()
job()
print(f"{time.perf_counter() - began:.1f}")
"""


def timings(order: str, points: Array, values: Array, box: Box) -> Iterator[list[str]]:
    """Yield a row per method."""
    data, lengths = as_data(points, values, box), np.diag(box.vectors)
    select = ExpressionSelectionModifier(expression="c_index > 0.5")
    analysis = ClusterAnalysisModifier(cutoff=1.5, only_selected=True, sort_by_size=True)

    def with_freud() -> int:
        system = freud.Box(*lengths), points[values > 0.5] - lengths / 2
        return freud.cluster.Cluster().compute(system, neighbors={"r_max": 1.5}).num_clusters

    jobs = {
        "OVITO's selection and analysis": applying(data, select, analysis),
        "`ClusTEKModifier`": applying(data, ClusTEKModifier()),
        '`variant="paper"`': applying(data, ClusTEKModifier(variant="paper")),
        "`AtomCCAModifier`": applying(data, AtomCCAModifier()),
        "freud": with_freud,
    }
    *results, count = (job() for job in jobs.values())
    counts = [
        n for d in results for name, n in d.attributes.items() if name.endswith("cluster_count")
    ]
    seconds = race(jobs, 21)
    peer = next(iter(seconds.values()))
    for (name, own), clusters in zip(seconds.items(), [*counts, count], strict=True):
        yield [order, name, str(clusters), f"{1e3 * own:.1f}", f"{peer / own:.1f}"]


def main() -> None:
    """Time the atoms in chain order and shuffled, then the very first call."""
    points, values, box, _ = tiled(900_000)
    mixed = np.random.default_rng(0).permutation(len(points))
    rows = [
        *timings("chains", points, values, box),
        *timings("shuffled", points[mixed], values[mixed], box),
    ]
    show(
        f"Clustering {len(points):,} atoms",
        ["order", "method", "clusters", "ms", "times OVITO's speed"],
        rows,
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first = [
            subprocess.check_output(
                [sys.executable, "-c", FIRST_CALL], env=environment, text=True
            ).strip()
            for _ in range(2)
        ]
    show("A process's first call", ["compiling (s)", "from the cache (s)"], [first])


if __name__ == "__main__":
    main()
