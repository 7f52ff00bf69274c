"""Atom-based clustering: the reference that the grid method is checked against."""

from numpy.typing import ArrayLike

from ..arrays import as_positions, as_values, crystalline, on_unit_scale
from ..compiled import Array, in_background
from ..errors import warn
from ..geometry.box import Box
from ..geometry.contacts import find_bodies
from ..geometry.scales import measure_scales
from ..settings import AtomSettings
from .clustering import Clustering, clustering_of_slots


def cluster_atoms(
    positions: ArrayLike, values: ArrayLike, box: Box, settings: AtomSettings | None = None
) -> Clustering:
    """Find the exact connected components of the crystalline particles.

    A particle is crystalline if its value is above `settings.particle_threshold`. Two are
    connected if some images of them are at most `settings.cutoff` apart. The other arguments
    are those of `cluster_field`.

    Examples
    --------
    >>> positions = [[0.5, 0], [9.5, 0], [5, 5], [6, 5]]
    >>> cluster_atoms(positions, [1, 1, 1, 0], Box([10, 10])).labels.tolist()
    [0, 0, 1, -1]
    """
    settings = settings or AtomSettings()
    positions = as_positions(positions, box)
    values, undefined = on_unit_scale(
        as_values(values, len(positions)), settings.start_value, settings.end_value, "value"
    )
    clustering = cluster_scaled_atoms(positions, values, box, settings)
    clustering.details["undefined_count"] = undefined
    return clustering


def cluster_scaled_atoms(
    positions: Array, values: Array, box: Box, settings: AtomSettings
) -> Clustering:
    """Run the method on checked arrays, with `values` already on the scale of 0 to 1."""
    measured = in_background(measure_scales, positions, box)
    members = crystalline(values, settings.particle_threshold)
    bodies = find_bodies(positions, members, box, settings.cutoff)
    scales = measured()
    if len(positions) > 100 and not 0.8 < settings.cutoff / scales.diameter < 3:
        warn(
            f"cutoff = {settings.cutoff:g} may be in the wrong length unit: the first shell of "
            f"neighbours in this input ends near {scales.contact_distance:.3g}."
        )
    return clustering_of_slots(bodies, len(values), box, settings.min_cluster_size)
