"""`MorphologyModifier`: the stems, folds, ties and tails of an earlier modifier's clusters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection, DataTable

from ..cluster.clustering import spread_over
from ..cluster.labels import compacted
from ..cluster.pieces import clustering_from
from ..core import Array, ClusTEKError, RunSettings, warn
from ..core.parameters import parameter
from ..core.settings import OUTPUT_GROUP, LabelSettings, StemSettings
from ..io.trajectory.ovito_data import frame_from, read_labels
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Chains
from ..material.subject import Membership, Subject, material_of
from ..measure.columns import STEMS_OF_CLUSTERS, STEMS_OF_FRAME
from ..measure.measurements import ChainInput, Measurements
from ..measure.morphology import CHAIN_PART, PART_COLORS, PART_NAMES
from .base import with_controls
from .writing import write_attributes, write_table, write_types


@dataclass(frozen=True)
class MorphologyModifierSettings(LabelSettings):
    """What `MorphologyModifier` reads and writes."""

    part_coloring: bool = parameter(
        False, OUTPUT_GROUP, "Color particles by chain part",
        "Give stems, folds, ties, tails and free chains a colour each.",
    )  # fmt: skip


class MorphologyModifier(with_controls(MorphologyModifierSettings, StemSettings)):  # type: ignore[misc]
    """Follow the chains through the clusters of an earlier modifier.

    Writes the particle property `Chain Part`, the tables `morphology`, `stem-lengths` and
    `part-lengths`, and the attributes `Morphology.*`. `docs/crystallites.md` defines them.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        yield "Morphology: following the chains"
        frame = frame_from(data)
        labels, names, _ = compacted(read_labels(data, frame, self.cluster_property))
        subject = Subject.of(frame, RunSettings())
        material = material_of(frame, subject)
        chains = _checked_chains(frame, material)
        yield 0.3
        members = Membership.left_in(frame, subject)
        sites = members.frame_of_sites(frame)
        distance = self._contact_distance(data.attributes) or sites.scales.contact_distance
        of_sites = members.of_sites(labels).astype(np.int32)
        clustering = clustering_from(of_sites, sites.positions, frame.box, distance)
        if members.sites is not None:
            clustering = spread_over(clustering, members.sites, len(frame))
        measured = Measurements(
            frame, clustering, members, ChainInput(chains, self.min_stem_length)
        )
        self._write(data, measured, names[: len(clustering.sizes)])
        recognised = material.description if len(frame) else "Recognised no chains"
        write_attributes(data, "Morphology", {"recognised": recognised})
        yield 1.0

    def _contact_distance(self, attributes: Mapping[str, Any]) -> float:
        """Return the distance that the clustering used, or 0 if none of ours was there."""
        names = ["ClusTEK.contact_distance", "AtomCCA.cutoff"]
        if self.cluster_property.strip().lower() == "atom cluster":
            names.reverse()
        return next((float(attributes[name]) for name in names if name in attributes), 0.0)

    def _write(self, data: DataCollection, measured: Measurements, cluster_names: Array) -> None:
        parts = measured.morphology.parts
        write_types(data, CHAIN_PART, parts, PART_NAMES, PART_COLORS, self.part_coloring)

        measures = STEMS_OF_CLUSTERS
        columns = {"Cluster Identifier": cluster_names}
        columns |= {measure.title: measure.compute(measured) for measure in measures}
        vectors = {measure.title: measure.components for measure in measures if measure.components}
        write_table(data, "morphology", "Morphology", columns, components=vectors)
        lengths, counts = measured.morphology.length_distribution
        distribution = {"Stem Length": lengths, "Count": counts}
        write_table(data, "stem-lengths", "Stem lengths", distribution, DataTable.PlotMode.Scatter)
        titles = "Length", "Fold Count", "Tie Count", "Tail Count"
        distribution = dict(zip(titles, measured.morphology.part_lengths, strict=True))
        write_table(data, "part-lengths", "Lengths of folds, ties and tails", distribution)
        figures: dict[str, Any] = {}
        for measure in STEMS_OF_FRAME:
            cells = np.atleast_1d(measure.compute(measured)).tolist()
            figures |= zip(measure.headers, cells, strict=True)
        write_attributes(data, "Morphology", figures)


def _checked_chains(frame: Frame, material: Material) -> Chains:
    if not len(frame):
        return Chains.empty()
    if material.chains is None:
        reason = material.unclear or f"{material.description}. {frame.how_to_give_bonds}"
        raise ClusTEKError(f"There are no chains to find stems in. {reason}")
    if not material.has_whole_chains:
        warn(
            "Parts of chains seem to have been deleted, so their folds, ties and tails are missed: "
            "delete after this modifier."
        )
    return material.chains
