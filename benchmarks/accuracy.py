"""Both variants against OVITO's atom-based clustering, and the paper's search on points."""

from collections.abc import Iterator

import numpy as np
from ovito.data import DataCollection
from sklearn.metrics import adjusted_rand_score

from ovito_clustek import ClusTEK, ClusTEKModifier, compare_labels
from tests.datasets import DATA, LENNARD_JONES, POLYETHYLENE, generated_sets
from tests.oracles import ovito_labels
from tests.systems import computed, imported

from .common import show

SEEDS = range(200, 205)
"""Kept apart from the seeds of the tests, and from those on which the defaults were chosen."""


def simulations() -> Iterator[tuple[str, list[DataCollection]]]:
    """Yield frames whose `c_index` runs from 0 to 1: of the samples, those with several nuclei."""
    if (DATA / "pe9k.dump").exists():
        yield "the paper's snapshot", [imported(DATA / "pe9k.dump").compute()]
    for name, path in {
        "polyethylene sample": POLYETHYLENE,
        "Lennard-Jones sample": LENNARD_JONES,
    }.items():
        frames = list(imported(path).frames)
        for data in frames if path == LENNARD_JONES else ():
            data.particles_.create_property(
                "c_index", data=np.clip((data.particles["q6"][...] - 0.2) / 0.3, 0, 1)
            )
        yield (
            name,
            [data for data in frames if np.sum(np.bincount(reference_of(data) + 1)[1:] >= 10) > 1],
        )


def reference_of(data: DataCollection) -> np.ndarray:
    """Return OVITO's clusters of the atoms above 0.5, at a cutoff of 1.5."""
    return ovito_labels(data, "c_index > 0.5")


def variants() -> Iterator[list[object]]:
    """Yield the mean figures of each system and variant."""
    for name, frames in simulations():
        for variant in ("refined", "paper"):
            labels = (
                computed(data, ClusTEKModifier(variant=variant)).particles["Cluster"]
                for data in frames
            )
            found = [
                compare_labels(own, reference_of(data))
                for own, data in zip(labels, frames, strict=True)
            ]
            figures = np.mean(
                [[f.coverage, f.precision, f.ari_shared, f.ari_all] for f in found], axis=0
            )
            yield [name, len(frames), variant, *(f"{figure:.4f}" for figure in figures)]


def generated() -> Iterator[list[object]]:
    """Yield the figures of the paper's search on each kind of set."""
    draws = [generated_sets(seed) for seed in SEEDS]
    for name in draws[0]:
        fits = [(ClusTEK(tuning="bo").fit_predict(sets[name][0]), sets[name][1]) for sets in draws]
        scores = [adjusted_rand_score(truth, labels) for labels, truth in fits]
        right = sum(labels.max() == truth.max() for labels, truth in fits)
        yield [name, f"{right} of {len(fits)}", f"{np.mean(scores):.3f}", f"{min(scores):.3f}"]


if __name__ == "__main__":
    header = ["system", "frames", "variant", "coverage", "precision", "ARI, shared", "ARI, all"]
    show("Against atom-based clustering, on default settings", header, variants())
    show("The paper's search", ["set", "right count", "mean ARI", "lowest ARI"], generated())
