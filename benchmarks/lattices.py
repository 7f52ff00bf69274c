"""Crystals that are no polymers, against OVITO's template matching; and melts that are aligned."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.datasets import DATA
from tests.order.test_polymorphs import LATTICES, NAMES
from tests.running import column, record, run
from tests.simulated import aligned
from tests.simulated.crystals import CRYSTAL, LIQUID, SEED
from tests.simulated.nuclei import METALS
from tests.simulated.samples import by_template_matching, kept, kept_file

from .common import show


def crystal_rows(folder: Path) -> Iterator[list[object]]:
    """Yield what `run` and template matching find."""
    for model, name in LATTICES.items():
        automatic = run(kept_file(model), folder / model)
        fractions = column(automatic / "frames.csv", "crystalline_fraction", float)
        options = {"polymorphs": True, "overwrite": True}
        table = run(kept_file(model), folder / "named", **options) / "frames.csv"
        right = column(table, f"{name}_count")[CRYSTAL] / column(table, "site_count")[CRYSTAL]
        sites = slice(None, None, 1 if kept(model).molecules is None else 3)
        seed, crystal = (
            by_template_matching(kept(model, frame).rows(sites).data()) for frame in (SEED, CRYSTAL)
        )
        theirs = np.mean(crystal == (NAMES.index(name) + 1) % len(NAMES))
        yield [
            model, record(automatic)["order_parameter"],
            f"{fractions[CRYSTAL]:.3f}", f"{fractions[LIQUID]:.3f}",
            column(table, "largest_site_count")[SEED], np.count_nonzero(seed),
            f"{right:.3f}", f"{theirs:.3f}",
        ]  # fmt: skip


def aligned_rows(folder: Path) -> Iterator[list[object]]:
    """Yield the crystalline fraction with no flag, and with chain order by name."""
    for model in aligned.MODELS:
        folders = (
            run(kept_file(model), folder / f"{model}-{name}", order_parameter=name)
            for name in ("auto", "chain-order")
        )
        fractions = (column(out / "frames.csv", "crystalline_fraction", float) for out in folders)
        yield [model, *(f"{fraction:.3f}" for (fraction,) in fractions)]


def nucleus_rows(folder: Path) -> Iterator[list[object]]:
    """Yield the sizes of nuclei of 40 to 1,000 atoms, as ratios to those by solid bonds."""
    for model in [*(f"{metal}-nuclei" for metal in METALS), *METALS, "lennard-jones-growing"]:
        ours, theirs = (
            column(
                run(kept_file(model), folder / name, order_parameter=name, overwrite=True)
                / "frames.csv",
                "largest_size",
            )
            for name in ("auto", "solid-bonds")
        )
        pairs = sorted({(b, a) for a, b in zip(ours, theirs, strict=True) if 40 <= b <= 1000})
        yield [model, ", ".join(f"{a / b:.2f} of {b}" for b, a in pairs)]


def semicrystalline_rows(folder: Path) -> Iterator[list[object]]:
    """Yield each frame's crystalline fraction, by default and by the C-index."""
    paths = kept_file("lamellar-stack"), DATA / "cases/drawn_melt.dump.xz"
    for path in filter(Path.exists, paths):
        for name in ("auto", "c-index"):
            out = run(path, folder / "out", order_parameter=name, overwrite=True)
            fractions = column(out / "frames.csv", "crystalline_fraction", float)
            yield [path.name, name, " ".join(f"{fraction:.2f}" for fraction in fractions)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        header = ["model", "order parameter", "crystal", "liquid", "seed, by lattice order"]
        header += ["by OVITO", "named rightly", "by OVITO"]
        show("Crystals at their melting point", header, crystal_rows(Path(scratch)))
        show("Aligned melts", ["model", "no flag", "chain order"], aligned_rows(Path(scratch)))
        show("Nuclei", ["model", "against solid bonds"], nucleus_rows(Path(scratch)))
        header = ["file", "order parameter", "crystalline fraction"]
        show("Semicrystalline polyethylene", header, semicrystalline_rows(Path(scratch)))
