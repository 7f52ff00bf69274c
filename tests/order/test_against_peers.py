import freud
import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import CIndexModifier
from tests.datasets import POLYETHYLENE
from tests.lammps_entropy import lammps_entropy
from tests.systems import computed, imported


@pytest.fixture(scope="module")
def frame():
    data = computed(imported(POLYETHYLENE).compute(5), CIndexModifier(sigma=1.0))
    lengths = np.diag(data.cell[:, :3])
    return (data.particles.positions[...] - data.cell[:, 3]) % lengths, lengths, data.particles


def test_entropy_equals_lammps(frame, tmp_path):
    points, lengths, particles = frame
    assert particles["Pair Entropy"][...] == pytest.approx(
        lammps_entropy(points, lengths, tmp_path)[0], abs=1e-3
    )


def test_q6_equals_freud(frame):
    points, lengths, particles = frame
    # freud's own search is in single precision, which moves pairs that sit on the cutoff.
    pairs = KDTree(points, boxsize=lengths).query_pairs(1.45, output_type="ndarray")
    a, b = np.unique(np.r_[pairs, pairs[:, ::-1]], axis=0).T
    box = freud.Box(*lengths)
    neighbors = freud.NeighborList.from_arrays(
        len(points), len(points), a, b, box.wrap(points[b] - points[a])
    )
    peer = freud.order.Steinhardt(6, average=True).compute((box, points - lengths / 2), neighbors)
    assert particles["q6"][...] == pytest.approx(peer.particle_order, abs=1e-3)


def test_p2_equals_its_definition(frame):
    points, lengths, particles = frame
    chains = points.reshape(-1, 40, 3)
    chords = (chains[:, 2:] - chains[:, :-2] + lengths / 2) % lengths - lengths / 2
    chords = np.pad(chords, [(0, 0), (1, 1), (0, 0)], "edge").reshape(-1, 3)
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    tree = KDTree(points, boxsize=lengths)
    for atom in range(0, len(points), 97):
        near = tree.query(points[atom], 80)[1]
        near = near[(near // 40 != atom // 40) | (np.abs(near - atom) > 4)][:60]
        assert particles["p2"][atom] == pytest.approx(
            np.mean(1.5 * (chords[near] @ chords[atom]) ** 2 - 0.5), abs=1e-6
        )
