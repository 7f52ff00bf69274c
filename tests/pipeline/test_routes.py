"""One frame, one answer: on every route, and whatever is analysed before or beside it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ovito_clustek import (
    AlphaShapeComparisonModifier,
    Analyzer,
    AtomCCAModifier,
    Box,
    ClusTEKModifier,
    CrystallinityModifier,
    analyze_kinetics,
    analyze_seeding,
    watch,
)
from tests.commands.watch.simulations import lammps_with
from tests.running import column, record, run
from tests.simulated.samples import kept, kept_file, simulated, trajectory
from tests.simulated.simulate import MODELS
from tests.systems import computed, imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

KEPT = sorted(path.name.split(".")[0] for path in kept_file("").parent.glob("*.dump.gz"))
MATERIALS = [name for name in (*KEPT, *MODELS) if name not in ("discs", "squares")]  # In 3D.


@cache
def frames_of(name):
    """Return a material's second frame and its last, to the digits that a dump keeps."""
    if name in MODELS:
        samples = [simulated(name, phase) for phase in ("melt", "crystal")]
    else:
        count = imported(kept_file(name)).num_frames
        samples = [kept(name, n) for n in dict.fromkeys([min(1, count - 1), count - 1])]
    return list(map(rounded, samples))


def rounded(sample):
    lengths = sample.lengths.round(3)
    positions = (sample.positions.round(3) % lengths).round(3)
    return replace(sample, positions=positions, lengths=lengths, bonds=None)


def by_analyzer(samples):
    analyzer = Analyzer()
    return [
        analyzer.add(
            own.positions,
            Box(own.lengths),
            identifiers=own.identifiers,
            types=own.types,
            molecules=own.molecules,
        ).labels
        for own in samples
    ]


@cache
def alone(name):
    """Return the labels of each frame, from an analysis that has seen no other."""
    return [by_analyzer([sample])[0] for sample in frames_of(name)]


def exported(folder):
    pipeline = imported(folder / "particles.dump", sort_particles=True)
    return [np.array(data.particles["Cluster"]) for data in pipeline.frames]


def by_modifiers(path, *modifiers):
    pipeline = imported(path)
    pipeline.modifiers.extend(modifiers)
    backwards = [pipeline.compute(n) for n in reversed(range(pipeline.num_frames))]
    return [np.array(data.particles["Cluster"]) for data in reversed(backwards)], pipeline


def by_watch(sample, folder):
    style = "atomic" if sample.molecules is None else "molecular"
    start = (
        f"atom_style {style}",
        f"read_data {sample.write(folder.with_suffix('.data'))}",
        "mass * 1",
    )
    with lammps_with(*start) as lmp, watch(lmp, folder, pictures=False, export_particles=True):
        lmp.command("run 0")
    return exported(folder)[0]


def sizes_in(folder):
    frames, sizes = (np.array(column(folder / "clusters.csv", name)) for name in ("frame", "size"))
    return [sizes[frames == n].tolist() for n in column(folder / "frames.csv", "frame")]


def sizes_of(labellings):
    return [np.bincount(labels[labels >= 0]).tolist() for labels in labellings]


@pytest.mark.parametrize("name", MATERIALS)
def test_every_route_gives_the_same_labels(name, tmp_path):
    samples, expected = frames_of(name), alone(name)
    path = trajectory(tmp_path / "in.dump", *samples)
    by_one, pipeline = by_modifiers(path, ClusTEKModifier())
    routes = {
        "Analyzer": by_analyzer(samples),
        "run": exported(run(path, tmp_path / "run", export_particles=True)),
        "one modifier": by_one,
        "two modifiers": by_modifiers(path, CrystallinityModifier(), ClusTEKModifier())[0],
        "pipeline": exported(run(pipeline, tmp_path / "pipeline", export_particles=True)),
        "watch": [*expected[:-1], by_watch(samples[-1], tmp_path / "watch")],
    }
    for route, labels in routes.items():
        assert np.array_equal(labels, expected), route
    named = record(tmp_path / "run")["order_parameter"]
    assert sizes_in(run(path, tmp_path / "named", order_parameter=named)) == sizes_of(expected)


