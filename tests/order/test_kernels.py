"""The descriptors against their definitions, on any number of threads, and in little memory."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import (
    Box,
    CIndexModifier,
    ClusTEKModifier,
    CrystallinityModifier,
    PolymorphModifier,
)
from ovito_clustek.order import entropy as voids
from ovito_clustek.order.entropy import pair_entropy
from tests.datasets import LENNARD_JONES
from tests.oracles import literal_entropy
from tests.simulated.crystals import SEED
from tests.simulated.samples import kept, polyethylene, simulated
from tests.systems import as_data, computed, imported, lattice


@pytest.mark.parametrize("jitter", [0.03, 0.4])
def test_the_entropy_equals_its_definition(jitter):
    points, lengths = 0.77 * lattice(14, 14, 15, jitter=jitter), 0.77 * np.array([14, 14, 15])
    density, tree = len(points) / lengths.prod(), KDTree(points, boxsize=lengths)
    ours = pair_entropy(3 * points, Box(3 * lengths), 3.0, density)
    for particle in (0, 1234):
        near = points[tree.query_ball_point(points[particle], 2.5)]
        rows = tree.query(near, 1500, distance_upper_bound=5.1)[0]
        expected = np.mean([literal_entropy(row[1:][row[1:] < 5.1], density) for row in rows])
        assert ours[particle] == pytest.approx(expected, abs=2e-4)


def test_the_first_look_misses_no_crack_that_the_second_finds(monkeypatch):
    sample, rng, found = polyethylene(), np.random.default_rng(0), []
    for width in np.linspace(0.3, 2.5, 12):  # In ångström.
        lengths = sample.lengths + np.array([0, 0, width])
        points = (sample.positions + rng.random(3) * lengths) % sample.lengths
        points = (points + rng.random(3) * lengths * [0, 0, 1]) % lengths
        found.append(voids.find_voids(points, Box(lengths), 3.93).near_void.sum())
        with monkeypatch.context() as patch:
            patch.setattr(voids, "_COARSE_THIN", np.inf)
            assert voids.find_voids(points, Box(lengths), 3.93).near_void.sum() == found[-1]
    assert found[0] == 0 < found[-1]


@pytest.mark.parametrize("method", ["c-index", "chain-order", "solid-bonds"])
def test_the_thread_count_changes_nothing(method, monkeypatch):
    data = imported(LENNARD_JONES).compute(5) if method == "solid-bonds" else polyethylene().data()
    found = []
    for threads in (1, 2, 5):
        monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", threads)
        found.append(
            computed(data, CrystallinityModifier(method=method)).particles["Crystallinity"]
        )
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], found[2])


@pytest.mark.parametrize(("model", "phase"), [("bcc", "crystal"), ("fcc", "melt")])
def test_free_atoms_that_are_only_sampled_give_the_same(model, phase):
    small = simulated(model, phase)

    large = computed(small.tiled((2, 2, 2)).data(), CrystallinityModifier())
    expected = np.tile(small.clustered().particles["Crystallinity"], 8)
    assert np.mean(np.abs(large.particles["Crystallinity"][...] - expected) < 1e-3) > 0.999


def bytes_an_atom(inputs, modifier, monkeypatch):
    """Return how the peak grows from a smaller input to a larger, which leaves out the buffers."""
    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", 1)
    computed(inputs[0], modifier())
    peaks = []
    for data in inputs:
        tracemalloc.start()
        computed(data, modifier())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return (peaks[1] - peaks[0]) / (inputs[1].particles.count - inputs[0].particles.count)


def test_the_memory_of_the_c_index(monkeypatch):
    inputs = [polyethylene().tiled(shape).data() for shape in ((2, 1, 1), (2, 2, 2))]
    assert 50 < bytes_an_atom(inputs, CIndexModifier, monkeypatch) <= 150


@pytest.mark.filterwarnings("ignore:.*is constant")
def test_the_memory_of_clustering_a_whole_crystal(monkeypatch):
    inputs = [as_data(lattice(n, n, n), np.ones(n**3), Box([n] * 3)) for n in (60, 110)]
    assert 20 < bytes_an_atom(inputs, ClusTEKModifier, monkeypatch) + 4 <= 50  # With OVITO's copy.


def test_the_memory_of_lattice_order(monkeypatch):
    inputs = [kept("cubic-ice", SEED).tiled(shape).data() for shape in ((3, 3, 2), (4, 4, 3))]
    assert 300 < bytes_an_atom(inputs, CrystallinityModifier, monkeypatch) <= 500


def test_the_thread_count_changes_no_lattice_order_or_polymorph(monkeypatch):
    data, results = kept("magnesium", SEED).tiled((2, 2, 2)).data(), []
    for count in (1, 3):
        monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", count)
        modifiers = CrystallinityModifier(method="lattice-order"), ClusTEKModifier()
        particles = computed(data, *modifiers, PolymorphModifier()).particles
        results.append([np.array(particles[name]) for name in ("Crystallinity", "Polymorph")])
    assert np.array_equal(*results)
