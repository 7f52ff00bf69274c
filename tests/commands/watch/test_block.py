"""`watch` around a block of Python, against `analyze` on a dump of the same steps."""

import _thread
import gc
import sys
import threading
import tracemalloc
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from ovito_clustek import ClusTEKError, ClusTEKWarning, watch
from ovito_clustek.jobs.stage import ExponentiallySpacedFrames
from ovito_clustek.report.views import spread_views
from tests.commands.watch.simulations import (
    CHAINS,
    GAPS,
    GROW,
    LATTICE,
    MELT,
    PAIRS,
    SLAB,
    assert_same_tables,
    dump_of,
    ending_of,
    lammps_with,
    state_of,
)
from tests.running import column, record, run

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")

FLAT = f"""
dimension 2
lattice hex 0.9
region box block 0 12 0 8 -0.1 0.1
create_box 1 box
create_atoms 1 box
{PAIRS}
velocity all create 1.2 1
fix move all nve
fix flat all enforce2d
compute six all hexorder/atom
variable order atom sqrt(c_six[1]^2+c_six[2]^2)
"""
Q6 = "compute q all orientorder/atom degrees 2 4 6"
AVERAGED = """fix mean all ave/atom 1 1 1 x
variable once atom f_mean
variable twice atom 2*v_once"""
OPEN = "change_box all z delta -3 3 boundary p p s"
CASES = {
    "a barostat and gaps in the IDs": (
        [SLAB, GAPS, "fix move all npt temp 0.6 0.6 0.2 tri 3 3 1"], "", {"polymorphs": True},
    ),
    "an open box": ([SLAB, OPEN, GROW], "", {"method": "atom"}),
    "a group": (
        [SLAB, GROW, "group heavy id 1:450", "group molten delete"], "", {"group": "heavy"},
    ),
    "a compute": ([SLAB, GROW, Q6], "c_q[2]", {"input_property": "c_q[2]", "end_value": 0.95}),
    "a variable, in 2D": (
        [FLAT], "v_order", {"input_property": "v_order", "particle_threshold": 0.85},
    ),
}  # fmt: skip


def skip_without_variables(columns):
    with lammps_with() as lmp:
        if "v_" in columns and not hasattr(lmp, "clearstep_compute"):
            pytest.skip("This LAMMPS cannot evaluate a variable during a step.")


def watched(lmp, folder, **options):
    return watch(lmp, folder, **{"every": 20, "pictures": False} | options)


@pytest.mark.parametrize("case", CASES)
def test_the_tables_are_those_of_a_dump_and_the_trajectory_is_the_same(case, tmp_path):
    commands, columns, options = CASES[case]
    skip_without_variables(columns)
    runs = "run 50\nrun 30\nrun 0\nrun 45 pre no"
    dump = dump_of(tmp_path / "in.dump", 20, columns, options.get("group", "all"))
    with lammps_with(*commands, dump, runs, "run 10 pre no") as lmp:
        unwatched = state_of(lmp)
    with lammps_with(*commands) as lmp:
        with watched(lmp, tmp_path / "watched", **options) as status:
            lmp.commands_string(runs)
        lmp.command("run 10 pre no")
        assert state_of(lmp) == unwatched
    parameters = {name: value for name, value in options.items() if name != "group"}
    dumped = run(tmp_path / "in.dump", tmp_path / "dumped", **parameters)
    assert_same_tables(tmp_path / "watched", dumped)
    sizes = column(dumped / "frames.csv", "largest_size")
    assert len(sizes) == 7
    assert len(set(sizes)) > 3
    assert (status.largest_size, status.is_stopped) == (sizes[-1], False)
    assert ending_of(tmp_path / "watched") == "planned"


