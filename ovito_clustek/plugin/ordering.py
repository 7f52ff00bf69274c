"""The base of the modifiers that choose an order parameter and compute it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ovito.data import DataCollection

from ..errors import collecting, warn
from ..frame import Frame
from ..io.simulations.ovito_data import COMPUTED_MARK, frame_from
from ..material import follow, recognise
from ..material.membership import IS_BACKBONE, SITE
from ..order.choice import order_to_compute
from ..order.computed import ComputedOrder
from ..order.missed_crystals import frames_to_check
from ..order.order_parameter import CRYSTALLINITY, DIRECTION
from ..plan import Plan
from ..settings import RunSettings
from .looking_back import LookingBack
from .writing import write_attributes, write_property

_FEWEST = 100
"""A first frame with fewer particles says too little about the material."""


@dataclass
class Choice:
    """The plan that was made on the first frame, if any, and the notes that came with it."""

    is_made: bool = False
    plan: Plan | None = None
    notes: list[str] = field(default_factory=list)


class OrderingModifier(LookingBack):
    """Chooses once, on the first frame, and checks that on the middle and the last."""

    def _order_settings(self) -> RunSettings:
        return RunSettings()

    def _needs_order(self, frame: Frame) -> bool:
        return True

    def _write_order(self, data: DataCollection, frame: Frame, choice: Choice) -> Iterator[str]:
        """Compute the order parameter of a `frame` that has particles, and add it to its `data`."""
        self._choose(choice, frame, [frame])
        for note in choice.notes:  # The GUI shows only what the latest frame has said.
            warn(note)
        plan = choice.plan or self._order_plan(frame, [frame])

        order = plan.order
        assert isinstance(order, ComputedOrder)
        yield f"Computing {order.title}"
        computed = order.properties(frame, follow(plan.material, frame))
        write_property(data, CRYSTALLINITY, computed[order.property_name])
        for name in (DIRECTION, SITE, IS_BACKBONE):
            if name in computed:
                write_property(data, name, computed[name])
            elif name in data.particles:
                del data.particles_[name]
        data.attributes[COMPUTED_MARK] = order.name
        write_attributes(data, CRYSTALLINITY, {"recognised": plan.recognised})

    def _new_memory(self) -> Choice:
        return Choice()

    def _catch_up(self, memory: Choice, upstream: Any, frame: int) -> Iterator[float]:
        if not memory.is_made and (frame > 0 or upstream.num_frames > 1):
            first = frame_from(upstream.compute(0))

            def read(number: int) -> Frame:
                return frame_from(upstream.compute(number)) if number else first

            self._choose(memory, first, frames_to_check(range(upstream.num_frames), read))
            yield 0.1

    def _choose(self, choice: Choice, first: Frame, to_check: Iterable[Frame]) -> None:
        if not choice.is_made and len(first) >= _FEWEST and self._needs_order(first):
            notes: list[str] = []
            with collecting(notes):
                choice.plan = self._order_plan(first, to_check)
            choice.notes = notes
        choice.is_made = True

    def _order_plan(self, sample: Frame, to_check: Iterable[Frame]) -> Plan:
        asked, material = self._order_settings(), recognise(sample)
        return Plan(asked, order_to_compute(sample, material, asked, to_check), material)
