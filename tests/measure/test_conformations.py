"""Hermans's orientation, the trans fraction, the tilt, and the lengths of folds, ties and tails."""

from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ovito_clustek import AtomCCAModifier, Box, ClusTEKModifier, MorphologyModifier
from tests.datasets import reference_file
from tests.oracles import literal_dihedrals, literal_orientations, whole_chains
from tests.running import column, run
from tests.simulated.molecules import backbone
from tests.simulated.samples import Sample, kept_file, simulated
from tests.systems import as_data, computed, imported

from .lamellae import FOLD, STEM, TAIL, TIE

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def attributes_of(chains, values, is_ring=False):
    points, molecules = np.concatenate(chains), np.repeat(range(len(chains)), len(chains[0]))
    data = as_data(points + 200, np.take(values, molecules), Box([400] * 3))
    pairs = [(n, n + 1) for n in np.flatnonzero(np.diff(molecules) == 0)]
    pairs += [(len(points) - 1, 0)] * is_ring
    data.particles_.create_bonds(count=len(pairs)).create_property("Topology", data=pairs)
    modifiers = AtomCCAModifier(cutoff=2, output_property="Cluster"), MorphologyModifier()
    attributes = computed(data, *modifiers).attributes
    return {name.partition(".")[2]: value for name, value in attributes.items()}


@pytest.mark.parametrize(
    ("torsions", "share"), [([180], 1), ([180, 60], 0.5), ([121, -121, 119, 180, 180, -119], 2 / 3)]
)
def test_the_trans_fraction_of_built_chains(torsions, share):
    chains = [backbone(27, [1.54], 114, torsions) + 40 * n for n in range(3)]
    assert attributes_of(chains, [1, 0, 0])["trans_fraction"] == pytest.approx(share)


def test_the_dihedrals_of_a_ring_go_all_round():
    turns = np.arange(40) * 2 * np.pi / 40
    crown = np.c_[8.2 * np.cos(turns), 8.2 * np.sin(turns), 0.85 * (np.arange(40) % 2)]
    crown[0, 2] += 1.7
    angles = literal_dihedrals(np.r_[crown, crown[:3]])
    assert 0.8 < np.mean(angles > 120) < 1
    assert attributes_of([crown], [0], True)["trans_fraction"] == np.mean(angles > 120)


def test_the_orientation_of_built_chains():
    zigzag = np.c_[np.arange(20) % 2 * 0.85, np.zeros(20), np.arange(20) * 1.28]
    leaning = Rotation.from_euler("x", 30, degrees=True).apply(zigzag)
    found = attributes_of([zigzag, leaning + 40, leaning - 40], [1, 0, 0])
    assert [found[f"hermans_crystal_{axis}"] for axis in "xyz"] == pytest.approx([-0.5, -0.5, 1])
    rest = [found[f"hermans_amorphous_{axis}"] for axis in "xyz"]
    assert rest == pytest.approx([-0.5, -0.125, 0.625])


@pytest.mark.parametrize("model", ["bead-spring", "flexible-bead-spring"])
def test_beads_have_no_trans_fraction(model):
    data = computed(simulated(model, "melt").data(), ClusTEKModifier(), MorphologyModifier())
    assert np.isnan(data.attributes["Morphology.trans_fraction"])


@pytest.mark.parametrize("name", ["stack", "drawn_melt.dump.xz"])
def test_simulated_chains_equal_the_literal_version(name, tmp_path):
    path = kept_file("lamellar-stack") if name == "stack" else reference_file(f"cases/{name}")
    folder = run(path, tmp_path, frames=slice(-1, None), export_particles=True)
    data = imported(folder / "particles.dump", sort_particles=True).compute(0)
    sample = Sample.of(data)
    labels, parts = (np.array(data.particles[own]) for own in ("Cluster", "chainpart"))
    where = sample.positions, sample.molecules, sample.lengths
    chains, frames = list(whole_chains(*where)), folder / "frames.csv"

    orientations = literal_orientations(*where, labels >= 0)
    for part, expected in zip(("crystal", "amorphous"), orientations, strict=True):
        found = [column(frames, f"hermans_{part}_{axis}", float)[0] for axis in "xyz"]
        assert found == pytest.approx(expected, abs=1e-6)
    angles = np.concatenate([literal_dihedrals(chain) for _, chain in chains])
    assert column(frames, "trans_fraction", float) == pytest.approx([np.mean(angles > 120)])

    stretches = [(part, len(list(own))) for rows, _ in chains for part, own in groupby(parts[rows])]
    lengths = np.array(column(table := folder / "part_lengths.csv", "length"))
    for part, name in (FOLD, "fold"), (TIE, "tie"), (TAIL, "tail"):
        listed = np.repeat(lengths, column(table, f"{name}_count"))
        assert listed[listed > 0].tolist() == sorted(n for own, n in stretches if own == part)
        assert [len(listed)] == column(frames, f"{name}_count")

    tilt = column(folder / "clusters.csv", "tilt", float)[0]
    if name != "stack":  # Many crystallites form a network that is endless in two directions.
        assert np.isnan(tilt)
        return
    tensor = np.zeros((3, 3))
    for rows, chain in chains:
        for part, own in groupby(range(len(rows)), lambda n, rows=rows: parts[rows[n]]):
            stem = chain[list(own)]
            if part == STEM:
                direction = (stem[-1] + stem[-2] - stem[1] - stem[0]) / 2
                tensor += np.outer(direction, direction) / len(stem)
    axis = np.linalg.eigh(tensor)[1][:, -1]
    assert tilt == pytest.approx(np.degrees(np.arccos(abs(axis[2]))), abs=0.05)  # It lies across z.
