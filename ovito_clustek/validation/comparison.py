"""One labelling against another: pair by pair in shape, and overall by particle."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..cluster.overlap import compacted
from ..errors import warn
from ..frame import Frame
from ..material.membership import Membership
from ..runtime.arrays import Array
from ..settings.wording import option
from .agreement import compare_labels
from .pairs import STATUSES, pair_by_overlap

_PROBE = 1.9
"""The automatic probe radius, in diameters: the paper's 2 sigma in polyethylene."""
_PROBE_RADII = 0.8, 4.2
"""In diameters. A smaller probe slips between the particles, and a larger one misses all shape."""


@dataclass(frozen=True)
class AlphaShape:
    """A volume and a surface area; in 2D an area and a perimeter. `mesh` is OVITO's surface."""

    volume: float = 0.0
    area: float = 0.0
    mesh: Any = None


class Side:
    """One labelling's clusters of `min_size` or more: new `labels`, old `names`, and `sizes`."""

    def __init__(self, labels: Array, min_size: int) -> None:
        self.labels, self.names, self.sizes = compacted(labels, min_size)
        self.shapes: list[AlphaShape] = []

    def members(self) -> list[Array]:
        """Return each cluster's particles."""
        clustered = np.flatnonzero(self.labels >= 0)
        ordered = clustered[np.argsort(self.labels[clustered], kind="stable")]
        return np.split(ordered, np.cumsum(self.sizes))[:-1]

    def columns(self, rows: Array) -> dict[str, Array]:
        """Return the columns for some clusters. Row -1, for none, picks an added last item."""
        shapes = [*self.shapes, AlphaShape()]
        size = np.append(self.sizes, 0)[rows]
        volume = np.array([shape.volume for shape in shapes])[rows]
        return {
            "Cluster": np.append(self.names, -1)[rows],
            "Size": size,
            "Volume": volume,
            "Area": np.array([shape.area for shape in shapes])[rows],
            "Density": size / np.where(volume > 0, volume, np.nan),
        }


class Comparison:
    """Compares `labels` with `reference`. Exhaust `build_shapes`, then read the results."""

    def __init__(self, labels: Array, reference: Array, min_size: int) -> None:
        self.ours, self.theirs = Side(labels, min_size), Side(reference, min_size)
        self._pairs = pair_by_overlap(self.ours.labels, self.theirs.labels)

    def build_shapes(self, shape_of: Callable[[Array], AlphaShape]) -> Iterator[float]:
        """Give each cluster the shape of its particles, and yield the share that is done."""
        for done, side in enumerate((self.ours, self.theirs)):
            for members in side.members():
                side.shapes.append(shape_of(members))
                yield (done + len(side.shapes) / len(side.sizes)) / 2

    def table(self) -> dict[str, Array]:
        """Return a row per pair. A status is a place in `STATUSES`."""
        pairs = self._pairs
        ours, theirs = self.ours.columns(pairs.cluster), self.theirs.columns(pairs.reference)
        columns = {
            "Reference Cluster": theirs["Cluster"],
            "Cluster": ours["Cluster"],
            "Status": pairs.status,
            "Shared Particles": pairs.shared,
        }
        for name in ("Size", "Volume", "Area", "Density"):
            columns[f"Reference {name}"], columns[name] = theirs[name], ours[name]
            columns[f"{name} Difference"] = percent_difference(ours[name], theirs[name])
        return columns

    def shape_figures(self) -> dict[str, float]:
        """Return volumes and areas, of the largest pair and in total, and the counts of pairs."""
        figures, table = {}, self.table()
        for name in ("volume", "area"):
            largest = [0.0, 0.0]
            if self.theirs.shapes:
                largest = [table[name.title()][0], table[f"Reference {name.title()}"][0]]
            totals = [
                sum(getattr(shape, name) for shape in side.shapes)
                for side in (self.ours, self.theirs)
            ]
            for prefix, (value, reference) in (("", largest), ("total_", totals)):
                figures[f"{prefix}{name}"] = float(value)
                figures[f"{prefix}reference_{name}"] = float(reference)
                figures[f"{prefix}{name}_difference"] = float(percent_difference(value, reference))
        counts = np.bincount(self._pairs.status, minlength=len(STATUSES)).tolist()
        return figures | {f"{name}_count": n for name, n in zip(STATUSES, counts, strict=True)}

    def agreement_figures(self) -> dict[str, float]:
        """Return the figures of `compare_labels`, and how far the clusters pair off."""
        return asdict(compare_labels(self.ours.labels, self.theirs.labels, 1)) | {
            "cluster_count": len(self.ours.sizes),
            "reference_cluster_count": len(self.theirs.sizes),
            "matched_share": self._pairs.matched_share,
        }


def alpha_for(given: float, frame: Frame, members: Membership) -> float:
    """Return the automatic alpha for a frame's sites, or warn if the `given` one does not suit."""
    scales, (smallest, largest) = members.frame_of_sites(frame).scales, _PROBE_RADII
    automatic = 1 / (_PROBE * scales.diameter * members.stretch)
    if (
        given
        and scales.can_judge_lengths
        and not smallest < 1 / (given * scales.diameter) < largest
    ):
        warn(
            f"{option('alpha', given)} may be in the wrong length unit: about {automatic:.2g} "
            "suits this input, and 0 picks that."
        )
    return given or automatic


def percent_difference(value: Array | float, reference: Array | float) -> Array:
    """Return 100 (value - reference) / reference, or NaN where the reference is 0."""
    return 100 * np.subtract(value, reference) / np.where(np.equal(reference, 0), np.nan, reference)
