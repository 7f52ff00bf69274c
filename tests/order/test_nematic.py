"""Chains that are parallel, but no crystal."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ovito_clustek import ClusTEKWarning
from ovito_clustek.geometry.box import Box
from ovito_clustek.order.descriptors.diffraction import diffraction_around
from tests.commands import column, record, run
from tests.materials.aligned import CRYSTALLITE_RADIUS
from tests.materials.molecules import unit
from tests.materials.samples import atoms, kept, kept_file, noisy

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


def share_in(folder):
    notes = " ".join(record(folder)["about"]["notes"])
    return float(re.search(r"([\d.]+)% of the sites are only aligned", notes)[1]) / 100


@pytest.mark.parametrize("model", ["nematic", "beads-in-flow"])
def test_an_aligned_melt_is_no_crystal_unless_chain_order_is_named(model, tmp_path):
    with pytest.warns(ClusTEKWarning, match="only aligned.*do not count"):
        automatic = run(kept_file(model), tmp_path / "auto")
    with pytest.warns(ClusTEKWarning, match="only aligned.*By chain order they are crystalline"):
        named = run(kept_file(model), tmp_path / "named", order_parameter="chain-order")
    by_lattice = run(kept_file(model), tmp_path / "lattice", order_parameter="lattice-order")
    left, aligned, on_lattice = (
        column(folder / "frames.csv", "crystalline_fraction", float)[0]
        for folder in (automatic, named, by_lattice)
    )
    assert max(left, on_lattice) < 0.02
    assert aligned > 0.8
    assert share_in(automatic) == share_in(named) == pytest.approx(aligned - left, abs=0.002)

    with pytest.warns(ClusTEKWarning, match="do not count"):
        again = run(kept_file(model), tmp_path / "again", settings=automatic / "run.json")
    assert column(again / "frames.csv", "crystalline_fraction", float) == [left]


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
def test_polyethylene_under_flow(tmp_path):
    def fraction(name):
        folder = run(kept_file("polyethylene-in-flow"), tmp_path / name, order_parameter=name)
        return column(folder / "frames.csv", "crystalline_fraction", float)[0]

    assert fraction("chain-order") > 0.2
    assert fraction("auto") < 0.02


def test_a_crystal_inside_a_nematic_is_found():
    sample = kept("crystal-in-nematic")
    with pytest.warns(ClusTEKWarning, match="only aligned"):
        labels = sample.labels()
    offsets = sample.positions - sample.lengths / 2
    assert np.mean(labels[np.linalg.norm(offsets, axis=1) < CRYSTALLITE_RADIUS - 1] == 0) > 0.95
    # The crystal has grown along its chains, so the melt is what lies beside it.
    is_beside = np.linalg.norm(offsets[:, :2], axis=1) > CRYSTALLITE_RADIUS + 2.5
    assert np.mean(labels[is_beside] >= 0) < 0.02
    with pytest.warns(ClusTEKWarning, match="only aligned"):
        assert np.mean(sample.labels("chain-order")[is_beside] >= 0) > 0.7


def test_the_amplitude_equals_its_definition():
    sample, radius = kept("crystal-in-nematic"), 4.7
    points, centres = sample.positions, np.arange(0, len(sample), 400)
    chords = unit(sample.shortest(np.roll(points, -1, axis=0) - points))
    ours = diffraction_around(centres, points, Box(sample.lengths), radius, chords)
    steps, tree = np.arange(-36, 36, 0.6), KDTree(points, boxsize=sample.lengths)
    lengths = np.hypot(*np.meshgrid(steps, steps))
    for centre, amplitude, alignment in zip(centres, *ours, strict=True):
        near = np.setdiff1d(tree.query_ball_point(points[centre], radius), centre)
        offsets = sample.shortest(points[near] - points[centre]) / radius
        weights = 1 - np.sum(offsets**2, axis=1)
        strengths, axes = np.linalg.eigh((chords[near].T * weights) @ chords[near] / weights.sum())
        one, other = (np.exp(1j * np.outer(offsets @ axes[:, n], steps)) for n in (0, 1))
        waves = np.abs((one.T * weights) @ other)[(lengths > 7) & (lengths < 36)]
        assert amplitude == pytest.approx(waves.max() / weights.sum(), abs=0.08)
        assert alignment == pytest.approx(1.5 * strengths[2] - 0.5, abs=1e-4)


@pytest.mark.filterwarnings("error:.*only aligned")
def test_a_polycrystal_of_small_grains_is_no_nematic():
    """Each ball spans several grains, so it diffracts as weakly as a nematic does."""
    rng, grain = np.random.default_rng(0), np.indices((7, 7, 7)).reshape(3, -1).T - 3.0
    turns = Rotation.random(27, random_state=rng)
    corners = 9.0 * np.indices((3, 3, 3)).reshape(3, -1).T
    points = np.concatenate([turns[n].apply(grain) + corner for n, corner in enumerate(corners)])
    grains = replace(noisy(atoms(points, [27] * 3), 0.05), molecules=np.arange(len(points)) // 7)
    labels = grains.bonded_in_order().labels()
    assert np.mean(labels >= 0) > 0.3
    assert np.array_equal(labels, grains.bonded_in_order().labels("chain-order"))
