"""The search for sixteen sites at a time, and large frames that are worked through in slabs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from ovito_clustek import Box
from ovito_clustek.geometry import sweep
from ovito_clustek.geometry.columns import groups_of
from ovito_clustek.geometry.ranking import list_nearest, room_for
from ovito_clustek.material.frame import Frame
from ovito_clustek.order.lattice_order import _of_atoms, _of_backbones
from ovito_clustek.order.polymorphs import _name_sites
from ovito_clustek.order.surroundings import Surroundings
from tests.simulated.crystals import SEED
from tests.simulated.lattices import lattice
from tests.simulated.samples import kept


def scattered(case):
    """Return sites with a density of about 1, and their box."""
    rng = np.random.default_rng(0)
    if case == "ties":
        points, lengths, _ = lattice("fcc", 4 ** (1 / 3), (4, 5, 3))
        return points, Box(lengths)
    if case == "far from the origin":
        return rng.uniform(0, 9, (729, 3)) + 3e5, Box([1e6] * 3)
    box = {
        "tilted": Box([[9, 0, 0], [4, 12, 0], [-3, 5, 8]], [1, 2, 3]),
        "thin": Box([14, 1.5, 9]),
        "open": Box([9, 8, 12], periodic=[True, False, False]),
        "2D": Box([[20, 0], [7, 31]]),
        "clumped": Box([10, 10, 10]),
    }[case]
    fractions = rng.uniform(0, 1, (round(box.volume), 3))
    if case == "clumped":
        fractions = np.r_[
            fractions[:300], 0.1 * rng.random((600, 3)), 0.5 + 0.002 * rng.random((600, 3))
        ]
    return box.origin + box.flattened(fractions) @ box.vectors, box


@pytest.mark.parametrize(
    "case", ["tilted", "thin", "open", "2D", "clumped", "ties", "far from the origin"]
)
def test_the_nearest_are_those_of_a_tree(case):
    points, box = scattered(case)
    count, reach = len(points), np.where(box.periodic, np.ceil(6 / box.widths), 0).astype(int)
    images = (np.indices(2 * reach + 1).reshape(3, -1).T - reach) @ box.vectors
    surroundings = Surroundings(points, box, 1.0, 1)
    surroundings.sweep.run(surroundings.describe)
    in_rows = points[surroundings.columns.cells.order]
    tree = KDTree((in_rows + images[:, None]).reshape(-1, 3))

    (search, most), rows = surroundings.search_for(100), np.arange(count, dtype=np.int32)
    wide = np.empty((count, 100), np.int32)
    for first, end, low, high in groups_of(rows, search).tolist():
        list_nearest(
            search, rows[first:end], low, high, 100, room_for(most), wide[first:].ravel(), 100
        )

    longest = search.cutoffs[-1] / surroundings.columns.scale
    for lists in surroundings.described.neighbors[:, :54], wide:
        k = lists.shape[1]
        distances, expected = tree.query(in_rows, range(2, k + 3), distance_upper_bound=longest)
        expected = np.where(np.isfinite(distances), expected % count, count)
        is_clear = ~(distances[:, k] < distances[:, k - 1] * 1.001)
        assert is_clear.mean() > 0.3 or case == "ties"
        assert np.array_equal(np.sort(lists[is_clear]), np.sort(expected[is_clear, :k]))
        # Of neighbours that tie for the last place, any will do.
        is_nearer = distances[:, :k] < distances[:, k:] * 0.999
        assert (expected[:, :k, None] == lists[:, None]).any(axis=2)[is_nearer].all()
        assert np.array_equal((lists == count).sum(axis=1), (expected[:, :k] == count).sum(axis=1))


def long_frame(case):
    model, phase = {"hydrate": ("hydrate-seed", 0), "2D": ("discs", 2)}.get(case, ("iron", SEED))
    sample = kept(model, phase)
    sample = replace(sample, bonds=None).tiled((1, 5, 1) if case == "2D" else (1, 1, 10))
    points = sample.positions + np.random.default_rng(0).normal(0, 0.01, (len(sample), 3))
    vectors = np.diag(sample.lengths)
    if case == "2D":
        return Frame(points * [1, 1, 0], Box(vectors[:2, :2]))
    if case == "tilted":
        vectors[2] += vectors[0]
    if case == "in a vacuum":
        vectors[:2] *= 30
    if case == "with cracks":
        points = points[np.sin(points[:, 2] / 9 + points[:, 0] / 20) < 0.7]
    return Frame(points, Box(vectors, periodic=[True, True, case != "open"]))


@pytest.mark.parametrize(
    "case", ["nuclei", "hydrate", "open", "tilted", "with cracks", "in a vacuum", "2D"]
)
def test_no_slab_thread_or_order_of_the_particles_changes_a_bit(case, monkeypatch):
    frame, rng, plans = long_frame(case), np.random.default_rng(1), []
    axes, rows = rng.normal(size=(len(frame), 3)), rng.permutation(len(frame))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)

    def results(rows):
        sites = Frame(frame.positions[rows], frame.box)
        sites.__dict__["scales"] = frame.scales
        found = [_of_atoms(sites, 248), _of_backbones(sites, axes[rows])]
        return found + [_name_sites(sites, found[0] > 0.5)] * (case != "2D")

    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", 5)
    whole = results(np.arange(len(frame)))
    assert 0.03 < np.mean(whole[0] > 0.5) < 0.7
    monkeypatch.setattr("ovito_clustek.kernels.threads._process_limit", 1)
    monkeypatch.setattr(sweep, "SMALLEST_SLAB", 1)
    run = sweep.Sweep.run
    monkeypatch.setattr(sweep.Sweep, "run", lambda *call: plans.append(call[0]) or run(*call))
    for in_slabs, expected in zip(results(rows), whole, strict=True):
        assert np.array_equal(in_slabs, expected[rows])
    assert max(plan.slot_count for plan in plans) < len(frame) / 2
