"""Naming the lattice at each site.

1. A site's fingerprint is added to those of its six best matches. That removes thermal noise and,
   unlike a plain average, keeps a single stacking fault: the matches lie in the fault's own plane.
2. Twelve *invariants* of the sum say what it is, however it is turned: for each l, the squares of
   the two shells, their product, and a cubic invariant like Steinhardt's w.
3. The nearest of some ideal lattices with noise gives the name, or "other" if none is near.
4. The site and its matches vote.
"""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from threadpoolctl import threadpool_limits

from ..core import Array, ClusTEKError
from ..geometry.box import Box
from ..geometry.sweep import Slab
from ..kernels import in_threads
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Skeleton
from .fingerprints import DEGREE_OF_PART, DEGREES, parts_of
from .lattice_order import REPEATS, surroundings_in
from .repeats import Repeats
from .surroundings import Surroundings

POLYMORPH = "Polymorph"
NAMES = "fcc", "hcp", "bcc", "simple cubic", "cubic diamond", "hexagonal diamond", "other"
"""The property `POLYMORPH` counts them from 1, and is 0 outside the clusters."""
OTHER = len(NAMES)
COLORS = "#2ca02c", "#d62728", "#1f6fd0", "#8e4fc4", "#17becf", "#f28118", "#7f7f7f"
"""In the hues that OVITO gives to these lattices."""

_FACES = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
_CUBE = np.ones(3)


class _Model(NamedTuple):
    """The edges and the sites of a cell, and which of the sites have the lattice `name`.

    The lattices of one `family` are hard to tell apart when they are hot.
    """

    family: int
    name: str
    edges: Array
    sites: Array
    counted: slice = slice(None)


def _stacked(layers: str, is_diamond: bool) -> tuple[Array, Array]:
    """Return the cell of close-packed layers. In a diamond, each site has a second one above it."""
    sites = [
        [across / 2, across / 2 + "ABC".index(layer) / 3, (height + lift) / len(layers)]
        for across in (0, 1)
        for lift in (0, 0.75)[: 1 + is_diamond]
        for height, layer in enumerate(layers)
    ]
    return np.array([1, 3**0.5, len(layers) * (2 / 3) ** 0.5]), np.array(sites)


_MODELS = (
    _Model(0, "fcc", _CUBE, _FACES),
    _Model(0, "hcp", *_stacked("AB", is_diamond=False)),
    _Model(0, "bcc", _CUBE, np.array([[0, 0, 0], [0.5, 0.5, 0.5]])),
    _Model(1, "simple cubic", _CUBE, np.zeros((1, 3))),
    _Model(2, "cubic diamond", _CUBE, np.r_[_FACES, _FACES + 1 / 4]),
    _Model(2, "hexagonal diamond", *_stacked("AB", is_diamond=True)),
    # A site of a diamond also feels how the next layer is stacked, as in faulted ice.
    _Model(2, "cubic diamond", *_stacked("ABCB", is_diamond=True), slice(1, None, 2)),
    _Model(2, "hexagonal diamond", *_stacked("ABCB", is_diamond=True), slice(0, None, 2)),
)
_FAMILIES = np.array([model.family for model in _MODELS])
_NUMBERS = np.array([1 + NAMES.index(model.name) for model in _MODELS])
_NOISES = 0.001, 0.04, 0.08, 0.11, 0.14
"""In spacings, along each axis. Metals melt at about 0.1."""
_MODEL_SITES = 400
"""The size of each ideal lattice that the invariants are measured on."""
_LEAST_SCATTER = 0.01
"""Of each invariant. Real lattices differ from the models by strain, as well as by noise."""
_FURTHEST = 0.2
"""In the quadratic invariants. 99% of a hot crystal is within 0.15 of its model, and a Laves phase
is 0.3 or more from all."""
_OUTER_IN_CUBES = -1.0, 0.3, 1.0
"""For each l, the weight of the outer shell that adds to the inner one in the close packings."""
_QUADRATIC = 3 * len(DEGREES)
_OWN_VOTES = 1.5
"""A site's own vote breaks a tie among its six matches."""
_CHUNK = 1024
_LIMITING = threading.Lock()
"""Two frames at once must not undo each other's limit on BLAS."""


