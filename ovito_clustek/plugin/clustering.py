"""What the two clustering modifiers share."""

from collections.abc import Generator
from typing import ClassVar

from ovito.data import DataCollection

from ..analysis import AnalysisSettings, FrameResult, analyze_frame
from ..io.simulations.ovito_data import frame_from
from ..settings import ShapeSettings
from .controls import Modifier
from .writing import Names, write_clusters


class ClusteringModifier(Modifier):
    """Analyses a frame by its `_method`, and writes the table `_table` and attributes `_prefix`."""

    _method: ClassVar[str]
    _table: ClassVar[str]
    _prefix: ClassVar[str]

    def _settings(self) -> AnalysisSettings:
        return AnalysisSettings.from_parameters(self._values() | {"method": self._method})

    def _analyze(self, data: DataCollection) -> Generator[str | float, None, FrameResult]:
        yield f"{self._prefix}: finding clusters"
        frame = frame_from(data)
        yield 0.1
        result = analyze_frame(frame, self._settings())
        yield 0.8
        return result

    def _write(self, data: DataCollection, result: FrameResult) -> None:
        names = Names(self.output_property, self._table, self._prefix)
        write_clusters(data, result.measurements, names, ShapeSettings.taken_from(self))
