"""Splitting by orientation against the known grains of polycrystals, and what it costs.

The simulations take twenty minutes. `CLUSTEK_SCRATCH` names a folder that keeps them.
The defaults were chosen on the seeds 101 and 102 and, of atoms, 1 to 5. None of those is reported.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ovito.modifiers import GrainSegmentationModifier, PolyhedralTemplateMatchingModifier
from sklearn.metrics import adjusted_rand_score as ari

from ovito_clustek import ClusTEKModifier, CrystallinityModifier
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.recognition import follow
from ovito_clustek.pipeline.plan import make_plan
from tests.simulated.polycrystals import MODELS, polycrystal
from tests.simulated.samples import Sample, simulated
from tests.systems import computed, imported

from .common import Array, applying, race, show

SEEDS_OF_CHAINS, SEEDS_OF_ATOMS = range(1, 6), range(6, 14)
CRYSTALLITE = 100


def labels(dump: Path, name: str, *modifiers: Any) -> Array:
    """Return a particle property, in the order of the IDs."""
    return np.array(computed(imported(dump).compute(), *modifiers).particles[name])


def accuracy(scratch: str) -> Iterator[list[object]]:
    """Yield a row per polycrystal."""
    for name, model in MODELS.items():
        for seed in SEEDS_OF_CHAINS if model.terms else SEEDS_OF_ATOMS:
            dump = polycrystal(scratch, name, seed)
            truth = np.load(dump.with_name("grains.npy"))
            whole, split = (
                labels(dump, "Cluster", CrystallinityModifier(), ClusTEKModifier(**own))
                for own in ({}, {"split_by_orientation": True})
            )
            ours, theirs = split >= 0, ["", ""]
            if not model.terms:
                matching = PolyhedralTemplateMatchingModifier(output_orientation=True)
                grains = labels(dump, "Grain", matching, GrainSegmentationModifier())
                theirs = [f"{ari(truth[own], grains[own]):.3f}" for own in (slice(None), ours)]
            found = np.count_nonzero(np.bincount(split[ours]) >= CRYSTALLITE)
            scores = (f"{ari(truth[ours], own[ours]):.3f}" for own in (whole, split))
            yield [name, seed, f"{found} of {model.grains}", f"{ours.mean():.2f}", *scores, *theirs]


def costs(scratch: str) -> Iterator[list[object]]:
    """Yield the time of the split, and of the order parameter once the chains are known."""
    samples = {"one fcc crystal": simulated("fcc", "crystal").tiled([4] * 3)}
    for name, model in MODELS.items():
        sample = Sample.of(imported(polycrystal(scratch, name, 1)).compute())
        samples[name] = (sample.bonded_in_order() if model.terms else sample).tiled([2] * 3)
    for name, sample in samples.items():
        data = computed(sample.data(), CrystallinityModifier())
        plan = make_plan(frame_from(sample.data()), RunSettings())

        def compute_order(data=data, plan=plan):
            frame = frame_from(data)
            plan.order.properties(frame, follow(plan.material, frame))

        jobs = {
            "order": compute_order,
            "whole": applying(data, ClusTEKModifier()),
            "split": applying(data, ClusTEKModifier(split_by_orientation=True)),
        }
        seconds = race(jobs, 15)
        extra = seconds["split"] - seconds["whole"]
        figures = f"{seconds['order']:.3f}", f"{extra:.3f}", f"{extra / seconds['order']:.2f}"
        yield [name, f"{len(sample):,}", plan.order.title, *figures]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as temporary:
        scratch = os.environ.get("CLUSTEK_SCRATCH", temporary)
        header = ["model", "seed", "grains", "labelled", "ARI unsplit", "ARI split"]
        show("Polycrystals", [*header, "OVITO, its atoms", "OVITO, our atoms"], accuracy(scratch))
        header = ["input", "atoms", "order parameter", "its seconds", "the split's", "ratio"]
        show("The cost", header, costs(scratch))