def polymorphs_in(frame: Frame, material: Material, is_clustered: Array) -> Array:
    """Return the number of each clustered particle's lattice, and 0 for the others."""
    if frame.box.dimensions == 2:
        raise ClusTEKError("Polymorphs are defined in 3D. Leave them out for a 2D system.")
    if not is_clustered.any():
        return np.zeros(len(frame), np.int8)
    skeleton = Skeleton(frame, material.all_sites or material.site_map)
    is_wanted = is_clustered
    if (site_map := skeleton.site_map) is not None:
        is_wanted = np.bincount(site_map.site_of + 1, is_clustered)[1:] > 0
    return skeleton.of_particles(_name_sites(skeleton.frame, is_wanted), OTHER) * is_clustered


def _name_sites(sites: Frame, is_wanted: Array) -> Array:
    """Return a number for each site, which is right for those wanted."""
    known: Repeats | None = sites.cache.pop(REPEATS, None)
    repeats = known or Repeats(surroundings_in(sites, 4))
    surroundings, ballots = repeats.surroundings, np.eye(OTHER + 1, dtype=np.float32)
    numbers = np.full(len(sites), OTHER, np.int8)
    is_voter, unvoted = repeats.values(bool), repeats.values(np.int8) + OTHER
    _models()  # They are built before the threads need them.

    def wanted_in(slab: Slab) -> Array:
        return slab.slots_where(is_wanted[surroundings.sites_in(slab)])

    def describe(slab: Slab) -> None:
        if not known:
            surroundings.describe(slab)
        is_voter[slab.slots] = False

    def call_voters(slab: Slab) -> None:
        def task(slots: Array) -> None:
            is_voter[slots] = is_voter[repeats.matches_of(slots)] = True

        if not known:
            repeats.compare(slab)
        _in_chunks(task, wanted_in(slab))

    def name(slab: Slab) -> None:
        def task(slots: Array) -> None:
            unvoted[slots] = _nearest_lattices(_invariants(repeats, slots))

        _in_chunks(task, slab.slots_where(is_voter[slab.slots]))

    def vote(slab: Slab) -> None:
        def task(slots: Array) -> None:
            votes = ballots.take(unvoted[repeats.matches_of(slots).T], axis=0).sum(axis=0)
            votes += _OWN_VOTES * ballots.take(unvoted[slots], axis=0)
            numbers[surroundings.sites_in(slab)[slots - slab.slots.start]] = votes.argmax(axis=1)

        _in_chunks(task, wanted_in(slab))

    with _LIMITING, threadpool_limits(1, "blas"):
        surroundings.sweep.run(describe, call_voters, name, vote)
    return numbers


