"""Slow, literal versions of the algorithms, which share no code with the package."""

from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import eval_legendre, xlogy

from tests.systems import as_data


def canonical(labels):
    """Renumber clusters by their first particle, so that equal partitions compare equal."""
    numbers = {-1: -1}
    return [numbers.setdefault(label, len(numbers) - 1) for label in np.asarray(labels).tolist()]


def shifted(array, offset, periodic, fill=None):
    """Return the neighbour's value. Past an open edge that is `fill`, or else the edge itself."""
    for axis, (step, wraps) in enumerate(zip(offset, periodic, strict=True)):
        index = np.arange(array.shape[axis]) + step
        array = np.take(array, index, axis, mode="wrap" if wraps else "clip")
        if not wraps and fill is not None:
            np.moveaxis(array, axis, 0)[(index < 0) | (index >= len(index))] = fill
    return array


def face_offsets(dimensions):
    return [o for o in product((-1, 0, 1), repeat=dimensions) if np.abs(o).sum() == 1]


def diffused(field, periodic, settings, min_steps=50):
    dense, moving = (
        field > settings.dense_threshold,
        ~(field > settings.dense_threshold) & (field != 0),
    )
    weight = np.where(np.isnan(field), 1, field / settings.dense_threshold)
    now = np.where(dense, 1, np.nan_to_num(field))
    for step in range(1, settings.max_iterations + 1):
        laplacian = sum(shifted(now, o, periodic) - now for o in face_offsets(field.ndim))
        before, now = (
            now,
            np.where(moving, np.clip(now + settings.beta * weight * laplacian, 0, 1), now),
        )
        if step >= min_steps and np.abs(now - before).max() < settings.tolerance:
            break
    return now


def seeds_of(dense, periodic, connectivity):
    offsets = (
        face_offsets(dense.ndim)
        if connectivity == "faces"
        else list(product((-1, 0, 1), repeat=dense.ndim))
    )
    labels = np.where(dense, np.arange(dense.size).reshape(dense.shape), -1)
    while True:
        highest = np.max([labels, *(shifted(labels, o, periodic, -1) for o in offsets)], axis=0)
        if (highest == labels)[dense].all():
            return labels
        labels = np.where(dense, highest, -1)


def grown(labels, selected, periodic):
    while True:
        around = np.array([shifted(labels, o, periodic, -1) for o in face_offsets(labels.ndim)])
        highest = around.max(axis=0)
        joins = (
            selected
            & (labels < 0)
            & (highest >= 0)
            & ((around == highest) | (around < 0)).all(axis=0)
        )
        if not joins.any():
            return labels
        labels = np.where(joins, highest, labels)


def gridded(points, values, box, cell_size):
    """Return each point's cell, as an index into the cells' means, and those means."""
    d = box.dimensions
    inverse = np.linalg.inv(box.vectors[:d, :d])
    shape = np.ceil(1 / np.linalg.norm(inverse, axis=0) / cell_size - 1e-9).astype(int)
    fractions = (points - box.origin[:d]) @ inverse
    cells = tuple(
        np.floor(np.where(box.periodic[:d], fractions % 1, fractions) * shape).astype(int).T
    )
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, cells, np.clip(values, 0, 1))
    np.add.at(counts, cells, 1)
    return cells, sums / np.where(counts, counts, np.nan)


def cell_labels(field, periodic, settings, min_steps):
    selected = diffused(field, periodic, settings, min_steps) > settings.selection_threshold
    seeds = seeds_of(field > settings.dense_threshold, periodic, settings.connectivity)
    return grown(seeds, selected & (settings.max_iterations > 0), periodic)


def paper_labels(points, values, box, settings):
    """The six steps of the published algorithm, for points inside the box."""
    cells, field = gridded(points, values, box, settings.cell_size)
    return cell_labels(field, box.periodic[: box.dimensions], settings, 50)[cells]


def refined_labels(points, values, box, settings):
    """The refined variant as docs/method.md words it, in a box that is least tilted already."""
    periodic, grows = box.periodic[: box.dimensions], settings.max_iterations > 0
    cells, field = gridded(points, values, box, settings.cell_size)
    around = np.array([shifted(field, offset, periodic) for offset in face_offsets(field.ndim)])
    sampled = (~np.isnan(around)).sum(axis=0)
    field = np.where(np.isnan(field), np.nansum(around, axis=0) / np.maximum(sampled, 1), field)
    field[field < settings.dense_threshold / 4] = 0

    crystalline = np.flatnonzero(values > settings.particle_threshold)
    seed = cell_labels(field, periodic, settings, 1)[cells][crystalline]
    touch = contacts(points[crystalline], box, settings.contact_distance)
    group = connected_components(touch)[1]
    stays = (seed >= 0) | (grows & (values[crystalline] > settings.dense_threshold))
    counts = (seed >= 0) & ((np.array([np.sum(seed == own) for own in seed]) >= 10) | (not grows))

    labels = np.full(len(points), -1)
    for own in np.unique(group):
        members = np.flatnonzero((group == own) & stays)
        found = np.zeros(len(members), int)
        if len(set(seed[(group == own) & counts])) > 1 or not stays[group == own].all():
            rank = slant(points[crystalline[members]], box)
            found = split_group(touch[np.ix_(members, members)], seed[members], rank, grows)
        labels[crystalline[members]] = labels.max() + 1 + found
    sizes = np.bincount(labels + 1)[labels + 1]
    return np.where(sizes >= settings.min_cluster_size, labels, -1)


