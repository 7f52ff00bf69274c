"""The crystallinity index of Tourani, Edwards and Khomami, arXiv:2507.17980."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..core import Array, ClusTEKError, PathLike, RunSettings, option, warn
from ..core.messages import order_option
from ..core.parameters import Parameter
from ..core.records import check_keys, read_json
from ..material.frame import Frame, find_column
from ..material.material import Material
from ..material.sites import ZIGZAG_SPAN, Skeleton
from ..material.subject import DIRECTION
from .base import ComputedOrder, cite
from .chain_order import chord_alignment
from .entropy import find_voids, pair_entropy
from .steinhardt import averaged_q6

DESCRIPTORS = ("entropy", "q6", "p2")
_MODEL_FORMAT = 1

_TERM = ("coefficient", "mean", "scale")


@dataclass(frozen=True)
class Model:
    """C = 1 / (1 + exp(-(intercept + sum of coefficient * (descriptor - mean) / scale)))."""

    intercept: float
    terms: Mapping[str, tuple[float, ...]]

    def __call__(self, descriptors: Mapping[str, Array]) -> Array:
        """Return the C-index."""
        log_odds = self.intercept + sum(
            coefficient * (descriptors[name] - mean) / scale
            for name, (coefficient, mean, scale) in self.terms.items()
        )
        with np.errstate(over="ignore"):
            return np.asarray(1 / (1 + np.exp(-log_odds)))

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a JSON file with an `intercept` and, for each descriptor, the three numbers."""
        content = read_json(path, _MODEL_FORMAT)
        del content["format_version"]
        content = _complete(content, ("intercept", *DESCRIPTORS), path)
        terms = {}
        for name in DESCRIPTORS:
            term = _complete(content[name], _TERM, f"'{name}' of {path}")
            terms[name] = tuple(_number(f"{name}.{key}", term[key], path) for key in _TERM)
        return cls(_number("intercept", content["intercept"], path), terms)


POLYETHYLENE = Model(
    -5.213197,
    {
        "entropy": (-6.025143, -5.500519, 0.678243),
        "q6": (2.515334, 0.111375, 0.061445),
        "p2": (1.432199, 0.206820, 0.297846),
    },
)
"""For united-atom polyethylene, from Tourani, Edwards and Khomami, arXiv:2507.17980."""


def _complete(content: object, keys: tuple[str, ...], where: object) -> dict[str, object]:
    if isinstance(content, dict):
        check_keys(content, keys, where)
        if len(content) == len(keys):
            return content
    raise ClusTEKError(f"Give all of {', '.join(keys)} in {where}.")


def _number(name: str, value: object, path: PathLike) -> float:
    rule = Parameter(1.0, "", "", f"Correct it in {path}.", positive=name.endswith("scale"))
    return float(rule.checked(name, value))


C_INDEX = "C-index"
BOND_IN_SIGMA = 1.54 / 3.93
"""The C-C bond of the model that the C-index was fitted to."""
_REFERENCE = cite("E. Tourani, B. J. Edwards and B. Khomami, arXiv:2507.17980 (2025).")

DESCRIPTOR_PROPERTIES = {"entropy": "Pair Entropy", "q6": "q6", "p2": "p2"}

_ANGLES = 110, 118
"""In degrees. The weights were fitted to a model whose mean bond angle is 114."""
_DENSITIES = 1.9, 2.7
"""In sites per cubed sigma. The fitted model lies between these, from melt to crystal."""
_SHORTEST_CHAIN = 20
"""In sites. Shorter chains have more ends than the fit saw."""
_MOST_OTHERS = 0.01
"""The share of the particles that may be other than backbone sites."""
_SIGMA_RATIOS = 0.8, 1.25
"""A given sigma fits the bonds if the one that follows from their length is this many times it."""
_ANY_DENSITIES = 0.5, 8
"""In sites per cubed sigma. No melt or solid lies outside these, so sigma has the wrong unit."""


