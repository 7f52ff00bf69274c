"""Recognising a *substrate*: a crystalline wall of another substance than the one that is studied.

The particle types are first sorted into *substances*, whose types mix with each other and not with
the rest. A substance is a wall if all of these hold:

1. It spans the system in two directions. A seed or a grain of filler does not. Nor does it enclose
   the rest, as a crystal does its seed or a precipitate.
2. It neither dissolves nor takes in guests. A salt in its brine does, and so does a hydrate.
3. It is one crystal of atoms. A crystal of molecules or chains is taken to be the subject.
4. It was built, and has not grown from a melt. Its atoms then still lie in the order of their IDs.
   Failing that, it has to be flawless, and smaller than the rest.

If every substance passes, as before a script has melted its lattice, one is the subject: one whose
IDs are out of order, or else the largest.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core import Array
from ..core.arrays import spread_sample
from ..geometry.nearest import nearest_neighbors
from .bonds import bond_lengths
from .frame import Frame
from .recognition import recognise

_FEWEST_PARTICLES = 30
"""Fewer make no wall, and no substance beside one."""
_SAMPLE = 200
"""This many particles of each type, and of each wall, are examined."""
_SHELL = 12
"""The neighbours that a particle touches."""
_APART = 0.6
"""Over this share of a substance's neighbours are its own. Two atomic layers have two thirds."""
_THIN_SHARE = 0.2
"""A single layer touches the liquid too much to count as a substance. So a type that lies in a
plane is tried by itself, if it has under this share of its substance's particles."""
_COLUMN = 1.3
"""In radii of the shell of neighbours. A column so wide holds an atom of even a single layer."""
_SPANNED = 0.95
"""A wall covers this share of the columns that hold any particle."""
_MOST_DISSOLVED = 0.02
"""The share of a wall's particles that may lie among others, or be matched by guests within it."""
_LATTICE_NEIGHBORS = 80
"""A wall's lattice vectors are sought among this many neighbours, past the unit cell of quartz."""
_LATTICE_TOLERANCE = 0.3
"""In nearest distances. A site may be this far off its lattice point, as in a hot crystal."""
_CRYSTALLINE = 0.8
"""In a crystal, this share of the particles repeats. In a liquid, under half do so by chance."""
_FLAWLESS = 0.97
"""In a flawless crystal, this share of the particles repeats."""
_IN_ORDER = 0.5
"""Atoms with successive IDs are in order if they are this share as far apart as random pairs."""
_MOST_SIDE_ATOMS = 0.4
"""A hydroxylated mineral has under this share of particles that belong to another's molecule."""


class _Wall(NamedTuple):
    """A candidate. They sort by how likely each is to be the subject after all."""

    is_shuffled: bool
    particle_count: int
    types: list[int]


def find_substrate(frame: Frame) -> list[int]:
    """Return the particle types that form crystalline walls, if any do."""
    if frame.types is None or frame.box.dimensions == 2 or not _may_be_segregated(frame):
        return []
    contacts = _Contacts.of(frame)
    # Where the input names the elements, they tell a slab that was only given a type of its own.
    substances = contacts.substances()
    names = [{frame.elements.get(kind, str(kind)) for kind in types} for types in substances]
    are_distinct = any(elements != names[0] for elements in names)
    walls: list[_Wall] = []
    for types in substances:
        if (
            are_distinct
            and contacts.is_sealed(types)
            and (wall := _as_wall(frame, contacts, types))
        ):
            walls.append(wall)
            continue
        for kind in types:
            is_minor = contacts.count([kind]) < _THIN_SHARE * contacts.count(types)
            if is_minor and _is_one_layer(frame, kind):
                walls += filter(None, [_as_wall(frame, contacts, [kind])])
    if not contacts.has_condensed_rest([kind for wall in walls for kind in wall.types]):
        walls = sorted(walls)[:-1]
    return sorted(kind for wall in walls for kind in wall.types)