def split_group(touch, seed, rank, grows):
    """Parts lie in one seed each. Leftovers that touch join the largest part that they touch."""
    part = connected_components(touch & (seed[:, None] == seed))[1]
    if not grows:
        return part
    size = np.array([np.sum(part == own) for own in part])
    leftover = (seed < 0) | (size < 10)
    together = connected_components(touch & leftover & leftover[:, None])[1]
    labels = part.copy()
    for own in np.unique(together[leftover]):
        members = together == own
        touched = set(part[touch[members].any(axis=0) & ~leftover])
        ranked = sorted(touched, key=lambda p: (-np.sum(part == p), rank[part == p].min()))
        labels[members] = ranked[0] if ranked else part[members][0]
    return labels


def slant(points, box):
    """Of two equal sizes, the one that reaches lower along this direction counts as larger."""
    d = box.dimensions
    fractions = (points - box.origin[:d]) @ np.linalg.inv(box.vectors[:d, :d])
    return np.where(box.periodic[:d], fractions % 1, fractions) @ [1, 1e-3 * np.pi, 1e-6 * np.e][:d]


def contacts(points, box, cutoff):
    """Compare every point with every image of every other. They must lie in the box."""
    d = box.dimensions
    inverse = np.linalg.inv(box.vectors[:d, :d])
    reach = np.ceil(cutoff * np.linalg.norm(inverse, axis=0)).astype(int) * box.periodic[:d]
    linked = np.zeros((len(points),) * 2, bool)
    for image in product(*(range(-n, n + 1) for n in reach)):
        linked |= cdist(points, points + image @ box.vectors[:d, :d]) <= cutoff
    return linked


def brute_force_labels(points, chosen, box, cutoff):
    labels = np.full(len(points), -1)
    labels[chosen] = connected_components(contacts(points[chosen], box, cutoff))[1]
    return labels


def ovito_labels(data, expression, cutoff=1.5):
    """OVITO's own cluster analysis, largest first and with -1 for none on every version."""
    import ovito
    from ovito.modifiers import ClusterAnalysisModifier, ExpressionSelectionModifier

    data = data.clone()
    data.apply(ExpressionSelectionModifier(expression=expression))
    data.apply(ClusterAnalysisModifier(cutoff=cutoff, only_selected=True, sort_by_size=True))
    return np.asarray(data.particles["Cluster"]) - (ovito.version < (3, 17))


def literal_entropy(distances, density, width=0.07, cutoff=5.1):
    """One particle's pair entropy, with the bins and the clipped Gaussians of LAMMPS."""
    bins = np.arange(1, int(cutoff / width) + 1)
    r = bins * width
    gaussians = np.exp(-((r - distances[:, None]) ** 2) / (2 * width**2))
    gaussians[np.abs(bins - np.floor(distances / width)[:, None]) > 3] = 0
    g = gaussians.sum(axis=0) / (4 * np.pi * density * r**2 * np.sqrt(2 * np.pi) * width)
    integrand = (xlogy(g, g) - g + 1) * r**2
    return -2 * np.pi * density * width * (integrand.sum() - integrand[-1] / 2)


def _nearest(points, lengths, count):
    """Return each point's nearest neighbours in an orthogonal box, and the vectors to them."""
    distances, near = KDTree(points % lengths, boxsize=lengths).query(points % lengths, count + 9)
    near = np.take_along_axis(near, np.argsort(distances < 1e-6, kind="stable")[:, :count], 1)
    return near, (points[near] - points[:, None] + lengths / 2) % lengths - lengths / 2


def _on_sphere(directions, degree):
    """Return a Legendre polynomial about each direction, at points that integrate products exactly.

    By the addition theorem, the product of two rows is the polynomial of their directions' cosine.
    """
    heights, weights = np.polynomial.legendre.leggauss(9)
    across = np.outer(np.sqrt(1 - heights**2), np.exp(2j * np.pi * np.arange(17) / 17)).ravel()
    cosines = directions @ [across.real, across.imag, heights.repeat(17)]
    return eval_legendre(degree, cosines) * np.sqrt((2 * degree + 1) * weights.repeat(17) / 34)


