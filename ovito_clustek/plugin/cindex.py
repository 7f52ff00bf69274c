"""`CIndexModifier`: the crystallinity index from positions and chains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..core import RunSettings
from ..core.settings import CIndexSettings
from ..io.trajectory.ovito_data import COMPUTED_MARK, frame_from
from ..material.sites import Skeleton
from ..material.subject import IS_BACKBONE, SITE
from ..order.c_index import C_INDEX, CIndex
from .base import PlanningModifier, with_controls
from .writing import write_attributes, write_property


class CIndexModifier(with_controls(CIndexSettings, base=PlanningModifier)):  # type: ignore[misc]
    """Compute the C-index of united-atom polyethylene: 0 in the melt and 1 in the crystal.

    Writes the particle properties `C-index`, `Pair Entropy`, `q6` and `p2`, and the attributes
    `CIndex.sigma` and `CIndex.undefined_count`. Near a free surface the C-index is NaN.
    """

    def _asked(self) -> RunSettings:
        return RunSettings.of(self._values() | {"order_parameter": CIndex.name})

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        yield "Computing the C-index"
        plan, found = self._compute(frame := frame_from(data), kwargs)
        c_index, computed = plan.order, found.computed
        assert isinstance(c_index, CIndex)
        yield 0.9
        has_others = IS_BACKBONE in computed and not computed[IS_BACKBONE].all()
        for name in c_index.property_names + [SITE, IS_BACKBONE] * has_others:
            write_property(data, name, computed[name])
        if COMPUTED_MARK in data.attributes:  # The clustering takes what was computed last.
            del data.attributes[COMPUTED_MARK]
        undefined = int(np.isnan(computed[C_INDEX]).sum())
        sigma = c_index.sigma_in(Skeleton(frame, plan.material.site_map)) if len(frame) else 0.0
        write_attributes(data, "CIndex", {"sigma": sigma, "undefined_count": undefined})
        yield 1.0
