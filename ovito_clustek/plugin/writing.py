"""Writing clusters into the pipeline, so that a later result replaces an earlier one whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection, DataTable, ElementType, Property

from ..core import Array
from ..io.palette import cluster_colors, rgb
from ..io.results.export import check_output_name
from ..io.trajectory.ovito_data import COMPUTED_MARK
from ..material.subject import DIRECTION, IS_BACKBONE, SITE, SUBSTRATE, Subject
from ..measure.columns import (
    CLUSTER_COUNT,
    CLUSTER_MEASURES,
    LARGEST_SIZE,
    SITE_COUNT,
    WALLS,
    Measures,
)
from ..measure.measurements import Measurements
from ..order.base import CRYSTALLINITY
from ..pipeline.plan import Plan


@dataclass(frozen=True)
class Names:
    """Where a clustering modifier's results go."""

    property: str
    table: str
    attribute_prefix: str


def write_clusters(
    data: DataCollection, measured: Measurements, names: Names, wanted: Mapping[str, Any]
) -> None:
    """Write the labels, both tables, the attributes, and what the parameters `wanted` ask for."""
    clustering, sizes = measured.clustering, measured.clustering.sizes
    columns = {"Cluster Identifier": np.arange(len(sizes))}
    topics = frozenset([] if measured.subject.is_substrate is None else [WALLS])
    for measure in Measures(topics).of_clusters:
        if not measure.switches or any(wanted[name] for name in measure.switches):
            columns[measure.title or measure.name] = measure.compute(measured)
    if measured.members.side_atoms is None and COMPUTED_MARK not in data.attributes:
        del columns[SITE_COUNT.title]  # It would only repeat the size.
    if wanted["unwrap_particles"]:
        _unwrap(data, measured)

    write_property(data, names.property, clustering.labels)
    _write_tables(data, names.table, names.property, columns)
    if names.property == "Cluster":
        _remove_built_in_results(data)
        if names.table != "clusters":  # Scripts written for OVITO's own analysis read this one.
            _write_tables(data, "clusters", names.property, columns)
    summary = {measure.name: measure.compute(measured) for measure in (CLUSTER_COUNT, LARGEST_SIZE)}
    write_attributes(data, names.attribute_prefix, summary | clustering.details)
    if wanted["cluster_coloring"]:
        data.particles_.create_property("Color", data=cluster_colors(clustering.labels))


def show_nuclei(data: DataCollection, labels: Array) -> None:
    """Colour the clusters, and make the rest invisible. No analysis reads either property."""
    data.particles_.create_property("Color", data=cluster_colors(labels))
    data.particles_.create_property("Transparency", data=labels < 0)


def write_property(data: DataCollection, name: str, values: Array) -> None:
    """Write a scalar or a vector per particle. An old one is removed first, with its references."""
    particles = data.particles_
    check_output_name(name)
    if name in particles:
        del particles[name]
    components = None if values.ndim == 1 else ["X", "Y", "Z"]
    particles.create_property(name, data=values, components=components)


def write_types(
    data: DataCollection,
    name: str,
    numbers: Array,
    names: Sequence[str],
    codes: Sequence[str],
    paints: bool,
) -> None:
    """Write a number per particle, with the name and colour that OVITO shows for each."""
    write_property(data, name, numbers.astype(np.int32))
    colors = np.array([rgb(code) for code in codes])
    for number, (type_name, color) in enumerate(zip(names, colors, strict=True)):
        kind = ElementType(id=number, name=type_name, color=tuple(color))
        data.particles_[f"{name}_"].types.append(kind)
    if paints:
        data.particles_.create_property("Color", data=colors[numbers])


