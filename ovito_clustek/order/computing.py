"""Computing an order parameter on a frame's sites, and handing it on to all its particles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import ClusTEKError
from ..frame import Frame
from ..material.finding import Topology, find_topology, how_to_give_bonds
from ..material.skeleton import Skeleton
from ..runtime.arrays import Array
from ..settings.wording import order_option
from .order_parameter import DIRECTION, OrderParameter

SITE, IS_BACKBONE = "Backbone Site", "Is Backbone"


@dataclass(frozen=True)
class Membership:
    """Which particles are clustered, and whose label the others take.

    Attributes
    ----------
    sites : ndarray, shape (m,), or None for all
    side_atoms, hosts : ndarray, shape (k,)
        The other particles of the chains, and the particle that is each one's site.
    solvent_count : int
        The number of particles in no chain.
    """

    sites: Array | None = None
    side_atoms: Array | None = None
    hosts: Array | None = None
    solvent_count: int = 0

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array], is_selected: Array | None) -> "Membership":
        """Read what `site_columns` gave. Particles may have been deleted or sorted since."""
        if SITE not in columns or IS_BACKBONE not in columns or columns[IS_BACKBONE].all():
            return cls(None if is_selected is None else _indices(is_selected))
        site_of, is_backbone = columns[SITE], columns[IS_BACKBONE] != 0
        takes_part = site_of >= 0 if is_selected is None else is_selected & (site_of >= 0)
        sites, side_atoms = _indices(takes_part & is_backbone), _indices(takes_part & ~is_backbone)
        particle_at = np.full(site_of.max() + 1, -1, np.int32)
        particle_at[site_of[sites]] = sites
        if np.count_nonzero(particle_at >= 0) < len(sites):
            raise ClusTEKError(
                "Particles were copied after their crystallinity was computed. Compute it after "
                "the modifier that copies them."
            )
        hosts = particle_at[site_of[side_atoms]]
        return cls(sites, side_atoms[hosts >= 0], hosts[hosts >= 0], int((site_of < 0).sum()))

    def frame_of_sites(self, frame: Frame) -> Frame:
        """Return the sites alone. Gaps in a backbone's IDs would pass for missing material."""
        if self.sites is None:
            return frame
        return frame.positions_of(self.sites, with_identifiers=self.side_atoms is None)


def skeleton_for(parameter: OrderParameter, frame: Frame, topology: Topology) -> Skeleton:
    """Return the sites to compute on, or fail if they lack what `parameter` needs."""
    if frame.box.dimensions == 2:
        raise ClusTEKError(
            f"The order parameters here, such as {parameter.title}, are defined in 3D. Compute "
            "your own for a 2D system, and cluster by that property."
        )
    chains = topology.chains_in(frame)
    if chains is None and parameter.needs_chains:
        reason = topology.unclear or (
            "The input has no bonds and no molecule IDs that make any, and its distances show "
            f"none. For atoms and colloids use {order_option('solid-bonds')}. {how_to_give_bonds()}"
        )
        raise ClusTEKError(f"There are no chains, which {parameter.title} needs. {reason}")
    return Skeleton(frame, chains)


def compute(parameter: OrderParameter, frame: Frame, topology: Topology | None) -> dict[str, Array]:
    """Return the properties of all particles. Side atoms have those of their site."""
    if not len(frame):
        return {name: np.empty(0) for name in parameter.property_names}
    skeleton = Skeleton(frame, None)
    if parameter.needs_geometry:
        skeleton = skeleton_for(parameter, frame, topology or find_topology(frame))
    properties = parameter.compute(skeleton)
    for name in properties:  # One by one, so that no more than one is held twice.
        in_solvent = 0.0 if name == DIRECTION else parameter.in_solvent
        properties[name] = skeleton.of_particles(properties[name], in_solvent)
    return properties | site_columns(skeleton)


def site_columns(skeleton: Skeleton) -> dict[str, Array]:
    """Return each particle's site and whether it is that site, or nothing for free atoms."""
    if skeleton.chains is None:
        return {}
    is_backbone = np.zeros(len(skeleton.whole), np.int8)
    is_backbone[skeleton.chains.sites] = 1
    return {SITE: skeleton.chains.site_of, IS_BACKBONE: is_backbone}


def _indices(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)
