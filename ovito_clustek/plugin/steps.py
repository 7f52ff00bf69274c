"""Finding the modifiers that are at work in a pipeline."""

from dataclasses import dataclass
from typing import Any

from ovito.pipeline import ModificationNode

from .controls import Modifier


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
