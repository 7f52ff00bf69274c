"""Clustering plain arrays with no OVITO: one frame, or a simulation's frames as they come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cluster.clustering import Clustering
from ..core import Array, ClusTEKError, PathLike, RunSettings, Settings, warn
from ..core.arrays import as_labels, as_positions, as_values
from ..core.messages import naming_frame
from ..core.records import asked_settings
from ..core.settings import AtomSettings, SharedSettings
from ..geometry.box import Box
from ..material.frame import Frame
from ..order.choice import InputColumn
from .analysis import EVERY_HUNDREDTH, Driver, FrameTask, analyze_frame
from .plan import make_plan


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


_VALUES = "values"
_FOR_FILES = "topology", "atom_style", "box", "input_property"


@dataclass(frozen=True)
class TrackedClusters:
    """The k clusters among the n particles of one frame.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        Each particle's cluster: 0 for the largest, 1 for the next, and -1 for none.
    sizes : ndarray, shape (k,)
        The number of particles in each cluster.
    tracks : ndarray, shape (k,)
        Each cluster's track: a number that a nucleus keeps from frame to frame.
    site_counts : ndarray, shape (k,)
        The molecules or backbone atoms in each cluster, which is what critical sizes count.
    """

    labels: Array
    sizes: Array
    tracks: Array
    site_counts: Array


class Analyzer:
    """Finds and follows nuclei in frames that are given one at a time. It does not need OVITO.

    A frame gets the clusters that `analyze` would give it. A copy (`copy.deepcopy`, or a pickle)
    goes on by itself, so a path sampler can branch from any frame.

    Parameters
    ----------
    settings : path, optional
        A settings file. `parameters` override it.
    **parameters
        Those of `analyze`: see `docs/parameters.md`.

    Examples
    --------
    >>> import numpy as np
    >>> positions, analyzer = np.indices((20, 20, 20)).reshape(3, -1).T, Analyzer()
    >>> for width in (4, 5):
    ...     values = (positions < width).all(axis=1)
    ...     clusters = analyzer.add(positions, Box([20, 20, 20]), values=values)
    ...     print(clusters.sizes, clusters.tracks)
    [64] [0]
    [125] [0]
    """

    def __init__(self, *, settings: PathLike | None = None, **parameters: Any) -> None:
        if names := sorted(parameters.keys() & _FOR_FILES):
            raise ClusTEKError(f"{names[0]} is for files. Give add() the bonds, types or values.")
        self._asked = asked_settings(settings, parameters)
        self._driver: Driver | None = None

    def add(
        self,
        positions: ArrayLike,
        box: Box,
        *,
        values: ArrayLike | None = None,
        identifiers: ArrayLike | None = None,
        types: ArrayLike | None = None,
        molecules: ArrayLike | None = None,
        bonds: ArrayLike | None = None,
    ) -> TrackedClusters:
        """Analyse the next frame. None of the arrays is kept, so the caller may reuse them.

        Parameters
        ----------
        positions : array_like, shape (n, 3), or (n, 2) in a 2D box
            Wrapped or not, in any unit.
        box : Box
        values : array_like, shape (n,), optional
            Your own order parameter. Without it, the one that suits the material is computed.
        identifiers : array_like of int, shape (n,), optional
            Needed only if the particles change their order or their number.
        types, molecules : array_like of int, shape (n,), optional
        bonds : array_like of int, shape (m, 2), optional
            Pairs of rows in `positions`.
        """
        frame = _frame_of(positions, box, values, identifiers, types, molecules, bonds)
        number = self._driver.frame_count if self._driver else 0
        with naming_frame(number):
            driver = self._driver_for(frame)
            result = driver.split(driver.task.analyze(number, frame))
            tracks = np.array(driver.track(result.to_track()))
        clustering = result.clustering
        return TrackedClusters(clustering.labels, clustering.sizes, tracks, result.site_counts)

    def _driver_for(self, frame: Frame) -> Driver:
        has_values = _VALUES in frame.properties
        if self._driver is None:
            asked = self._asked.with_given(input_property=_VALUES) if has_values else self._asked
            if (plan := make_plan(frame, asked)).is_default:
                warn(plan.recognised, "recognised")
            self._driver = Driver(FrameTask(plan, checked=EVERY_HUNDREDTH))
        if has_values != (self._driver.plan.order.property_name == _VALUES):
            raise ClusTEKError("Give values with every frame, or with none.")
        return self._driver


def _frame_of(
    positions: ArrayLike,
    box: Box,
    values: ArrayLike | None,
    identifiers: ArrayLike | None,
    types: ArrayLike | None,
    molecules: ArrayLike | None,
    bonds: ArrayLike | None,
) -> Frame:
    if not isinstance(box, Box):
        raise ClusTEKError("box must be a Box, such as Box([lx, ly, lz]).")
    positions = as_positions(positions, box.dimensions)
    count = len(positions)
    columns = {} if values is None else {_VALUES: as_values(values, count)}
    identifiers = np.arange(1, count + 1) if identifiers is None else identifiers
    for name, argument, given in (
        ("Particle Identifier", "identifiers", identifiers),
        ("Particle Type", "types", types),
        ("Molecule Identifier", "molecules", molecules),
    ):
        if given is not None:
            columns[name] = as_labels(given, argument)
            if len(columns[name]) != count:
                raise ClusTEKError(f"{argument} must have one item for each of {count} particles.")
    pairs = None if bonds is None else _checked_bonds(bonds, count)
    return Frame(positions, box, columns, pairs, bond_remedy="Give add() the bonds.")


def _checked_bonds(bonds: ArrayLike, count: int) -> Array | None:
    pairs = np.asarray(bonds)
    if not pairs.size:
        return None
    is_table = pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.dtype.kind in "iu"
    if not is_table or pairs.min() < 0 or pairs.max() >= count:
        raise ClusTEKError(
            f"bonds must have shape (m, 2), and hold rows of positions, from 0 to {count - 1}."
        )
    return pairs.astype(np.int64)
