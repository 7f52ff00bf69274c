"""`CIndexModifier`: the crystallinity index from positions and chains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..io.simulations.ovito_data import COMPUTED_MARK, frame_from
from ..order.c_index import C_INDEX, CIndex
from ..order.choice import Choice, choose
from ..order.computing import IS_BACKBONE, SITE, compute
from ..settings import RUN_DEFAULTS, CIndexSettings
from .controls import with_controls
from .writing import write_attributes, write_property


class CIndexModifier(with_controls(CIndexSettings)):  # type: ignore[misc]
    """Compute the C-index of united-atom polyethylene: 0 in the melt and 1 in the crystal.

    Writes the particle properties `C-index`, `Pair Entropy`, `q6` and `p2`, and the attributes
    `CIndex.sigma` and `CIndex.undefined_count`. Near a free surface the C-index is NaN.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        c_index, frame = CIndex(self._values()), frame_from(data)
        yield "C-index: finding the chains"
        asked = RUN_DEFAULTS | self._values() | {"compute_c_index": True}
        choice = choose(frame, asked) if len(frame) else Choice()
        yield 0.1
        found = compute(c_index, frame, choice.topology)
        yield 0.9
        has_others = IS_BACKBONE in found and not found[IS_BACKBONE].all()
        for name in c_index.property_names:
            write_property(data, name, found[name])
        for name in (SITE, IS_BACKBONE) if has_others else ():
            write_property(data, name, found[name])
        if COMPUTED_MARK in data.attributes:  # The clustering takes what was computed last.
            del data.attributes[COMPUTED_MARK]
        undefined = int(np.isnan(found[C_INDEX]).sum())
        sigma = choice.parameters.get("sigma", self.sigma)
        write_attributes(data, "CIndex", {"sigma": sigma, "undefined_count": undefined})
        yield 1.0
