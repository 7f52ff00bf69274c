"""The crystallinity index of Tourani, Edwards and Khomami, arXiv:2507.17980."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import CIndexSettings
from ..settings.wording import option, order_option
from .c_index_model import DESCRIPTORS, POLYETHYLENE, Model
from .chain_order import ZIGZAG_SPAN, ChainOrder, from_p2, suitable_span
from .columns import find_column
from .descriptors.alignment import chord_alignment
from .descriptors.entropy import pair_entropy
from .descriptors.steinhardt import averaged_q6
from .descriptors.voids import find_material
from .order_parameter import CRYSTALLINITY, DIRECTION, OrderParameter

C_INDEX = "C-index"
BOND_IN_SIGMA = 1.54 / 3.93

_PROPERTIES = {"entropy": "Pair Entropy", "q6": "q6", "p2": "p2"}

_ANGLES, _DENSITIES = (110, 118), (1.9, 2.7)
"""The fitted model's mean bond angle, and its sites per cubed sigma from melt to crystal."""
_SHORTEST_CHAIN = 20
_MOST_OTHERS = 0.01
"""The share of the particles that may be other than backbone sites."""


class CIndex(OrderParameter):
    """A logistic model of pair entropy, q6 and p2, for united-atom polyethylene.

    If `Crystallinity` is to be clustered, that is the C-index with chain order in its gaps.
    """

    name = "c-index"
    title = "the C-index"
    in_solvent = np.nan

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        settings = CIndexSettings.taken_from(parameters)
        path = settings.coefficients_file
        self._model = Model.load(path) if path else POLYETHYLENE
        self._sigma = settings.sigma
        columns = {name: getattr(settings, f"{name}_property") for name in DESCRIPTORS}
        self._columns = {name: column for name, column in columns.items() if column}
        self._fills = parameters.get("input_property") == CRYSTALLINITY
        self.property_name = CRYSTALLINITY if self._fills else C_INDEX
        self.needs_geometry = len(self._columns) < len(DESCRIPTORS)
        self.needs_chains = self.needs_geometry and not (self._sigma and "p2" in self._columns)

    @property
    def property_names(self) -> list[str]:
        """What it writes even where there are no particles."""
        return [*_PROPERTIES.values(), C_INDEX] + [CRYSTALLINITY] * self._fills

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it only for the model that it was fitted to."""
        return skeleton.chains is not None and not _unlike_fitted_model(skeleton)

    @staticmethod
    def is_customised(parameters: Mapping[str, Any]) -> bool:
        """Tell whether coefficients or descriptors are given, which asks for the C-index."""
        names = "coefficients_file", *(f"{name}_property" for name in DESCRIPTORS)
        return any(parameters[name] for name in names)

    def check(self, skeleton: Skeleton) -> None:
        """Warn if the published coefficients meet another model."""
        is_published = self._model is POLYETHYLENE and skeleton.chains is not None
        if is_published and (difference := _unlike_fitted_model(skeleton)):
            warn(
                f"The C-index was fitted to united-atom polyethylene, and may be wrong here: "
                f"{difference}. Use {order_option(ChainOrder.name)}, which suits any polymer."
            )

    def automatic(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return sigma, if it is not given."""
        return {} if self._sigma else {"sigma": self._checked_sigma(skeleton)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the three descriptors, the C-index and the chords."""
        found = {
            name: skeleton.of_sites(find_column(skeleton.whole.properties, column)).astype(float)
            for name, column in self._columns.items()
        }
        if self.needs_geometry:
            frame, sigma = skeleton.frame, self._checked_sigma(skeleton)
            if "q6" not in found:  # It takes the most memory, so it comes first.
                found["q6"] = averaged_q6(frame.positions, frame.box, sigma)
            if "entropy" not in found:
                found["entropy"] = self._entropy(frame, sigma)
        chords = {DIRECTION: skeleton.chords(ZIGZAG_SPAN)} if skeleton.chains else {}
        if "p2" not in found:
            found["p2"] = chord_alignment(skeleton, chords[DIRECTION])
        c_index = self._model(found)
        properties = {_PROPERTIES[name]: found[name] for name in found} | {C_INDEX: c_index}
        if self._fills:
            properties[CRYSTALLINITY] = np.where(np.isnan(c_index), from_p2(found["p2"]), c_index)
        return properties | chords

    def _checked_sigma(self, skeleton: Skeleton) -> float:
        if not self._sigma:
            return skeleton.bond_length / BOND_IN_SIGMA
        density = skeleton.frame.scales.density * self._sigma**3
        is_from_bonds = (
            skeleton.chains and 0.8 < skeleton.bond_length / BOND_IN_SIGMA / self._sigma < 1.25
        )
        if not 0.5 < density < 8 and not is_from_bonds:
            raise ClusTEKError(
                f"With sigma = {self._sigma:.4g} there are {density:.3g} particles per cubed "
                f"sigma, and united-atom polyethylene has about 2.2. Give {option('sigma')} in the "
                "input's length unit, or 0 for automatic."
            )
        return self._sigma

    def _entropy(self, frame: Frame, sigma: float) -> Array:
        """Return the pair entropy averaged over neighbours, and NaN near a void."""
        material = find_material(frame.positions, frame.box, sigma)
        if material.near_void.any():
            outcome = "Chain order stands in" if self._fills else "It is NaN"
            warn(
                f"{material.near_void.sum()} of {len(frame)} particles are within 6.5 sigma of a "
                f"free surface or a cavity, where the C-index means nothing. {outcome} there."
            )
        entropy = pair_entropy(frame.positions, frame.box, sigma, material.density)
        entropy[material.near_void] = np.nan
        return entropy


def _unlike_fitted_model(skeleton: Skeleton) -> str:
    """Return how some chains differ from united-atom polyethylene, or nothing."""
    chains = skeleton.chains
    assert chains is not None
    angle = skeleton.bond_angles.mean()
    density = skeleton.frame.scales.density * (skeleton.bond_length / BOND_IN_SIGMA) ** 3
    if not _ANGLES[0] < angle < _ANGLES[1]:
        return f"the bond angle is {angle:.0f} degrees, not 114"
    if not _DENSITIES[0] < density < _DENSITIES[1]:
        return f"there are {density:.2g} sites per cubed sigma, not 2.2"
    if suitable_span(skeleton) != ZIGZAG_SPAN:
        return "the chains do not form planar zigzags"
    if chains.side_count > _MOST_OTHERS * len(skeleton.whole):
        return "the chains have hydrogens or side groups"
    if chains.solvent_count > _MOST_OTHERS * len(skeleton.whole):
        return "there is solvent or filler"
    if np.average(chains.lengths, weights=chains.lengths) < _SHORTEST_CHAIN:
        return f"the chains have fewer than {_SHORTEST_CHAIN} sites"
    return ""
