"""What the analysis asks of an order parameter, be it computed or a column of the input."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option, read_only, warn
from ..core.arrays import as_values
from ..core.messages import order_option
from ..material.frame import Frame
from ..material.material import Material
from ..material.sites import Molecules, SiteMap, Skeleton
from ..material.subject import DIRECTION, Membership, Subject, site_columns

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


class ComputedOrder(OrderParameter):
    """A subclass gives the texts below, `methods` and `compute`. The rest has defaults.

    Attributes
    ----------
    name : str
        Its value of the parameter `order_parameter`.
    title : str
        Its name in a sentence.
    in_solvent : float
        What solvent and filler get for each property.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    in_solvent: ClassVar[float] = 0.0
    holds_in_2d: ClassVar[bool] = False

    @abstractmethod
    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the sites' properties by name."""

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take its settings from those of a run. Any file is read now, not in each worker."""
        return cls()

    def parameters(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return the settings that a frame may choose, under their names in a record."""
        return {}

    def check(self, skeleton: Skeleton) -> None:
        """Warn if it does not suit the material, which can happen if the user has named it."""

    @property
    def computed(self) -> Self:
        """The order parameter that has to be computed, which is this one."""
        return self

    @property
    def needs_geometry(self) -> bool:
        """False if it is only a formula of the input's columns."""
        return True

    @property
    def needs_chains(self) -> bool:
        """Whether it can be computed on a polymer only."""
        return False

    @property
    def property_name(self) -> str:
        """The one of its properties that runs from 0 in the melt to 1 in the crystal."""
        return CRYSTALLINITY

    @property
    def property_names(self) -> list[str]:
        """The properties that it writes even where there are no particles."""
        return [self.property_name]

    @property
    def description(self) -> str:
        """Its name within a sentence."""
        return self.title

    def site_map(self, material: Material) -> SiteMap | None:
        """Return the sites that take part in the clustering."""
        return material.site_map

    def members(self, frame: Frame, material: Material, settings: RunSettings) -> Membership:
        """Return the sites that it is computed on."""
        site_map = self.site_map(material) if self.needs_geometry else None
        subject = Subject.of(frame, settings)
        return Membership.from_columns(site_columns(site_map), subject, not material.chains)

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Compute on the sites, and give every other particle the values of its site."""
        if not len(frame):
            return {name: np.empty(0) for name in self.property_names}
        skeleton = self.skeleton_of(frame, material)
        properties = self.compute(skeleton)
        for name in properties:  # One by one, so that no more than one is held twice.
            in_solvent = 0.0 if name == DIRECTION else self.in_solvent
            properties[name] = skeleton.of_particles(properties[name], in_solvent)
        return properties | site_columns(skeleton.site_map)

    def skeleton_of(self, frame: Frame, material: Material) -> Skeleton:
        """Return the sites to compute on, or fail if they lack what it needs."""
        if not self.needs_geometry:
            return Skeleton(frame, None)
        if frame.box.dimensions == 2 and not self.holds_in_2d:
            raise ClusTEKError(
                f"This input is 2D, and {self.title} can be computed in 3D alone. Use "
                f"{order_option('lattice-order')}, which is the default."
            )
        if material.chains is None and self.needs_chains:
            if isinstance(material.site_map, Molecules):
                reason = f"{material.description}. Use {order_option('lattice-order')}."
            else:
                reason = material.unclear or (
                    "The input has no bonds and no molecule IDs that make any, and its distances "
                    f"show none. For atoms and colloids use {order_option('lattice-order')}. "
                    + frame.how_to_give_bonds
                )
            raise ClusTEKError(f"There are no chains, which {self.title} needs. {reason}")
        return Skeleton(frame, material.site_map)


_SLACK = 0.1
"""How far values may overshoot 0 to 1, as fitted indices do, and still count as on that scale."""


def on_unit_scale(values: Array, start: float, end: float, name: str) -> tuple[Array, int]:
    """Map `start` to 0 and `end` to 1, and count the values that are NaN or infinite."""
    if start == end:
        raise ClusTEKError(
            f"{option('start_value')} and {option('end_value')} are both {start:g}. "
            "Make them differ."
        )
    rescales = (start, end) != (0, 1)
    if not rescales and values.min(initial=0) >= -_SLACK and values.max(initial=0) <= 1 + _SLACK:
        return values, 0
    finite = np.isfinite(values)
    undefined = len(values) - int(np.count_nonzero(finite))
    if undefined:
        warn(
            f"Left out {undefined} of {len(values)} particles: their '{name}' is NaN or infinite.",
            "undefined",
        )
    if rescales:
        return read_only((values - np.float64(start)) / (end - start)), undefined
    low, high = values[finite].min(initial=np.inf), values[finite].max(initial=-np.inf)
    if low < -_SLACK or high > 1 + _SLACK:
        raise ClusTEKError(
            f"'{name}' runs from {low:.4g} to {high:.4g}, which is not a 0-to-1 scale. Set "
            f"{option('start_value')} to its value in the melt and {option('end_value')} to its "
            "value in the crystal."
        )
    return values, undefined