@pytest.mark.parametrize("command", [analyze_kinetics, analyze_seeding])
def test_so_do_the_commands_on_many_runs(command, tmp_path):
    paths = [trajectory(tmp_path / f"{name}.dump", *frames_of(name)) for name in MATERIALS]
    command(paths, tmp_path / "out", pictures=False)
    for name in MATERIALS:
        assert sizes_in(tmp_path / "out/runs" / name) == sizes_of(alone(name)), name


def test_so_do_workers_on_one_file_of_all_materials(tmp_path):
    samples = [sample for name in MATERIALS for sample in frames_of(name)]
    paths = [trajectory(tmp_path / f"{n}.dump", sample) for n, sample in enumerate(samples)]
    for n, path in enumerate(paths):
        path.write_text(path.read_text().replace("TIMESTEP\n0", f"TIMESTEP\n{n}", 1))
    expected = [sizes for name in MATERIALS for sizes in sizes_of(alone(name))]
    assert sizes_in(run(paths, tmp_path / "out", workers=2)) == expected


@settings(max_examples=10)
@given(name=st.sampled_from(MATERIALS), beside=st.sampled_from(MATERIALS), draw=st.data())
def test_other_frames_other_runs_and_shuffled_atoms_change_nothing(
    name, beside, draw, tmp_path_factory
):
    folder, rng = (
        tmp_path_factory.mktemp("routes"),
        np.random.default_rng(draw.draw(st.integers(0, 99))),
    )
    numbers = draw.draw(st.lists(st.sampled_from(range(len(alone(name)))), min_size=4, max_size=4))
    frames = slice(
        draw.draw(st.integers(0, 1)), draw.draw(st.integers(4, 5)), draw.draw(st.integers(1, 2))
    )
    shuffled = [frames_of(name)[n].rows(rng.permutation(len(alone(name)[n]))) for n in numbers]
    path, expected = trajectory(folder / "in.dump", *shuffled), [alone(name)[n] for n in numbers]
    found = exported(run(path, folder / "run", frames=frames, export_particles=True))
    assert np.array_equal(found, expected[frames])
    other = trajectory(folder / "other.dump", *frames_of(beside) * 2)
    analyze_kinetics([other, path], folder / "many", frames=frames, pictures=False)
    assert sizes_in(folder / "many/runs/in") == sizes_of(expected[frames])


def test_one_more_frame_changes_no_earlier_size(tmp_path):
    fewer, more = (
        sizes_in(run(kept_file("lennard-jones-growing"), tmp_path / str(stop), frames=slice(stop)))
        for stop in (23, 24)
    )
    assert fewer == more[:23]


def test_a_stop_fires_on_a_crystal_that_its_liquid_did_not_foretell(tmp_path):
    liquid, crystal = kept("laves-phase", 0), kept("laves-phase", 2)
    dump = trajectory(tmp_path / "crystal.dump", crystal)
    with (
        lammps_with(
            f"read_data {liquid.write(tmp_path / 'in.data')}", "mass * 1", "change_box all ortho"
        ) as lmp,
        watch(lmp, tmp_path / "out", every=1, stop_size=2000, pictures=False) as status,
    ):
        lmp.commands_string(f"run 1\nread_dump {dump} 0 x y z timestep no\nrun 5")
    assert (status.is_stopped, status.largest_size) == (True, 2688)


@pytest.mark.parametrize("scale", [0.1, 1, 10])
def test_the_cutoff_and_alpha_come_from_the_frame(scale):
    seed = kept("aluminium", 1)
    data = replace(seed, positions=seed.positions * scale, lengths=seed.lengths * scale).data()
    modifiers = (
        AtomCCAModifier(min_cluster_size=10),
        ClusTEKModifier(),
        AlphaShapeComparisonModifier(),
    )
    found = computed(data, *modifiers).attributes
    size, atom_volume = found["AtomCCA.largest_size"], seed.lengths.prod() / len(seed) * scale**3
    assert (found["AtomCCA.cluster_count"], size) == (1, found["ClusTEK.largest_size"])
    assert found["AtomCCA.cutoff"] == pytest.approx(3.8 * scale, rel=0.05)
    assert found["AlphaShape.alpha"] * found["AtomCCA.cutoff"] == pytest.approx(1.45 / 1.9)
    assert 0.55 < found["AlphaShape.volume"] / (size * atom_volume) < 1
