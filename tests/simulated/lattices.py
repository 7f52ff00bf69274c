"""Ideal lattices in orthogonal cells: each gives its edges, and its sites with their types."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

_FACES = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
_HEIGHT = np.sqrt(8 / 3)


def _cubic(*kinds):
    types = np.concatenate([[n] * len(sites) for n, sites in enumerate(kinds, 1)])
    return np.ones(3), np.concatenate(kinds), types


def _hexagonal(*kinds):
    """Double a hexagonal cell, whose sites are given along its own axes, into an orthogonal one."""
    _, sites, types = _cubic(*kinds)
    square = np.c_[sites[:, 0] - sites[:, 1] / 2, sites[:, 1] / 2, sites[:, 2]]
    both = np.r_[square, np.add(square, [0.5, 0.5, 0])] % 1
    return np.array([1, np.sqrt(3), _HEIGHT]), both, np.tile(types, 2)


def _dumbbells(z):
    return [[1 / 3, 2 / 3, z], [2 / 3, 1 / 3, z + 0.5], [2 / 3, 1 / 3, -z], [1 / 3, 2 / 3, 0.5 - z]]


_TRIANGLE = np.array([[-1 / 6, -1 / 3, 0.25], [1 / 3, 1 / 6, 0.25], [-1 / 6, 1 / 6, 0.25]])

LATTICES = {
    "fcc": _cubic(_FACES),
    "hcp": _hexagonal([[1 / 3, 2 / 3, 0.25], [2 / 3, 1 / 3, 0.75]]),
    "bcc": _cubic([[0, 0, 0], [0.5, 0.5, 0.5]]),
    "simple_cubic": _cubic([[0, 0, 0]]),
    "cubic_diamond": _cubic(np.r_[_FACES, _FACES + 0.25]),
    "hexagonal_diamond": _hexagonal(_dumbbells(1 / 16)),
    "B2": _cubic([[0, 0, 0]], [[0.5, 0.5, 0.5]]),
    "rock salt": _cubic(_FACES, (_FACES + 0.5) % 1),
    "perovskite": _cubic([[0, 0, 0]], [[0.5, 0.5, 0.5]], _FACES[1:]),
    "fluorite": _cubic(_FACES, np.r_[_FACES + 0.25, (_FACES + 0.75) % 1]),
    "C14": _hexagonal(_dumbbells(1 / 16), np.r_[[[0, 0, 0], [0, 0, 0.5]], _TRIANGLE, -_TRIANGLE]),
}


def lattice(name, constant, cells):
    """Return the positions, the box's edges and the types of some cells along each axis."""
    edges, sites, types = LATTICES[name]
    corners = np.indices(cells).reshape(3, -1).T
    positions = (corners[:, None] + sites).reshape(-1, 3) * edges * constant
    return positions, edges * cells * constant, np.tile(types, len(corners))


def clathrate(cells):
    """Return the oxygens of a hydrate of structure I, in ångström, and the box's edges."""
    kinds = np.array([[0, 0.5, 0.25], [0.1841] * 3, [0, 0.31, 0.1154]])
    signs = np.array(list(product((1, -1), repeat=3)))
    sites = np.concatenate([np.roll(kinds, n, axis=1) * signs[:, None] for n in range(3)])
    sites = np.r_[sites, sites[..., [1, 0, 2]] + 0.5].reshape(-1, 3)
    sites = np.unique((sites % 1).round(4), axis=0)
    corners = np.indices([cells] * 3).reshape(3, -1).T
    return (corners[:, None] + sites).reshape(-1, 3) * 12.03, np.full(3, cells * 12.03)


def stack(layers, spacing, cells):
    """Return close-packed layers, such as "ABCAB", and the box's edges."""
    row = np.sqrt(3) * spacing
    corners = np.indices(cells).reshape(2, -1).T
    sheet = np.r_[corners, corners + 0.5] * [spacing, row]
    height, positions = spacing * _HEIGHT / 2, []
    for n, layer in enumerate(layers):
        shifted = np.add(sheet, [0, "ABC".index(layer) * row / 3])
        positions.append(np.c_[shifted, np.full(len(sheet), n * height)])
    lengths = np.array([cells[0] * spacing, cells[1] * row, len(layers) * height])
    return np.concatenate(positions) % lengths, lengths


def hydrogen_bonds(oxygens, lengths, rng):
    """Return the two unit vectors along which each molecule of ice donates, at random.

    A closed walk leaves a molecule as often as it enters, which is the ice rule.
    """
    unwalked = KDTree(oxygens % lengths, boxsize=lengths).query(oxygens, 5)[1][:, 1:].tolist()
    acceptors = [[] for _ in oxygens]
    for here in rng.permutation(len(oxygens)):
        while unwalked[here]:
            there = unwalked[here].pop(rng.integers(len(unwalked[here])))
            unwalked[there].remove(here)
            acceptors[here].append(there)
            here = there
    offsets = (oxygens[acceptors] - oxygens[:, None] + lengths / 2) % lengths - lengths / 2
    return offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
