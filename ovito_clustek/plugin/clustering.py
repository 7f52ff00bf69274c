"""What the two clustering modifiers share."""

from collections.abc import Generator
from typing import ClassVar

from ovito.data import DataCollection

from ..analysis import FrameResult, analyze_frame
from ..frame import Frame
from ..io.simulations.ovito_data import frame_from
from ..material import recognise
from ..order.choice import order_in_input
from ..order.from_input import InputColumn
from ..plan import Plan
from ..settings import RunSettings, ShapeSettings
from .controls import Modifier
from .writing import Names, write_clusters


class ClusteringModifier(Modifier):
    """Analyses a frame by its `_method`, and writes the table `_table` and attributes `_prefix`."""

    _method: ClassVar[str]
    _table: ClassVar[str]
    _prefix: ClassVar[str]

    def _plan(self, frame: Frame) -> Plan:
        """Leave the lengths to the clustering, which measures them on the way to its grid."""
        asked = RunSettings.of(self._values() | {"method": self._method})
        order = order_in_input(frame, asked) or InputColumn()
        if asked.split_by_orientation and not frame.order_property:
            return Plan(asked, order, recognise(frame))  # No modifier has given chain directions.
        return Plan(asked, order)

    def _analyze(self, data: DataCollection) -> Generator[str | float, None, FrameResult]:
        yield f"{self._prefix}: finding clusters"
        frame = frame_from(data)
        yield 0.1
        result = analyze_frame(frame, self._plan(frame))
        yield 0.8
        return result

    def _write(self, data: DataCollection, result: FrameResult) -> None:
        names = Names(self.output_property, self._table, self._prefix)
        write_clusters(data, result.measurements, names, ShapeSettings.taken_from(self))