def _in_chunks(task: Callable[[Array], None], rows: Array) -> None:
    """Cut the same chunks for any number of threads, which then cannot change a rounding."""

    def work(start: int, stop: int) -> None:
        for chunk in range(start, stop):
            task(rows[chunk * _CHUNK : (chunk + 1) * _CHUNK])

    in_threads(work, -(-len(rows) // _CHUNK), grain=2)


def _invariants(repeats: Repeats, rows: Array) -> Array:
    fingerprints = repeats.surroundings.described.fingerprints.view(np.int16)
    sums = fingerprints.take(rows, axis=0).astype(np.float32)
    for matches in repeats.matches_of(rows).T:
        sums += fingerprints.take(matches, axis=0)
    sums /= np.sqrt(np.einsum("ij,ij->i", sums, sums)).clip(1)[:, None]
    quadratic, cubic = [], []
    sums = np.ascontiguousarray(sums.T)  # With a row for each part, NumPy's loops are long.
    for degree, outer_weight in zip(DEGREES, _OUTER_IN_CUBES, strict=True):
        parts = np.flatnonzero(degree == DEGREE_OF_PART)
        inner, outer = sums[2 * parts], sums[2 * parts + 1]
        both = inner + np.float32(outer_weight) * outer
        pairs = (inner, inner), (outer, outer), (inner, outer), (both, both)
        *squares, product, size = (np.einsum("ij,ij->j", *pair) for pair in pairs)
        harmonics, weights = _on_sphere(degree)
        heights = harmonics @ both
        heights *= heights * heights
        quadratic += [*squares, 2**0.5 * product]
        cubic.append(weights @ heights * ((2 * degree + 1) / (size + 1e-3)) ** 1.5)
    return np.column_stack(quadratic + cubic)


def _nearest_lattices(invariants: Array) -> Array:
    """Find the family by the plain distance, and in it the nearest model for its scatter."""
    means, whitenings = _models()
    squares = _squares(invariants[:, :_QUADRATIC], means[:, :_QUADRATIC])
    families = _FAMILIES.repeat(len(_NOISES))
    closest, numbers = squares.argmin(axis=1), np.full(len(invariants), OTHER)
    is_near = squares[np.arange(len(closest)), closest] < _FURTHEST**2
    family_of = np.where(is_near, families[closest], -1)
    for family, whitening in enumerate(whitenings):
        rows, models = np.flatnonzero(family_of == family), np.flatnonzero(families == family)
        nearest = _squares(invariants[rows] @ whitening, means[models] @ whitening).argmin(axis=1)
        numbers[rows] = _NUMBERS[models[nearest] // len(_NOISES)]
    return numbers


def _squares(points: Array, others: Array) -> Array:
    """Return the squared distance of each point to each of the others."""
    squares = points @ (-2 * others.T)
    squares += np.einsum("ij,ij->i", others, others)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    return squares


@functools.cache
def _models() -> tuple[Array, Array]:
    """Return the mean invariants of each model at each noise, and each family's whitening.

    That is the matrix which makes the scatter of its hot models the same in all directions.
    """
    means, scatters, rng = [], [], np.random.default_rng(0)
    for _, _, shape, sites, counted in _MODELS:
        edges = shape * (len(sites) / shape.prod()) ** (1 / 3)
        cells = np.rint(_MODEL_SITES ** (1 / 3) / edges).astype(int)
        ideal = ((np.indices(cells).reshape(3, -1).T[:, None] + sites) * edges).reshape(-1, 3)
        for noise in _NOISES:
            positions = ideal + rng.normal(0, noise, ideal.shape)
            surroundings = Surroundings(positions, Box(cells * edges), 1.0, 2)
            repeats = Repeats(surroundings)
            surroundings.sweep.run(surroundings.describe, repeats.compare)
            invariants = _invariants(repeats, np.argsort(surroundings.columns.cells.order)[counted])
            means.append(invariants.mean(axis=0))
            scatters.append(np.cov(invariants.T) + _LEAST_SCATTER**2 * np.eye(len(means[0])))
    hot = np.reshape(scatters, (len(_MODELS), len(_NOISES), *scatters[0].shape))[:, -2:]
    pooled = [hot[family == _FAMILIES].mean(axis=(0, 1)) for family in np.unique(_FAMILIES)]
    return np.array(means, np.float32), np.linalg.cholesky(np.linalg.inv(pooled)).astype(np.float32)


@functools.cache
def _on_sphere(degree: int) -> tuple[Array, Array]:
    """Return the harmonics at points of half a sphere, and weights that integrate their cubes."""
    rings = 3 * degree // 4 + 1
    heights, weights = (values[rings:] for values in leggauss(2 * rings))
    turns = np.linspace(0, 2 * np.pi, 3 * degree + 1, endpoint=False)
    across = np.outer(np.sqrt(1 - heights**2), np.exp(1j * turns)).ravel()
    directions = np.column_stack([across.real, across.imag, heights.repeat(len(turns))])
    harmonics = parts_of(directions)[:, np.flatnonzero(degree == DEGREE_OF_PART)]
    shares = weights.repeat(len(turns)) / len(turns)
    return harmonics.astype(np.float32), shares.astype(np.float32)
