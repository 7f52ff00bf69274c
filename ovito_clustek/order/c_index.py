"""The crystallinity index of Tourani, Edwards and Khomami, arXiv:2507.17980."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..compiled import Array
from ..errors import ClusTEKError, warn
from ..geometry.box import Box
from ..geometry.neighbors import CellList
from ..topology.chains import Chains
from .descriptors import alignment, entropy
from .descriptors.averages import average_over_neighbors
from .descriptors.steinhardt import averaged_q6
from .descriptors.voids import find_material

BOND_IN_SIGMA = 1.54 / 3.93


def choose_sigma(sigma: float, chains: Chains | None, density: float) -> float:
    """Return the given sigma or the one from the bond length, if it suits the density."""
    if not sigma and chains is not None:
        sigma = chains.bond_length / BOND_IN_SIGMA
    if not 0.5 < density * sigma**3 < 8:
        raise ClusTEKError(
            f"With sigma = {sigma:.4g} there are {density * sigma**3:.3g} particles per cubed "
            "sigma, and united-atom polyethylene has about 2.2. Give sigma in the input's length "
            "unit, or 0 for automatic. Cluster other materials by another order parameter."
        )
    return sigma


def compute_descriptors(
    positions: Array, box: Box, chains: Chains | None, sigma: float, known: Mapping[str, Array]
) -> Iterator[tuple[str, Array]]:
    """Yield the name and values of each descriptor that is not `known`."""
    positions, box = (
        positions / np.float64(sigma),
        Box(box.vectors / sigma, box.origin / sigma, box.periodic),
    )
    if "q6" not in known:
        yield "q6", averaged_q6(positions, box)
    cells = CellList.build(positions, box, max(alignment.CUTOFF, entropy.AVERAGING_CUTOFF))
    if "p2" not in known and chains is not None:
        yield "p2", alignment.chord_alignment(cells, chains)
    if "entropy" not in known:
        material = find_material(positions, box)
        raw = entropy.pair_entropy(positions, box, material.density)
        if material.near_void.any():
            warn(
                f"{material.near_void.sum()} of {len(raw)} particles are within 6.5 sigma of a "
                "free surface or a cavity, where the C-index means nothing. It is NaN there."
            )
        averaged = average_over_neighbors(cells, entropy.AVERAGING_CUTOFF, raw[cells.order, None])
        yield "entropy", np.where(material.near_void, np.nan, cells.unsorted(averaged[:, 0]))
