"""What the analysis asks of an order parameter that it computes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from ..arrays import Array
from ..frame import Frame


class OrderParameter(ABC):
    """Is built from a run's parameters. It reads any file then, because it travels to workers.

    Attributes
    ----------
    name : str
        Its value of the parameter `order_parameter`.
    property_name : str
        The one of its properties that runs from 0 in the melt to 1 in the crystal.
    """

    name: ClassVar[str]
    property_name: ClassVar[str]

    def __init__(self, parameters: Mapping[str, Any]) -> None:  # noqa: B027
        pass

    @classmethod
    @abstractmethod
    def suits(cls, frame: Frame) -> str:
        """Return a sentence on why it is chosen for an input, or nothing if it does not suit."""

    @abstractmethod
    def compute(self, frame: Frame) -> dict[str, Array]:
        """Return per-particle properties by name."""

    def automatic_lengths(self, frame: Frame) -> dict[str, float]:
        """Return the parameters that `compute` would choose here, to fix them for a trajectory."""
        return {}
