"""The crystallinity index of Tourani, Edwards and Khomami, arXiv:2507.17980."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..geometry.box import Box
from ..geometry.neighbors import CellList
from ..settings import CIndexSettings
from ..topology.chains import Chains, has_chains
from ..wording import option
from .c_index_model import DESCRIPTORS, POLYETHYLENE, Model
from .columns import find_column
from .descriptors import alignment, entropy
from .descriptors.averages import average_over_neighbors
from .descriptors.steinhardt import averaged_q6
from .descriptors.voids import find_material
from .order_parameter import OrderParameter

BOND_IN_SIGMA = 1.54 / 3.93

_PROPERTIES = {"entropy": "Pair Entropy", "q6": "q6", "p2": "p2"}


class CIndex(OrderParameter):
    """A logistic model of pair entropy, q6 and p2, for united-atom polyethylene."""

    name = "c-index"
    property_name = "C-index"

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        settings = CIndexSettings.taken_from(parameters)
        path = settings.coefficients_file
        self._model = Model.load(path) if path else POLYETHYLENE
        self._sigma = settings.sigma
        columns = {name: getattr(settings, f"{name}_property") for name in DESCRIPTORS}
        self._columns = {name: column for name, column in columns.items() if column}

    @classmethod
    def suits(cls, frame: Frame) -> str:
        """Choose the C-index for any chains."""
        reason = "The input has chains and no C-index, so the C-index for polyethylene is computed."
        return reason if has_chains(frame) else ""

    def automatic_lengths(self, frame: Frame) -> dict[str, float]:
        """Return sigma, if it is not given."""
        return {} if self._sigma else {"sigma": self.sigma_and_chains(frame)[0]}

    def compute(self, frame: Frame) -> dict[str, Array]:
        """Return the three descriptors and the C-index."""
        return dict(self.properties(frame, *self.sigma_and_chains(frame)))

    def sigma_and_chains(self, frame: Frame) -> tuple[float, Chains | None]:
        """Return the unit of length and the chains, as far as the descriptors need them."""
        if not len(frame) or len(self._columns) == len(DESCRIPTORS):
            return self._sigma, None
        if frame.box.dimensions == 2:
            raise ClusTEKError("The C-index is defined in 3D. Use another order parameter.")
        density = frame.scales.density
        sigma, chains = self._sigma, None
        if "p2" not in self._columns or not sigma:
            chains = Chains.of(frame)
            sigma = sigma or chains.bond_length / BOND_IN_SIGMA
        if not 0.5 < density * sigma**3 < 8:
            raise ClusTEKError(
                f"With sigma = {sigma:.4g} there are {density * sigma**3:.3g} particles per cubed "
                f"sigma, and united-atom polyethylene has about 2.2. Give {option('sigma')} in the "
                "input's length unit, or 0 for automatic. Cluster other materials by another order "
                "parameter."
            )
        return sigma, chains

    def properties(
        self, frame: Frame, sigma: float, chains: Chains | None
    ) -> Iterator[tuple[str, Array]]:
        """Yield each descriptor as soon as it is known, and last the C-index."""
        found = dict.fromkeys(DESCRIPTORS, np.empty(0))
        for name, values in (
            self._descriptors(frame, sigma, chains) if len(frame) else found.items()
        ):
            found[name] = values
            yield _PROPERTIES[name], values
        yield self.property_name, self._model(found)

    def _descriptors(
        self, frame: Frame, sigma: float, chains: Chains | None
    ) -> Iterator[tuple[str, Array]]:
        for name, column in self._columns.items():
            yield name, find_column(frame.properties, column).astype(float)
        missing = set(DESCRIPTORS) - set(self._columns)
        if not missing:
            return
        positions = frame.positions / np.float64(sigma)
        box = Box(frame.box.vectors / sigma, frame.box.origin / sigma, frame.box.periodic)
        if "q6" in missing:
            yield "q6", averaged_q6(positions, box)
        cells = CellList.build(positions, box, max(alignment.CUTOFF, entropy.AVERAGING_CUTOFF))
        if "p2" in missing and chains is not None:
            yield "p2", alignment.chord_alignment(cells, chains)
        if "entropy" in missing:
            yield "entropy", _averaged_entropy(positions, box, cells)


def _averaged_entropy(positions: Array, box: Box, cells: CellList) -> Array:
    """Return the pair entropy averaged over neighbours, and NaN near a void."""
    material = find_material(positions, box)
    raw = entropy.pair_entropy(positions, box, material.density)
    if material.near_void.any():
        warn(
            f"{material.near_void.sum()} of {len(raw)} particles are within 6.5 sigma of a "
            "free surface or a cavity, where the C-index means nothing. It is NaN there."
        )
    averaged = average_over_neighbors(cells, entropy.AVERAGING_CUTOFF, raw[cells.order, None])
    return np.where(material.near_void, np.nan, cells.unsorted(averaged[:, 0]))
