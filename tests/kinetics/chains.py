"""Birth-death chains, whose mean waiting time, free energy and critical size are known exactly.

A size steps up at the rate n^(2/3), and down by detailed balance with the classical free energy.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numba
import numpy as np
from scipy.linalg import expm

from ovito_clustek import analyze_kinetics
from ovito_clustek.core.notes import collecting
from ovito_clustek.core.records import write_settings
from ovito_clustek.kinetics.nucleation import estimate_nucleation
from ovito_clustek.kinetics.premises import establish
from ovito_clustek.kinetics.series import Series


@dataclass(frozen=True)
class Chain:
    """A run stops at `top`. Beyond 2.5 n*, all steps are `slowing` times slower."""

    barrier: float = 8
    critical_size: int = 40
    top: int = 200
    slowing: float = 1

    def free_energy(self, sizes):
        share = np.asarray(sizes) / self.critical_size
        return self.barrier * (3 * share ** (2 / 3) - 2 * share)

    @cached_property
    def weights(self):
        return np.exp(-self.free_energy(np.arange(1, self.top + 1)))

    @cached_property
    def ups(self):
        sizes = np.arange(1, self.top)
        return sizes ** (2 / 3) / np.where(sizes > 2.5 * self.critical_size, self.slowing, 1)

    @property
    def zeldovich(self):
        return np.sqrt(self.barrier / (3 * np.pi)) / self.critical_size

    @property
    def wait(self):
        """The inverse of the steady flux, from the sizes below the critical one."""
        resistance = (1 / (self.ups * self.weights[:-1])).sum()
        return self.weights[: self.critical_size].sum() * resistance

    def runs(self, count, seed, spacing=2.0, duration=None, start=1, bottom=0):
        """Draw each frame from the exact transition matrix. By default, nearly all nucleate.

        `start` is the first size, or one for each run. A run also stops at or below `bottom`.
        """
        moves, frames = _moves(self, spacing), int((duration or 12 * self.wait) / spacing) + 1
        rng = np.random.default_rng(seed)
        starts = np.broadcast_to(start, count).astype(int)
        walks = (_walk(moves, frames, rng, first - 1, bottom) for first in starts)
        return [Series(np.arange(len(sizes)) * spacing, sizes) for sizes in walks]


@dataclass(frozen=True)
class TwoSteps(Chain):
    """A first barrier at 15, a well `depth` below it at 50, and the second `barrier` at 100."""

    barrier: float = 6
    critical_size: int = 100
    top: int = 300
    first_barrier: float = 4
    depth: float = 8

    def free_energy(self, sizes):
        well = self.first_barrier - self.depth
        knots, heights = [1, 15, 50, 100, 300], [0, self.first_barrier, well, well + self.barrier]
        eased = np.interp(sizes, knots, range(5))
        eased += np.where(eased < 3, (1 - np.cos(np.pi * (eased % 1))) / 2 - eased % 1, 0)
        beyond = 0.3 * (np.hypot(np.clip(np.asarray(sizes) - 100, 0, None), 25) - 25)
        return np.interp(eased, range(4), heights) - beyond

    @property
    def wait(self):
        """The mean first-passage time from the melt to well beyond the second barrier."""
        return (np.cumsum(self.weights)[:-1] / (self.ups * self.weights[:-1]))[:160].sum()


@dataclass(frozen=True)
class Supercooled:
    """A seed of `size` is critical at 270 K, 30 K below the melting point, with this `barrier`.

    The driving force is in proportion to the supercooling, and steps are twice as fast 20 K higher.
    """

    size: int = 200
    barrier: float = 40

    def runs(self, temperatures, seed, spacing, frame_counts):
        runs = []
        for n, (temperature, count) in enumerate(zip(temperatures, frame_counts, strict=True)):
            force, pace = (300 - temperature) / 30, 2 ** ((temperature - 270) / 20) * spacing
            chain = Chain(self.barrier / force**2, self.size / force**3, 3 * self.size)
            (run,) = chain.runs(1, [seed, n], pace, count * pace, self.size)
            runs.append(Series(np.arange(len(run)) * spacing, run.sizes))
        return runs


@cache
def _moves(chain, spacing):
    ups = chain.ups
    rates = np.diag(ups, 1) + np.diag(ups * chain.weights[:-1] / chain.weights[1:], -1)
    rates[-1] = 0
    return expm((rates - np.diag(rates.sum(axis=1))) * spacing).cumsum(axis=1)


@numba.njit
def _walk(moves, frames, rng, state, bottom):
    sizes = np.empty(frames)
    for frame in range(frames):
        sizes[frame] = state + 1
        if state == len(moves) - 1 or state < bottom:
            return sizes[: frame + 1].copy()
        chance, row, state = rng.random(), moves[state], 0
        while state < len(row) - 1 and row[state] < chance:
            state += 1
    return sizes


def halted(runs, stop):
    """Drop the row with the size `stop`, as when `fix halt` ends a run between two rows."""
    return [run.before(stop) for run in runs]


def continued(runs, make_rest):
    """Add the sizes that `make_rest` gives for its last size to each run that has nucleated."""
    top, longer = max(run.peak for run in runs), []
    for run in runs:
        sizes = np.append(run.sizes, make_rest(top)) if run.peak == top else run.sizes
        longer.append(Series(np.arange(len(sizes)) * run.times[1], sizes))
    return longer


def remelted(runs, factor=1):
    """Let each nucleus grow by `factor`, stay, and melt."""
    return continued(runs, lambda top: np.interp(range(90), [0, 30, 60, 80], [
        top, factor * top, factor * top, 1]).round())  # fmt: skip


def with_dropout(runs):
    """Let the nuclei grow on, and put two rows of 0 late into the first."""
    runs = continued(runs, lambda top: top + 10 * np.arange(100))
    next(run for run in runs if run.peak > 1000).sizes[-20:-18] = 0
    return [Series(run.times, run.sizes) for run in runs]


def spiky(runs, seed):
    """Replace one row in 500 by a size of 75 to 150."""
    rng = np.random.default_rng(seed)
    spikes = (rng.integers(75, 151, len(run)) * (rng.random(len(run)) < 0.002) for run in runs)
    return [Series(run.times, np.maximum(run.sizes, next(spikes))) for run in runs]


def noisy(runs, seed, scatter):
    """Add normal noise to every row."""
    rng = np.random.default_rng(seed)
    return [Series(run.times, rng.normal(run.sizes, scatter).round().clip(0)) for run in runs]


def killed(runs, seed, longest):
    """End each run at a random time, if it lasts so long."""
    ends = np.random.default_rng(seed).uniform(0.05, 1, len(runs)) * longest
    return [run[: np.searchsorted(run.times, end) + 1] for run, end in zip(runs, ends, strict=True)]


def in_one_box(runs, count):
    """Return the largest of each `count` chains, up to the end of the first that ends."""
    boxes = []
    for first in range(0, len(runs), count):
        length = min(map(len, runs[first : first + count]))
        boxes.append(np.array([run.sizes[:length] for run in runs[first : first + count]]))
    return [
        Series(np.arange(box.shape[1]) * runs[0].times[1], box.max(axis=0)) for box in boxes
    ], boxes


def nucleation_of(runs, **options):
    """Return what `kinetics` finds in runs, or None if they give nothing, and its notes."""
    with collecting() as notes:
        premises = establish(runs, **options)
        nucleation = None if premises.problem else estimate_nucleation(premises)
    return nucleation, " ".join([*map(str, notes), premises.problem]).strip()


def estimated(runs, **options):
    nucleation, notes = nucleation_of(runs, **options)
    return nucleation.figures if nucleation else {}, notes


def figures_of(runs, folder, **options):
    return analyze_kinetics(runs, folder / "out", pictures=False, overwrite=True, **options)


def write_table(path, run):
    rows = "".join(f"{time:g},{size:g}\n" for time, size in zip(run.times, run.sizes, strict=True))
    path.write_text("time,largest_size\n" + rows)
    return path


def write_folder(path, run, volume=1000.0, **parameters):
    """Write what `run` would, for a chain of one cluster with steps of 0.01."""
    path.mkdir()
    rows = list(enumerate(zip(run.times.tolist(), run.sizes.tolist(), strict=True)))
    frames = "".join(f"{n},{100 * t:.0f},{s:g},{s / 1e4:g},{t:g},{volume}\n" for n, (t, s) in rows)
    header = "frame,timestep,largest_size,crystalline_fraction,time,volume\n"
    (path / "frames.csv").write_text(header + frames)
    clusters = "".join(f"{n},{s:g},0,{s ** (1 / 3):.6g}\n" for n, (_, s) in rows)
    (path / "clusters.csv").write_text("frame,size,track,radius_of_gyration\n" + clusters)
    (path / "events.csv").write_text(
        "frame,timestep,event,track,other_track,size\n0,0,birth,0,,1\n"
    )
    write_settings(path / "run.json", parameters, {"automatic": {"cell_size": 0, "cutoff": 0}})
    return path
