"""`CrystallinityModifier`: the order parameter that suits the material."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..frame import Frame
from ..io.simulations.ovito_data import COMPUTED_MARK, frame_from
from ..material import follow, recognise
from ..material.membership import IS_BACKBONE, SITE
from ..order.choice import ORDER_PARAMETERS, order_to_compute
from ..order.computed import ComputedOrder
from ..order.missed_crystals import frames_to_check
from ..order.order_parameter import CRYSTALLINITY, DIRECTION
from ..plan import Plan
from ..settings import ChainOrderSettings, LatticeOrderSettings, RunSettings, SolidBondSettings
from ..settings.parameters import ParameterSet, parameter
from .controls import with_controls
from .looking_back import LookingBack
from .writing import write_attributes, write_property

_FEWEST = 100
"""A first frame with fewer particles says too little about the material."""


@dataclass(frozen=True)
class CrystallinitySettings(ParameterSet):
    """What `CrystallinityModifier` computes."""

    method: str = parameter(
        "auto", "Order parameter", "Method",
        "The order parameter. 'auto' chooses the one that suits the material.",
        choices=("auto", *(kind.name for kind in ORDER_PARAMETERS)),
    )  # fmt: skip


@dataclass
class _FirstFrame:
    is_read: bool = False
    plan: Plan | None = None


_SETS = CrystallinitySettings, SolidBondSettings, ChainOrderSettings, LatticeOrderSettings


class CrystallinityModifier(with_controls(*_SETS, base=LookingBack)):  # type: ignore[misc]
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
        upstream = input_slots["upstream"]
        first: _FirstFrame = yield from self._recall(data_cache, pipeline_node, upstream, frame)
        self._examine(first, current, [current])
        plan = first.plan or self._plan(current, [current])

        order = plan.order
        assert isinstance(order, ComputedOrder)
        yield f"Crystallinity: computing {order.title}"
        computed = order.properties(current, follow(plan.material, current))
        write_property(data, CRYSTALLINITY, computed[order.property_name])
        for name in (DIRECTION, SITE, IS_BACKBONE):
            if name in computed:
                write_property(data, name, computed[name])
            elif name in data.particles:
                del data.particles_[name]
        data.attributes[COMPUTED_MARK] = order.name
        write_attributes(data, CRYSTALLINITY, {"recognised": plan.recognised})
        yield 1.0

    def _new_memory(self) -> _FirstFrame:
        return _FirstFrame()

    def _catch_up(self, memory: _FirstFrame, upstream: Any, frame: int) -> Iterator[float]:
        if not memory.is_read and (frame > 0 or upstream.num_frames > 1):
            first = frame_from(upstream.compute(0))

            def read(number: int) -> Frame:
                return frame_from(upstream.compute(number)) if number else first

            self._examine(memory, first, frames_to_check(range(upstream.num_frames), read))
            yield 0.3

    def _examine(self, first: _FirstFrame, frame: Frame, to_check: Iterable[Frame]) -> None:
        if not first.is_read:
            first.plan = self._plan(frame, to_check) if len(frame) >= _FEWEST else None
            first.is_read = True

    def _settings(self) -> RunSettings:
        return RunSettings.of(self._values() | {"order_parameter": self.method, "method": "grid"})

    def _plan(self, sample: Frame, to_check: Iterable[Frame]) -> Plan:
        asked, material = self._settings(), recognise(sample)
        return Plan(asked, order_to_compute(sample, material, asked, to_check), material)
