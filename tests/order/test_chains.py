"""The default on chains: aligned melts, lamellae, and what tells a helix from a plain chain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.recognition import recognise
from ovito_clustek.material.sites import Skeleton
from ovito_clustek.order.chain_order import order_across_chains
from tests.datasets import reference_file
from tests.oracles import literal_lattice_order, literal_order_across_chains
from tests.running import column, run
from tests.simulated.aligned import CRYSTALLITE_RADIUS
from tests.simulated.samples import atoms, kept, kept_file, noisy, pe9k, simulated

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


def fractions_in(folder):
    return np.array(column(folder / "frames.csv", "crystalline_fraction", float))


def skeleton_of(sample):
    frame = frame_from(sample.data())
    return Skeleton(frame, recognise(frame).chains)


def test_lattice_order_of_backbones_equals_its_definition():
    sample = simulated("united-atom", "crystal")
    sample = noisy(sample, 0.3 * np.sin(np.pi * sample.positions[:, :1] / sample.lengths[0]) ** 2)
    particles = sample.clustered("lattice-order").particles
    expected = literal_lattice_order(
        sample.positions, sample.lengths, particles["Chain Direction"][...]
    )
    assert np.ptp(expected) > 0.3
    assert np.quantile(np.abs(particles["Crystallinity"][...] - expected), 0.999) < 3e-3


@pytest.mark.parametrize("phase", ["crystal", "melt"])
def test_the_order_across_the_chains_equals_its_definition(phase):
    skeleton = skeleton_of(sample := simulated("polypropylene", phase))
    chords, chain_of = skeleton.chords(10), skeleton.chains.chain_of_sites()
    expected = literal_order_across_chains(
        skeleton.on_axes(10), sample.lengths, chords, chain_of, 26
    )
    assert order_across_chains(skeleton, chords, 10) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", ["auto", "lattice-order", "chain-order"])
@pytest.mark.parametrize(
    ("model", "most"), [("nematic", 0.02), ("beads-in-flow", 0.05), ("polyethylene-in-flow", 0.05)]
)
def test_an_aligned_melt_is_no_crystal(model, most, name, tmp_path):
    assert fractions_in(run(kept_file(model), tmp_path, order_parameter=name))[0] < most


@pytest.mark.parametrize("name", ["auto", "chain-order"])
def test_a_crystal_inside_a_nematic_is_found(name):
    sample = kept("crystal-in-nematic")
    labels, offsets = sample.labels(name), sample.positions - sample.lengths / 2
    assert np.mean(labels[np.linalg.norm(offsets, axis=1) < CRYSTALLITE_RADIUS - 1] == 0) > 0.95
    # The crystal has grown along its chains, so the melt is what lies beside it.
    is_beside = np.linalg.norm(offsets[:, :2], axis=1) > CRYSTALLITE_RADIUS + 2.5
    assert np.mean(labels[is_beside] >= 0) < 0.02


def test_a_polycrystal_of_small_grains_is_no_nematic():
    rng, grain = np.random.default_rng(0), np.indices((7, 7, 7)).reshape(3, -1).T - 3.0
    turns = Rotation.random(27, random_state=rng)
    corners = 9.0 * np.indices((3, 3, 3)).reshape(3, -1).T
    points = np.concatenate([turns[n].apply(grain) + corner for n, corner in enumerate(corners)])
    grains = replace(noisy(atoms(points, [27] * 3), 0.05), molecules=np.arange(len(points)) // 7)
    for name in ("auto", "chain-order"):
        assert np.mean(grains.bonded_in_order().labels(name) >= 0) > 0.3


@pytest.mark.parametrize("frame", range(3))
def test_a_lamellar_stack_has_an_amorphous_layer(frame):
    stack = kept("lamellar-stack", frame)
    is_crystal = stack.clustered().particles["Cluster"][...] >= 0
    assert 0.5 < is_crystal.mean() < 0.7
    # The layer's centre is where the density is lowest.
    angles = 2 * np.pi * stack.positions[:, 2] / stack.lengths[2]
    from_centre = np.abs(np.angle(-np.exp(1j * angles) / np.exp(1j * angles).mean()))
    assert is_crystal[from_centre < 0.1 * np.pi].mean() < 0.1


def test_stretching_the_stack_changes_its_fraction_smoothly():
    stack, fractions = kept("lamellar-stack"), []
    for strain in np.linspace(1, 1.3, 7):
        scale = np.array([strain**-0.5, strain**-0.5, strain])
        stretched = replace(stack, positions=stack.positions * scale, lengths=stack.lengths * scale)
        fractions.append(np.mean(stretched.labels() >= 0))
    assert np.abs(np.diff(fractions)).max() < 0.03


def test_a_drawn_melt_crystallises_as_its_density_says(tmp_path):
    with pytest.warns(match="Recognised"):
        fractions = fractions_in(run(reference_file("cases/drawn_melt.dump.xz"), tmp_path))
    assert 0.15 < fractions[-1] - fractions[0] < 0.25
    assert np.diff(fractions).min() > 0
    assert np.diff(fractions).max() < 0.08  # The frames are 2.5 ns apart.


def test_the_papers_nucleus():
    assert np.sum(pe9k().labels() == 0) == pytest.approx(1401, rel=0.25)


@pytest.mark.parametrize("has_types", [True, False])
@pytest.mark.parametrize("phase", ["crystal", "melt"])
@pytest.mark.parametrize(
    ("model", "is_plain"),
    [
        ("united-atom", True),
        ("all-atom", True),
        ("bead-spring", True),
        ("polypropylene", False),
        ("poly-ethylene-oxide", False),
    ],
)
def test_the_kind_of_chain_is_the_same_molten_or_frozen(model, is_plain, phase, has_types):
    sample = simulated(model, phase)
    chains = skeleton_of(
        sample if has_types else replace(sample, types=0 * sample.types + 1)
    ).chains
    assert (chains.is_plain, chains.span) == (is_plain, 2 if is_plain else 10)
