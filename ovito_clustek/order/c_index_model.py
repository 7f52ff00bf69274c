"""The logistic model that turns three descriptors into the C-index."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError
from ..runtime.arrays import Array
from ..settings.parameters import Parameter
from ..settings.text_files import PathLike, check_keys, read_json

DESCRIPTORS = ("entropy", "q6", "p2")
FORMAT_VERSION = 1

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
        content = read_json(path, FORMAT_VERSION)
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
