"""`AtomCCAModifier`: exact atom-based clustering in an OVITO pipeline."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ovito.data import DataCollection

from ..core.parameters import ParameterSet, parameter
from ..core.settings import (
    OUTPUT_GROUP,
    AtomSettings,
    InputSettings,
    SubstrateSettings,
    TableSettings,
    UnwrapSettings,
)
from .base import ClusteringModifier, with_controls


@dataclass(frozen=True)
class AtomOutputSettings(ParameterSet):
    """Where `AtomCCAModifier` writes."""

    output_property: str = parameter(
        "Atom Cluster", OUTPUT_GROUP, "Output property",
        "The particle property that gets the labels. 'Cluster' stands in for OVITO's own analysis.",
    )  # fmt: skip


_SETS = (
    InputSettings,
    SubstrateSettings,
    AtomSettings,
    TableSettings,
    UnwrapSettings,
    AtomOutputSettings,
)


class AtomCCAModifier(with_controls(*_SETS, base=ClusteringModifier)):  # type: ignore[misc]
    """Find the exact connected components of the crystalline particles.

    Writes the particle property `Atom Cluster` (0 for the largest, -1 for none), the tables
    `atom-clusters` and `atom-cluster-sizes`, and the attributes `AtomCCA.*`. With
    `only_selected` and no `input_property`, the selection alone says what is crystalline.
    """

    _method = "atom"
    _table = "atom-clusters"
    _prefix = "AtomCCA"

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Cluster one frame. OVITO calls this, and shows what it yields as progress."""
        yield from self._analyze(data, kwargs)
        yield 1.0
