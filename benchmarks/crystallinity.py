"""The three order parameters, each as a whole modifier against a peer."""

from collections.abc import Callable, Iterator

import freud
import numpy as np
from ovito.modifiers import CoordinationAnalysisModifier

from ovito_clustek import CIndexModifier, CrystallinityModifier
from tests.materials.samples import simulated

from .common import applying, plain_chains, race, show
from .scaling import peak_bytes

Job = Callable[[], object]


def pairs() -> Iterator[tuple[str, int, Job, str, Job]]:
    """Yield a name, the number of atoms, our job, and the peer's name and job."""
    chains = plain_chains(180_000)
    modifiers = {
        "C-index": (CIndexModifier(), 5.1),
        "chain order": (CrystallinityModifier(method="chain-order"), 1.9),
    }
    for name, (modifier, cutoff) in modifiers.items():
        peer = applying(chains, CoordinationAnalysisModifier(cutoff=cutoff))
        title = f"OVITO's coordination analysis at {cutoff} sigma"
        yield name, chains.particles.count, applying(chains, modifier), title, peer

    liquid = simulated("fcc", "melt").tiled((4, 4, 4))
    system = freud.Box(*liquid.lengths), (liquid.positions - liquid.lengths / 2).astype(np.float32)

    def with_freud() -> object:
        return freud.order.SolidLiquid(6, 0.7, 7).compute(system, {"num_neighbors": 12})

    ours = applying(liquid.data(), CrystallinityModifier(method="solid-bonds"))
    yield "solid bonds", len(liquid), ours, "freud's `SolidLiquid`", with_freud


def rows() -> Iterator[list[str]]:
    """Yield a row per order parameter. Each evaluation finds the chains anew."""
    for name, count, job, title, peer in pairs():
        ours, theirs = race({"ours": job, "theirs": peer}, 5).values()
        figures = f"{ours:.3f}", title, f"{theirs:.2f}", f"{theirs / ours:.1f}"
        yield [name, f"{count:,}", *figures, str(peak_bytes(job) // count)]


if __name__ == "__main__":
    header = ["order parameter", "atoms", "s", "peer", "its s", "times its speed"]
    show("The order parameters", [*header, "extra bytes an atom"], rows())
