"""What tracking needs of a frame."""

from typing import NamedTuple

import numpy as np

from ..errors import ClusTEKError
from ..runtime.arrays import Array


class Members(NamedTuple):
    """One frame's clustered particles: their IDs in rising order, and their labels.

    `anonymous_count` is the frame's particle count if indices stand in for IDs, and else 0.
    """

    identifiers: Array
    labels: Array
    anonymous_count: int

    @classmethod
    def among(cls, identifiers: Array | None, labels: Array) -> "Members":
        """Pick the clustered ones from all particles, by index if they have no IDs."""
        clustered = np.flatnonzero(labels >= 0)
        if identifiers is None:
            return cls.of(clustered, labels[clustered], anonymous_count=len(labels))
        return cls.of(identifiers[clustered], labels[clustered])

    @classmethod
    def of(cls, identifiers: Array, labels: Array, anonymous_count: int = 0) -> "Members":
        """Sort the particles by ID, and refuse an ID that stands twice."""
        if not (identifiers[1:] > identifiers[:-1]).all():
            order = np.argsort(identifiers)
            identifiers, labels = identifiers[order], labels[order]
            if len(twice := identifiers[1:][identifiers[1:] == identifiers[:-1]]):
                raise ClusTEKError(
                    f"The particle ID {twice[0]} stands twice, so clusters cannot be tracked. "
                    "Give every particle its own ID."
                )
        return cls(identifiers.astype(np.int64), labels.astype(np.int32), anonymous_count)
