"""Atom-based clustering: the reference that the grid method is checked against."""

from ..geometry.contacts import find_groups
from ..geometry.scales import measure_scales
from ..runtime.threads import in_background
from ..settings import AtomSettings
from .clustering import Clustering, number_groups
from .lengths import check_lengths
from .sites import Sites


def cluster_by_cutoff(sites: Sites, settings: AtomSettings, is_checked: bool) -> Clustering:
    """Make a cluster of each group of crystalline sites that are linked within the cutoff."""
    if not is_checked:
        scales = in_background(measure_scales, sites.positions, sites.box, sites.identifiers)
    threshold = settings.particle_threshold
    groups = find_groups(sites.positions, sites.crystalline(threshold), sites.box, settings.cutoff)
    if not is_checked:
        check_lengths(scales(), {"cutoff": settings.cutoff})
    clustering = number_groups(groups, sites, settings.min_cluster_size)
    clustering.details["cutoff"] = settings.cutoff
    return clustering
