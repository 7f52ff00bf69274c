"""`AlphaShapeComparisonModifier`: one clustering against another, by shape and by particle."""

from collections.abc import Iterator
from typing import Any

from ovito.data import DataCollection, ElementType
from ovito.traits import OvitoObject
from ovito.vis import SurfaceMeshVis

from ..io.simulations.ovito_data import frame_from, read_labels
from ..material import Subject
from ..material.membership import Membership
from ..settings import ComparisonSettings, RunSettings
from ..validation.comparison import Comparison, alpha_for
from ..validation.pairs import STATUSES
from .alpha_shapes import AlphaShaper, write_surface
from .controls import with_controls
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
