"""One snapshot, saved in many ways."""

import gzip

import numpy as np
import pytest

from ovito_clustek import Box
from ovito_clustek.commands.main import main
from tests.oracles import brute_force_labels
from tests.running import column
from tests.systems import dump_text, three_nuclei

BOX = Box([[24, 0, 0], [1, 20, 0], [0, -1, 18]], [-3, 2, 7])
POINTS, VALUES = three_nuclei()[:2]
POINTS = BOX.wrap(POINTS)
IMAGES = np.random.default_rng(0).integers(-3, 4, POINTS.shape)


def dump(points=POINTS, names="x y z"):
    return dump_text(points, VALUES, BOX, names=f"{names} c_Cindex")


def xyz(comment):
    rows = "".join(
        f"C {x} {y} {z} {value}\n" for (x, y, z), value in zip(POINTS, VALUES, strict=True)
    )
    return f"{len(POINTS)}\n{comment} Properties=species:S:1:pos:R:3:c_index:R:1\n{rows}"


FRACTIONS = (POINTS - BOX.origin) @ np.linalg.inv(BOX.vectors)
FORMS = {
    "wrapped.dump": lambda: dump().encode(),
    "scaled.dump": lambda: dump(FRACTIONS, "xs ys zs").encode(),
    "unwrapped.dump": lambda: dump(POINTS + IMAGES @ BOX.vectors, "xu yu zu").encode(),
    "scaled-unwrapped.dump": lambda: dump(FRACTIONS + IMAGES, "xsu ysu zsu").encode(),
    "packed.dump.gz": lambda: gzip.compress(dump().encode()),
    "windows.dump": lambda: dump().replace("\n", "\r\n").encode(),
    "=cœur $de$ l'été [1].dump": lambda: dump().encode(),
    "extended.xyz": lambda: xyz('Lattice="24 0 0 1 20 0 0 -1 18" Origin="-3 2 7"').encode(),
}


def sizes_from(path, *flags):
    folder = path.with_name("mes résultats")
    assert main(["run", str(path), "-o", str(folder), *flags]) == 0
    return column(folder / "clusters.csv", "size")


def expected(box):
    return sorted(
        np.bincount(brute_force_labels(POINTS, VALUES > 0.5, box, 1.5) + 1)[1:], reverse=True
    )


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_clusters(tmp_path, name, no_vulkan):
    (tmp_path / name).write_bytes(FORMS[name]())
    assert sizes_from(
        tmp_path / name, "--export-particles" if " " in name else "--no-pictures"
    ) == expected(BOX)


@pytest.mark.parametrize("method", ["grid", "atom"])
def test_an_xyz_file_with_no_box_is_open(tmp_path, method):
    (tmp_path / "open.xyz").write_text(xyz(""))
    sizes = sizes_from(tmp_path / "open.xyz", "--method", method, "--no-pictures")
    assert sizes == expected(Box(BOX.vectors, periodic=False)) != expected(BOX)


def test_text_from_the_input_reaches_no_table_and_breaks_no_plot(tmp_path, no_vulkan):
    name = r"=1+$\bad{$"
    (path := tmp_path / "named.dump").write_text(dump().replace("c_Cindex", name))
    assert main(["validate", str(path), "-o", str(tmp_path), "--input-property", name]) == 0
    assert not any("=1" in table.read_text() for table in tmp_path.glob("*.csv"))
    assert name in (tmp_path / "report.txt").read_text()
