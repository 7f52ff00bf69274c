"""Birth-death chains, whose mean waiting time and critical size are known exactly.

A size steps up at the rate n^(2/3), and down by detailed balance with the classical free energy.
"""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from scipy.linalg import expm

from ovito_clustek.kinetics.series import Series
from ovito_clustek.settings.files import write_settings


@dataclass(frozen=True)
class Chain:
    """A run stops at `top`. Beyond 2.5 n*, all steps are `slowing` times slower."""

    barrier: float = 8
    critical_size: int = 40
    top: int = 200
    slowing: float = 1

    @cached_property
    def weights(self):
        share = np.arange(1, self.top + 1) / self.critical_size
        return np.exp(-self.barrier * (3 * share ** (2 / 3) - 2 * share))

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

    def runs(self, count, seed, spacing=2.0, duration=None):
        """Draw each frame from the exact transition matrix. By default, nearly all nucleate."""
        ups = self.ups
        rates = np.diag(ups, 1) + np.diag(ups * self.weights[:-1] / self.weights[1:], -1)
        rates[-1] = 0
        moves = expm((rates - np.diag(rates.sum(axis=1))) * spacing).cumsum(axis=1)
        frames = int((duration or 12 * self.wait) / spacing) + 1
        rng = np.random.default_rng(seed)
        walks = (_walk(moves, frames, rng) for _ in range(count))
        return [Series(np.arange(len(sizes)) * spacing, sizes) for sizes in walks]


@numba.njit
def _walk(moves, frames, rng):
    sizes, state = np.empty(frames), 0
    for frame in range(frames):
        sizes[frame] = state + 1
        if state == len(moves) - 1:
            return sizes[: frame + 1].copy()
        chance, row, state = rng.random(), moves[state], 0
        while state < len(row) - 1 and row[state] < chance:
            state += 1
    return sizes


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
    write_settings(path / "run.json", parameters, {"automatic": {"cell_size": 0}})
    return path
