import freud
import numpy as np
import pytest

from ovito_clustek import AtomSettings, Box, cluster_atoms
from tests.oracles import brute_force_labels, canonical
from tests.systems import random_box, scattered

pytestmark = pytest.mark.filterwarnings("ignore:cutoff")


@pytest.mark.parametrize("seed", range(120))
def test_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    box = random_box(rng, 2 + seed % 2, high=9 if seed % 2 else 25)
    if seed % 5 == 0:  # Tilted far beyond half a box.
        d = box.dimensions
        vectors = box.vectors[:d, :d].copy()
        vectors[1] += 2.3 * vectors[0]
        box = Box(vectors, box.origin[:d], box.periodic[:d])
    points = scattered(rng, box, int(box.volume * rng.uniform(0.5, 2)) + 3)
    values, cutoff = rng.random(len(points)), rng.uniform(0.6, 1.6)
    found = cluster_atoms(points, values, box, AtomSettings(cutoff=cutoff))
    assert canonical(found.labels) == canonical(
        brute_force_labels(points, values > 0.5, box, cutoff)
    )


def test_equals_freud_where_the_work_is_split_among_threads():
    rng, box = np.random.default_rng(0), Box([64, 64, 64])
    points = rng.integers(0, 2**16, (180_000, 3)) / 2**10  # Exact in freud's single precision.
    found = cluster_atoms(points, np.ones(len(points)), box, AtomSettings(cutoff=1 - 2**-22))
    peer = freud.cluster.Cluster().compute(
        (freud.Box.cube(64), points - 32), neighbors={"r_max": 1}
    )
    assert canonical(found.labels) == canonical(peer.cluster_idx)
    assert found.sizes[0] > 10_000
