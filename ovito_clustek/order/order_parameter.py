"""What the analysis asks of an order parameter, be it computed or a column of the input."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..frame import Frame
from ..material import Material
from ..material.membership import Membership
from ..runtime.arrays import Array, as_values
from ..settings import RunSettings
from .unit_scale import on_unit_scale

if TYPE_CHECKING:
    from .computed import ComputedOrder

CRYSTALLINITY = "Crystallinity"

CITATION_MARK = "\0"
"""Stands before and after a reference in a sentence. No name that a user gives can hold it."""


@dataclass(frozen=True)
class Crystallinity:
    """The values that are clustered.

    Attributes
    ----------
    values : ndarray, shape (m,)
        On the scale of 0 to 1. `undefined_count` of them are NaN or infinite.
    members : Membership
        Its sites are the particles that `values` belong to.
    computed : mapping of str to ndarray, shape (n,)
        The properties that were computed on the way, for all particles.
    """

    values: Array
    undefined_count: int = 0
    members: Membership = field(default_factory=Membership)
    computed: Mapping[str, Array] = field(default_factory=dict)


class OrderParameter(ABC):
    """Where the crystallinity comes from. Each kind is a frozen dataclass of its settings."""

    @property
    @abstractmethod
    def property_name(self) -> str:
        """The particle property that is clustered."""

    @property
    @abstractmethod
    def description(self) -> str:
        """Its name within a sentence."""

    @property
    def computed(self) -> "ComputedOrder | None":
        """What has to be computed for it, if anything."""
        return None

    @abstractmethod
    def methods(self, material: Material) -> str:
        """Return what a methods paragraph says of it, with each reference passed through `cite`."""

    @abstractmethod
    def members(self, frame: Frame, material: Material, settings: RunSettings) -> Membership:
        """Return the particles that take part in the clustering."""

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Compute the properties that it adds to the particles."""
        return {}

    def values(self, frame: Frame, computed: Mapping[str, Array]) -> Array:
        """Return each particle's value, given the `computed` properties."""
        return computed[self.property_name]

    def crystallinity(
        self, frame: Frame, material: Material, settings: RunSettings
    ) -> Crystallinity:
        """Return the values of the sites that take part, on the scale of 0 to 1."""
        computed = self.properties(frame, material)
        if not len(frame):
            return Crystallinity(as_values([], 0), computed=computed)
        values, members = self.values(frame, computed), self.members(frame, material, settings)
        values = members.of_sites(values)
        ends = settings.start_value, settings.end_value
        name = self.name_in(frame)
        values, undefined_count = on_unit_scale(as_values(values, len(values)), *ends, name)
        return Crystallinity(values, undefined_count, members, computed)

    def name_in(self, frame: Frame) -> str:
        """Return the name of the property that is clustered in a frame."""
        return self.property_name


def cite(reference: str) -> str:
    """Mark a reference within a sentence. The report replaces it by a number."""
    return f"{CITATION_MARK}{reference}{CITATION_MARK}"
