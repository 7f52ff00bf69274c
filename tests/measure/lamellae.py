"""Lamellae built stem by stem, so that their folds, ties and tails are known."""

from collections import Counter, defaultdict

import numpy as np

from ovito_clustek import Box
from tests.systems import as_data

STEM, FOLD, TIE, TAIL, FREE = 1, 2, 3, 4, 5
LENGTH, COLUMNS, ROWS, PERIOD = 10, 8, 6, 18
"""Stems run along z on a square lattice. Lamellae begin at z = 0 and at every `PERIOD`."""


class Built:
    """Chains that are added as lists of (part, points)."""

    def __init__(self):
        self.points, self.parts, self.molecules, self.bonds = [], [], [], []
        self.counts, self.lengths = Counter(), defaultdict(list)

    def add(self, pieces, is_ring=False):
        first, molecule = len(self.points), len(set(self.molecules)) + 1
        for part, points in pieces:
            self.counts[part] += part != TAIL or len(points) > 0
            self.lengths[part] += [len(points)] * (part != TAIL or len(points) > 0)
            self.points += points
            self.parts += [part] * len(points)
        last = len(self.points) - 1
        self.molecules += [molecule] * (last + 1 - first)
        self.bonds += [(n, n + 1) for n in range(first, last)] + [(last, first)] * is_ring
        return self

    def data(self, box, shear=(0, 0), shift=(0, 0, 0), values=None, turn=None):
        """Return OVITO data in a shuffled order, and that order. `c_index` is 1 in the stems."""
        points = np.array(self.points, float) + shift
        points[:, :2] += points[:, 2:] * shear
        if turn is not None:
            points, box = turn.apply(points), Box(turn.apply(box.vectors), periodic=box.periodic)
        values = np.equal(self.parts, STEM) * 1.0 if values is None else values
        order = np.random.default_rng(0).permutation(len(points))
        columns = {"Particle Identifier": order + 1}
        columns["Molecule Identifier"] = np.array(self.molecules)[order]
        data = as_data(box.wrap(points)[order], values[order], box, **columns)
        bonds = data.particles_.create_bonds(count=len(self.bonds))
        bonds.create_property("Topology", data=np.argsort(order)[np.array(self.bonds)])
        return data, order


def line(x, y, start, count, step):
    return [(x, y, start + step * n) for n in range(count)]


def stem(x, y, is_up, bottom=0):
    points = line(x, y, bottom, LENGTH, 1)
    return STEM, points if is_up else points[::-1]


def fold(x, y, is_top, sites, bottom=0):
    """Return the way from column x to the next, over 0, 1, 2 or 4 sites."""
    end, out = (bottom + LENGTH - 1, 1) if is_top else (bottom, -1)
    arch = {0: [], 1: [(0.5, 0.85)], 2: [(0, 1), (1, 1)], 4: [(0, 1), (0, 2), (1, 2), (1, 1)]}
    return FOLD, [(x + across, y, end + out * height) for across, height in arch[sites]]


def stack(lamellae=2, fold_sites=4, rows=ROWS):
    """Return lamellae in which each row of stems is shared by these chains.

    One begins with a tail, folds twice, and leaves by a tie into the next lamella, where it is
    a fourth stem and ends. One has a tail of one site, and four stems. One chain is free.
    """
    built = Built()
    for bottom in range(0, lamellae * PERIOD, PERIOD):
        for y in range(rows):
            pieces = [(TAIL, line(0, y, bottom - 3, 3, 1))]
            for x in range(3):
                pieces += [stem(x, y, x != 1, bottom), fold(x, y, x != 1, fold_sites, bottom)]
            gap = PERIOD - LENGTH
            tie = [(2 + (n + 1) / (gap + 1), y, bottom + LENGTH + n) for n in range(gap)]
            built.add([*pieces[:-1], (TIE, tie), stem(3, y, True, bottom + PERIOD)])
            pieces = [(TAIL, line(4, y, bottom - 1, 1, 1))]
            for x in range(4, COLUMNS):
                pieces += [
                    stem(x, y, x % 2 == 0, bottom),
                    fold(x, y, x % 2 == 0, fold_sites, bottom),
                ]
            built.add(pieces[:-1])
            built.add(
                [
                    (
                        FREE,
                        [
                            (3.6 + x * 0.5, y, bottom + LENGTH + 2.6 + x % 2 * 0.85)
                            for x in range(9)
                        ],
                    )
                ]
            )
    return built
