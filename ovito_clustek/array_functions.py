"""Clustering plain arrays, with no OVITO."""

from numpy.typing import ArrayLike

from .analysis import analyze_frame
from .cluster.clustering import Clustering
from .frame import Frame
from .geometry.box import Box
from .order.from_input import InputColumn
from .plan import make_plan
from .runtime.arrays import as_positions, as_values
from .settings import AtomSettings, RunSettings, Settings, SharedSettings


def cluster_field(
    positions: ArrayLike, values: ArrayLike, box: Box, settings: Settings | None = None
) -> Clustering:
    """Group particles into the connected regions where `values` is high.

    Parameters
    ----------
    positions : array_like, shape (n, 3), or (n, 2) in a 2D box
        Wrapped or not.
    values : array_like, shape (n,)
        The order parameter. Particles whose value is NaN or infinite are left out.
    box : Box
    settings : Settings, optional

    Examples
    --------
    >>> import numpy as np
    >>> positions = np.indices((20, 20, 20)).reshape(3, -1).T
    >>> values = (positions < 5).all(axis=1)
    >>> cluster_field(positions, values, Box([20, 20, 20])).sizes
    array([125])
    """
    return _cluster_arrays(positions, values, box, settings or Settings())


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
    >>> settings = AtomSettings(cutoff=1.5)
    >>> cluster_atoms(positions, [1, 1, 1, 0], Box([10, 10]), settings).labels.tolist()
    [0, 0, 1, -1]
    """
    return _cluster_arrays(positions, values, box, settings or AtomSettings())


def _cluster_arrays(
    positions: ArrayLike, values: ArrayLike, box: Box, settings: SharedSettings
) -> Clustering:
    positions = as_positions(positions, box.dimensions)
    frame = Frame(positions, box, {"value": as_values(values, len(positions))})
    method = "atom" if isinstance(settings, AtomSettings) else "grid"
    asked = RunSettings.of(settings.values() | {"method": method})
    plan = make_plan(frame, asked, InputColumn("value", may_be_constant=True))
    return analyze_frame(frame, plan).clustering
