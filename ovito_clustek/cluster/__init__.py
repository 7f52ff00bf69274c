"""From crystallinity to clusters: as published, as refined here, or atom by atom."""

from ..frame import Frame
from ..order import Crystallinity
from ..settings import AtomSettings, Settings, SharedSettings
from .atoms import cluster_by_cutoff
from .clustering import Clustering, spread_over
from .lengths import with_lengths
from .published import cluster_as_published
from .refined import cluster_refined
from .sites import Sites

METHODS: dict[str, type[SharedSettings]] = {"grid": Settings, "atom": AtomSettings}


def cluster(
    frame: Frame, order: Crystallinity, settings: SharedSettings, lengths_are_checked: bool = False
) -> Clustering:
    """Cluster a frame by the method that `settings` belong to."""
    clustering = cluster_sites(Sites.of(frame, order), settings, lengths_are_checked)
    if order.particles is not None:
        clustering = spread_over(clustering, order.particles, len(frame))
    clustering.details["undefined_count"] = order.undefined_count
    return clustering


def cluster_sites(sites: Sites, settings: SharedSettings, lengths_are_checked: bool) -> Clustering:
    """Cluster sites. Unless `lengths_are_checked`, warn of a length that does not suit them."""
    if isinstance(settings, AtomSettings):
        return cluster_by_cutoff(sites, settings, lengths_are_checked)
    assert isinstance(settings, Settings)
    settings, binning = with_lengths(sites, settings, lengths_are_checked)
    if settings.variant == "paper":
        return cluster_as_published(sites, settings)
    return cluster_refined(sites, settings, binning)
