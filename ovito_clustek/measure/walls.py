"""The sites that lie on a substrate, and the area of it that they wet.

An order parameter often misses a crystal's outermost layer. So the first two layers count: those
sites that are within a contact distance of the gap between the substrate and the first layer.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Array, read_only
from ..geometry.box import Box, lengths_of
from ..geometry.cell_list import CellList, search_grid
from ..geometry.neighbors import Batch, visit_neighbors
from ..kernels import kernel
from .slabs import Plane

_REACH = 2.5
"""In contact distances. The gap is under one and a half of them, even on a wall that repels."""
_IN_FIRST_LAYER = 0.1
"""The gap is this quantile of the distances within reach, which span about three layers."""
_FLAT = 0.72
"""The mean cosine between a wall's normal and the directions to its sites. A rough plane has 0.9,
a cylinder 0.64 and a ball 0.5."""
_COLUMN = 2
"""In contact distances. A wet column of this width holds over a dozen sites."""


@dataclass(frozen=True)
class Contact:
    """The rows of the sites on the wall. Its wet `area` is known if it lies along the box."""

    sites: Array
    area: float | None


def find_contact(sites: Array, wall: Array, box: Box, contact_distance: float) -> Contact:
    """Take the positions of the sites and of the substrate."""
    nearest, reach = np.full(len(sites), -1, np.int32), _REACH * contact_distance
    if len(sites) and len(wall):
        grid = search_grid(read_only(np.concatenate([sites, wall])), box, reach)
        cells, places = (CellList.on(grid, read_only(part)) for part in (wall, sites))
        visit_neighbors(cells, reach, _list_nearest, nearest, places=places)
    if not len(rows := np.flatnonzero(nearest >= 0)):
        return Contact(rows, 0.0)
    offsets = box.shortest(box.flattened(sites[rows] - wall[nearest[rows]]))
    distances = lengths_of(offsets).clip(1e-30)
    is_near = distances < np.quantile(distances, _IN_FIRST_LAYER) + contact_distance
    rows, directions = rows[is_near], offsets[is_near] / distances[is_near, None]
    return Contact(rows, _wet_area(sites[rows], directions, box.least_tilted(), contact_distance))


@kernel
def _list_nearest(batch: Batch, nearest: Array) -> None:
    for n in range(len(batch.particles)):
        best = batch.firsts[n]
        for pair in range(batch.firsts[n], batch.ends[n]):
            best = pair if batch.squares[pair] < batch.squares[best] else best
        if best < batch.ends[n]:
            nearest[batch.particles[n]] = batch.others[best]


def _wet_area(sites: Array, directions: Array, box: Box, contact_distance: float) -> float | None:
    """Cut each face of the wall into columns. Unless all are wet, compare with those that are."""
    planes = [Plane.of_face(box, axis) for axis in range(box.dimensions)]
    alignments = [np.abs(directions @ plane.normal).mean() for plane in planes]
    if max(alignments) < _FLAT:
        return None
    plane = planes.pop(int(np.argmax(alignments)))
    shape = [across.layer_count(_COLUMN * contact_distance) for across in planes]
    places = [across.heights(sites, n).astype(int) for across, n in zip(planes, shape, strict=True)]
    columns, count = np.ravel_multi_index(places, shape), plane.layer_count(contact_distance)
    layers, is_above = plane.heights(sites, count).astype(int), directions @ plane.normal > 0
    faces = np.array(
        [
            np.bincount(columns[is_side & np.isin(layers, face)], minlength=np.prod(shape))
            for is_side in (is_above, ~is_above)
            for face in plane.stretches(np.bincount(layers[is_side], minlength=count) > 0)
        ]
    )
    full = faces[faces > faces.max() / 2].mean()
    shares = np.where(faces.min(axis=1) > full / 4, 1, faces.mean(axis=1) / full)
    return float(plane.area * shares.sum())
