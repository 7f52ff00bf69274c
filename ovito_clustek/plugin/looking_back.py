"""The base of a modifier that reads earlier frames, and remembers what it found there."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakValueDictionary

from ovito.data import DataCollection

from .controls import Modifier

_WALK_THROUGH_FRAMES = {
    "TimeSeriesModifier",
    "TimeAveragingModifier",
    "SmoothTrajectoryModifier",
    "UnwrapTrajectoriesModifier",
    "GenerateTrajectoryLinesModifier",
}

_in_cache: WeakValueDictionary[str, Any] = WeakValueDictionary()
"""Each modifier's memory by the `_key_of` its pipeline node, while OVITO's cache holds it."""
_prepared: dict[str, Any] = {}
"""A memory that `input_caching_hints` has filled, until `modify` puts it into that cache."""
_asked_once: set[str] = set()


class LookingBack(Modifier):
    """A modifier whose result for one frame depends on earlier ones.

    It keeps a *memory* of those in OVITO's cache, which is cleared when anything upstream changes.

    While `modify` waits for an earlier frame, OVITO goes on with other work. A later modifier such
    as *Time series* may then ask this one for a further frame, which OVITO refuses with an error.
    In such a pipeline the earlier frames are read in `input_caching_hints`, which comes first.
    """

    def _new_memory(self) -> Any:
        raise NotImplementedError

    def _catch_up(self, memory: Any, upstream: Any, frame: int) -> Iterator[float]:
        """Add to `memory` what it lacks of the frames before `frame`, and yield the progress."""
        raise NotImplementedError

    def input_caching_hints(
        self, frame: int, *, input_slots: Mapping[str, Any], pipeline_node: Any, **kwargs: Any
    ) -> list[int]:
        """Ask OVITO to keep the current input frame alone: each earlier one is read only once."""
        key = _key_of(pipeline_node)
        if key in _asked_once:  # OVITO asks twice in a row, so what was prepared is still valid.
            _asked_once.remove(key)
            return [frame]
        _prepared.pop(key, None)
        if _is_walked_through(pipeline_node):
            memory = _in_cache.get(key) or self._new_memory()
            deque(self._catch_up(memory, input_slots["upstream"], frame), maxlen=0)
            if key not in _in_cache:
                _prepared[key] = memory
                _asked_once.add(key)
        return [frame]

    def _memory(self, data_cache: DataCollection, node: Any) -> Any:
        """Return the memory as it stands. It may have to catch up."""
        prepared = _prepared.pop(key := _key_of(node), None)
        _asked_once.discard(key)
        if "memory" not in data_cache.attributes:
            data_cache.attributes["memory"] = prepared or self._new_memory()
        _in_cache[key] = memory = data_cache.attributes["memory"]
        return memory


def _key_of(node: Any) -> str:
    """Return a text with the node's address. In OVITO 3.12, a node cannot be a key itself."""
    return str(node)


def _is_walked_through(node: Any) -> bool:
    """Tell whether a modifier after `node` asks for one frame after another."""
    for pipeline in node.get_pipelines(False):
        later = pipeline.head
        while later != node and hasattr(later, "modifier"):
            if type(later.modifier).__name__ in _WALK_THROUGH_FRAMES:
                return True
            later = later.input
    return False
