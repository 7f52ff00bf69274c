"""`CrystallinityModifier`: the order parameter that suits the material."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ovito.data import DataCollection

from ..core import RunSettings
from ..core.messages import in_gui
from ..core.parameters import ParameterSet, parameter
from ..core.settings import (
    ChainOrderSettings,
    LatticeOrderSettings,
    SolidBondSettings,
    SubstrateSettings,
)
from ..io.trajectory.ovito_data import frame_from
from ..order.choice import ORDER_PARAMETERS, note_disagreement
from .base import PlanningModifier, with_controls
from .writing import write_crystallinity, write_substrate


@dataclass(frozen=True)
class CrystallinitySettings(ParameterSet):
    """What `CrystallinityModifier` computes."""

    method: str = parameter(
        "auto", "Order parameter", "Order parameter",
        "The order parameter. 'auto' is the material's default.",
        choices=("auto", *(kind.name for kind in ORDER_PARAMETERS)),
    )  # fmt: skip


_SETS = (
    CrystallinitySettings,
    SubstrateSettings,
    SolidBondSettings,
    ChainOrderSettings,
    LatticeOrderSettings,
)


class CrystallinityModifier(with_controls(*_SETS, base=PlanningModifier)):  # type: ignore[misc]
    """Compute each particle's crystallinity, 0 in the melt and 1 in the crystal, for clustering.

    Writes the particle property `Crystallinity`; for chains, `Chain Direction`; and for chains and
    molecules, `Backbone Site` and `Is Backbone`. The attributes `Crystallinity.method` and
    `Crystallinity.recognised` say what was chosen. A named order parameter is compared with the
    default in the first and the last frame.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        yield "Computing the crystallinity"
        plan, found = self._compute(frame := frame_from(data), kwargs)
        write_crystallinity(data, plan, found.computed)
        write_substrate(data, plan.subject_of(frame))
        last = kwargs["input_slots"]["upstream"].num_frames - 1
        if not plan.is_default and not 0 < kwargs["frame"] < last:
            note_disagreement(frame, plan.order, found, plan.settings)
        if in_gui():
            print(plan.recognised)
        yield 1.0

    def _asked(self) -> RunSettings:
        return RunSettings.of(self._values() | {"order_parameter": self.method, "method": "grid"})
