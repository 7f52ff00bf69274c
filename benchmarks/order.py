"""Time and memory per atom of `CrystallinityModifier`, with the search for the chains."""

import warnings
from collections.abc import Callable, Iterator

from ovito_clustek import CrystallinityModifier
from tests.simulated.crystals import SEED
from tests.simulated.samples import Sample, kept, simulated, water

from .common import applying, race, show
from .scaling import peak_bytes

CASES: dict[str, Callable[[], Sample]] = {
    "bead-spring, bonds": lambda: simulated("bead-spring", "melt"),
    "bead-spring, particle IDs": lambda: simulated("bead-spring", "melt"),
    "all-atom, bonds": lambda: simulated("all-atom", "melt"),
    "all-atom, distances": lambda: simulated("all-atom", "melt"),
    "free atoms": lambda: simulated("fcc", "melt"),
    "ice, lattice order": lambda: kept("hexagonal-ice", SEED),
    "water, distances": lambda: water(SEED, 3).without("molecules"),
}


def rows() -> Iterator[list[object]]:
    """Yield a row per case. Each evaluation starts from a new frame 0, so nothing is cached."""
    for name, make in CASES.items():
        samples = [make().tiled([copies] * 3) for copies in ((3, 6) if "water" in name else (4, 8))]
        samples = [own if name.endswith("bonds") else own.without("bonds") for own in samples]
        jobs = {str(len(own)): applying(own.data(), CrystallinityModifier()) for own in samples}
        few, many = (1e6 * seconds / int(count) for count, seconds in race(jobs, 3).items())
        memory = (peak_bytes(job) // int(count) for count, job in jobs.items())
        yield [name, f"{len(samples[1]):,}", f"{few:.2f}", f"{many:.2f}", *memory]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["input", "atoms", "µs an atom, at an eighth", "at all", "bytes an atom, at an eighth"]
    show("The crystallinity of a first frame", [*header, "at all"], rows())
