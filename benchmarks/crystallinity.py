"""The order parameters, each as a whole modifier against a peer.

A named order parameter is compared with the default in the first frame, which is timed apart.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import freud
import mdapy
import numpy as np
import pyscal3
from ase import Atoms
from ovito.data import DataCollection
from ovito.modifiers import CoordinationAnalysisModifier, PolyhedralTemplateMatchingModifier
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource

from ovito_clustek import CIndexModifier, ClusTEKModifier, CrystallinityModifier, PolymorphModifier
from tests.simulated.crystals import SEED
from tests.simulated.samples import Sample, kept, simulated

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


def solid_bond_peers(sample: Sample) -> dict[str, Job]:
    """Return the jobs in which mdapy and pyscal tell solid from liquid by q6, on all cores."""

    def with_mdapy() -> None:
        _in_mdapy(sample).cal_steinhardt_bond_orientation([6], nnn=12, identify_liquid=True)

    def with_pyscal(**search: Any) -> None:
        atoms = _in_pyscal(sample)
        pyscal3.find_neighbors(atoms, store_rows=False, **search)
        pyscal3.find_solids(atoms, bonds=7, threshold=0.7, cluster=False)

    cutoff = 1.35 * (sample.lengths.prod() / len(sample)) ** (1 / 3)
    return {
        "mdapy's solid and liquid": with_mdapy,
        "pyscal's `find_solids`, 12 nearest": lambda: with_pyscal(method="number", nmax=12),
        "pyscal's `find_solids`, given a cutoff": lambda: with_pyscal(cutoff=cutoff),
    }


def template_peers(sample: Sample) -> dict[str, Job]:
    """Return the jobs that name each atom's lattice."""
    in_ovito = applying(sample.data(), PolyhedralTemplateMatchingModifier(rmsd_cutoff=0.15))
    return {
        "OVITO's template matching": in_ovito,
        "mdapy's template matching": lambda: _in_mdapy(sample).cal_polyhedral_template_matching(),
        "mdapy's common neighbours": lambda: _in_mdapy(sample).cal_common_neighbor_analysis(),
        "pyscal's common neighbours": lambda: pyscal3.common_neighbor_analysis(_in_pyscal(sample)),
    }


def _in_mdapy(sample: Sample) -> Any:
    return mdapy.System(pos=sample.positions, box=mdapy.Box(np.diag(sample.lengths)))


def _in_pyscal(sample: Sample) -> Atoms:
    return Atoms(
        numbers=np.ones(len(sample), int), positions=sample.positions, cell=sample.lengths, pbc=True
    )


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

    peers = solid_bond_peers(liquid) | {"freud's `SolidLiquid`": with_freud}
    yield "solid bonds", liquid.data(), lambda: [CrystallinityModifier(method="solid-bonds")], peers

    def lattice_order() -> list[Any]:
        return [CrystallinityModifier(method="lattice-order")]

    sample = kept("aluminium", SEED).tiled((4, 4, 4))
    metal, peers = sample.data(), template_peers(sample)
    yield "lattice order", metal, lattice_order, peers | solid_bond_peers(sample)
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
