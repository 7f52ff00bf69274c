"""The neighbour search and the kernels around it, each against NumPy."""

import os
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from ovito_clustek import Box
from ovito_clustek.cluster.clustering import Sites
from ovito_clustek.geometry.box import distances_between, vectors_between
from ovito_clustek.geometry.cell_list import CellList, search_grid
from ovito_clustek.geometry.grid import widened
from ovito_clustek.geometry.nearest import nearest_neighbors
from ovito_clustek.geometry.neighbors import FULL, visit_neighbors
from ovito_clustek.material.frame import Frame
from tests.datasets import ROOT
from tests.systems import lattice, random_box, scattered

SEEDS = range(8)


def images_of(points, box, reach=3):
    ranges = (range(-reach, reach + 1) if own else [0] for own in box.periodic)
    return (points + (np.array(list(product(*ranges))) @ box.vectors)[:, None]).reshape(-1, 3)


def listed(cells, cutoff, **options):
    """Return each particle's neighbours as rows of index, distance and offset, nearest first."""
    found, unit = {}, cutoff / np.sqrt(FULL)

    def task(batch):
        pairs = batch.others, np.sqrt(batch.squares.clip(0)) * unit, batch.offsets.reshape(3, -1).T
        for particle, first, end in zip(batch.particles, batch.firsts, batch.ends, strict=False):
            rows = np.column_stack([own[first:end] for own in pairs]) * [1, 1, unit, unit, unit]
            found[particle] = rows[np.lexsort(rows[:, 2:].round(4).T)]

    visit_neighbors(cells, cutoff, task, lists=("others", "offsets"), **options)
    return found


def check_lists(found, places, points, box, cutoff, least):
    images = images_of(points, box)
    for particle, rows in found.items():
        offsets = images - places[particle]
        distances = np.linalg.norm(offsets, axis=1)
        near = np.flatnonzero((distances < cutoff) & (distances >= least))
        expected = np.column_stack([near % len(points), distances[near], offsets[near]])
        assert sorted(rows[:, 0]) == sorted(expected[:, 0])
        assert np.sort(rows, axis=0) == pytest.approx(np.sort(expected, axis=0), abs=1e-4)


@pytest.mark.parametrize("divisions", [1, 3])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_lists_equal_brute_force_in_any_box(seed, divisions, monkeypatch):
    monkeypatch.setattr("ovito_clustek.geometry.neighbors._BATCH_BYTES", 1000)
    rng = np.random.default_rng(seed)
    box = random_box(rng, 3, low=1.5)
    points, among = scattered(rng, box, 120), rng.random(120) < 0.7
    points[1] = points[0]
    unwrapped = points + rng.integers(-5, 5, points.shape) * box.periodic @ box.vectors
    found = listed(CellList.build(unwrapped, box, 2.2 / divisions, 2.2), 2.2, among=among)
    assert sorted(found) == np.flatnonzero(among).tolist()
    check_lists(found, points, points, box, 2.2, least=1e-9)


@pytest.mark.parametrize("spacing", [4, 400])
def test_a_pair_that_single_precision_cannot_place_is_on_its_side_of_the_cutoff(spacing):
    rng = np.random.default_rng(0)
    firsts = spacing * (lattice(8, 8, 8) + rng.random((512, 3)) / 9)
    arms, is_within = rng.normal(size=(512, 3)), rng.random(512) < 0.5
    arms *= (np.where(is_within, 1 - 3e-9, 1 + 3e-9) / np.linalg.norm(arms, axis=1))[:, None]
    cells = CellList.build(np.r_[firsts, firsts + arms], Box([8 * spacing] * 3), 1.0)
    found = listed(cells, 1.0)
    assert [len(found[n]) for n in range(1024)] == 2 * is_within.tolist()


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("margin", [0, 1, 4])
def test_widening_equals_scipys_filter(margin, wraps):
    marked = np.random.default_rng(0).random((3, 17, 23)) < 0.004
    expected = maximum_filter(marked, 2 * margin + 1, mode="wrap" if wraps else "constant")
    assert np.array_equal(widened(marked, margin, wraps), expected)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_lists_around_other_places_hold_a_particle_at_the_place_itself(seed):
    rng = np.random.default_rng(seed)
    box = random_box(rng, 3, low=3)
    points = scattered(rng, box, 100)
    places = np.concatenate([scattered(rng, box, 40), points[:5]])
    grid = search_grid(np.concatenate([points, places]), box, 1.9)
    found = listed(CellList.on(grid, points), 1.9, places=CellList.on(grid, places))
    assert len(found) == len(places)
    check_lists(found, places, points, box, 1.9, least=0)


def test_specks_in_a_huge_box():
    rng, box = np.random.default_rng(0), Box([1e4] * 3)
    points = (rng.random((30, 1, 3)) * 1e4 + rng.random((30, 5, 3)) * 2).reshape(-1, 3)
    check_lists(listed(CellList.build(points, box, 1.5), 1.5), points, points, box, 1.5, 1e-9)


@pytest.mark.parametrize("count", [1, 5, 6, 12, 18])
def test_of_neighbours_that_tie_only_as_many_as_fit_are_kept(count):
    points = lattice(6, 6, 6, jitter=0)
    neighbors, distances = nearest_neighbors(points, Box([6] * 3), count, 1, np.arange(0, 216, 5))
    assert distances == pytest.approx(np.tile(np.repeat([1, 2**0.5], [6, 12])[:count], (44, 1)))
    assert all(len(set(row)) == count for row in neighbors.tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_separations_equal_the_boxes_own(seed):
    rng = np.random.default_rng(seed)
    box, (first, second) = random_box(rng, 3), rng.integers(0, 50, (2, 200))
    points, second[0] = rng.normal(0, 20, (50, 3)), -1
    expected = box.shortest(points[second] - points[first])
    expected[0] = np.nan
    assert vectors_between(points, box, first, second) == pytest.approx(expected, nan_ok=True)
    lengths = np.linalg.norm(expected, axis=1)
    assert distances_between(points, box, first, second) == pytest.approx(lengths, nan_ok=True)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("threshold", [0, 0.1, 0.3, 0.5, 0.7, np.inf])
def test_the_values_above_a_threshold(threshold, kind):
    choices = [0, 0.1, 0.3, 0.5, 0.7, np.nan, np.inf, -np.inf]
    values = np.random.default_rng(0).choice(choices, 203).astype(kind)
    expected = np.flatnonzero(np.isfinite(values) & (values.astype(float) > threshold))
    assert np.array_equal(
        Sites(np.zeros((203, 3)), values, Box([1] * 3)).crystalline(threshold), expected
    )


@pytest.mark.parametrize("identifiers", [[3, 4, 5], [5, 3, 4], [9, 1, 4], [3, 1, 1], [1, 3, 1]])
def test_the_order_of_the_ids(identifiers):
    frame = Frame(np.eye(3), Box([2] * 3), {"Particle Identifier": np.array(identifiers)})
    assert np.array_equal(frame.id_order, np.argsort(identifiers, kind="stable"))


def test_a_processor_without_wide_registers(tmp_path):
    """Also checks every index, which the kernels otherwise do not."""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": tmp_path}
    chosen = __file__, "tests/order/test_slabs.py", "-k", "brute_force or tie or those_of_a_tree"
    call = [sys.executable, "-m", "pytest", "-q", *chosen]
    subprocess.run(call, cwd=ROOT, env=os.environ | settings, check=True, capture_output=True)
