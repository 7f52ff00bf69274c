"""The crystallinity index of Tourani, Edwards and Khomami, arXiv:2507.17980."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import option, order_option
from .c_index_model import DESCRIPTORS, POLYETHYLENE, Model
from .chain_order import ZIGZAG_SPAN, ChainOrder, from_p2, suitable_span
from .columns import find_column
from .computed import ComputedOrder
from .descriptors.alignment import chord_alignment
from .descriptors.entropy import pair_entropy
from .descriptors.steinhardt import averaged_q6
from .descriptors.voids import find_voids
from .nematic import minding_nematic
from .order_parameter import CRYSTALLINITY, DIRECTION, cite

C_INDEX = "C-index"
BOND_IN_SIGMA = 1.54 / 3.93

DESCRIPTOR_PROPERTIES = {"entropy": "Pair Entropy", "q6": "q6", "p2": "p2"}

_ANGLES, _DENSITIES = (110, 118), (1.9, 2.7)
"""The fitted model's mean bond angle, and its sites per cubed sigma from melt to crystal."""
_SHORTEST_CHAIN = 20
_MOST_OTHERS = 0.01
"""The share of the particles that may be other than backbone sites."""
_SIGMA_RATIOS, _ANY_DENSITIES = (0.8, 1.25), (0.5, 8)
"""A given sigma is in the wrong unit if neither the bonds nor the density are within these."""


