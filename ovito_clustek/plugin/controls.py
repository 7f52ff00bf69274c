"""Turning declared parameters into a modifier's traits, which OVITO shows as controls."""

from typing import Any, ClassVar

import ovito
import traits.api as traits
from ovito.pipeline import ModifierInterface
from ovito.traits import FilePath, PropertyReference

from ..errors import ClusTEKError, suggestion
from ..settings import OUTPUT_GROUP, RARE_GROUP
from ..settings.parameters import Parameter, ParameterSet, parameters_of
from ..settings.wording import CONTROL_LABELS, option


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
