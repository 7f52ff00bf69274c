"""What tracking needs of a frame."""

from typing import NamedTuple

import numpy as np

from ..cluster.overlap import is_best
from ..errors import ClusTEKError, warn
from ..runtime.arrays import Array

_MOST_REPEATS = 0.01
"""So few repeated IDs, as from a damaged line, cannot mislead the tracking."""
_UNUSED = 1 << 62


class Kinship(NamedTuple):
    """What the split by origin tells the tracker of a frame's k clusters.

    Attributes
    ----------
    parent_origins, origins : ndarray
        Those of the tracker's parents, and of the k clusters. -1 is none.
    touching : ndarray, shape (n, 2)
        The pairs of clusters that touch.
    orientations : ndarray, shape (k, parts)
    """

    parent_origins: Array
    origins: Array
    touching: Array
    orientations: Array
    particles_per_site: float

    def allows(self, parents: Array, children: Array, shared: Array) -> Array:
        """Tell which pairs may be related. No track passes from one origin to another.

        A child that grew from no seed goes by the parent with which it has `shared` most.
        """
        before, origins = self.parent_origins[parents], self.origins.copy()
        inherits = is_best(children, shared) & (origins[children] < 0)
        origins[children[inherits]] = before[inherits]
        return (before == origins[children]) | (before < 0)


class Members(NamedTuple):
    """One frame's clustered particles: their IDs in rising order, and their labels.

    `anonymous_count` is the frame's particle count if indices stand in for IDs, and else 0.
    """

    identifiers: Array
    labels: Array
    anonymous_count: int
    kinship: Kinship | None = None

    @classmethod
    def among(cls, identifiers: Array | None, labels: Array) -> "Members":
        """Pick the clustered ones from all particles, by index if they have no IDs."""
        clustered = np.flatnonzero(labels >= 0)
        if identifiers is None:
            return cls.of(clustered, labels[clustered], anonymous_count=len(labels))
        return cls.of(identifiers[clustered], labels[clustered])

    @classmethod
    def of(cls, identifiers: Array, labels: Array, anonymous_count: int = 0) -> "Members":
        """Sort the particles by ID, and give a new one to each of a few that repeat an ID."""
        if not (identifiers[1:] > identifiers[:-1]).all():
            order = np.argsort(identifiers, kind="stable")
            identifiers, labels = identifiers[order], labels[order]
            if len(repeats := 1 + np.flatnonzero(identifiers[1:] == identifiers[:-1])):
                fault = f"The particle ID {identifiers[repeats[0]]} stands twice"
                if len(repeats) > _MOST_REPEATS * len(identifiers):
                    raise ClusTEKError(
                        f"{fault}, so clusters cannot be tracked. Give every particle its own ID."
                    )
                warn(f"{fault}. For tracking, {len(repeats)} such particle(s) count as new ones.")
                identifiers = identifiers.astype(np.int64)
                identifiers[repeats] = _UNUSED + np.arange(len(repeats))
                return cls.of(identifiers, labels, anonymous_count)
        return cls(identifiers.astype(np.int64), labels.astype(np.int32), anonymous_count)
