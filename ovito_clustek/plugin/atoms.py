"""`AtomCCAModifier`: exact atom-based clustering in an OVITO pipeline."""

from collections.abc import Iterator
from typing import Any

from ovito.data import DataCollection

from ..cluster.atoms import cluster_scaled_atoms
from ..io.ovito_data import naming_particles, read_snapshot
from ..settings import AtomOutputSettings, AtomSettings, InputSettings, ShapeSettings
from .controls import with_controls
from .writing import Names, write_clusters


class AtomCCAModifier(
    with_controls(InputSettings, AtomSettings, ShapeSettings, AtomOutputSettings)  # type: ignore[misc]
):
    """Find the exact connected components of the crystalline particles.

    Writes the particle property `Atom Cluster` (0 for the largest, -1 for none), the tables
    `atom-clusters` and `atom-cluster-sizes`, and the attributes `AtomCCA.*`. With
    `only_selected` and no `input_property`, the selection alone says what is crystalline.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Cluster one frame. OVITO calls this, and shows what it yields as progress."""
        settings = AtomSettings.taken_from(self)
        yield "Atom CCA: finding clusters"
        snapshot = read_snapshot(
            data, InputSettings.taken_from(self), settings, selection_suffices=True
        )
        yield 0.1
        with naming_particles(data, snapshot.positions):
            clustering = cluster_scaled_atoms(
                snapshot.positions, snapshot.values, snapshot.box, settings
            )
        clustering.details["undefined_count"] = snapshot.undefined_count
        yield 0.8
        names = Names(self.output_property, "atom-clusters", "AtomCCA")
        write_clusters(data, clustering, names, ShapeSettings.taken_from(self))
        yield 1.0
