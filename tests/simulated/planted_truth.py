"""Which planted seed each site belongs to, by its orientation alone. Nothing of ours is used.

A seed may turn while it is small, so its orientation is that of its own middle in the same frame.
A site that matches no seed, or several equally well, has no known grain.
"""

import numpy as np
from ovito.modifiers import PolyhedralTemplateMatchingModifier as Matching
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from tests.systems import computed

_CHAIN_ANGLE, _LATTICE_ANGLE = 15, 8
_CUBIC = Matching.Type.FCC, Matching.Type.CUBIC_DIAMOND
_HEXAGONAL = Matching.Type.HCP, Matching.Type.HEX_DIAMOND


def middles(first, places):
    """Return the sites in the middle of each seed, given the first frame and the seeds' places."""
    edge = first.cell[0, 0]
    tree = KDTree((first.particles.positions - first.cell[:, 3]) % edge, boxsize=edge)
    return tree.query(places * edge, 60)[1]


def true_grains(data, middles):
    """Return each site's seed, or -1."""
    has_chains = "Molecule Identifier" in data.particles
    scores = np.array(list((_by_chains if has_chains else _by_layers)(data, middles)))
    is_best = (scores == scores.max(axis=0)) & (scores > 0)
    matches = is_best & (is_best.sum(axis=0) == 1)
    edge = data.cell[0, 0]
    tree = KDTree((data.particles.positions - data.cell[:, 3]) % edge, boxsize=edge)
    pairs = tree.query_pairs(1.7 * edge / np.cbrt(tree.n), output_type="ndarray")
    grains = np.array([_body(*seed, pairs) for seed in zip(matches, middles, strict=True)])
    return np.where(grains.any(axis=0), grains.argmax(axis=0), -1)


def _body(matches, middle, pairs):
    """Keep the sites that are linked to the seed by others that match. Strays match by chance."""
    pairs = pairs[matches[pairs].all(axis=1)]
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(matches),) * 2)
    bodies = connected_components(graph, directed=False)[1]
    return matches & (bodies == np.bincount(bodies[middle]).argmax())


def _by_chains(data, middles):
    positions, chains = data.particles.positions[...], data.particles["Molecule Identifier"][...]
    sites, edge = np.arange(len(chains)), data.cell[0, 0]
    first = np.maximum(sites - 2, np.searchsorted(chains, chains))
    last = np.minimum(sites + 2, np.searchsorted(chains, chains, "right") - 1)
    chords = (positions[last] - positions[first] + edge / 2) % edge - edge / 2
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    for middle in middles:
        axis = np.linalg.eigh(chords[middle].T @ chords[middle])[1][:, -1]
        yield np.abs(chords @ axis) > np.cos(np.radians(_CHAIN_ANGLE))


def _by_layers(data, middles):
    """Count the seed's sets of close-packed layers that each site has. A twin has one of four."""
    matching = Matching(output_orientation=True, rmsd_cutoff=0.15)
    for kind in matching.structures:
        kind.enabled = kind.id in _CUBIC + _HEXAGONAL
    particles = computed(data, matching).particles
    kinds = particles["Structure Type"][...]
    turns = Rotation.from_quat(np.where(kinds[:, None] > 0, particles["Orientation"], [0, 0, 0, 1]))
    # A set of layers is its normal, and one of the three directions of its rows.
    normals = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / 3**0.5
    rows = np.array([[1, -1, 0], [1, 1, 0], [1, 1, 0], [1, -1, 0]]) / 2**0.5
    is_cubic = np.isin(kinds, _CUBIC)[:, None, None]
    set_counts = np.where(is_cubic.ravel(), 4, kinds > 0)
    normals = np.where(is_cubic, normals, [0, 0, 1]) @ turns.inv().as_matrix()
    rows = np.where(is_cubic, rows, [1, 0, 0]) @ turns.inv().as_matrix()

    def shared_layers(site, others):
        tilts = np.abs(normals[others] @ normals[site].T).clip(0, 1)
        spins = np.degrees(np.arccos((rows[others] @ rows[site].T).clip(-1, 1)))
        misses = np.hypot(np.degrees(np.arccos(tilts)), (spins + 30) % 60 - 30)
        counts = (misses < _LATTICE_ANGLE).any(axis=1).sum(axis=1)
        return np.minimum(counts, np.minimum(set_counts[site], set_counts[others]))

    for middle in middles:
        usual = max(middle, key=lambda site: shared_layers(site, middle).sum())
        yield shared_layers(usual, slice(None))
