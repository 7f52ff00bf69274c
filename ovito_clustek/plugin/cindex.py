"""`CIndexModifier`: the crystallinity index from positions and chains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..io.ovito_data import frame_from
from ..order.c_index import CIndex
from ..settings import CIndexSettings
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
        yield "C-index: computing descriptors"
        sigma, chains = c_index.sigma_and_chains(frame)
        found = {}
        for name, values in c_index.properties(frame, sigma, chains):
            found[name] = values
            yield len(found) / 6  # The entropy comes third, and takes half the time.
        for name, values in found.items():
            write_property(data, name, values)
        undefined = int(np.isnan(found[CIndex.property_name]).sum())
        write_attributes(data, "CIndex", {"sigma": sigma, "undefined_count": undefined})
        yield 1.0
