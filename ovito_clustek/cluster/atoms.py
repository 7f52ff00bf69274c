"""Atom-based clustering: the reference that the grid method is checked against."""

from ..geometry.contacts import find_groups
from ..runtime.threads import in_background
from ..settings import AtomSettings
from .clustering import Clustering, number_groups
from .lengths import check_lengths
from .sites import Sites


def cluster_by_cutoff(sites: Sites, settings: AtomSettings, is_checked: bool) -> Clustering:
    """Make a cluster of each group of crystalline sites that are linked within the cutoff."""
    is_known = is_checked and settings.cutoff > 0
    if not is_known:
        scales = in_background(sites.scales)
    crystalline = sites.crystalline(settings.particle_threshold)
    cutoff = settings.cutoff or scales().contact_distance
    groups = find_groups(sites.positions, crystalline, sites.box, cutoff)
    if not is_checked:
        check_lengths(sites, scales(), {"cutoff": settings.cutoff})
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details["cutoff"] = cutoff
    return clustering
