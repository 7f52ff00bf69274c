"""`particles.dump`, as Python would format it and as OVITO reads it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ovito_clustek import Box
from ovito_clustek.io.palette import Palette, cluster_colors
from ovito_clustek.io.results import export as particle_dump
from ovito_clustek.io.results.export import lines_of
from ovito_clustek.material.frame import Frame
from tests.running import column, run
from tests.systems import dump_text, imported, lattice, three_nuclei

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def fields(values, digits):
    parts = lines_of([values], [digits], np.array([b"end"]), np.zeros(len(values), int))
    return b"".join(map(bytes, parts)).decode().replace(" end", "").splitlines()


@given(st.lists(st.integers(-(2**63) + 1, 2**63 - 1)))
def test_whole_numbers_are_written_in_full(numbers):
    assert fields(np.array(numbers, np.int64), 7) == list(map(str, numbers))


@pytest.mark.parametrize("digits", [7, 10])
def test_other_numbers_keep_their_digits(digits):
    rng = np.random.default_rng(0)
    values = rng.normal(size=40_000) * 10.0 ** rng.integers(-280, 300, 40_000)
    np.testing.assert_allclose(
        np.array(fields(values, digits), float), values, 0.501 * 10 ** (1 - digits)
    )
    short = [0.0, 1.0, -0.5, 12.34, 0.001, 99999.0, np.nan, np.inf, -np.inf]
    assert fields(np.array(short), digits) == [f"{value:g}" for value in short]


def test_every_column_is_kept_and_the_inputs_own_looks_are_not_drawn(tmp_path):
    points, values, _, _ = three_nuclei()
    box, count = Box(three_nuclei()[2].vectors + np.diag([2.0, 1.0], -1)), len(points)
    extra = np.random.default_rng(0).normal(size=(count, 5)).round(5)
    head, lines = dump_text(points, values, box).split("c_Cindex\n")
    rows = zip(lines.splitlines(), extra, strict=True)
    body = "".join(f"{line} 1 Cu {' '.join(map(str, row))}\n" for line, row in rows)
    (dump := tmp_path / "in.dump").write_text(
        f"{head}c_Cindex type element vx vy vz c_pe radius\n{body}"
    )

    folder = run(dump, tmp_path / "out", export_particles=True)
    given, exported = imported(dump).compute(), imported(folder / "particles.dump").compute()
    np.testing.assert_allclose(exported.cell[...], given.cell[...])
    particles = {name.lower(): np.array(values) for name, values in exported.particles.items()}
    for name, values in given.particles.items():
        kept = particles["inputradius" if name == "Radius" else name.lower()]
        np.testing.assert_allclose(kept, values, 1e-6, err_msg=name)
    assert [kind.name for kind in exported.particles.particle_types.types] == ["Cu"]

    tracks = particles["track"].astype(int)
    assert np.bincount(tracks + 1)[1:].tolist() == column(folder / "clusters.csv", "size")
    inside = tracks >= 0
    np.testing.assert_allclose(
        particles["color"][inside], cluster_colors(tracks[inside]), atol=0.005
    )
    assert particles["radius"][~inside].max() < particles["radius"][inside].min() / 3


def test_late_tracks_get_distinct_colours_in_every_frame(tmp_path, monkeypatch):
    monkeypatch.setattr(particle_dump, "_CHUNK", 1000)
    points, path = lattice(8, 8, 8), tmp_path / "particles.dump"
    tracks = [np.resize([-1, 0, 1, 700, 7000, 41], len(points))[::way] for way in (1, -1)]
    for of_frame in tracks:
        columns = [*zip("xyz", points.T, strict=True), ("Track", of_frame), ("after", -of_frame)]
        particle_dump.append_frame(path, Frame(points, Box([8, 8, 8])), columns, 0.5)
    particle_dump.repaint(path, palette := Palette.favouring([700, 0, 41]))

    for data, of_frame in zip(imported(path).frames, tracks, strict=True):
        expected = np.where(of_frame[:, None] < 0, 1, palette.colors(of_frame))
        np.testing.assert_allclose(data.particles["Color"], expected, atol=0.0051)
    assert [palette.hex(track) for track in (0, 700, 41)] == [Palette().hex(n) for n in range(3)]