@dataclass(frozen=True)
class CIndex(ComputedOrder):
    """A logistic model of pair entropy, q6 and p2, for united-atom polyethylene.

    Attributes
    ----------
    sigma : float, optional
        Without it, each frame's bond length gives sigma.
    columns : dict
        The input's column for each descriptor that is not to be computed.
    """

    name = "c-index"
    title = "the C-index"
    in_solvent = np.nan

    model: Model = POLYETHYLENE
    sigma: float | None = None
    columns: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take its settings from those of a run."""
        path = asked.coefficients_file
        model = Model.load(path) if path else POLYETHYLENE
        return cls(model, asked.sigma or None, _given_columns(asked))

    @staticmethod
    def is_customised(asked: RunSettings) -> bool:
        """Tell whether coefficients or descriptors are given, which asks for the C-index."""
        return bool(asked.coefficients_file or _given_columns(asked))

    @property
    def needs_geometry(self) -> bool:
        """False if the input has all three descriptors."""
        return len(self.columns) < len(DESCRIPTORS)

    @property
    def needs_chains(self) -> bool:
        """Only sigma and p2 come from the chains."""
        return self.needs_geometry and not (self.sigma and "p2" in self.columns)

    @property
    def property_name(self) -> str:
        """The particle property that is clustered."""
        return C_INDEX

    @property
    def property_names(self) -> list[str]:
        """The C-index and its three descriptors."""
        return [*DESCRIPTOR_PROPERTIES.values(), C_INDEX]

    @property
    def description(self) -> str:
        """Words that tell it from a C-index in the input."""
        return "the computed C-index"

    def methods(self, material: Material) -> str:
        """Say if the coefficients depart from the published ones."""
        refitted = " with coefficients of our own" * (self.model != POLYETHYLENE)
        return f"Crystallinity was measured by the C-index {_REFERENCE}{refitted}."

    def check(self, skeleton: Skeleton) -> None:
        """Warn if the published coefficients meet another model."""
        is_published = self.model is POLYETHYLENE and skeleton.chains is not None
        if is_published and (difference := _unlike_fitted_model(skeleton)):
            warn(
                f"The C-index was fitted to united-atom polyethylene, and may be wrong here: "
                f"{difference}. The default, {order_option('auto')}, suits any polymer.",
                "unlike-polyethylene",
            )

    def parameters(self, skeleton: Skeleton) -> dict[str, Any]:
        """Return sigma."""
        return {"sigma": self.sigma_in(skeleton)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the three descriptors, the C-index and the chords."""
        descriptors = {
            name: skeleton.of_sites(find_column(skeleton.whole.properties, column)).astype(float)
            for name, column in self.columns.items()
        }
        if self.needs_geometry:
            frame, sigma = skeleton.frame, self.sigma_in(skeleton)
            if "q6" not in descriptors:  # It takes the most memory, so it comes first.
                descriptors["q6"] = averaged_q6(frame.positions, frame.box, sigma)
            if "entropy" not in descriptors:
                descriptors["entropy"] = self._entropy(frame, sigma)
        chords = {DIRECTION: skeleton.chords(ZIGZAG_SPAN)} if skeleton.chains else {}
        if "p2" not in descriptors:
            descriptors["p2"] = chord_alignment(skeleton, chords[DIRECTION])
        properties = {DESCRIPTOR_PROPERTIES[name]: descriptors[name] for name in descriptors}
        return properties | {C_INDEX: self.model(descriptors)} | chords

    def sigma_in(self, skeleton: Skeleton) -> float:
        """Return sigma, or fail if the given one is plainly in another unit than the frame."""
        from_bonds = skeleton.bond_length / BOND_IN_SIGMA if skeleton.chains else 0.0
        if self.sigma is None:
            return from_bonds
        if not self.needs_geometry or _SIGMA_RATIOS[0] < from_bonds / self.sigma < _SIGMA_RATIOS[1]:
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
            warn(
                f"{voids.near_void.sum()} of {len(frame)} particles are within 6.5 sigma of a "
                f"free surface or a cavity, where the C-index means nothing. It is NaN there.",
                "near-void",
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
    if chains.side_count > _MOST_OTHERS * len(skeleton.whole):
        return "the chains have hydrogens or side groups"
    if not chains.is_plain:
        return "the backbones have several kinds of atom"
    if chains.solvent_count > _MOST_OTHERS * len(skeleton.whole):
        return "there is solvent or filler"
    if np.average(chains.lengths, weights=chains.lengths) < _SHORTEST_CHAIN:
        return f"the chains have fewer than {_SHORTEST_CHAIN} sites"
    return ""
