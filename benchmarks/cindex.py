"""The whole C-index against LAMMPS's pair entropy alone, at 180,000 atoms."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from ovito.data import DataCollection

from ovito_clustek import CIndexModifier
from tests.lammps_entropy import lammps_entropy

from .common import applying, plain_chains, race, show, tiled
from .scaling import peak_bytes


def c_index_of(count: int) -> Callable[[], DataCollection]:
    """Return the job for so many atoms."""
    return applying(plain_chains(count), CIndexModifier(sigma=1.0))


def main() -> None:
    """Give LAMMPS one MPI rank for each of our threads."""
    job, cores = c_index_of(180_000), numba.get_num_threads()
    ours = race({"": job}, 3)[""]
    points, _, box, _ = tiled(180_000)
    with tempfile.TemporaryDirectory() as folder:
        entropy, theirs = lammps_entropy(points, box.widths, Path(folder), cores)
    error = np.abs(job().particles["Pair Entropy"][...] - entropy).max()
    header = [
        "`CIndexModifier` (s)",
        "LAMMPS's entropy (s)",
        "times LAMMPS's speed",
        "largest difference in entropy",
    ]
    show(
        f"The C-index of {len(points):,} atoms on {cores} cores",
        header,
        [[f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.0f}", f"{error:.0e}"]],
    )
    jobs = map(c_index_of, (45_000, 180_000, 720_000))
    counted = ((own().particles.count, peak_bytes(own)) for own in jobs)
    show(
        "Its memory",
        ["atoms", "extra bytes an atom"],
        ([f"{count:,}", peak // count] for count, peak in counted),
    )


if __name__ == "__main__":
    main()