def _may_be_segregated(frame: Frame) -> bool:
    """Tell quickly whether some type is absent from slices of the box, and not by chance."""
    assert frame.types is not None
    if len(frame) < 2 * _FEWEST_PARTICLES or frame.types.min() == frame.types.max():
        return False
    rows, slices, by_chance = spread_sample(len(frame), 2**14), 16, 1e-9
    kinds = np.unique(frame.types[rows], return_inverse=True)[1]
    for places in _slices_of(frame, frame.positions[rows], np.full(3, slices)).T:
        counts = np.bincount(kinds * slices + places, minlength=(kinds.max() + 1) * slices)
        counts = counts.reshape(-1, slices)
        share_beside = (counts > 0) @ counts.sum(axis=0) / len(rows)
        if (share_beside ** counts.sum(axis=1) < by_chance).any():
            return True
    return False


def _slices_of(frame: Frame, positions: Array, counts: Array) -> Array:
    """Cut the box into so many slices along each axis, and return each position's three."""
    fractions = np.nan_to_num((positions - frame.box.origin) @ frame.box.inverse + 1e-9)
    fractions = np.where(frame.box.periodic, fractions % 1, fractions)
    return (fractions * counts).clip(0, counts - 1).astype(np.int64)


@dataclass(frozen=True)
class _Contacts:
    """A sample of each type. Each particle of it stands for `weights` particles of the frame.

    Attributes
    ----------
    types, weights, radii : ndarray, shape (m,)
        The radius is that of its shell of neighbours, or infinite in a gas.
    neighbor_types : ndarray, shape (m, 12)
        A missing neighbour counts as one of the particle's own type.
    """

    types: Array
    weights: Array
    radii: Array
    neighbor_types: Array

    @classmethod
    def of(cls, frame: Frame) -> "_Contacts":
        assert frame.types is not None
        by_type = frame.id_order[np.argsort(frame.types[frame.id_order], kind="stable")]
        groups = np.split(by_type, np.flatnonzero(np.diff(frame.types[by_type])) + 1)
        samples = [group[spread_sample(len(group), _SAMPLE)] for group in groups]
        sizes, rows = np.array(list(map(len, samples))), np.concatenate(samples)
        where = frame.positions, frame.box, _SHELL, frame.scales.density
        neighbors, distances = nearest_neighbors(*where, rows)
        neighbors = np.where(neighbors >= 0, neighbors, rows[:, None])
        weights = np.repeat(list(map(len, groups)) / sizes, sizes)
        return cls(frame.types[rows], weights, distances[:, -1], frame.types[neighbors])

    def substances(self) -> list[list[int]]:
        """Join the least separate group of types to its main neighbour, until all keep apart."""
        kinds, rows = np.unique(self.types, return_inverse=True)
        groups, counts = [[kind] for kind in kinds.tolist()], np.zeros((len(kinds), len(kinds)))
        columns = np.searchsorted(kinds, self.neighbor_types)
        np.add.at(counts, (rows[:, None], columns), self.weights[:, None])
        while (own := counts.diagonal() / counts.sum(axis=1)).min() <= _APART:
            mixed = int(own.argmin())
            host = int(np.where(np.arange(len(own)) == mixed, 0, counts[mixed]).argmax())
            counts[host] += counts[mixed]
            counts[:, host] += counts[:, mixed]
            counts = np.delete(np.delete(counts, mixed, axis=0), mixed, axis=1)
            groups[host] += groups[mixed]
            del groups[mixed]
        return groups

    def is_sealed(self, types: list[int]) -> bool:
        """Tell whether hardly any of its particles lie among others, or others among them."""
        is_own, around = np.isin(self.types, types), np.isin(self.neighbor_types, types).sum(axis=1)
        is_misplaced = np.where(is_own, around <= 1, around >= _SHELL - 1)
        count = self.count(types)
        is_large = count >= _FEWEST_PARTICLES and np.isfinite(self.shell_radius(types))
        return bool(is_large and self.weights[is_misplaced].sum() <= _MOST_DISSOLVED * count)

    def count(self, types: list[int]) -> float:
        return float(self.weights[np.isin(self.types, types)].sum())

    def shell_radius(self, types: list[int]) -> float:
        return float(np.median(self.radii[np.isin(self.types, types)]))

    def has_condensed_rest(self, types: list[int]) -> bool:
        """Tell whether there is more beside some types than a gas."""
        is_condensed = ~np.isin(self.types, types) & np.isfinite(self.radii)
        return bool(self.weights[is_condensed].sum() >= _FEWEST_PARTICLES)


