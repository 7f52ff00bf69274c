"""The crystal that is found in each kind of material, and in polyethylene given in other ways."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score

from tests.datasets import DATA
from tests.running import column, record, run
from tests.simulated.samples import SPOILED, VARIED, Sample, jaccard, pe9k, polyethylene, simulated
from tests.simulated.simulate import MODELS

from .common import show

PUBLIC = (
    "cg_polyethylene.lammpstrj", "cg_polyethylene_start.lammps", "metal_nucleus.dump",
    "metal_liquid.dump", "ice_cubic.lammpstrj", "ice_and_water.gro", "nematic_5cb.gro",
    "simple_cubic.gsd", "fcc.pdb", "p3ht.gsd", "colloids.gsd", "polypropylene_crystal.lammps",
    "hot_bcc.dump", "thf_hydrate.lammpstrj", "framework.data", "gete_glass.xyz",
)  # fmt: skip


def simulated_rows(folder: Path) -> Iterator[list[str]]:
    """Yield each model's worst crystalline fractions over the four formats."""
    for model in MODELS:
        cells, names = [], []
        for phase, worst in (("crystal", min), ("melt", max)):
            fractions = []
            for suffix in ("dump", "data", "gro", "pdb"):
                path = simulated(model, phase).write(folder / f"in.{suffix}")
                out = run(path, folder / "out", overwrite=True)
                fractions += column(out / "frames.csv", "crystalline_fraction", float)
                names.append(record(out)["order_parameter"])
            cells.append(f"{worst(fractions):.4f}")
        yield [model, ", ".join(dict.fromkeys(names)), *cells]


def public_rows(folder: Path) -> Iterator[list[str]]:
    """Yield what `run` finds in the last two frames of other groups' files."""
    for name in PUBLIC:
        out = run(DATA / "public" / name, folder / "out", overwrite=True)
        fractions = column(out / "frames.csv", "crystalline_fraction", float)[-2:]
        sizes = column(out / "frames.csv", "largest_size")[-2:]
        figures = ", ".join(f"{own:.4f}" for own in fractions), ", ".join(map(str, sizes))
        yield [name, record(out)["order_parameter"], *figures]


def polyethylene_figures(sample: Sample) -> Iterator[tuple[str, str]]:
    """Yield each change, and how the nuclei then compare with those of the plain frame."""
    c_index, default = (sample.labels(method) for method in ("c-index", "auto"))
    yield "the largest, by default and by the C-index", f"{sum(default == 0)}, {sum(c_index == 0)}"
    yield "the default against the C-index: Jaccard", f"{jaccard(c_index, default):.3f}"
    for name, change in VARIED.items():
        labels = change(sample).labels()[: len(sample)]
        yield f"{name}: ARI", f"{adjusted_rand_score(default, labels):.3f}"
    for name, change in SPOILED.items():
        spoiled = change(sample)
        is_polymer = spoiled.types <= sample.types.max()
        rows, found = spoiled.identifiers[is_polymer] - 1, spoiled.labels()[is_polymer] >= 0
        votes = np.add(c_index[rows] >= 0, default[rows] >= 0, dtype=int)
        kept, new = found[votes == 2].mean(), np.mean(votes[found] == 0)
        yield f"{name}: kept, new", f"{kept:.3f}, {new:.3f}"


def main() -> None:
    """Leave out what needs the public data, if that is absent."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        header = ["model", "order parameter", "crystal", "melt"]
        show("Crystalline fractions", header, simulated_rows(Path(folder)))
        if (DATA / "public").exists():
            header = ["file", "order parameter", "crystalline fraction", "largest cluster"]
            show("Other groups' files", header, public_rows(Path(folder)))
    samples = {"the sample's last frame": polyethylene()}
    if (DATA / "pe9k.dump").exists():
        samples["the paper's snapshot"] = pe9k()
    figures = [dict(polyethylene_figures(sample)) for sample in samples.values()]
    rows = ([name, *(own[name] for own in figures)] for name in figures[0])
    show("Polyethylene", ["change", *samples], rows)


if __name__ == "__main__":
    main()