def test_crystals_that_meet_are_split_by_origin_as_in_a_dump(tmp_path):
    """The order parameter marks two slabs of a crystal, which widen until they meet."""
    skip_without_variables("v_order")
    order = "variable order atom abs(z%(lz/2)-lz/4)<0.9+step/40"
    commands = LATTICE, PAIRS, "velocity all create 0.3 1\nfix move all nve", order
    options = {"split_by_origin": True, "input_property": "v_order"}
    dump = dump_of(tmp_path / "in.dump", 20, "v_order")
    with lammps_with(*commands, dump) as lmp, watched(lmp, tmp_path / "watched", **options):
        lmp.command("run 90")
    assert_same_tables(tmp_path / "watched", run(tmp_path / "in.dump", tmp_path / "out", **options))
    assert column(tmp_path / "watched/events.csv", "event", str) == ["birth", "birth", "touch"]
    assert column(tmp_path / "watched/frames.csv", "crystalline_fraction", float)[-1] == 1


def test_a_sheared_box_is_seen_before_the_step_deforms_it(tmp_path):
    commands = SLAB, GROW, "fix shear all deform 1 xy erate 0.4 remap x", "run 0"
    with lammps_with(*commands, dump_of(tmp_path / "in.dump", 30), "run 150") as lmp:
        unwatched = state_of(lmp)
        assert lmp.get_thermo("xy") < 0  # The box has flipped.
    with lammps_with(*commands) as lmp:
        with watched(lmp, tmp_path / "watched", every=30):
            lmp.command("run 150")
        assert state_of(lmp) == unwatched
    dumped = run(tmp_path / "in.dump", tmp_path / "dumped")
    ours, theirs = (
        column(folder / "frames.csv", "largest_size") for folder in (tmp_path / "watched", dumped)
    )
    np.testing.assert_allclose(ours, theirs, atol=5)


def test_chains_come_from_the_bonds_and_the_report_is_written(tmp_path, no_vulkan):
    dump = dump_of(tmp_path / "in.dump", 2, "mol")
    folder = tmp_path / "watched"
    with lammps_with(CHAINS, dump) as lmp, watch(lmp, folder, every=2, export_particles=True):
        lmp.command("run 4")
    dumped = run(tmp_path / "in.dump", tmp_path / "dumped", export_particles=True)
    assert_same_tables(folder, dumped)
    assert (folder / "particles.dump").read_bytes() == (dumped / "particles.dump").read_bytes()
    assert min(column(folder / "frames.csv", "stem_count")) >= 100
    about = record(folder)["about"]
    assert "100 chains of 40 sites from the bonds" in about["recognised"]
    assert about["units"] == {"length": "Å", "time": "fs"}
    assert "every 2 steps, until the run" in (folder / "report.html").read_text("utf-8")
    assert {"snapshot.png", "tracks.png"} <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fix", "stop", "size"), [(GROW, "stop_size", 330), (MELT, "stop_below", 20)]
)
def test_a_stop_ends_the_run_at_that_step(fix, stop, size, tmp_path):
    with lammps_with(SLAB, fix) as lmp:
        with watched(lmp, tmp_path, **{stop: size}) as status:
            lmp.commands_list(["run 3000", "run 3000"])
        *before, last = column(tmp_path / "frames.csv", "largest_size")
        assert before
        assert all((earlier >= size) != (last >= size) for earlier in before)
        assert status.is_stopped
        assert lmp.get_thermo("step") == 20 * len(before)
        lmp.command("run 7")
        assert lmp.get_thermo("step") == 20 * len(before) + 7
    assert ending_of(tmp_path) == stop


def test_a_lattice_that_is_still_to_melt_is_no_nucleus(tmp_path):
    with (
        pytest.warns(ClusTEKWarning, match="begins with 600 sites, so stop_size = 300"),
        lammps_with(LATTICE, PAIRS, "velocity all create 6 1", MELT) as lmp,
        watched(lmp, tmp_path, stop_size=300),
    ):
        lmp.command("run 100")
    assert column(tmp_path / "frames.csv", "timestep")[-1] == 100