@dataclass(frozen=True)
class CIndex(ComputedOrder):
    """A logistic model of pair entropy, q6 and p2, for united-atom polyethylene.

    Attributes
    ----------
    sigma : float, optional
        Without it, each frame's bond length gives sigma.
    columns : dict
        The input's column for each descriptor that is not to be computed.
    fills_gaps : bool
        Write `Crystallinity` too, which has chain order wherever the C-index is undefined.
    """

    name = "c-index"
    title = "the C-index"
    definition = "the C-index " + cite(
        "E. Tourani, B. J. Edwards and B. Khomami, arXiv:2507.17980 (2025)."
    )
    in_solvent = np.nan

    model: Model = POLYETHYLENE
    sigma: float | None = None
    columns: dict[str, str] = field(default_factory=dict)
    fills_gaps: bool = False

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take its settings from those of a run. The automatic choice leaves no gaps."""
        path = asked.coefficients_file
        model = Model.load(path) if path else POLYETHYLENE
        is_automatic = asked.order_parameter == "auto" and not asked.compute_c_index
        fills_gaps = is_automatic or asked.input_property == CRYSTALLINITY
        return cls(model, asked.sigma or None, _given_columns(asked), fills_gaps)

    @staticmethod
    def is_customised(asked: RunSettings) -> bool:
        """Tell whether coefficients or descriptors are given, which asks for the C-index."""
        return bool(asked.coefficients_file or _given_columns(asked))

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it only for the model that it was fitted to."""
        return skeleton.chains is not None and not _unlike_fitted_model(skeleton)

    @property
    def needs_geometry(self) -> bool:
        """False if the input has all three descriptors."""
        return len(self.columns) < len(DESCRIPTORS)

    @property
    def needs_chains(self) -> bool:
        """Only sigma and p2 come from the chains."""
        return self.needs_geometry and not (self.sigma and "p2" in self.columns)

    @property
    def span_of_parallel_chains(self) -> int | None:
        """That of a zigzag, if it is the published index on the model that it was fitted to."""
        is_published = self.model == POLYETHYLENE and not self.columns
        return ZIGZAG_SPAN if self.fills_gaps and is_published else None

    @property
    def property_name(self) -> str:
        """The C-index, with its gaps filled if that is wanted."""
        return CRYSTALLINITY if self.fills_gaps else C_INDEX

    @property
    def property_names(self) -> list[str]:
        """The descriptors too."""
        return [*DESCRIPTOR_PROPERTIES.values(), C_INDEX] + [CRYSTALLINITY] * self.fills_gaps

    @property
    def description(self) -> str:
        """Words that tell it from a C-index in the input."""
        return "the computed C-index"

    @property
    def methods(self) -> str:
        """Also what departs from the published index."""
        refitted = " with coefficients of our own" * (self.model != POLYETHYLENE)
        filled = " Where that is undefined, as near a surface, chain order took its place."
        return (
            f"Crystallinity was measured by {self.definition}{refitted}." + filled * self.fills_gaps
        )

    def check(self, skeleton: Skeleton) -> None:
        """Warn if the published coefficients meet another model."""
        is_published = self.model is POLYETHYLENE and skeleton.chains is not None
        if is_published and (difference := _unlike_fitted_model(skeleton)):
            warn(
                f"The C-index was fitted to united-atom polyethylene, and may be wrong here: "
                f"{difference}. Use {order_option(ChainOrder.name)}, which suits any polymer."
            )

    def settled(self, skeleton: Skeleton, asked: RunSettings) -> Self:
        """Fix sigma, unless each frame is to choose its lengths."""
        return self if asked.lengths_per_frame else replace(self, sigma=self._sigma_in(skeleton))

    def parameters(self) -> dict[str, Any]:
        """Return sigma."""
        return {"sigma": self.sigma or 0.0}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the three descriptors, the C-index and the chords."""
        descriptors = {
            name: skeleton.of_sites(find_column(skeleton.whole.properties, column)).astype(float)
            for name, column in self.columns.items()
        }
        if self.needs_geometry:
            frame, sigma = skeleton.frame, self._sigma_in(skeleton)
            if "q6" not in descriptors:  # It takes the most memory, so it comes first.
                descriptors["q6"] = averaged_q6(frame.positions, frame.box, sigma)
            if "entropy" not in descriptors:
                descriptors["entropy"] = self._entropy(frame, sigma)
        chords = {DIRECTION: skeleton.chords(ZIGZAG_SPAN)} if skeleton.chains else {}
        if "p2" not in descriptors:
            descriptors["p2"] = chord_alignment(skeleton, chords[DIRECTION])
        properties = {DESCRIPTOR_PROPERTIES[name]: descriptors[name] for name in descriptors}
        properties[C_INDEX] = c_index = self.model(descriptors)
        around = skeleton, chords.get(DIRECTION, np.empty((0, 3))), ZIGZAG_SPAN
        minding_nematic(c_index, *around, if_kept="The C-index counts them as crystalline.")
        if self.fills_gaps:
            properties[CRYSTALLINITY] = c_index
        if self.fills_gaps and (is_gap := np.isnan(c_index)).any():
            chain_order = minding_nematic(from_p2(descriptors["p2"]), *around)
            properties[CRYSTALLINITY] = np.where(is_gap, chain_order, c_index)
        return properties | chords

    def _sigma_in(self, skeleton: Skeleton) -> float:
        """Return sigma, or fail if the given one is plainly in another unit than the frame."""
        from_bonds = skeleton.bond_length / BOND_IN_SIGMA if skeleton.chains else 0.0
        if self.sigma is None:
            return from_bonds
        if _SIGMA_RATIOS[0] < from_bonds / self.sigma < _SIGMA_RATIOS[1]:
            return self.sigma
        density = skeleton.frame.scales.density * self.sigma**3
        if not _ANY_DENSITIES[0] < density < _ANY_DENSITIES[1]:
            raise ClusTEKError(
                f"With sigma = {self.sigma:.4g} there are {density:.3g} particles per cubed "
                f"sigma, and united-atom polyethylene has about 2.2. Give {option('sigma')} in the "
                "input's length unit, or 0 for automatic."
            )
        return self.sigma

    def _entropy(self, frame: Frame, sigma: float) -> Array:
        """Return the pair entropy averaged over neighbours, and NaN near a void."""
        voids = find_voids(frame.positions, frame.box, sigma)
        if voids.near_void.any():
            outcome = "Chain order stands in" if self.fills_gaps else "It is NaN"
            warn(
                f"{voids.near_void.sum()} of {len(frame)} particles are within 6.5 sigma of a "
                f"free surface or a cavity, where the C-index means nothing. {outcome} there."
            )
        entropy = pair_entropy(frame.positions, frame.box, sigma, voids.density)
        entropy[voids.near_void] = np.nan
        return entropy


def _given_columns(asked: RunSettings) -> dict[str, str]:
    columns = {name: getattr(asked, f"{name}_property") for name in DESCRIPTORS}
    return {name: column for name, column in columns.items() if column}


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
