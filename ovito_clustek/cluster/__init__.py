"""From crystallinity to clusters: as published, as refined here, or atom by atom."""

from ..frame import Frame
from ..order import Crystallinity
from ..settings import AtomSettings, Settings, SharedSettings
from .atoms import cluster_by_cutoff
from .clustering import Clustering, spread_over
from .lengths import with_lengths
from .orientation import Splitter
from .published import cluster_as_published
from .refined import cluster_refined
from .side_atoms import with_side_atoms
from .sites import Sites

METHODS: dict[str, type[SharedSettings]] = {"grid": Settings, "atom": AtomSettings}


def cluster(
    frame: Frame,
    order: Crystallinity,
    settings: SharedSettings,
    lengths_are_checked: bool = False,
    splitter: Splitter | None = None,
) -> Clustering:
    """Cluster a frame by the method that `settings` belong to."""
    clustering = cluster_sites(Sites.of(frame, order), settings, lengths_are_checked)
    if splitter:
        clustering = splitter.split(clustering, frame, order, settings.min_cluster_size)
    members = order.members
    if members.sites is not None:
        clustering = spread_over(clustering, members.sites, len(frame))
    if members.side_atoms is not None and members.hosts is not None:
        clustering = with_side_atoms(clustering, frame, members.side_atoms, members.hosts)
    clustering.details["undefined_count"] = order.undefined_count
    return clustering


def cluster_sites(sites: Sites, settings: SharedSettings, lengths_are_checked: bool) -> Clustering:
    """Cluster sites. Unless `lengths_are_checked`, warn of a length that does not suit them."""
    if isinstance(settings, AtomSettings):
        return cluster_by_cutoff(sites, settings, lengths_are_checked)
    assert isinstance(settings, Settings)
    if settings.variant == "paper":
        return cluster_as_published(sites, with_lengths(sites, settings, lengths_are_checked)[0])
    return cluster_refined(sites, settings, lengths_are_checked)
