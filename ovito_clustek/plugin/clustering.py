"""What the two clustering modifiers share."""

from collections.abc import Generator
from typing import ClassVar

from ovito.data import DataCollection

from ..analysis import FrameResult
from ..driver import FrameTask
from ..errors import warn
from ..io.simulations.ovito_data import frame_from
from ..settings import RunSettings, ShapeSettings
from .ordering import Context, PlanningModifier, write_crystallinity, write_substrate
from .writing import Names, show_nuclei, write_clusters

_COMPUTED_ORDER = "computed_order"
"""The attribute of a modifier whose input had no order parameter."""


class ClusteringModifier(PlanningModifier):
    """Analyses a frame by its `_method`, and writes the table `_table` and attributes `_prefix`.

    If the input has no order parameter, it first does what `CrystallinityModifier` would.
    """

    _method: ClassVar[str]
    _table: ClassVar[str]
    _prefix: ClassVar[str]

    def _asked(self) -> RunSettings:
        return RunSettings.of(self._values() | {"method": self._method})

    def _analyze(
        self, data: DataCollection, context: Context
    ) -> Generator[str | float, None, FrameResult]:
        """Cluster a frame and write the results."""
        yield f"{self._prefix}: finding clusters"
        frame = frame_from(data)
        plan = self._plan(frame, context)
        yield 0.2
        result = FrameTask(plan).analyze(context.get("frame", 0), frame)
        yield 0.8
        if plan.is_default and len(frame):
            write_crystallinity(data, plan, result.order.computed)
            data.attributes[f"{self._prefix}.{_COMPUTED_ORDER}"] = 1
            warn(plan.recognised)
        write_substrate(data, plan.subject_of(frame))
        self._write(data, result)
        return result

    def _write(self, data: DataCollection, result: FrameResult) -> None:
        names = Names(self.output_property, self._table, self._prefix)
        write_clusters(data, result.measurements, names, ShapeSettings.taken_from(self))
        is_alone = f"{self._prefix}.{_COMPUTED_ORDER}" in data.attributes
        if self.show_nuclei == "always" or (self.show_nuclei == "auto" and is_alone):
            show_nuclei(data, result.clustering.labels)
