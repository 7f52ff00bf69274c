"""Lattice order: a site is crystalline where its surroundings repeat nearby. It needs no template.

A site is *sure* if the mean score (see `descriptors/repeats.py`) of itself and its adjacent sites
is high. That mean wears the surface of a nucleus away, so the sites beside a sure one count too if
their own score is high.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..errors import ClusTEKError
from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..material import Material
from ..material.evidence import spread_sample
from ..material.site_map import SiteMap
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import option
from .chain_order import from_p2, suitable_span
from .computed import ComputedOrder
from .descriptors.alignment import chord_alignment
from .descriptors.repeats import Repeats
from .descriptors.surroundings import NEIGHBORS, Surroundings
from .nematic import without_nematic
from .order_parameter import CRYSTALLINITY, DIRECTION

SURE, AT_SURFACE = 0.6, 0.55
"""Liquids have mean scores of 0.25 to 0.35, and crystals at their melting point 0.7 to 0.9."""
FAR_NEIGHBORS = 248
"""They reach to 3.9 spacings, which is past the unit cell of a clathrate or of cristobalite."""

_RAMP = 0.3
"""The range of scores over which the crystallinity rises from 0 to 1."""
_OPEN_SHELL = 1.35
"""The twelfth neighbour over the fourth: up to 1.32 in a cold liquid of spheres, 1.46 in water."""
_THIN_MIDDLE = 0.75
"""The volume that holds neighbours 5 to 8, over that for 9 to 12. It is 0.35 to 0.7 in a liquid of
spheres however hot, and 0.85 to 1.8 in water, silicon and salt."""
_HARD_CORE = 0.8
"""The ratio of the quartiles of the nearest distance: over 0.9 in a liquid, and 0.6 in a gas."""


@dataclass(frozen=True)
class LatticeOrder(ComputedOrder):
    """Each site is compared with its `neighbor_count` nearest, or by default with `NEIGHBORS`."""

    name = "lattice-order"
    title = "lattice order"

    neighbor_count: int | None = None

    @classmethod
    def from_settings(cls, asked: RunSettings) -> Self:
        """Take the number of neighbours, if it is given."""
        if 0 < asked.lattice_neighbors < NEIGHBORS:
            raise ClusTEKError(
                f"{option('lattice_neighbors')} must be 0, or {NEIGHBORS} or more: fewer "
                "neighbours do not fill the shells that are compared."
            )
        return cls(asked.lattice_neighbors or None)

    def parameters(self) -> dict[str, Any]:
        """Return the number of neighbours."""
        return {"lattice_neighbors": self.neighbor_count or 0}

    @property
    def definition(self) -> str:  # type: ignore[override]
        """With the number of neighbours."""
        count = self.neighbor_count or f"{NEIGHBORS} (for a large unit cell, {FAR_NEIGHBORS})"
        return (
            "lattice order: the spherical harmonics of l = 4, 6 and 8 in two shells around a site "
            f"were compared with those of its {count} nearest neighbours. A site was "
            f"crystalline if the mean of its six best matches was over {SURE} when averaged over "
            f"the adjacent sites, or over {AT_SURFACE} beside such a site"
        )

    @classmethod
    def suits(cls, skeleton: Skeleton) -> bool:
        """Choose it for whatever the others have passed over."""
        return True

    def site_map(self, material: Material) -> SiteMap | None:
        """Take the solvent and the filler too."""
        return material.all_sites or material.site_map

    def properties(self, frame: Frame, material: Material) -> dict[str, Array]:
        """Leave out chains whose surroundings are alike only because they are parallel."""
        properties = super().properties(frame, material)
        if material.chains is None or not len(frame):
            return properties
        chains = Skeleton(frame, material.chains)
        values, span = properties[CRYSTALLINITY], suitable_span(chains)
        chords = chains.chords(span)
        if (chains.of_sites(values) > 0.5).any():
            aligned = from_p2(chord_alignment(chains, chords))
            is_nematic = (aligned > 0.5) & (without_nematic(aligned, chains, chords, span) <= 0.5)
            values[chains.of_particles(is_nematic, False)] = 0
        return properties | {DIRECTION: chains.of_particles(chords, 0.0)}

    def compute(self, skeleton: Skeleton) -> dict[str, Array]:
        """Return the crystallinity."""
        repeats = self.repeats_in(skeleton.frame)
        values = crystallinity_of(repeats)
        return {CRYSTALLINITY: repeats.surroundings.by_site(values)}

    def repeats_in(self, sites: Frame, density: float = 0.0) -> Repeats:
        """Return how well the surroundings of some sites repeat. Their `density` may be known."""
        density, count = density or sites.scales.density, self.neighbor_count or NEIGHBORS
        return Repeats.among(Surroundings.of(sites.positions, sites.box, density, count))


def crystallinity_of(repeats: Repeats) -> Array:
    """Return each row's value, which passes 0.5 where its score passes the threshold."""
    excess = repeats.mean_around(repeats.scores) - np.float32(SURE)
    is_beside_sure = repeats.mean_around(excess > 0) > 0
    np.maximum(excess, repeats.scores - np.float32(AT_SURFACE), out=excess, where=is_beside_sure)
    return np.clip(0.5 + excess / np.float32(_RAMP), 0, 1)


def is_open(sites: Frame, among: Array) -> bool:
    """Tell whether the first shell of some sites holds far fewer than twelve, as in water or salt.

    Such a material does not freeze into the close packings that solid bonds are made for.
    """
    rows = among[spread_sample(len(among), 2000)]
    distances = nearest_neighbors(sites.positions, sites.box, 12, sites.scales.density, rows)[1]
    fourth, eighth, twelfth = np.median(distances[:, [3, 7, 11]], axis=0)
    close, far = np.sort(distances[:, 0])[[len(rows) // 4, 3 * len(rows) // 4]]
    if not (_OPEN_SHELL * fourth < twelfth < np.inf and close > _HARD_CORE * far):
        return False
    return bool(eighth**3 - fourth**3 > _THIN_MIDDLE * (twelfth**3 - eighth**3))
