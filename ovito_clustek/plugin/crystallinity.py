"""`CrystallinityModifier`: the order parameter that suits the material."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..io.simulations.ovito_data import COMPUTED_MARK, frame_from
from ..order.choice import Choice, asked_for, choose
from ..order.computing import IS_BACKBONE, SITE, compute
from ..order.order_parameter import CRYSTALLINITY, DIRECTION
from ..settings import RUN_DEFAULTS, ChainOrderSettings, CrystallinitySettings
from .controls import with_controls
from .writing import write_attributes, write_property

_FEWEST = 100
"""A first frame with fewer particles says too little about the material."""


class CrystallinityModifier(with_controls(CrystallinitySettings, ChainOrderSettings)):  # type: ignore[misc]
    """Compute each particle's crystallinity, 0 in the melt and 1 in the crystal, for clustering.

    Writes the particle property `Crystallinity` and, for chains, `Chain Direction`,
    `Backbone Site` and `Is Backbone`. The attributes `Crystallinity.method` and
    `Crystallinity.recognised` say what was chosen, which is done on the first frame.
    """

    def input_caching_hints(self, frame: int, **kwargs: Any) -> list[int]:
        """Ask OVITO to keep the current input frame alone: the first is read only once."""
        return [frame]

    def modify(
        self,
        data: DataCollection,
        *,
        frame: int,
        input_slots: Mapping[str, Any],
        data_cache: DataCollection,
        **kwargs: Any,
    ) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        current = frame_from(data)
        if not len(current):
            write_property(data, CRYSTALLINITY, np.empty(0))
            return
        asked = RUN_DEFAULTS | {"order_parameter": self.method, "chord_span": self.chord_span}
        # OVITO clears the cache when a parameter or anything upstream changes.
        if "choice" not in data_cache.attributes:
            yield "Crystallinity: recognising the material"
            first = frame_from(input_slots["upstream"].compute(0)) if frame else current
            data_cache.attributes["choice"] = choose(first, asked) if len(first) >= _FEWEST else 0
        choice: Choice = data_cache.attributes["choice"] or choose(current, asked)

        parameter = asked_for(asked | choice.parameters)
        assert parameter is not None
        yield f"Crystallinity: computing {parameter.title}"
        found = compute(parameter, current, choice.topology)
        write_property(data, CRYSTALLINITY, found[parameter.property_name])
        for name in (DIRECTION, SITE, IS_BACKBONE):
            if name in found:
                write_property(data, name, found[name])
            elif name in data.particles:
                del data.particles_[name]
        data.attributes[COMPUTED_MARK] = parameter.name
        write_attributes(data, CRYSTALLINITY, {"recognised": choice.sentence})
        yield 1.0
