"""Looking, in a few frames of a run, for what the user should know before trusting the clusters."""

from dataclasses import replace

import numpy as np

from ..cluster.clustek import cluster_sites
from ..cluster.clustering import Sites, contact_distance_of
from ..cluster.grains import Splitter
from ..cluster.labels import shared_counts
from ..core import Array, option, warn
from ..core.settings import AtomSettings
from ..order.choice import note_disagreement
from .plan import Plan
from .results import FrameResult

_MARGIN = 0.04
"""The automatic contact distance moves by up to this share with the origin of the box."""


_MOST_ORIENTED = 2_000_000
"""With more crystalline sites, the crystallites are counted on one site in `_THINNING`."""
_THINNING = 8

_SMALLEST_PIECE = 50
"""A cluster that loses fewer sites than this is still the same one."""
_SMALLEST_SHARE = 0.1
"""A cluster that loses a smaller share of its sites is still the same one."""


def note_doubts(result: FrameResult, plan: Plan, is_thorough: bool, is_first: bool) -> None:
    """Warn of what may be wrong with a frame's clusters. The slow checks need `is_thorough`."""
    if not result.clustering.details.get("converged", True):
        warn(f"Diffusion stopped at {option('max_iterations')} before it converged.", "unconverged")
    # The split by origin tells apart all that meet later, but not what has met before it began.
    if not plan.splitter and (is_first if plan.settings.split_by_origin else is_thorough):
        _note_orientations(result, plan)
    if is_thorough:
        _note_marginal_gaps(result, plan)
    if is_thorough and not plan.is_default:
        note_disagreement(result.frame, plan.order, result.order, plan.settings)


def _note_orientations(result: FrameResult, plan: Plan) -> None:
    """Warn if a cluster holds several crystallites, which are not being told apart."""
    labels = result.site_labels
    frame, splitter = result.frame, Splitter.at(plan.settings.split_angle)
    if result.site_counts.sum() > _MOST_ORIENTED:
        splitter = replace(splitter, thinning=_THINNING)
    parts, distance = labels, contact_distance_of(result.clustering)
    if frame.box.dimensions == 3:
        parts = splitter.parts(labels, frame, result.material, result.order, distance)
    if (is_other := parts != labels).any():
        cluster = labels[is_other].min()
        warn(
            f"Cluster {cluster} holds {'at least ' * (splitter.thinning > 1)}"
            f"{len(np.unique(parts[labels == cluster]))} crystallites "
            "of different orientations, which are measured and tracked as one. To tell them "
            f"apart, use {option('split_by_orientation', True)}.",
            "several-crystallites",
        )


def _note_marginal_gaps(result: FrameResult, plan: Plan) -> None:
    """Warn if a slightly shorter or longer contact distance would part or join large clusters."""
    settings, details = plan.clustering, result.clustering.details
    if result.clustering.sizes.sum() < 2 * _SMALLEST_PIECE:
        return
    if isinstance(settings, AtomSettings):
        name = "cutoff"
    elif settings.variant == "refined":
        name, settings = "contact_distance", replace(settings, cell_size=details["cell_size"])
    else:
        return
    sites, distance = Sites.of(result.frame, result.order), details[name]

    def labels_at(factor: float) -> Array:
        changed = type(settings).taken_from(settings.values() | {name: factor * distance})
        return cluster_sites(sites, changed, lengths_are_checked=True).labels

    apart, joined = labels_at(1 - _MARGIN), labels_at(1 + _MARGIN)
    _, wholes, shared = shared_counts(apart, joined)
    least = np.maximum(_SMALLEST_PIECE, _SMALLEST_SHARE * np.bincount(joined + 1)[1:][wholes])
    if (pieces := np.bincount(wholes[shared >= least]).max(initial=0)) > 1:
        warn(
            f"The gaps between some crystals are marginal: {pieces} clusters at "
            f"{option(name, (1 - _MARGIN) * distance)} are one at {(1 + _MARGIN) * distance:.4g}, "
            f"and {distance:.4g} is used. Look at them, and set a distance that is clear of the "
            "gaps.",
            "marginal-gaps",
        )
