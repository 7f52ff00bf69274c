"""Time and memory per atom of `CrystallinityModifier`, with the search for the chains."""

from collections.abc import Callable, Iterator

import numpy as np

from ovito_clustek import CrystallinityModifier
from tests.materials.samples import Sample, simulated

from .common import applying, race, show
from .scaling import peak_bytes

CASES: dict[str, Callable[[], Sample]] = {
    "bead-spring, bonds": lambda: simulated("bead-spring", "melt"),
    "bead-spring, particle IDs": lambda: simulated("bead-spring", "melt"),
    "all-atom, bonds": lambda: simulated("all-atom", "melt"),
    "all-atom, distances": lambda: simulated("all-atom", "melt"),
    "free atoms": lambda: simulated("fcc", "melt"),
}


def repeated(sample: Sample, copies: int, keeps_bonds: bool) -> Sample:
    """Return `copies` cubed of a sample, without molecule IDs."""
    points, bonds = sample.positions.copy(), sample.bonds
    if bonds is not None:  # Make the molecules whole: each bond leads on to a later atom.
        for a, b in sorted(np.sort(bonds).tolist(), key=lambda bond: bond[1]):
            points[b] = points[a] + sample.shortest(points[b] - points[a])
        bonds = (bonds + len(sample) * np.arange(copies**3)[:, None, None]).reshape(-1, 2)
    shifts = np.indices([copies] * 3).reshape(3, -1).T * sample.lengths
    points, lengths = (points + shifts[:, None]).reshape(-1, 3), copies * sample.lengths
    identifiers, types = np.arange(len(points)) + 1, np.tile(sample.types, copies**3)
    return Sample(
        points % lengths, lengths, identifiers, types, None, bonds if keeps_bonds else None
    )


def rows() -> Iterator[list[object]]:
    """Yield a row per case. Each evaluation starts from a new frame 0, so nothing is cached."""
    for name, make in CASES.items():
        samples = [repeated(make(), copies, name.endswith("bonds")) for copies in (4, 8)]
        jobs = {str(len(own)): applying(own.data(), CrystallinityModifier()) for own in samples}
        few, many = (1e6 * seconds / int(count) for count, seconds in race(jobs, 3).items())
        memory = (peak_bytes(job) // int(count) for count, job in jobs.items())
        yield [name, f"{len(samples[1]):,}", f"{few:.2f}", f"{many:.2f}", *memory]


if __name__ == "__main__":
    header = ["input", "atoms", "µs an atom, at an eighth", "at all", "bytes an atom, at an eighth"]
    show("The crystallinity of a first frame", [*header, "at all"], rows())
