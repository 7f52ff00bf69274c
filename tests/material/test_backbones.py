"""Backbones of built molecules, whose sites are known."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from ovito_clustek import Box
from ovito_clustek.material.backbones import find_backbones
from ovito_clustek.material.frame import Frame


class Builder:
    """Atoms with one type each, every one a bond away from the one that it was hung on."""

    def __init__(self):
        self.points, self.types, self.bonds = [], [], []
        self.rng = np.random.default_rng(0)

    def path(self, count, on=None, kind=1, length=1.5):
        atoms = list(range(len(self.points), len(self.points) + count))
        for _ in atoms:
            step = self.rng.normal(size=3)
            start = self.rng.uniform(0, 50, 3) if on is None else self.points[on]
            self.points.append(start + length * step / np.linalg.norm(step))
            self.types.append(kind)
            self.bonds += [] if on is None else [(on, len(self.points) - 1)]
            on = len(self.points) - 1
        return atoms

    def ring(self, count, on=None, kind=1):
        atoms = self.path(count, on, kind)
        self.bonds.append((atoms[0], atoms[-1]))
        return atoms

    def chains(self):
        frame = Frame(np.array(self.points), Box([50] * 3), {"Particle Type": np.array(self.types)})
        return find_backbones(frame, self.rng.permutation(self.bonds))

    def backbones(self):
        chains = self.chains()
        return [chains.sites[a:b].tolist() for a, b in pairwise(chains.starts)]


@pytest.fixture
def build():
    return Builder()


def test_hydrogens_side_rings_and_short_branches_hang_on_their_site(build):
    backbone = build.path(40)
    hung = {site: build.path(1, site, kind=2, length=1.05) for site in (0, 7, 39)}
    hung |= {10: build.ring(6, 10), 12: build.ring(6, 12), 20: build.path(6, 20)}
    hung[25] = [*(ester := build.path(3, 25)), *build.path(1, ester[0])]
    assert build.backbones() == [backbone]
    site_of = build.chains().site_of
    assert all((site_of[atoms] == site).all() for site, atoms in hung.items())


def test_a_long_branch_is_a_chain_of_its_own(build):
    backbone = build.path(60)
    branch = build.path(15, 30)
    assert build.backbones() == [backbone, branch]


def test_a_backbone_takes_the_short_way_through_its_rings(build):
    expected = build.path(3)
    for _ in range(5):  # Entered at the first atom and left at the third: the meta position.
        ring = build.ring(6, expected[-1])
        expected += [*ring[:3], *build.path(4, ring[2])]
    assert build.backbones() == [expected]


def test_rings_beside_linear_chains_of_mixed_lengths(build):
    linear = [build.path(count) for count in (4, 12, 31)]
    ring = build.ring(20)
    build.path(2, ring[5])
    chains = build.chains()
    assert build.backbones() == [*linear, ring]
    assert chains.is_ring.tolist() == [False, False, False, True]
    assert chains.bonds()[1][-2:].tolist() == chains.sites[[-1, -20]].tolist()


def test_chains_run_on_across_their_crosslinks(build):
    one, other = build.path(60), build.path(60)
    build.bonds += [(one[20], other[20]), (one[40], other[40])]
    sites = build.chains().sites
    assert sorted(sites) == one + other


def test_solvent_and_filler_are_in_no_chain(build):
    polymer = build.path(30)
    build.path(1, kind=2), build.path(3, kind=3), build.path(6, kind=4), build.ring(6)
    sheet = np.reshape([build.path(10) for _ in range(10)], (10, 10))  # A brick wall is graphene.
    build.bonds += [(sheet[r, c], sheet[r + 1, c]) for r in range(9) for c in range(r % 2, 10, 2)]
    assert build.backbones() == [polymer]
    assert build.chains().solvent_count == 116


def test_water_and_benzene_alone_are_no_chains(build):
    build.path(3), build.ring(6)
    assert build.chains() is None


@given(st.lists(st.integers(0, 3), min_size=12, max_size=60))
def test_the_longest_backbone_of_any_tree_is_its_longest_path(steps_back):
    build = Builder()
    build.path(5)
    for back in steps_back:
        build.path(1, len(build.points) - 1 - back)
    count = len(build.points)
    graph = coo_array((np.ones(count - 1), np.transpose(build.bonds)), (count, count))
    assert build.chains().lengths.max() == shortest_path(graph.tocsr(), directed=False).max() + 1