def literal_lattice_order(points, lengths, chords=None):
    """Return the crystallinity in an orthogonal box, with no harmonics and no short cut."""
    wide, offsets = _nearest(points, lengths, 248)
    near, offsets = wide[:, :54], offsets[:, :54]
    volumes = [
        np.linalg.det(np.cov(np.r_[rows, [[0, 0, 0]]].T, bias=True)) ** 0.5 for rows in offsets
    ]
    spacings = (4 / 3 * np.pi * 5**1.5 * np.array(volumes) / 55) ** (1 / 3)
    distances = np.linalg.norm(offsets, axis=-1)
    radii, directions = distances / spacings[:, None], offsets / distances[..., None]
    inner, both = (np.clip((edge + 0.15 - radii) / 0.3, 0, 1) for edge in (1.2, 1.7))
    parts = []
    for degree in (4, 6, 8):
        shells = np.stack([inner, both - inner], axis=1) @ _on_sphere(directions, degree)
        if chords is not None:
            axial = _on_sphere(chords, degree)[:, None]
            shells -= axial * np.sum(shells * axial, axis=-1, keepdims=True)
        parts.append(shells.reshape(len(points), -1))
    prints = np.hstack(parts)
    prints /= np.linalg.norm(prints, axis=1, keepdims=True)
    products = np.take_along_axis(prints @ prints.T, wide, 1)
    near_score, wide_score = (np.sort(products[:, :n])[:, -6:].mean(axis=1) for n in (54, 248))

    def mean(values, counts=True):
        counts = np.broadcast_to(counts, near.shape)
        return (values + (values[near] * counts).sum(axis=1)) / (1 + counts.sum(axis=1).clip(6))

    if chords is not None:
        return np.clip(0.5 + (mean(near_score) - 0.53) / 0.3, 0, 1)
    n, w = mean(near_score, radii < 1.45), mean(wide_score, radii < 1.45)
    boundary = 0.85 - 2.5 * (1 - np.maximum(n, n[near].max(axis=1)))
    enclosed = np.minimum(mean(wide_score) - 0.68, w - 0.55)
    excess = np.minimum(np.maximum((wide_score + w) / 2 - 0.665, enclosed), wide_score - boundary)
    gain = 4 * (w - n - 0.12)
    return np.clip(0.5 + np.where(gain > 0, np.maximum(excess, gain), excess) / 0.3, 0, 1)


def literal_order_in_2d(points, lengths):
    """Return the crystallinity from ψ2, ψ4, ψ6 and ψ8, each weighted as in the harmonics."""
    near, offsets = _nearest(points, lengths, 54)
    areas = [np.linalg.det(np.cov(np.r_[rows, [[0, 0]]].T, bias=True)) ** 0.5 for rows in offsets]
    spacings = 1.15 * np.sqrt(4 * np.pi * np.array(areas) / 55)
    radii = np.linalg.norm(offsets, axis=-1) / spacings[:, None]
    inner, both = (np.clip((edge + 0.15 - radii) / 0.3, 0, 1) for edge in (1.2, 1.7))
    angles, parts = np.arctan2(offsets[..., 1], offsets[..., 0]), []
    turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    on_equator = np.polynomial.legendre.legval(np.cos(turn), [0, 0, 0, 0, 1, 0, 1, 0, 1])
    for n in (2, 4, 6, 8):
        waves = np.exp(1j * n * angles) * np.mean(on_equator * np.cos(n * turn)) ** 0.5
        parts += [np.sum(shell * waves, axis=1) for shell in (inner, both - inner)]
    prints = np.column_stack(parts)
    prints /= np.linalg.norm(prints, axis=1, keepdims=True)
    scores = np.sort(np.einsum("ik,ijk->ij", prints, prints[near].conj()).real)[:, -6:].mean(axis=1)
    is_adjacent = radii < 1.45
    adjacent = (scores + np.sum(scores[near] * is_adjacent, 1)) / (1 + is_adjacent.sum(1).clip(6))
    around = (scores + scores[near].sum(axis=1)) / 55
    return np.clip(0.5 + ((adjacent + around) / 2 - 0.79) / 0.3, 0, 1)