@pytest.mark.parametrize("density", [0.7, 1.0])
def test_a_hot_liquid_gets_the_order_parameter_of_the_cold_one(density, tmp_path):
    hot = "velocity all create 12 1", "timestep 0.003", "fix move all nvt temp 5 5 0.1", "run 300"
    lattice = LATTICE.replace("fcc 1.0", f"fcc {density}")
    with lammps_with(lattice, PAIRS, *hot) as lmp, watched(lmp, tmp_path):
        lmp.command("run 0")
    assert record(tmp_path)["order_parameter"] == "lattice-order"
    assert column(tmp_path / "frames.csv", "largest_size") == [0]


def test_thermo_and_fix_halt_see_the_size(tmp_path):
    with lammps_with(SLAB, GROW, "thermo 20") as lmp:
        with watched(lmp, tmp_path):
            lmp.command("thermo_style custom step v_clustek_largest")
            lmp.command("fix stop all halt 20 v_clustek_largest >= 330 error continue")
            lmp.command("run 3000")
        sizes = column(tmp_path / "frames.csv", "largest_size")
        assert lmp.last_thermo() == {"Step": 20 * len(sizes) - 20, "v_clustek_largest": sizes[-1]}
        assert max(sizes[:-1]) < 330 <= sizes[-1]
        lmp.command("run 0")  # The variable outlives the block.
    assert ending_of(tmp_path) == "halted"


def test_each_stage_gets_a_folder_and_a_minimisation_no_rows(tmp_path):
    with lammps_with(SLAB, GROW) as lmp, watched(lmp, tmp_path, start_step=20):
        lmp.commands_list(["run 40", "minimize 0 0 40 400", "run 20", "reset_timestep 0", "run 60"])
    assert column(tmp_path / "earlier-1/frames.csv", "timestep") == [20, 40, 80, 100]
    assert "from 40 to 79 were not watched" in record(tmp_path / "earlier-1")["about"]["notes"][-1]
    assert column(tmp_path / "frames.csv", "timestep") == [0, 20, 40, 60]


def test_the_rows_outlive_an_error_or_an_interruption(tmp_path):
    with lammps_with(SLAB, GROW) as lmp:
        with pytest.raises(Exception, match="Unknown command"), watched(lmp, tmp_path / "error"):
            lmp.commands_list(["run 40", "fly away"])
        with pytest.raises(KeyboardInterrupt), watched(lmp, tmp_path / "interrupted"):
            lmp.command("run 0")
            threading.Timer(0.2, _thread.interrupt_main).start()
            lmp.command("run 1000000")
        steps = list(range(40, int(lmp.get_thermo("step")) + 1, 20))
    assert column(tmp_path / "error/frames.csv", "timestep") == [0, 20, 40]
    assert column(tmp_path / "interrupted/frames.csv", "timestep") in (steps, steps[:-1])
    for ending in ("error", "interrupted"):
        assert ending_of(tmp_path / ending) == ending


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("run_style respa 2 2", {}, "run_style verlet"),
        ("", {"input_property": "c_none"}, "no compute 'none'"),
        (Q6, {"input_property": "c_q"}, "not one number for each atom"),
        ("compute e all pe/atom", {"input_property": "c_e"}, "c_e"),
        ("", {"input_property": "f_mean"}, "Name a compute"),
        (AVERAGED, {"input_property": "v_twice"}, "it reads f_mean|July 2025"),
        ("", {"group": "moltn"}, "no group 'moltn'"),
        ("", {"every": 0}, "every must be"),
        ("", {"start_step": 500}, "No step was watched"),
        ("", {"stop_size": 5, "stop_below": 9}, "must be under"),
        ("", {"cell_sise": 2}, "cell_size"),
        ("", {"order_parameter": "chain-order"}, "no chains.*Define the bonds in LAMMPS"),
        ("clear", {}, "no box yet"),
    ],
)
def test_what_cannot_be_watched_is_refused_and_leaves_nothing(command, options, message, tmp_path):
    with lammps_with(LATTICE, PAIRS, "group molten id 1", command) as lmp:
        with pytest.raises(ClusTEKError, match=message), watched(lmp, tmp_path / "out", **options):
            lmp.command("run 40")
        assert not lmp.has_id("fix", "clustek")
    assert not list(tmp_path.rglob("*.*"))


