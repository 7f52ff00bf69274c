"""The time and the volume that a result folder records, against what LAMMPS was told."""

import pytest

from tests.running import column, run

HEADER = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n8\nITEM: BOX BOUNDS pp pp pp\n0 2\n0 2\n0 {}\n"
ATOMS = "ITEM: ATOMS id x y z s\n" + "".join(
    f"{n + 1} {n % 2} {n // 2 % 2} {n // 4} {n % 2}\n" for n in range(8)
)


def frames_table(folder, prefixes):
    text = "".join(own + HEADER.format(100 * n, 2 + n) + ATOMS for n, own in enumerate(prefixes))
    (folder / "in.dump").write_text(text)
    return run(folder / "in.dump", folder / "out", input_property="s", method="atom") / "frames.csv"


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("units", ["", "ITEM: UNITS\nreal\n"])
def test_each_frame_has_its_own_time_and_volume(tmp_path, count, units):
    times = ["0", "0.5", "1e+06"][-count:]
    prefixes = [units * (n == 0) + f"ITEM: TIME\n{time}\n" for n, time in enumerate(times)]
    table = frames_table(tmp_path, prefixes)
    assert column(table, "time", float) == [float(time) for time in times]
    assert column(table, "volume", float) == [8, 12, 16][:count]


def test_a_frame_without_a_time_does_not_take_its_neighbours(tmp_path):
    table = frames_table(tmp_path, ["", "ITEM: TIME\n2\n", ""])
    assert column(table, "time", str) == ["", "2", ""]