def literal_order_across_chains(axes, lengths, chords, chain_of, own_bonds):
    """Return the larger of |psi4| and |psi6|."""
    near, offsets = _nearest(axes, lengths, 68)
    east = np.cross(chords, [0.3, 0.5, 0.81])
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    north, sites = np.cross(chords, east), np.arange(len(axes))[:, None]

    def phases(vectors):
        x, y = (np.einsum("ijk,ik->ij", vectors, axis) for axis in (east, north))
        return np.exp(1j * np.arctan2(y, x))

    squares = np.sum(offsets**2, axis=-1)
    is_own = (chain_of[near] == chain_of[sites]) & (np.abs(near - sites) <= own_bonds)
    weights = (1 - squares / squares[:, -1:]) ** 2 * ~is_own
    is_along, moduli = np.einsum("ijk,ik->ij", chords[near], chords) > 0, []
    # Two reflections turn a neighbour's chord onto the site's own by the shortest way.
    middle = np.where(is_along[..., None], chords[near], -chords[near]) + chords[:, None]
    shares = np.sum(east[near] * middle, axis=-1) / np.sum(middle**2, axis=-1)
    their_east = east[near] - 2 * shares[..., None] * middle
    for m in (4, 6):
        psi = np.sum(weights * phases(offsets) ** m, axis=1) / weights.sum(axis=1)
        for _ in range(2):
            turned = np.where(is_along, psi[near], psi[near].conj()) * phases(their_east) ** m
            psi = (psi + turned.sum(axis=1)) / 69
        moduli.append(np.abs(psi))
    return np.max(moduli, axis=0)


def flooded(touch, values, former, is_sure):
    """The watershed of `tracking/watershed.py`. The seeds that are `is_sure` lie deepest."""
    if is_sure.all():
        return former
    touch = touch & ~np.eye(len(touch), dtype=bool)
    weights = np.rint(255 * values**2).astype(int)
    depths = weights + touch @ weights
    full = np.quantile(depths[~is_sure], 0.9, method="inverted_cdf")
    levels = np.where(is_sure, 16, np.minimum(depths * 16 // full, 15))
    return _flooded_once(touch, levels, _flooded_once(touch, levels, former, is_sure), is_sure)


def _flooded_once(touch, levels, former, is_sure):
    is_alike, new = touch & (former[:, None] == former), (touch & (former < 0)).sum(axis=1)
    alike = is_alike.sum(axis=1)
    is_at_border = alike + new < touch.sum(axis=1)
    may_move = is_at_border & (is_alike @ levels / np.maximum(alike, 1) < 12)
    is_seed = is_sure | (former >= 0) & ~may_move & (new <= 2 * alike)
    origins, spreads = np.where(is_seed, former, -1), is_sure.copy()
    for level in range(15, -1, -1):
        while True:
            may_join = is_seed | touch[:, spreads].any(axis=1)
            if not (joining := may_join & ~spreads & (levels >= level)).any():
                break
            before = origins.copy()
            for site in np.flatnonzero(joining & ~is_seed):
                around = touch[site] & (before >= 0)
                votes = np.bincount(before[around], 1 + levels[around])
                is_held = former[site] in before[around & (levels >= level)]
                origins[site] = former[site] if is_held else votes.argmax()
            spreads |= joining
    return origins


def piece_counts(points, labels, box, cutoff):
    """Return in how many pieces each cluster is, by OVITO's neighbour search."""
    from ovito.data import CutoffNeighborFinder

    data, labels = as_data(points[labels >= 0], None, box), labels[labels >= 0]
    pairs = CutoffNeighborFinder(cutoff, data).find_all()[0]
    pairs = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(labels),) * 2)
    pieces = connected_components(graph, directed=False)[1]
    return np.bincount(labels[np.unique(pieces, return_index=True)[1]])


def whole_chains(points, molecules, lengths):
    """Yield the rows and the unwrapped points of each chain, whose sites are in order."""
    for molecule in np.unique(molecules):
        rows = np.flatnonzero(molecules == molecule)
        yield rows, np.unwrap(points[rows] / lengths, period=1, axis=0) * lengths


def literal_orientations(points, molecules, lengths, is_crystal):
    """Return Hermans's orientation of the crystal and of the rest, by chords over two bonds."""
    chords = np.empty_like(points)
    for rows, chain in whole_chains(points, molecules, lengths):
        for n, row in enumerate(rows):
            middle = min(max(n, 1), len(rows) - 2)
            chords[row] = chain[middle + 1] - chain[middle - 1]
    squares = chords**2 / np.sum(chords**2, axis=1, keepdims=True)
    return [(3 * squares[part].mean(axis=0) - 1) / 2 for part in (is_crystal, ~is_crystal)]


def literal_dihedrals(chain):
    """Return a chain's dihedral angles in degrees, from 0 for cis to 180 for trans."""
    normals = np.cross(np.diff(chain, axis=0)[:-1], np.diff(chain, axis=0)[1:])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.degrees(np.arccos(np.sum(normals[:-1] * normals[1:], axis=1).clip(-1, 1)))
