"""The base of the modifiers that make a plan, and may compute an order parameter by it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..analysis import crystallinity_of
from ..frame import Frame
from ..io.simulations.ovito_data import COMPUTED_MARK
from ..material.membership import DIRECTION, IS_BACKBONE, SITE
from ..material.subject import SUBSTRATE, Subject
from ..order.order_parameter import CRYSTALLINITY, Crystallinity
from ..plan import Plan, make_plan
from ..runtime.arrays import Array
from ..settings import RunSettings
from .controls import Modifier
from .writing import write_attributes, write_property

Context = Mapping[str, Any]
"""What OVITO passes to `modify` beside the data. It is empty if a script calls that itself."""


class PlanningModifier(Modifier):
    """Plans each frame by itself, so it never reads another."""

    def _asked(self) -> RunSettings:
        raise NotImplementedError

    def _plan(self, frame: Frame, context: Context, may_use_column: bool = True) -> Plan:
        """OVITO's cache keeps the material, which spares the next frame the work of finding it."""
        cache = context["data_cache"].attributes if context else {}
        plan = make_plan(frame, self._asked(), None, cache.get("material"), may_use_column)
        if plan.material.site_map is not None:
            cache["material"] = plan.material
        return plan

    def _compute(self, frame: Frame, context: Context) -> tuple[Plan, Crystallinity]:
        """Compute an order parameter, whatever columns the input has."""
        plan = self._plan(frame, context, may_use_column=False)
        with frame.naming_bad_positions():
            return plan, crystallinity_of(frame, plan)[1]


def write_crystallinity(data: DataCollection, plan: Plan, computed: Mapping[str, Array]) -> None:
    """Add the order parameter that a plan has `computed`, with its sites and what it is."""
    order = plan.order.computed
    assert order is not None
    write_property(data, CRYSTALLINITY, computed[order.property_name])
    for name in (DIRECTION, SITE, IS_BACKBONE):
        if name in computed:
            write_property(data, name, computed[name])
        elif name in data.particles:
            del data.particles_[name]
    data.attributes[COMPUTED_MARK] = order.name
    write_attributes(data, CRYSTALLINITY, {"recognised": plan.recognised})


def write_substrate(data: DataCollection, subject: Subject) -> None:
    """Mark the substrate's particles, if there are any."""
    if subject.is_substrate is not None:
        write_property(data, SUBSTRATE, subject.is_substrate.astype(np.int8))
        write_attributes(data, SUBSTRATE, {"particle_count": int(subject.is_substrate.sum())})
