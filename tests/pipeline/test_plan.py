"""The material, the plan and the driver, without a file."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ovito_clustek import Box
from ovito_clustek.core.settings import RunSettings
from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.frame import Frame
from ovito_clustek.material.recognition import follow, recognise
from ovito_clustek.order.base import ComputedOrder, cite
from ovito_clustek.order.choice import ORDER_PARAMETERS
from ovito_clustek.pipeline.analysis import Driver, FrameTask, analyze_frame
from ovito_clustek.pipeline.plan import make_plan, plan_for_folder
from ovito_clustek.report.methods import methods_of_run, with_numbered_citations
from tests.running import column, record, run
from tests.simulated.samples import Sample, simulated
from tests.systems import HISTORY, HISTORY_EVENTS, HISTORY_TRACKS, in_balls, lattice

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")


@pytest.mark.parametrize("model", ["united-atom", "polypropylene", "fcc"])
def test_a_plan_records_what_the_frame_chose_and_survives_pickling(model):
    frame = frame_from(simulated(model, "crystal").data())
    plan = plan_for_folder(frame, RunSettings.of({"split_by_orientation": True}))
    one, other = (analyze_frame(frame, each) for each in (plan, pickle.loads(pickle.dumps(plan))))
    for name in ("cell_size", "contact_distance"):
        assert plan.chosen[name] == pytest.approx(one.clustering.details[name])
    assert np.array_equal(one.clustering.labels, other.clustering.labels)
    cells = FrameTask(plan).rows(0, one).of_frame
    np.testing.assert_equal(cells, FrameTask(plan).rows(0, other).of_frame)
    assert ("stem_count" in cells) == (model != "fcc")


@pytest.mark.filterwarnings("ignore:The particles have no IDs")
def test_the_driver_takes_a_stream_of_unknown_length():
    points, box = lattice(28, 10, 10), Box([28, 10, 10])
    frames = (
        Frame(points, box, {"c_index": in_balls(points, (28, 10, 10), *balls)}, timestep=100 * n)
        for n, balls in enumerate(HISTORY)
    )
    driver = Driver(FrameTask(make_plan(first := next(frames), RunSettings())))
    tracked = [driver.take(driver.task(*numbered)) for numbered in enumerate([first, *frames])]
    assert [sorted(frame.tracks) for frame in tracked] == HISTORY_TRACKS
    events = [event for frame in tracked for event in frame.events] + driver.last_events()
    cells = [["" if cell is None else str(cell) for cell in event[:5]] for event in events]
    assert cells == HISTORY_EVENTS


def rotors(phase):
    """Return bent molecules of three atoms, turned at random, whose centres are those of fcc."""
    atoms, rng = simulated("fcc", phase), np.random.default_rng(0)
    count = len(atoms)
    one, other = np.linalg.qr(rng.normal(size=(count, 3, 2)))[0].transpose(2, 0, 1)
    arms = np.stack([0 * one, 0.6 * one + 0.75 * other, 0.6 * one - 0.75 * other], axis=1)
    points, rows = (3.1 * atoms.positions[:, None] + arms).reshape(-1, 3), np.arange(3 * count)
    bonds = np.c_[rows // 3 * 3, rows][rows % 3 > 0]
    types = 1 + (rows % 3 > 0)
    return Sample(points, 3.1 * atoms.lengths, rows + 1, types, rows // 3 + 1, bonds)


@pytest.mark.parametrize("missing", [[], ["bonds"], ["molecules"]])
def test_each_small_molecule_is_one_site_in_any_order(missing):
    sample = rotors("melt").without(*missing)
    material = recognise(frame_from(sample.data()))
    assert material.description.startswith(f"Recognised {len(sample) // 3:,} small molecules")
    order = np.random.default_rng(0).permutation(len(sample))
    sites = follow(material, frame_from(sample.rows(order).data())).site_map
    assert np.array_equal(order[sites.sites][sites.site_of], order // 3 * 3)


def test_a_virtual_site_belongs_to_the_molecule_whose_id_it_has():
    water = rotors("melt")
    four_sites = water.plus(water.positions[::3] + 0.05, water.molecules[::3])
    sites = recognise(frame_from(four_sites.data())).site_map
    assert np.array_equal(sites.site_of, four_sites.molecules - 1)


def test_solid_bonds_by_name_find_the_crystal_of_the_molecules_centres(tmp_path):
    for phase in ("crystal", "melt"):
        path = rotors(phase).write(tmp_path / f"{phase}.data")
        folder = run(path, tmp_path / phase, order_parameter="solid-bonds")
        expected = np.count_nonzero(
            simulated("fcc", phase).clustered("solid-bonds").particles["Cluster"][...] + 1
        )
        sites = sum(column(folder / "clusters.csv", "site_count"))
        assert sites == pytest.approx(expected, abs=3)
        assert sum(column(folder / "clusters.csv", "size")) == 3 * sites


@dataclass(frozen=True)
class LowerHalf(ComputedOrder):
    name, title = "lower-half", "the lower half"

    def methods(self, material):
        return f"Crystallinity was the height of the molecules {cite('A reference.')}."

    def compute(self, skeleton):
        frame = skeleton.frame
        heights = frame.box.wrap(frame.positions)[:, 2] / frame.box.widths[2]
        return {"Crystallinity": (heights < 0.5) * 1.0}


def test_an_order_parameter_for_molecules_is_one_class_and_one_entry(tmp_path):
    sample, asked = rotors("melt"), {"order_parameter": "lower-half"}
    ORDER_PARAMETERS.insert(0, LowerHalf)
    try:
        folder = run(
            replace(sample, bonds=None).write(tmp_path / "in.dump"), tmp_path / "out", **asked
        )
        plan = make_plan(frame_from(sample.data()), RunSettings(**asked))
        text, references = with_numbered_citations(methods_of_run(plan, {}))
    finally:
        ORDER_PARAMETERS.pop(0)
    assert record(folder)["order_parameter"] == "lower-half"
    lower = np.count_nonzero(simulated("fcc", "melt").positions[:, 2] * 3.1 < sample.lengths[2] / 2)
    assert column(folder / "frames.csv", "largest_site_count") == [lower]
    assert column(folder / "frames.csv", "largest_size") == [3 * lower]
    assert ("the height of the molecules [2]" in text, references[1]) == (True, "A reference.")
