"""The base classes of the modifiers, and their controls, made from the declared parameters."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import ovito
import traits.api as traits
from ovito.data import DataCollection
from ovito.pipeline import ModificationNode, ModifierInterface
from ovito.traits import FilePath, PropertyReference

from ..core import ClusTEKError, RunSettings, option, suggestion, warn
from ..core.messages import CONTROL_LABELS
from ..core.parameters import Parameter, ParameterSet, parameters_of
from ..core.settings import OUTPUT_GROUP, RARE_GROUP
from ..io.trajectory.ovito_data import frame_from
from ..material.frame import Frame
from ..order.base import Crystallinity
from ..pipeline.analysis import FrameTask, crystallinity_of
from ..pipeline.plan import Plan, make_plan
from ..pipeline.results import FrameResult
from .writing import Names, show_nuclei, write_clusters, write_crystallinity, write_substrate


class Modifier(ModifierInterface):
    """Base of the modifiers. Unlike plain traits, it refuses a mistyped parameter name."""

    _parameters: ClassVar[dict[str, Parameter]] = {}

    def __init__(self, **parameters: Any) -> None:
        super().__init__()
        for name, value in parameters.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._parameters:
            value = self._parameters[name].checked(option(name), value)
        elif not name.startswith("_") and name not in self.class_trait_names():
            raise ClusTEKError(
                f"{type(self).__name__} has no parameter '{name}'. "
                + suggestion(name, self._parameters)
            )
        super().__setattr__(name, value)

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._parameters}


def with_controls(*sets: type[ParameterSet], base: type[Modifier] = Modifier) -> type[Any]:
    """Return a subclass of `base` that has a trait for each parameter of `sets`."""
    late = {OUTPUT_GROUP: 1, RARE_GROUP: 2}
    declared = parameters_of(*sets)
    groups = list(dict.fromkeys(spec.group for spec in declared.values()))
    groups.sort(key=lambda group: late.get(group, 0))
    ordered = dict(sorted(declared.items(), key=lambda item: groups.index(item[1].group)))
    CONTROL_LABELS.update({name: spec.label for name, spec in ordered.items()})
    namespace = {name: _trait(spec) for name, spec in ordered.items()}
    return type(Modifier)("Controls", (base,), {**namespace, "_parameters": ordered})  # type: ignore[misc]


def _trait(spec: Parameter) -> Any:
    texts: dict[str, Any] = {"label": spec.label, "desc": spec.help, "ovito_group": spec.group}
    if spec.choices:
        return traits.Enum(spec.default, spec.choices, **texts)
    if spec.picks == "property":
        return PropertyReference(default_value=spec.default, **texts)
    if spec.picks == "file":
        return FilePath(spec.default, ovito_file_exists=True, **texts)
    if spec.positive or spec.low is not None:
        return traits.Range(0.0 if spec.positive else spec.low, spec.high, spec.default, **texts)
    kinds = {bool: traits.Bool, int: traits.Int, float: traits.Float, str: traits.Str}
    return kinds[type(spec.default)](spec.default, **texts)


def input_of(modifier: Modifier) -> Any:
    """Return the pipeline node that feeds `modifier`, preferring the one selected in the GUI."""
    for pipeline in filter(None, [ovito.scene.selected_pipeline, *ovito.scene.pipelines]):
        node = pipeline.head
        while hasattr(node, "modifier"):
            if modifier in (node.modifier, getattr(node.modifier, "delegate", None)):
                return node.input
            node = node.input
    raise ClusTEKError("The modifier is in no pipeline of the scene. Call add_to_scene() first.")


@dataclass(frozen=True)
class Step:
    """A place in the pipeline and its modifier. For one of ours, that is ours, not its wrapper."""

    node: Any
    modifier: Any


def enabled_steps(node: Any) -> list[Step]:
    """Return the steps from the source up to a `node`."""
    steps: list[Step] = []
    while isinstance(node, ModificationNode):
        if node.modifier.enabled and node.enabled and getattr(node.group, "enabled", True):
            delegate = getattr(node.modifier, "delegate", None)
            steps.append(Step(node, delegate if isinstance(delegate, Modifier) else node.modifier))
        node = node.input
    return steps[::-1]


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
            warn(plan.recognised, "recognised")
        write_substrate(data, plan.subject_of(frame))
        self._write(data, result)
        return result

    def _write(self, data: DataCollection, result: FrameResult) -> None:
        names = Names(self.output_property, self._table, self._prefix)
        write_clusters(data, result, names, self._values())
        is_alone = f"{self._prefix}.{_COMPUTED_ORDER}" in data.attributes
        if self.show_nuclei == "always" or (self.show_nuclei == "auto" and is_alone):
            show_nuclei(data, result.clustering.labels)