def test_earlier_results_are_refused_before_the_first_step(tmp_path):
    with lammps_with(SLAB, GROW) as lmp:
        with watched(lmp, tmp_path):
            lmp.command("run 20")
        with pytest.raises(ClusTEKError, match="already holds results"), watched(lmp, tmp_path):
            lmp.command("run 20")
        with watched(lmp, tmp_path, overwrite=True):
            lmp.command("run 20")
    assert column(tmp_path / "frames.csv", "timestep") == [20, 40]


def test_runs_without_setup_go_on_around_blocks_that_define_fixes(tmp_path):
    barostat = "fix move all npt temp 0.6 0.6 0.2 iso 3 3 1"

    def steps(block):
        with lammps_with(SLAB) as lmp:
            for number in range(3):
                with block(lmp, tmp_path / str(number)):
                    lmp.commands_list([barostat] * (not number) + ["run 20"])
                lmp.command("run 15 pre no")
            return state_of(lmp)

    assert steps(watched) == steps(lambda *_: nullcontext())


def test_molecule_templates_and_stops_count_molecules(tmp_path):
    (tmp_path / "dimer").write_text(
        "dimer\n\n2 atoms\n1 bonds\n\nCoords\n\n1 0 0 0\n2 0.3 0 0\n\nTypes\n\n1 1\n2 1\n\n"
        "Bonds\n\n1 1 1 2\n\nSpecial Bond Counts\n\n1 1 0 0\n2 1 0 0\n\nSpecial Bonds\n\n1 2\n2 1\n"
    )
    script = f"""
        molecule dimer {tmp_path / "dimer"}
        atom_style template dimer
        lattice fcc 0.5
        region box block 0 5 0 5 0 5
        create_box 1 box bond/types 1 extra/special/per/atom 1
        create_atoms 0 box mol dimer 1
        mass 1 1
        bond_style zero
        bond_coeff 1
    """
    with lammps_with(script) as lmp, watched(lmp, tmp_path / "out") as status:
        lmp.command("run 0")
        assert lmp.extract_variable("clustek_largest") == status.largest_size == 500
    assert column(tmp_path / "out/frames.csv", "largest_size") == [1000]


def test_the_lengths_follow_a_compression(tmp_path):
    with lammps_with(LATTICE.replace("fcc 1.0", "fcc 0.05"), PAIRS) as lmp, watched(lmp, tmp_path):
        lmp.command("run 30")
        lmp.command("change_box all x scale 0.4 y scale 0.4 z scale 0.4 remap")
        lmp.command("run 10")
    assert set(column(tmp_path / "frames.csv", "largest_size")) == {600}
    assert len(record(tmp_path)["about"]["notes"]) == 1


@pytest.mark.parametrize("count", [1, 7, 100, 12_345])
def test_the_views_are_spread_over_any_number_of_frames(count):
    kept = [n for n in range(count) if n in ExponentiallySpacedFrames() or n == count - 1]
    shown = [view.frame for view in spread_views([SimpleNamespace(frame=n) for n in kept])]
    assert len(kept) < 100
    assert (shown[0], shown[-1]) == (0, count - 1)
    assert min(count, 10) <= len(shown) <= 12
    assert np.diff(shown).max(initial=0) <= max(count / 6, 1)


def test_memory_does_not_grow_with_the_frames(tmp_path):
    def held_after(frames):
        lmp.command(f"run {frames}")
        gc.collect()
        sys._clear_type_cache()  # It keeps some thousands of attribute names alive.
        return tracemalloc.get_traced_memory()[0]

    with lammps_with(SLAB, GROW) as lmp, watched(lmp, tmp_path, every=1):
        held_after(10)
        tracemalloc.start()
        try:
            early, late = held_after(20), held_after(60)
        finally:
            tracemalloc.stop()
    assert late - early < 2 * 600 * 3 * 8  # Two frames' positions.
