"""Building chains from their torsions, with hydrogens or methyl groups, and packing them."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy.spatial.transform import Rotation


@dataclass
class Molecule:
    """Atoms, of which the backbone comes first, and the bonds between them."""

    positions: np.ndarray
    names: list[str]
    bonds: list[tuple[int, int]]

    def add(self, name, site, offset):
        self.bonds.append((site, len(self.names)))
        self.names.append(name)
        self.positions = np.vstack([self.positions, self.positions[site] + offset])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def backbone(count, lengths, angle, torsions):
    """Return a chain along z. Lengths and torsions repeat, and a torsion of 180° is trans."""
    points, axes = [np.zeros(3)], Rotation.identity()
    for _, length, torsion in zip(range(count - 1), cycle(lengths), cycle(torsions)):
        points.append(points[-1] + axes.apply([length, 0, 0]))
        axes = axes * Rotation.from_euler("XZ", [torsion, 180 - angle], degrees=True)
    points = np.array(points) - np.mean(points, axis=0)
    axis = np.linalg.svd(points)[2][0]
    return Rotation.align_vectors([0, 0, 1], axis)[0].apply(points)


def side_directions(back, ahead):
    """Return the two free tetrahedral directions at a site, from its two backbone bonds."""
    outward, normal = -unit(unit(back) + unit(ahead)), unit(np.cross(back, ahead))
    return [0.587 * outward + sign * 0.81 * normal for sign in (1, -1)]


def chain(names, lengths, angle, torsions, side_atoms=lambda name: ()):
    """Return a molecule. `side_atoms` gives (name, bond length) for what a site carries."""
    count = len(names)
    points = backbone(count + 2, lengths, angle, torsions)
    molecule = Molecule(points[1:-1], list(names), [(n, n + 1) for n in range(count - 1)])
    for site, name in enumerate(names):
        back, ahead = points[site] - points[site + 1], points[site + 2] - points[site + 1]
        free = [*side_directions(back, ahead), unit(ahead if site else back)]
        for (side_name, length), direction in zip(side_atoms(name), free, strict=False):
            molecule.add(side_name, site, length * direction)
    return molecule


def hexagonal(molecule, columns, spacing, gap, seed=0):
    """Return copies of a molecule side by side, each turned and lifted at random, and the box."""
    rng, period = np.random.default_rng(seed), np.ptp(molecule.positions[:, 2]) + gap
    row_gap, copies = spacing * np.sqrt(3) / 2, []
    for row, column in np.ndindex(columns, columns):
        turned = Rotation.from_euler("z", rng.uniform(0, 7)).apply(molecule.positions)
        place = [(column + row % 2 / 2) * spacing, row * row_gap, rng.uniform(0, period)]
        copies.append(turned + place)
    return np.concatenate(copies), np.array([columns * spacing, columns * row_gap, period])
