"""`CrystallinityModifier`: the order parameter that suits the material."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..errors import in_gui
from ..io.simulations.ovito_data import frame_from
from ..order.choice import ORDER_PARAMETERS
from ..order.order_parameter import CRYSTALLINITY
from ..settings import ChainOrderSettings, LatticeOrderSettings, RunSettings, SolidBondSettings
from ..settings.parameters import ParameterSet, parameter
from .controls import with_controls
from .ordering import OrderingModifier
from .writing import write_property


@dataclass(frozen=True)
class CrystallinitySettings(ParameterSet):
    """What `CrystallinityModifier` computes."""

    method: str = parameter(
        "auto", "Order parameter", "Order parameter",
        "The order parameter. 'auto' chooses the one that suits the material.",
        choices=("auto", *(kind.name for kind in ORDER_PARAMETERS)),
    )  # fmt: skip


_SETS = CrystallinitySettings, SolidBondSettings, ChainOrderSettings, LatticeOrderSettings


class CrystallinityModifier(with_controls(*_SETS, base=OrderingModifier)):  # type: ignore[misc]
    """Compute each particle's crystallinity, 0 in the melt and 1 in the crystal, for clustering.

    Writes the particle property `Crystallinity`; for chains, `Chain Direction`; and for chains and
    molecules, `Backbone Site` and `Is Backbone`. The attributes `Crystallinity.method` and
    `Crystallinity.recognised` say what was chosen. That is done once, on the first frame, and
    checked on the middle and the last.
    """

    def modify(
        self,
        data: DataCollection,
        *,
        frame: int,
        input_slots: Mapping[str, Any],
        data_cache: DataCollection,
        pipeline_node: Any,
        **kwargs: Any,
    ) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        current = frame_from(data)
        if not len(current):
            write_property(data, CRYSTALLINITY, np.empty(0))
            return
        yield "Crystallinity: recognising the material"
        choice = self._memory(data_cache, pipeline_node)
        yield from self._catch_up(choice, input_slots["upstream"], frame)
        yield from self._write_order(data, current, choice)
        if in_gui():
            print(data.attributes[f"{CRYSTALLINITY}.recognised"])
        yield 1.0

    def _order_settings(self) -> RunSettings:
        return RunSettings.of(self._values() | {"order_parameter": self.method, "method": "grid"})
