"""A box as OVITO's simulation cell."""

import numpy as np
from ovito.data import SimulationCell

from ...geometry.box import Box


def make_cell(box: Box) -> SimulationCell:
    """Return `box` as OVITO's cell."""
    cell = SimulationCell(pbc=tuple(box.periodic.tolist()), is2D=box.dimensions == 2)
    cell[...] = np.column_stack([box.vectors.T, box.origin])
    return cell
