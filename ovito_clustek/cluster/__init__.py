"""From crystallinity to clusters: as published, as refined here, or atom by atom."""

from dataclasses import replace

from ..frame import Frame
from ..material import Material
from ..material.membership import Membership
from ..order.order_parameter import Crystallinity
from ..settings import AtomSettings, Settings
from .atoms import cluster_by_cutoff
from .clustering import Clustering, contact_distance_of, spread_over
from .lengths import with_lengths
from .orientation import Splitter, each_in_one_piece
from .published import cluster_as_published
from .refined import cluster_refined
from .side_atoms import with_side_atoms
from .sites import Sites


def cluster(
    frame: Frame,
    material: Material,
    order: Crystallinity,
    settings: Settings | AtomSettings,
    lengths_are_checked: bool = False,
    splitter: Splitter | None = None,
) -> Clustering:
    """Cluster a frame by the method that `settings` belong to."""
    sites = Sites.of(frame, order)
    clustering = cluster_sites(sites, settings, lengths_are_checked)
    if splitter:
        distance = contact_distance_of(clustering)
        parts = splitter.parts(clustering.labels, frame, material, order, distance)
        if parts is not clustering.labels:
            split = each_in_one_piece(parts, sites, distance, settings.min_cluster_size)
            clustering = replace(split, details=clustering.details)
    clustering = on_particles(clustering, frame, order.members)
    clustering.details["undefined_count"] = order.undefined_count
    return clustering


def on_particles(clustering: Clustering, frame: Frame, members: Membership) -> Clustering:
    """Return a clustering of the sites as one of all particles, side atoms included."""
    if members.sites is not None:
        clustering = spread_over(clustering, members.sites, len(frame))
    if members.side_atoms is not None and members.hosts is not None:
        clustering = with_side_atoms(clustering, frame, members.side_atoms, members.hosts)
    return clustering


def cluster_sites(
    sites: Sites, settings: Settings | AtomSettings, lengths_are_checked: bool
) -> Clustering:
    """Cluster sites. Unless `lengths_are_checked`, warn of a length that does not suit them."""
    if isinstance(settings, AtomSettings):
        return cluster_by_cutoff(sites, settings, lengths_are_checked)
    if settings.variant == "paper":
        return cluster_as_published(sites, with_lengths(sites, settings, lengths_are_checked)[0])
    return cluster_refined(sites, settings, lengths_are_checked)
