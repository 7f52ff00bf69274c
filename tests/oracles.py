"""Slow, literal versions of the algorithms, which share no code with the package."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist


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


def diffused(field, periodic, settings):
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
        if step >= 50 and np.abs(now - before).max() < settings.tolerance:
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


def paper_labels(points, values, box, settings):
    """The six steps of the published algorithm, for points inside the box."""
    d = box.dimensions
    inverse, periodic = np.linalg.inv(box.vectors[:d, :d]), box.periodic[:d]
    shape = np.ceil(1 / np.linalg.norm(inverse, axis=0) / settings.cell_size).astype(int)
    cells = tuple(np.floor((points - box.origin[:d]) @ inverse * shape).astype(int).T)
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, cells, values)
    np.add.at(counts, cells, 1)
    field = sums / np.where(counts, counts, np.nan)
    selected = (diffused(field, periodic, settings) > settings.selection_threshold) & (
        settings.max_iterations > 0
    )
    seeds = seeds_of(field > settings.dense_threshold, periodic, settings.connectivity)
    return grown(seeds, selected, periodic)[cells]


def brute_force_labels(points, chosen, box, cutoff):
    """Compare every chosen point with every image of every other. They must lie in the box."""
    d, members = box.dimensions, points[chosen]
    inverse = np.linalg.inv(box.vectors[:d, :d])
    reach = np.ceil(cutoff * np.linalg.norm(inverse, axis=0)).astype(int) * box.periodic[:d]
    linked = np.zeros((len(members),) * 2, bool)
    for image in product(*(range(-n, n + 1) for n in reach)):
        linked |= cdist(members, members + image @ box.vectors[:d, :d]) <= cutoff
    labels = np.full(len(points), -1)
    labels[chosen] = connected_components(linked)[1]
    return labels


def ovito_labels(data, expression, cutoff=1.5):
    """OVITO's own cluster analysis, largest first and with -1 for none on every version."""
    import ovito
    from ovito.modifiers import ClusterAnalysisModifier, ExpressionSelectionModifier

    data = data.clone()
    data.apply(ExpressionSelectionModifier(expression=expression))
    data.apply(ClusterAnalysisModifier(cutoff=cutoff, only_selected=True, sort_by_size=True))
    return np.asarray(data.particles["Cluster"]) - (ovito.version < (3, 17))
