"""A frame of a material, to be bent into other inputs and written in common formats."""

import struct
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from ovito.io import export_file, import_file
from ovito.modifiers import PolyhedralTemplateMatchingModifier
from scipy.spatial import KDTree

from ovito_clustek import Box, ClusTEKModifier, CrystallinityModifier
from tests.datasets import POLYETHYLENE, reference_file
from tests.systems import as_data, computed, imported

from .molecules import side_directions, unit

SIGMA = 3.93


@dataclass(frozen=True)
class Sample:
    """Particles in an orthogonal box. `molecules` and `bonds` may be None."""

    positions: np.ndarray
    lengths: np.ndarray
    identifiers: np.ndarray
    types: np.ndarray
    molecules: np.ndarray | None
    bonds: np.ndarray | None

    @classmethod
    def of(cls, data, scale=1.0):
        particles, lengths = data.particles, np.diag(data.cell[:, :3])
        count, molecules = particles.count, particles.get("Molecule Identifier")
        return cls(
            (particles.positions[...] - data.cell[:, 3]) % lengths * scale,
            lengths * scale,
            np.arange(1, count + 1),
            np.array(particles["Particle Type"])
            if "Particle Type" in particles
            else np.ones(count, int),
            None if molecules is None else np.array(molecules),
            None if particles.bonds is None else np.array(particles.bonds.topology),
        )

    def __len__(self):
        return len(self.positions)

    def shortest(self, offsets):
        return (offsets + self.lengths / 2) % self.lengths - self.lengths / 2

    def bonded_in_order(self):
        first = np.flatnonzero(np.diff(self.molecules) == 0)
        return replace(self, bonds=np.c_[first, first + 1])

    def without(self, *fields):
        return replace(self, **dict.fromkeys(fields))

    def with_shuffled_ids(self):
        return replace(self, identifiers=np.random.default_rng(0).permutation(self.identifiers))

    def rows(self, rows):
        """Return some of the particles, or all in another order, with the bonds between them."""
        rows, place = np.arange(len(self))[rows], np.full(len(self), -1)
        place[rows] = np.arange(len(rows))
        bonds = None if self.bonds is None else place[self.bonds][(place[self.bonds] >= 0).all(1)]
        molecules = None if self.molecules is None else self.molecules[rows]
        columns = self.identifiers[rows], self.types[rows], molecules
        return Sample(self.positions[rows], self.lengths, *columns, bonds)

    def plus(self, positions, molecules, bonds=()):
        """Return these particles and, after them, more of a new type."""
        count = len(positions)
        return Sample(
            np.r_[self.positions, positions % self.lengths],
            self.lengths,
            np.r_[self.identifiers, self.identifiers.max() + 1 + np.arange(count)],
            np.r_[self.types, np.full(count, self.types.max() + 1)],
            np.r_[self.molecules, np.broadcast_to(molecules, count)],
            np.r_[self.bonds, np.reshape(bonds, (-1, 2)).astype(int)],
        )

    def with_side_atoms(self, length, sides, every=1):
        """Hang atoms on the inner sites of chains in order. Nothing is relaxed, so some clash."""
        inner = np.flatnonzero(self.molecules[:-2] == self.molecules[2:]) + 1
        inner, points = inner[every // 2 :: every], self.positions
        back, ahead = (self.shortest(points[inner + n] - points[inner]) for n in (-1, 1))
        offsets = length * unit(np.concatenate(side_directions(back, ahead)[:sides]))
        hosts = np.tile(inner, sides)
        bonds = np.c_[hosts, len(self) + np.arange(len(hosts))]
        return self.plus(points[hosts] + offsets, self.molecules[hosts], bonds)

    def with_filler(self, center, radius, spacing=1.54):
        """Put a ball of diamond in place of the atoms that are in its way."""
        cell = np.array([[0, 0, 0], [0, 2, 2], [2, 0, 2], [2, 2, 0]])
        corners = 4 * (np.indices((12, 12, 12)).reshape(3, -1).T - 6)
        ball = (corners[:, None] + np.r_[cell, cell + 1]).reshape(-1, 3) * spacing / np.sqrt(3)
        ball = ball[np.linalg.norm(ball, axis=1) < radius]
        is_kept = np.linalg.norm(self.shortest(self.positions - center), axis=1) > radius + 3.2
        bonds = KDTree(ball).query_pairs(1.1 * spacing, output_type="ndarray") + is_kept.sum()
        return self.rows(is_kept).plus(ball + center, 0, bonds)

    def as_film(self):
        """Make each chain of one length whole along z, and put vacuum above and below."""
        z = self.positions[:, 2].reshape(len(np.unique(self.molecules)), -1)
        z = np.unwrap(z, period=self.lengths[2]).ravel()
        positions = np.c_[self.positions[:, :2], z + self.lengths[2]]
        return replace(self, positions=positions, lengths=self.lengths * [1, 1, 3])

    def tiled(self, shape):
        """Return copies side by side. Each bond must lead on to a later atom."""
        shifts = np.indices(shape).reshape(3, -1).T * self.lengths
        points, bonds, copies = self.positions.copy(), self.bonds, np.arange(len(shifts))
        if bonds is not None:
            for a, b in sorted(np.sort(bonds).tolist(), key=lambda bond: bond[1]):
                points[b] = points[a] + self.shortest(points[b] - points[a])
            bonds = (bonds + len(self) * copies[:, None, None]).reshape(-1, 2)
        points, lengths = (points + shifts[:, None]).reshape(-1, 3), self.lengths * shape
        identifiers, types = np.arange(len(points)) + 1, np.tile(self.types, len(copies))
        return Sample(points % lengths, lengths, identifiers, types, None, bonds)

    def data(self):
        columns = {
            "Particle Identifier": self.identifiers,
            "Particle Type": self.types,
            "Molecule Identifier": self.molecules,
        }
        data = as_data(self.positions, None, Box(self.lengths), **columns)
        if self.bonds is not None:
            bonds = data.particles_.create_bonds(count=len(self.bonds))
            bonds.create_property("Topology", data=self.bonds)
        return data

    def clustered(self, method="auto", **parameters):
        modifiers = CrystallinityModifier(method=method), ClusTEKModifier(**parameters)
        return computed(self.data(), *modifiers)

    def labels(self, method="auto"):
        return np.array(self.clustered(method, min_cluster_size=10).particles["Cluster"])

    def write(self, path):
        """Write the format that the suffix names. Only data and gsd files get the bonds."""
        path = Path(path)
        if path.suffix == ".data":
            style = "atomic" if self.molecules is None else "molecular"
            export_file(self.data(), str(path), "lammps/data", atom_style=style)
        elif path.suffix == ".gsd":
            export_file(self.data(), str(path), "gsd/hoomd")
        elif path.suffix == ".dcd":
            path.write_bytes(self._dcd())
        else:
            path.write_text("\n".join(getattr(self, f"_{path.suffix[1:]}")()) + "\n")
        return path

    def _dump(self, timestep=0):
        names = "id type x y z" if self.molecules is None else "id mol type x y z"
        yield f"ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF ATOMS\n{len(self)}"
        yield "ITEM: BOX BOUNDS pp pp pp"
        yield from (f"0 {length}" for length in self.lengths)
        yield f"ITEM: ATOMS {names}"
        columns = [self.identifiers, self.molecules, self.types, *self.positions.round(4).T]
        rows = zip(*(own.tolist() for own in columns if own is not None), strict=True)
        yield from (" ".join(map(str, row)) for row in rows)

    def _atoms(self):
        residues = np.ones(len(self), int) if self.molecules is None else self.molecules
        return enumerate(zip(residues.tolist(), self.types, self.positions, strict=True), 1)

    def _gro(self):
        yield f"A sample\n{len(self)}"
        for n, (residue, kind, position) in self._atoms():
            place = "".join(f"{x / 10:8.3f}" for x in position)
            yield f"{residue:5d}MOL  {f'A{kind}':>5}{n:5d}{place}"
        yield " ".join(f"{length / 10:.5f}" for length in self.lengths)

    def _pdb(self):
        yield "CRYST1" + "".join(f"{x:9.3f}" for x in self.lengths) + "  90.00" * 3 + " P 1"
        for n, (residue, kind, position) in self._atoms():
            place = "".join(f"{x:8.3f}" for x in position)
            yield f"ATOM  {n:5d}  C{kind}  MOL A{residue:4d}    {place}  1.00  0.00           C"
        yield "END"

    def _dcd(self):
        a, b, c = self.lengths
        records = [
            b"CORD" + struct.pack("<9if10i", 1, 0, 1, *[0] * 6, 1.0, 1, *[0] * 8, 24),
            struct.pack("<i80s", 1, b"A sample"),
            struct.pack("<i", len(self)),
            struct.pack("<6d", a, 0, b, 0, 0, c),
            *(axis.astype("<f4").tobytes() for axis in self.positions.T),
        ]
        return b"".join((size := struct.pack("<i", len(own))) + own + size for own in records)


@cache
def simulated(model, phase):
    """Return a frame that `simulate.py` kept."""
    return Sample.of(import_file(Path(__file__).with_name(f"{model}-{phase}.data.gz")).compute())


def kept_file(model):
    """Return the frames that `crystals.py`, `nuclei.py` or `aligned.py` kept."""
    return Path(__file__).with_name("crystals") / f"{model}.dump.gz"


@cache
def kept(model, frame=0):
    return Sample.of(imported(kept_file(model), sort_particles=True).compute(frame))


def atoms(points, lengths, types=1):
    count, lengths = len(points), np.array(lengths, float)
    return Sample(
        points % lengths, lengths, np.arange(count) + 1, np.zeros(count, int) + types, None, None
    )


def noisy(sample, noise, seed=0):
    shifts = np.random.default_rng(seed).normal(0, noise, sample.positions.shape)
    return replace(sample, positions=(sample.positions + shifts) % sample.lengths)


def water(frame, site_count):
    """Return the four-site model with its oxygens alone, with hydrogens, or with virtual sites."""
    three = kept("four-site-ice", frame)
    oxygens = three.positions[::3]
    one, other = (three.shortest(three.positions[n::3] - oxygens) for n in (1, 2))
    middle, normal = unit(one + other), unit(np.cross(one, other))
    lone_pairs = [0.7 * (sign * 0.816 * normal - 0.577 * middle) for sign in (1, -1)]
    arms = {1: [], 3: [one, other], 4: [one, other, 0.1577 * middle], 5: [one, other, *lone_pairs]}
    points = oxygens[:, None] + np.stack([0 * one, *arms[site_count]], axis=1)
    rows = np.arange(len(oxygens) * site_count)
    place = rows % site_count
    sample = atoms(points.reshape(-1, 3), three.lengths, np.array([1, 2, 2, 3, 3])[place])
    bonds = np.c_[rows - place, rows][(place == 1) | (place == 2)]
    return replace(sample, molecules=rows // site_count + 1, bonds=bonds if len(bonds) else None)


def trajectory(path, *samples):
    """Write samples as the frames of one dump."""
    frames = (line for n, sample in enumerate(samples) for line in sample._dump(100 * n))
    path.write_text("\n".join(frames) + "\n")
    return path


def by_template_matching(data):
    """Return OVITO's structure types, numbered as our polymorphs are, with 0 for none."""
    matching = PolyhedralTemplateMatchingModifier(rmsd_cutoff=0.15)
    numbers = np.zeros(len(matching.structures), int)
    for number, name in enumerate(("FCC", "HCP", "BCC", "SC", "CUBIC_DIAMOND", "HEX_DIAMOND"), 1):
        kind = getattr(matching.Type, name)
        matching.structures[kind].enabled, numbers[int(kind)] = True, number
    return numbers[computed(data, matching).particles["Structure Type"][...]]


@cache
def polyethylene(frame=10):
    """Return a frame of the sample in ångström, with its bonds."""
    data = imported(POLYETHYLENE, sort_particles=True).compute(frame)
    return Sample.of(data, SIGMA).bonded_in_order()


@cache
def pe9k():
    """Return the paper's snapshot in the same way."""
    data = imported(reference_file("pe9k.dump"), sort_particles=True).compute()
    return Sample.of(data, SIGMA).bonded_in_order()


def shuffled_beads():
    """Return chains whose bonds nothing but a file can give."""
    crystal = simulated("bead-spring", "crystal")
    shuffled = crystal.rows(np.random.default_rng(1).permutation(len(crystal)))
    return replace(shuffled, identifiers=np.arange(len(crystal)) + 1)


def shuffled_helices():
    """Return such chains whose crystal is missed without those bonds."""
    crystal = noisy(simulated("polypropylene", "crystal"), 0.14)
    shuffled = crystal.rows(np.random.default_rng(1).permutation(len(crystal)))
    return replace(shuffled, identifiers=np.arange(len(crystal)) + 1)


@cache
def walks():
    """Return flexible chains that have frozen into random walks on a lattice."""
    crystal, rng, bonds = simulated("fcc", "crystal"), np.random.default_rng(0), []
    near = KDTree(crystal.positions, boxsize=crystal.lengths).query(crystal.positions, 13)[1]
    is_free = np.ones(len(crystal), bool)
    while is_free.any():
        is_free[site := is_free.argmax()] = False
        while len(onward := near[site][is_free[near[site]]]):
            bonds.append((site, site := rng.choice(onward)))
            is_free[site] = False
    return replace(crystal, molecules=crystal.types, bonds=np.array(bonds))


def lamellae(gap, noise=0.1):
    """Return five layers of an ideal polyethylene crystal, whose chain ends are `gap` Å apart."""
    along, height = np.arange(24), 23 * 1.29 + gap
    zigzag, chains = 0.3 * (-1) ** along, []
    for layer, i, j, half in product(range(5), range(5), range(7), (0, 0.5)):
        x, y = (i + half) * 7.4 + zigzag, (j + half) * 4.93 + (1 - 4 * half) * zigzag
        chains.append(np.c_[x, y, layer * height + along * 1.29])
    points, lengths = np.concatenate(chains), np.array([5 * 7.4, 7 * 4.93, 5 * height])
    points += np.random.default_rng(0).normal(0, noise, points.shape)
    atoms = np.arange(len(points))
    return Sample(points % lengths, lengths, atoms + 1, atoms * 0 + 1, atoms // 24 + 1, None)


def jaccard(labels, others):
    return np.sum((labels >= 0) & (others >= 0)) / np.sum((labels >= 0) | (others >= 0))


def _with_solvent(sample):
    """Turn every fifth chain into beads of solvent, which lie where its atoms did."""
    is_solvent = sample.molecules % 5 == 0
    return sample.rows(~is_solvent).plus(sample.positions[is_solvent][::3], 0)


VARIED = {
    "hydrogens added": lambda sample: sample.with_side_atoms(1.09, 2),
    "hydrogens, no bonds": lambda sample: sample.with_side_atoms(1.09, 2).without("bonds"),
    "methyl groups added": lambda sample: sample.with_side_atoms(1.54, 1, every=4),
    "methyl groups, no bonds or molecule IDs": lambda sample: sample.with_side_atoms(
        1.54, 1, every=4
    ).without("bonds", "molecules"),
    "IDs shuffled, no bonds": lambda sample: sample.with_shuffled_ids().without("bonds"),
    "no bonds or molecule IDs": lambda sample: sample.without("bonds", "molecules"),
}
"""The same polyethylene, given in other ways."""

SPOILED = {
    "a filler": lambda sample: sample.with_filler(sample.lengths / 2, 10),
    "a filler, no bonds": lambda sample: sample.with_filler(sample.lengths / 2, 10).without(
        "bonds"
    ),
    "a free surface": Sample.as_film,
    "a fifth of the chains deleted": lambda sample: sample.rows(sample.molecules % 5 != 0),
    "a fifth of the chains made solvent": _with_solvent,
}
"""Polyethylene with parts of it missing."""