def _is_one_layer(frame: Frame, kind: int) -> bool:
    """Tell whether a type lies in one plane or in two. Each may straddle a slice's edge."""
    counts = (2 * frame.box.widths / frame.scales.spacing).clip(1).astype(int)
    places = _slices_of(frame, frame.positions[frame.types == kind], counts)
    return len(places) >= _FEWEST_PARTICLES and min(len(np.unique(a)) for a in places.T) <= 4


def _spans(frame: Frame, members: Array, width: float) -> bool:
    """Tell whether the `members` cover the frame when seen along some axis, and enclose nothing.

    The frame is cut into columns of some `width` along each axis in turn.
    """
    counts = (frame.box.widths / width).clip(1, 1000).astype(int)
    places, does_span, is_open = _slices_of(frame, frame.positions, counts), False, False
    for a, b in (0, 1), (0, 2), (1, 2):
        columns = places[:, a] * counts[b] + places[:, b]
        of_all = np.bincount(columns)
        of_wall = np.bincount(columns[members], minlength=len(of_all))
        occupied, covered, shared = map(np.count_nonzero, (of_all, of_wall, of_all - of_wall))
        does_span |= bool(covered >= _SPANNED * occupied)
        is_open |= bool(covered < occupied or shared >= _SPANNED * occupied)
    return does_span and is_open


def _as_wall(frame: Frame, contacts: _Contacts, types: list[int]) -> _Wall | None:
    """Return the particles of some types as a wall, if they are a built crystal of atoms."""
    assert frame.types is not None
    members = frame.id_order[np.isin(frame.types[frame.id_order], types)]
    rows = spread_sample(len(members) - 1, _SAMPLE)
    successive, random = (
        np.median(bond_lengths(frame, members[np.column_stack([rows, others])]))
        for others in (rows + 1, np.random.default_rng(0).permutation(rows))
    )
    is_shuffled = bool(successive > _IN_ORDER * random)
    if is_shuffled and 2 * len(members) >= len(frame):
        return None
    if not _spans(frame, members, _COLUMN * contacts.shell_radius(types)):
        return None
    if _repeating_share(wall := frame.part(members)) < (_FLAWLESS if is_shuffled else _CRYSTALLINE):
        return None
    # A wall's molecule IDs often just mark its layers.
    material = recognise(replace(wall, properties={"Particle Type": frame.types[members]}))
    side_count = material.site_map.side_count if material.site_map else 0
    is_atomic = material.chains is None and side_count < _MOST_SIDE_ATOMS * len(wall)
    return _Wall(is_shuffled, len(wall), types) if is_atomic else None


def _repeating_share(wall: Frame) -> float:
    """Return the share of the particles that have a neighbour at each of two lattice vectors.

    The candidates are the vectors from a few particles to their neighbours. Either sign counts, so
    that surfaces do no harm.
    """
    from scipy.spatial import KDTree  # SciPy takes a while to load, and few frames come here.

    rows = spread_sample(len(wall), _SAMPLE).astype(np.int32)
    where = wall.positions, wall.box, _LATTICE_NEIGHBORS, wall.scales.density
    neighbors, distances = nearest_neighbors(*where, rows)
    owners, places = np.nonzero(neighbors >= 0)
    ends = wall.positions[neighbors[owners, places]], wall.positions[rows[owners]]
    vectors = wall.box.shortest(ends[0] - ends[1])
    tolerance = _LATTICE_TOLERANCE * np.median(distances[:, 0])
    is_candidate = np.isin(owners, spread_sample(len(rows), 5))
    candidates = vectors[is_candidate & (np.linalg.norm(vectors, axis=1) > 2 * tolerance)]
    if not len(candidates):
        return 0.0
    tree = KDTree(vectors, balanced_tree=False, compact_nodes=False)
    counts = tree.query_ball_point(candidates, tolerance, return_length=True)
    first = candidates[counts.argmax()]
    across = np.linalg.norm(np.cross(candidates, first / np.linalg.norm(first)), axis=1)
    second = candidates[np.argmax(counts * (across > 2 * tolerance))]
    matches = np.concatenate(tree.query_ball_point([second, -second], tolerance)).astype(int)
    return len(np.unique(owners[matches])) / len(rows) if across.max() > 2 * tolerance else 0.0
