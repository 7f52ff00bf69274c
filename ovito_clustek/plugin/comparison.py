"""`AlphaShapeComparisonModifier`: one clustering against another, by shape and by particle."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from ovito.data import DataCollection, ElementType
from ovito.traits import OvitoObject
from ovito.vis import SurfaceMeshVis

from ..cluster.overlap import compacted
from ..compiled import Array
from ..errors import warn
from ..geometry.scales import measure_scales
from ..io.ovito_data import naming_particles, read_geometry, read_labels
from ..settings import ComparisonSettings
from ..validation.agreement import compare_labels
from ..validation.pairs import STATUSES, pair_by_overlap
from .alpha_shapes import AlphaShape, AlphaShaper, write_surface
from .controls import with_controls
from .writing import remove, write_attributes, write_table

TABLE = "alpha-shape-comparison"

_SURFACES = ("alpha-shape", "reference-alpha-shape")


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
        settings = ComparisonSettings.taken_from(self)
        positions, box = read_geometry(data)
        names = settings.cluster_property, settings.reference_property
        sides = [compacted(read_labels(data, name), settings.min_compared_size) for name in names]
        with naming_particles(data, positions):
            diameter = measure_scales(positions, box).diameter
        if len(positions) > 100 and not 0.8 < 1 / (settings.alpha * diameter) < 4.2:
            warn(
                f"alpha = {settings.alpha:g} may be in the wrong length unit: about "
                f"{0.5 / diameter:.2g} suits this input."
            )
        yield "Building alpha shapes"
        shaper = AlphaShaper(positions, box, settings.alpha)
        shapes: tuple[list[AlphaShape], ...] = [], []
        for side, (labels, _, sizes) in enumerate(sides):
            clustered = np.flatnonzero(labels >= 0)
            ordered = clustered[np.argsort(labels[clustered], kind="stable")]
            for members in np.split(ordered, np.cumsum(sizes))[:-1]:
                shapes[side].append(shaper.shape(members))
                yield (side + len(shapes[side]) / len(sizes)) / 2

        _write_comparison(data, sides, shapes)
        write_attributes(data, "Agreement", asdict(compare_labels(sides[0][0], sides[1][0], 1)))
        for name, vis, own in zip(
            _SURFACES, (self.surface_vis, self.reference_vis), shapes, strict=True
        ):
            remove(data, data.surfaces, name)
            if settings.output_surfaces and box.dimensions == 3:
                write_surface(data, name, own, vis, box)


def _write_comparison(
    data: DataCollection,
    sides: list[tuple[Array, Array, Array]],
    shapes: tuple[list[AlphaShape], ...],
) -> None:
    pairs = pair_by_overlap(sides[0][0], sides[1][0])
    ours, theirs = (
        _measures(names, sizes, own, rows)
        for (_, names, sizes), own, rows in zip(
            sides, shapes, (pairs.cluster, pairs.reference), strict=True
        )
    )
    columns = {
        "Reference Cluster": theirs["Cluster"],
        "Cluster": ours["Cluster"],
        "Status": pairs.status,
        "Shared Particles": pairs.shared,
    }
    for name in ("Size", "Volume", "Area", "Density"):
        columns[f"Reference {name}"], columns[name] = theirs[name], ours[name]
        columns[f"{name} Difference"] = percent_difference(ours[name], theirs[name])
    write_table(data, TABLE, "Alpha-shape comparison", columns)
    status = data.tables[f"{TABLE}_"]["Status_"]
    for number, name in enumerate(STATUSES):
        status.types.append(ElementType(id=number, name=name))

    figures = {f"{name}_count": int((pairs.status == n).sum()) for n, name in enumerate(STATUSES)}
    has_reference = len(shapes[1]) > 0
    for name in ("volume", "area"):
        largest = [side[name.title()][0] if has_reference else 0.0 for side in (ours, theirs)]
        totals = [sum(getattr(shape, name) for shape in own) for own in shapes]
        for prefix, (own, reference) in (("", largest), ("total_", totals)):
            write_attributes(data, "AlphaShape", {
                f"{prefix}{name}": float(own),
                f"{prefix}reference_{name}": float(reference),
                f"{prefix}{name}_difference": float(percent_difference(own, reference)),
            })  # fmt: skip
    write_attributes(data, "AlphaShape", figures)


def _measures(
    names: Array, sizes: Array, shapes: list[AlphaShape], rows: Array
) -> dict[str, Array]:
    """Return one side's columns. Row -1, for no cluster, picks the last item."""
    size = np.append(sizes, 0)[rows]
    volume, area = np.array([(shape.volume, shape.area) for shape in [*shapes, AlphaShape()]])[
        rows
    ].T
    density = size / np.where(volume > 0, volume, np.nan)
    return {
        "Cluster": np.append(names, -1)[rows],
        "Size": size,
        "Volume": volume,
        "Area": area,
        "Density": density,
    }


def percent_difference(value: Array | float, reference: Array | float) -> Array:
    """Return 100 (value - reference) / reference, or NaN where the reference is 0."""
    return 100 * np.subtract(value, reference) / np.where(np.equal(reference, 0), np.nan, reference)