def write_table(
    data: DataCollection,
    identifier: str,
    title: str,
    columns: Mapping[str, Array],
    plot: Any = None,
    components: Mapping[str, tuple[str, ...]] | None = None,
) -> None:
    """Write a table. With a `plot` mode, OVITO plots its second column against its first.

    `components` names the parts of each column that is a vector.
    """
    remove(data, data.tables, identifier)
    table = data.tables.create(
        identifier=identifier, title=title, plot_mode=plot or DataTable.PlotMode.NoPlot
    )
    table.count = len(next(iter(columns.values())))
    created: list[Property] = [
        table.create_property(name, data=column, components=(components or {}).get(name))
        for name, column in columns.items()
    ]
    if plot is not None:
        table.x, table.y = created[:2]


def write_attributes(data: DataCollection, prefix: str, figures: Mapping[str, Any]) -> None:
    """Write global attributes, with true and false as 1 and 0 so that expressions can use them."""
    for name, figure in figures.items():
        data.attributes[f"{prefix}.{name}"] = int(figure) if isinstance(figure, bool) else figure


def remove(data: DataCollection, collection: Any, identifier: str) -> None:
    """Remove an object, if there is one, from `data.tables`, `data.grids` or the like."""
    if identifier in collection:
        data.objects.remove(collection[identifier])


def _write_tables(data: DataCollection, table: str, labels: str, columns: dict[str, Array]) -> None:
    """Write the list of clusters, and beside it their size distribution."""
    scatter = DataTable.PlotMode.Scatter
    vectors = {
        measure.title or measure.name: measure.components
        for measure in CLUSTER_MEASURES
        if measure.components
    }
    write_table(data, table, f"Cluster list ({labels})", columns, scatter, vectors)
    size, count = np.unique(columns["Cluster Size"], return_counts=True)
    title, distribution = f"Size distribution ({labels})", {"Cluster Size": size, "Count": count}
    write_table(data, f"{table.removesuffix('s')}-sizes", title, distribution, scatter)


def _remove_built_in_results(data: DataCollection) -> None:
    """Drop what OVITO's cluster analysis said about the `Cluster` property that we replace."""
    remove(data, getattr(data, "particle_systems", ()), "clusters")
    for name in [key for key in data.attributes if key.startswith("ClusterAnalysis.")]:
        del data.attributes[name]


def _unwrap(data: DataCollection, measured: Measurements) -> None:
    """Move the clustered particles, keeping image flags and bonds true."""
    frame, shapes = measured.frame, measured.shapes
    if not frame.box.periodic.any():
        return
    d, particles = frame.box.dimensions, data.particles_
    edges = np.asarray(data.cell[:d, :d]).T
    moves = shapes.positions - frame.positions[shapes.particles]
    images = np.zeros((particles.count, 3), np.int32)
    images[shapes.particles, :d] = np.rint(moves[:, :d] @ np.linalg.pinv(edges))
    particles.positions_[:, :d] += images[:, :d] @ edges
    if "Periodic Image" in particles:
        particles["Periodic Image_"][...] -= images
    if frame.bonds is not None:
        a, b = frame.bonds.T
        particles.bonds_.create_property("Periodic Image")[...] += images[a] - images[b]


def write_crystallinity(data: DataCollection, plan: Plan, computed: Mapping[str, Array]) -> None:
    """Add the order parameter that a plan has `computed`, with its sites and what it is."""
    order = plan.order.computed
    assert order is not None
    write_property(data, CRYSTALLINITY, computed[order.property_name])
    for name in (DIRECTION, SITE, IS_BACKBONE):
        if name in computed:
            write_property(data, name, computed[name])
        elif name in data.particles:
            del data.particles_[name]
    data.attributes[COMPUTED_MARK] = order.name
    write_attributes(data, CRYSTALLINITY, {"recognised": plan.recognised})


def write_substrate(data: DataCollection, subject: Subject) -> None:
    """Mark the substrate's particles, if there are any."""
    if subject.is_substrate is not None:
        write_property(data, SUBSTRATE, subject.is_substrate.astype(np.int8))
        write_attributes(data, SUBSTRATE, {"particle_count": int(subject.is_substrate.sum())})
