"""A box in which nuclei form at a known rate in what melt is left, and grow at a known speed.

The particles stand still. Each has a time at which it freezes, and a nucleus that reaches it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource
from scipy.spatial import KDTree

from tests.systems import lattice


@dataclass
class JohnsonMehl:
    """About `count` nuclei, which grow by one spacing in unit time.

    Attributes
    ----------
    lag : float
        None forms before this time.
    failures : float
        For each nucleus, so many clusters grow to up to 120 sites and dissolve.
    packing : float
        The share of a crystallite's sites that counts as crystalline.
    """

    shape: tuple
    count: float
    seed: int
    spacing: float = 0.4
    lag: float = 0.0
    failures: float = 0.0
    packing: float = 1.0

    @property
    def rate(self):
        density = self.count / np.prod(self.shape)
        return (density / 0.896) ** (4 / 3) if len(self.shape) == 3 else (density / 0.879) ** 1.5

    @property
    def duration(self):
        """The time in which 99.9% freeze."""
        return (6.6 / self.rate) ** (1 / (len(self.shape) + 1))

    @cached_property
    def points(self):
        return lattice(*self.shape, jitter=0.2, seed=self.seed)

    def _attempts(self, factor, seed):
        rng = np.random.default_rng([self.seed, seed])
        count = rng.poisson(factor * self.rate * np.prod(self.shape) * self.duration)
        times = self.lag + self.duration * np.sort(rng.random(count))
        return times, rng.random((count, len(self.shape))) * self.shape

    def _distances(self, place, points):
        offsets = np.abs(points - place)
        offsets = np.minimum(offsets, self.shape - offsets)
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    @cached_property
    def nuclei(self):
        """The times and places of those that form in the melt."""
        times, places = self._attempts(1, 1)
        is_real = [
            (times[:n] + self._distances(places[n], places[:n]) > times[n]).all()
            for n in range(len(times))
        ]
        return times[is_real], places[is_real]

    @cached_property
    def freezing(self):
        """Each particle's time and nucleus."""
        times, grains = np.full(len(self.points), np.inf), np.zeros(len(self.points), int)
        for n, (time, place) in enumerate(zip(*self.nuclei, strict=True)):
            arrivals = time + self._distances(place, self.points)
            grains[arrivals < times] = n
            times = np.minimum(times, arrivals)
        return times, grains

    @cached_property
    def _failed(self):
        times, places = self._attempts(self.failures, 2)
        sizes = 15 + np.random.default_rng(self.seed).exponential(20, len(times)).clip(0, 105)
        is_flat = len(self.shape) == 2
        peaks = np.sqrt(sizes / np.pi) if is_flat else np.cbrt(sizes * 3 / 4 / np.pi)
        return times, places, peaks, KDTree(self.points, boxsize=self.shape)

    @property
    def times(self):
        return np.arange(0, self.lag + self.duration, self.spacing)

    def values(self, time):
        is_frozen = self.freezing[0] <= time
        if self.failures:
            times, places, peaks, tree = self._failed
            radii = peaks - np.abs(time - times - peaks)
            for ball in tree.query_ball_point(places[radii > 0], radii[radii > 0]):
                is_frozen[ball] = True
        is_frozen &= np.random.default_rng(self.seed).random(len(is_frozen)) < self.packing
        return np.where(is_frozen, 0.9, 0.05)

    def pipeline(self):
        model = self

        class Frames(PipelineSourceInterface):
            def compute_trajectory_length(self, **kwargs):
                return len(model.times)

            def create(self, data, *, frame, **kwargs):
                edges, flat = np.append(model.shape, 1)[:3], len(model.shape) == 2
                cell = data.create_cell(np.c_[np.diag(edges), [0, 0, 0]], [True, True, not flat])
                cell.is2D = flat
                particles = data.create_particles(count=len(model.points))
                particles.create_property(
                    "Position", data=np.pad(model.points, [(0, 0), (0, +flat)])
                )
                particles.create_property(
                    "Particle Identifier", data=np.arange(particles.count) + 1
                )
                particles.create_property("c_index", data=model.values(model.times[frame]))
                data.attributes["Time"] = float(model.times[frame])

        return Pipeline(source=PythonSource(delegate=Frames()))


class OnAWall(JohnsonMehl):
    """The nuclei of a plane grow through a film of four layers, on a wall of type 2."""

    def pipeline(self):
        def pile_up(frame, data):
            flat, values = data.particles.positions[...], data.particles["c_index"][...]
            layers = np.repeat(range(5), len(flat))
            data.cell_.is2D, data.cell_[2, 2] = False, 5
            data.particles_.count = len(layers)
            columns = {
                "Position": np.tile(flat, (5, 1)) + np.outer(layers + 0.5, [0, 0, 1]),
                "Particle Identifier": np.arange(len(layers)) + 1,
                "Particle Type": 1 + (layers == 0),
                "c_index": np.tile(values, 5),
            }
            for name, column in columns.items():
                data.particles_.create_property(name, data=column)

        (pipeline := super().pipeline()).modifiers.append(pile_up)
        return pipeline
