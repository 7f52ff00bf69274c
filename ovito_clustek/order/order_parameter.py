"""What the analysis asks of an order parameter that it computes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from ..material.skeleton import Skeleton
from ..runtime.arrays import Array

CRYSTALLINITY, DIRECTION = "Crystallinity", "Chain Direction"


class OrderParameter(ABC):
    """Is built from a run's parameters. It reads any file then, because it travels to workers.

    Attributes
    ----------
    name : str
        Its value of the parameter `order_parameter`.
    title : str
        Its name in a sentence.
    property_name : str
        The one of its properties that runs from 0 in the melt to 1 in the crystal.
    needs_geometry, needs_chains : bool
        It is more than a formula of the input's columns; it cannot be computed on free atoms.
    in_solvent : float
        What solvent and filler get for each property.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    property_name: str = CRYSTALLINITY
    needs_geometry: bool = True
    needs_chains: bool = False
    in_solvent: ClassVar[float] = 0.0

    def __init__(self, parameters: Mapping[str, Any]) -> None:  # noqa: B027
        pass

    @property
    def property_names(self) -> list[str]:
        """What it writes even where there are no particles."""
        return [self.property_name]

    @classmethod
    @abstractmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Tell whether it is right for an input that those listed before it do not suit."""

    @abstractmethod
    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the sites' properties by name."""

    def check(self, skeleton: Skeleton) -> None:  # noqa: B027
        """Warn if it was asked for by name, and does not suit."""

    def automatic(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return the parameters that `compute` would choose here, to fix them for a trajectory."""
        return {}
