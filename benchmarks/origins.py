"""The split by origin against planted seeds and OVITO's grains, and what it costs.

The simulations take two hours. `CLUSTEK_SCRATCH` names a folder that keeps them. The constants
were chosen on the sample and on the runs with seed 1.
"""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ovito_clustek import analyze
from tests.datasets import LENNARD_JONES
from tests.simulated import planted
from tests.simulated.planted_truth import middles, true_grains
from tests.simulated.samples import Sample, trajectory
from tests.systems import imported
from tests.tracking.following import LARGE, follow, ovito_grains

from .common import race, show

PLANTED = [
    ("polyethylene", 1), ("bead-spring", 1), ("ice", 1), ("lennard-jones", 1),
    ("lennard-jones", 2), ("lennard-jones", 3), *(("lennard-jones-4", seed) for seed in (1, 2, 3)),
]  # fmt: skip
QUENCHES = (0.5, 17, 16_000, 1), (0.45, 17, 12_000, 2)
WAYS = (1, False), (4, False), (1, True), (4, True)
"""The stride of the frames, and whether the orientation is used too."""


def seeds(scratch: str) -> Iterator[list[object]]:
    """Yield a row per growth, from the first frame in which all its seeds stand apart."""
    for name, seed in PLANTED:
        pipeline = imported(dump := planted.grown(scratch, name, seed))
        first = planted.first_apart(dump, name)
        cores = middles(pipeline.compute(first), planted.places_of(name, seed))
        scores, faults, kept = [], [], len(cores)
        for stride, by_orientation in WAYS:
            found = follow(dump, slice(first, None, stride), split_by_orientation=by_orientation)
            truth = true_grains(pipeline.compute(found.frame), cores)
            scores.append(f"{found.ari(truth):.3f}")
            faults.append(len(found.latecomers) + len(found.large_merges))
            kept = min(
                kept, len(set(np.median(found.tracks[cores], axis=1)) & set(range(len(cores))))
            )
        shares = np.mean(found.tracks >= 0), np.mean(truth[found.tracks >= 0] >= 0)
        yield [
            name,
            seed,
            f"{kept} of {len(cores)}",
            faults,
            *(f"{x:.2f}" for x in shares),
            *scores,
        ]


def quenches(scratch: str) -> Iterator[list[object]]:
    """Yield a row per quench and stride."""
    dumps = {"the sample": LENNARD_JONES}
    dumps |= {f"T = {quench[0]}": planted.quenched(scratch, *quench) for quench in QUENCHES}
    for title, dump in dumps.items():
        last = (pipeline := imported(dump)).num_frames - 1
        grains = ovito_grains(pipeline.compute(last))
        for stride, by_orientation in WAYS:
            frames = slice(last % stride, None, stride)
            whole = follow(dump, frames, split_by_origin=False)
            found = follow(dump, frames, split_by_orientation=by_orientation)
            count = np.count_nonzero(np.bincount(found.tracks + 1)[1:] >= LARGE)
            merges, together = (
                (whole.large_merges, found.large_merges, found.large_rejoins),
                found.share_together(grains),
            )
            yield [title, stride, by_orientation, count, *map(len, merges), f"{together:.3f}"]


def costs(scratch: str, folder: Path) -> Iterator[list[object]]:
    """Yield the seconds a frame of `analyze`, without what a run does only once or a few times."""
    for name, copies in (("lennard-jones", (2, 2, 2)), ("polyethylene", (2, 2, 2))):
        samples = [Sample.of(data) for data in imported(planted.grown(scratch, name, 1)).frames][1:]
        if samples[0].molecules is not None:
            chains, count = samples[0].molecules, np.prod(copies)
            molecules = (chains + chains.max() * np.arange(count)[:, None]).ravel()
            tiles = [
                replace(s.bonded_in_order().tiled(copies), molecules=molecules) for s in samples
            ]
        else:
            tiles = [sample.tiled(copies) for sample in samples]
        filled = [("filled", [tiles[0], *tiles[-13:] * 3])] * (name == "lennard-jones")
        for title, frames in [("growing", tiles), *filled]:
            # Runs of 40 frames and of 3 check their clusters equally often.
            dumps = [trajectory(folder / f"{n}.dump", *frames[::n]) for n in (1, 19)]
            job = partial(analyze, output=folder / "out", overwrite=True, pictures=False)
            jobs = {
                f"{dump} {splits}": partial(job, dump, split_by_origin=splits)
                for splits in (False, True)
                for dump in dumps
            }
            plain, split = -np.diff(np.reshape([*race(jobs, 5).values()], (2, 2))).ravel() / 37
            figures = f"{plain:.3f}", f"{split:.3f}", f"{split / plain:.2f}"
            yield [f"{name}, {title}", f"{len(frames[0]):,}", *figures]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as temporary:
        scratch = os.environ.get("CLUSTEK_SCRATCH", temporary)
        header = ["model", "seed", "tracks kept", "other tracks and merges", "labelled", "known"]
        header += ["ARI", "every 4th frame", "with orientation", "both"]
        show("Planted seeds", header, seeds(scratch))
        header = [
            "quench",
            "stride",
            "with orientation",
            "nuclei",
            "merges unsplit",
            "split",
            "rejoins",
        ]
        show("Quenches", [*header, "grains together"], quenches(scratch))
        header = ["input", "atoms", "seconds a frame", "split by origin", "ratio"]
        show("The cost", header, costs(scratch, Path(temporary)))
