"""`AlphaShapeComparisonModifier`: one clustering against another, by shape and by particle."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from ovito.data import DataCollection, ElementType
from ovito.modifiers import ConstructSurfaceModifier
from ovito.traits import OvitoObject
from ovito.vis import SurfaceMeshVis
from scipy.spatial import Delaunay

from ..core import Array, ClusTEKError, RunSettings, option
from ..geometry.box import Box
from ..io.trajectory.ovito_data import frame_from, make_cell, read_labels
from ..material.subject import Membership, Subject
from ..tuning.agreement import STATUSES, AlphaShape, Comparison, ComparisonSettings, alpha_for
from .base import with_controls
from .writing import remove, write_attributes, write_table

_TABLE = "alpha-shape-comparison"


class AlphaShapeComparisonModifier(with_controls(ComparisonSettings)):  # type: ignore[misc]
    """Pair the clusters of two labellings, and compare their alpha shapes and their particles.

    Writes the table `alpha-shape-comparison` and the attributes `AlphaShape.*` and `Agreement.*`.
    """

    surface_vis = OvitoObject(
        SurfaceMeshVis, title="Clusters", surface_color=(0.1, 0.45, 0.8), cap_color=(0.1, 0.45, 0.8)
    )
    reference_vis = OvitoObject(
        SurfaceMeshVis,
        title="Reference clusters",
        surface_color=(0.95, 0.5, 0.1),
        surface_transparency=0.5,
        show_cap=False,
    )

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Compare one frame. OVITO calls this, and shows what it yields as progress."""
        frame = frame_from(data)
        labels = read_labels(data, frame, self.cluster_property)
        reference = read_labels(data, frame, self.reference_property)
        alpha = alpha_for(
            self.alpha, frame, Membership.left_in(frame, Subject.of(frame, RunSettings()))
        )
        yield "Building alpha shapes"
        comparison = Comparison(labels, reference, self.min_compared_size)
        shaper = AlphaShaper(frame.positions, frame.box, alpha)
        yield from comparison.build_shapes(shaper.shape)

        write_table(data, _TABLE, "Alpha-shape comparison", comparison.table())
        status = data.tables[f"{_TABLE}_"]["Status_"]
        for number, name in enumerate(STATUSES):
            status.types.append(ElementType(id=number, name=name))
        write_attributes(data, "AlphaShape", comparison.shape_figures() | {"alpha": alpha})
        write_attributes(data, "Agreement", comparison.agreement_figures())
        for name, side, vis in (
            ("alpha-shape", comparison.ours, self.surface_vis),
            ("reference-alpha-shape", comparison.theirs, self.reference_vis),
        ):
            remove(data, data.surfaces, name)
            if self.output_surfaces and frame.box.dimensions == 3:
                write_surface(data, name, side.shapes, vis, frame.box)


_MAX_COPIES = 1000


class AlphaShaper:
    """Builds the shapes of clusters of one frame, one at a time so that neighbours never fuse."""

    def __init__(self, positions: Array, box: Box, alpha: float) -> None:
        self._positions, self._box, self._radius = positions, box.least_tilted(), 1 / alpha
        self._known: dict[bytes, AlphaShape] = {}
        self._construct = ConstructSurfaceModifier(
            radius=self._radius, smoothing_level=0, identify_regions=True
        )
        # An edge may be two radii long, and must stay under half of the box.
        self._copies = np.where(
            self._box.periodic, np.ceil(4.01 * self._radius / self._box.widths), 1
        )
        if self._copies.prod() > _MAX_COPIES:
            raise ClusTEKError(
                f"{option('alpha', alpha)} makes a probe that spans {self._copies.prod():.3g} "
                f"images of the box, and the limit is {_MAX_COPIES}. Alpha is 1 / radius: raise it."
            )

    def shape(self, members: Array) -> AlphaShape:
        """Return the shape of the particles `members`. A cluster met before costs nothing."""
        key = members.tobytes()
        if key not in self._known:
            self._known[key] = self._build(self._positions[members])
        return self._known[key]

    def _build(self, points: Array) -> AlphaShape:
        box, d = self._box, self._box.dimensions
        if len(points) <= d or np.linalg.matrix_rank((points - points[0])[:, :d]) < d:
            return AlphaShape()
        images = np.indices(self._copies.astype(int).tolist()).reshape(3, -1).T
        points = (box.wrap(points) + (images @ box.vectors)[:, None]).reshape(-1, 3)
        box = Box((box.vectors * self._copies[:, None])[:d, :d], box.origin[:d], box.periodic[:d])
        shape = self._solid(points, box) if d == 3 else _flat(points, box, self._radius)
        if shape.volume <= 1e-4 * self._radius * shape.area:  # Flat, but for rounding.
            return AlphaShape()
        return AlphaShape(shape.volume / len(images), shape.area / len(images), shape.mesh)

    def _solid(self, points: Array, box: Box) -> AlphaShape:
        data = DataCollection()
        data.objects.append(make_cell(box))
        data.create_particles(count=len(points)).create_property("Position", data=points)
        data.apply(self._construct)
        volume, area = (
            data.attributes[f"ConstructSurfaceMesh.{name}"]
            for name in ("filled_volume", "surface_area")
        )
        return AlphaShape(volume, area, data.surfaces["surface"])


def _flat(points: Array, box: Box, radius: float) -> AlphaShape:
    """Sum the Delaunay triangles with a small circumcircle whose centre lies in the box."""
    images = np.array(list(product(*([-1, 0, 1] if wraps else [0] for wraps in box.periodic))))
    tiled = (points - box.origin + (images @ box.vectors)[:, None]).reshape(-1, 3)[:, :2]
    if np.linalg.matrix_rank(tiled - tiled[0]) < 2:
        return AlphaShape()
    mesh = Delaunay(tiled)
    corners = tiled[mesh.simplices]
    u, v = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    doubled, uu, vv = u[0] * v[1] - u[1] * v[0], (u**2).sum(axis=0), (v**2).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        arm = np.column_stack([v[1] * uu - u[1] * vv, u[0] * vv - v[0] * uu]) / (
            2 * doubled[:, None]
        )
        fractions = (corners[:, 0] + arm) @ box.inverse[:2, :2] + 1e-9
    filled = np.linalg.norm(arm, axis=1) < radius
    counted = filled & ((np.floor(fractions) == 0) | ~box.periodic[:2]).all(axis=1)
    sides = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    outer = ~np.append(filled, False)[mesh.neighbors]
    return AlphaShape(
        float(np.abs(doubled[counted]).sum() / 2), float((sides * outer)[counted].sum())
    )


def write_surface(
    data: DataCollection, identifier: str, shapes: list[AlphaShape], vis: Any, box: Box
) -> None:
    """Write the surfaces of `shapes` as one mesh."""
    surface = data.surfaces.create(
        identifier=identifier, title=vis.title, domain=make_cell(box.least_tilted())
    )
    surface.vis = vis
    offset, vertices, faces = 0, [], []
    for mesh in (shape.mesh for shape in shapes if shape.mesh is not None and shape.area):
        vertices.append(np.asarray(mesh.vertices["Position"]))
        # OVITO's mesh has each face twice, once for the region on either side.
        filled = np.asarray(mesh.regions["Filled"])[np.asarray(mesh.faces["Region"])] != 0
        faces.append(np.asarray(mesh.get_face_vertices())[filled] + offset)
        offset += len(vertices[-1])
    if vertices:
        surface.create_vertices(np.concatenate(vertices))
        surface.create_faces(np.concatenate(faces))
        surface.connect_opposite_halfedges()
