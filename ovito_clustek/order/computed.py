"""The order parameters that are computed on a material's sites."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import ClusTEKError
from ..frame import Frame
from ..material import Material, Subject
from ..material.membership import DIRECTION, Membership, site_columns
from ..material.molecules import Molecules
from ..material.site_map import SiteMap
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import how_to_give_bonds, order_option
from .order_parameter import CRYSTALLINITY, OrderParameter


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
        """Warn if it does not suit, as it may not when it was asked for by name."""

    @property
    def computed(self) -> Self:
        """Itself."""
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
        """Its title."""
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
        if frame.box.dimensions == 2:
            raise ClusTEKError(
                f"The order parameters here, such as {self.title}, are defined in 3D. Compute "
                "your own for a 2D system, and cluster by that property."
            )
        if material.chains is None and self.needs_chains:
            if isinstance(material.site_map, Molecules):
                reason = f"{material.description}. Use {order_option('lattice-order')}."
            else:
                reason = material.unclear or (
                    "The input has no bonds and no molecule IDs that make any, and its distances "
                    f"show none. For atoms and colloids use {order_option('lattice-order')}. "
                    + how_to_give_bonds()
                )
            raise ClusTEKError(f"There are no chains, which {self.title} needs. {reason}")
        return Skeleton(frame, material.site_map)
