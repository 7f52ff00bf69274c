"""The order parameters, each as a whole modifier against a peer.

A named order parameter is compared with the default in the first frame, which is timed apart.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import freud
import mdapy
import numpy as np
from ovito.data import DataCollection
from ovito.modifiers import CoordinationAnalysisModifier, PolyhedralTemplateMatchingModifier
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource

from ovito_clustek import CIndexModifier, ClusTEKModifier, CrystallinityModifier, PolymorphModifier
from tests.simulated.crystals import CRYSTAL
from tests.simulated.samples import kept, simulated

from .common import applying, plain_chains, race, show
from .scaling import peak_bytes

Job = Callable[[], object]


def on_later_frames(frame: DataCollection, *modifiers: Any) -> Job:
    """Return a job that evaluates the next frame of a trajectory in which all frames are alike."""

    class Copies(PipelineSourceInterface):
        def compute_trajectory_length(self, **kwargs: Any) -> int:
            return 100

        def create(self, data: DataCollection, **kwargs: Any) -> None:
            data.objects.extend(frame.objects)

    pipeline, numbers = Pipeline(source=PythonSource(delegate=Copies())), iter(range(1, 99))
    pipeline.modifiers.extend(modifiers)
    return lambda: pipeline.compute(next(numbers))


def cases() -> Iterator[tuple[str, DataCollection, Callable[[], list[Any]], dict[str, Job]]]:
    """Yield a name, a frame, what makes our modifiers, and the peers' jobs by name."""
    chains = plain_chains(180_000)
    for name, make, cutoff in (
        ("C-index", lambda: [CIndexModifier()], 5.1),
        ("chain order", lambda: [CrystallinityModifier(method="chain-order")], 1.9),
    ):
        peer = applying(chains, CoordinationAnalysisModifier(cutoff=cutoff))
        yield name, chains, make, {f"OVITO's coordination analysis at {cutoff} sigma": peer}

    liquid = simulated("fcc", "melt").tiled((4, 4, 4))
    system = freud.Box(*liquid.lengths), (liquid.positions - liquid.lengths / 2).astype(np.float32)

    def with_freud() -> object:
        return freud.order.SolidLiquid(6, 0.7, 7).compute(system, {"num_neighbors": 12})

    def with_mdapy() -> None:
        atoms = mdapy.System(pos=liquid.positions, box=mdapy.Box(np.diag(liquid.lengths)))
        atoms.cal_steinhardt_bond_orientation([6], nnn=12, identify_liquid=True)

    peers = {"mdapy's solid and liquid": with_mdapy, "freud's `SolidLiquid`": with_freud}
    yield "solid bonds", liquid.data(), lambda: [CrystallinityModifier(method="solid-bonds")], peers

    def lattice_order() -> list[Any]:
        return [CrystallinityModifier(method="lattice-order")]

    metal = kept("aluminium", CRYSTAL).tiled((4, 4, 4)).data()
    peer = applying(metal, PolyhedralTemplateMatchingModifier(rmsd_cutoff=0.15))
    peers = {"OVITO's template matching": peer}
    yield "lattice order", metal, lattice_order, peers
    with_polymorphs = "lattice order, clusters and polymorphs"
    yield (
        with_polymorphs,
        metal,
        lambda: [*lattice_order(), ClusTEKModifier(), PolymorphModifier()],
        peers,
    )


def rows() -> Iterator[list[str]]:
    """Yield a row per order parameter and peer."""
    for name, data, make, peers in cases():
        jobs = {"first": applying(data, *make()), "later": on_later_frames(data, *make())}
        first, later, *theirs = race(jobs | peers, 5).values()
        memory = str(peak_bytes(jobs["first"]) // data.particles.count)
        for title, seconds in zip(peers, theirs, strict=True):
            ratios = f"{seconds / later:.1f}", f"{seconds / first:.1f}"
            yield [name, f"{later:.3f}", f"{first:.3f}", title, f"{seconds:.2f}", *ratios, memory]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["order parameter", "s", "first frame", "peer", "its s", "times its speed"]
    show(
        "The order parameters, on 180,000 atoms",
        [*header, "first frame", "extra bytes an atom"],
        rows(),
    )
