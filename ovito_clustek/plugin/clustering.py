"""What the two clustering modifiers share."""

from collections.abc import Generator, Iterator, Mapping
from typing import Any, ClassVar

from ovito.data import DataCollection

from ..analysis import FrameResult, analyze_frame
from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..io.simulations.ovito_data import frame_from
from ..material import recognise
from ..order.choice import order_in_input
from ..order.columns import list_candidates
from ..order.from_input import InputColumn
from ..order.order_parameter import CRYSTALLINITY
from ..plan import Plan
from ..settings import RunSettings, ShapeSettings
from ..settings.wording import option
from .ordering import Choice, OrderingModifier
from .writing import Names, show_nuclei, write_clusters

_COMPUTED_ORDER = "computed_order"
"""The attribute of a modifier whose input had no order parameter."""


class ClusteringModifier(OrderingModifier):
    """Analyses a frame by its `_method`, and writes the table `_table` and attributes `_prefix`.

    If the input has no order parameter, it first does what `CrystallinityModifier` would.
    """

    _method: ClassVar[str]
    _table: ClassVar[str]
    _prefix: ClassVar[str]

    def _asked(self) -> RunSettings:
        return RunSettings.of(self._values() | {"method": self._method})

    def _needs_order(self, frame: Frame) -> bool:
        return len(frame) > 0 and order_in_input(frame, self._asked()) is None

    def _plan(self, frame: Frame) -> Plan:
        """Leave the lengths to the clustering, which measures them on the way to its grid."""
        asked = self._asked()
        order = order_in_input(frame, asked) or InputColumn()
        if asked.split_by_orientation and not frame.order_property:
            return Plan(asked, order, recognise(frame))  # No modifier has given chain directions.
        return Plan(asked, order)

    def _analyze(
        self, data: DataCollection, context: Mapping[str, Any]
    ) -> Generator[str | float, None, FrameResult]:
        """Cluster a frame and write the results. `context` is the rest of what `modify` gets."""
        frame = frame_from(data)
        choice = self._memory(context["data_cache"], context["pipeline_node"]) if context else None
        if self._needs_order(frame):
            upstream = context["input_slots"]["upstream"] if context else None
            yield from self._add_order(data, choice or Choice(), upstream, context.get("frame", 0))
            frame = frame_from(data)
        yield f"{self._prefix}: finding clusters"
        yield 0.2
        result = analyze_frame(frame, self._plan(frame))
        yield 0.8
        self._write(data, result)
        return result

    def _add_order(
        self, data: DataCollection, choice: Choice, upstream: Any, number: int
    ) -> Iterator[str | float]:
        yield f"{self._prefix}: recognising the material"
        frame = frame_from(data)
        try:
            if upstream is not None:
                yield from self._catch_up(choice, upstream, number)
            yield from self._write_order(data, frame, choice)
        except ClusTEKError as error:
            raise ClusTEKError(
                f"{error} Or set {option('input_property')} to an order parameter of the input. "
                + list_candidates(frame.properties)
            ) from None
        data.attributes[f"{self._prefix}.{_COMPUTED_ORDER}"] = 1
        warn(data.attributes[f"{CRYSTALLINITY}.recognised"])

    def _write(self, data: DataCollection, result: FrameResult) -> None:
        names = Names(self.output_property, self._table, self._prefix)
        write_clusters(data, result.measurements, names, ShapeSettings.taken_from(self))
        is_alone = f"{self._prefix}.{_COMPUTED_ORDER}" in data.attributes
        if self.show_nuclei == "always" or (self.show_nuclei == "auto" and is_alone):
            show_nuclei(data, result.clustering.labels)
