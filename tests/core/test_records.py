"""Point tables and settings files, as people save them."""

import pytest

from ovito_clustek import ClusTEKError
from ovito_clustek.core.records import read_point_settings, read_settings
from ovito_clustek.io.tables.reader import MAX_TABLE_BYTES, read_point_table

CLEAN = "x,y,class\n1.5,-2.25,a\n1234.5,3e-2,b\n"
TABLES = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("Messung für März\n" + CLEAN).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "letter case, order and units": b"Class, Y (nm), X [nm]\na, -2.25, 1.5\nb, 0.03, 1234.5",
    "title and blank rows": b"My points, 2 of them\n\nx,y\n,\n1.5,-2.25\n\n1234.5,.03\n\n",
    "comments and a row of units": b'# a "note\nx,y\nnm,nm\n1.5,-2.25\n# more\n1234.5,.03\n',
    "header in a comment": b"# x and y of it all\n# x y\n 1.5\t-2.25\n1234.5 .03\n",
    "thousands": b"sep=;\nx;y\n1,5;-2,25\n1.234,5;0,03\n",
    "quoted": b'"x","y"\n"1,5","-2,25"\n"1234,5","0,03"\n',
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "a filé").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return path

    return save


@pytest.mark.parametrize("form", TABLES)
def test_a_table_in_any_form(saved, form):
    assert read_point_table(saved(TABLES[form])).tolist() == [[1.5, -2.25], [1234.5, 0.03]]


def test_columns_by_name_or_number(saved):
    assert read_point_table(saved("a,b,c,q\n1,2,3,4\n5,6,7,8"), ["C", "a"], "q").tolist() == [
        [3, 1, 4],
        [7, 5, 8],
    ]
    assert read_point_table(saved("1,2,3\n5,6,7"), ["1", "3"]).tolist() == [[1, 3], [5, 7]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;y\n1,234;2\n3;4", "'1,234' could have a decimal mark or a thousands separator"),
        ("x,y\n1,5,2,5\n3,4", "Line 2 .* 4 cells"),
        ("x,y\n1,2\n3", "Line 3 .* lacks a cell"),
        ("x,y\n1,2\n3,n/a", "Line 3 .* 'n/a'"),
        ("x,y\n1,2\n#N/A,3\n4,5", "Line 3 .* '#N/A'"),
        ("x,y\n1,2\n3,inf", "Line 3 .* 'inf'"),
        ("x;y\n1,5;2\n3.5;4", "Line 3 .* '3.5'"),
        ("x,y,x\n1,2,3\n4,5,6", "'x' twice"),
        ("1,2,3\n4,5,6", "--columns 1,2"),
        ("x,y\n", "under two points"),
    ],
)
def test_a_table_that_is_ambiguous_or_broken(saved, text, cause):
    with pytest.raises(ClusTEKError, match=cause):
        read_point_table(saved(text))


def test_the_decimal_mark_can_be_given(saved):
    path = saved("x;y\n1,234;2\n3;4")
    assert [read_point_table(path, decimal=mark)[0, 0] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize("read", [read_point_table, read_settings])
def test_a_file_past_the_limit_is_refused_unread(saved, read):
    with (path := saved("")).open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(ClusTEKError, match="over the limit"):
        read(path)


SETTINGS = '{\n"format_version": 1,\n"cell_size": 1.5,\n"variant": "paper"\n}\n'


@pytest.mark.parametrize(
    "content",
    [
        SETTINGS,
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.encode("utf-16"),
        SETTINGS.upper(),
        SETTINGS.replace("\n", "\r\n\r\n").replace("cell_size", "cell-size"),
    ],
)
def test_settings_in_any_form(saved, content):
    assert read_settings(saved(content)) == {"cell_size": 1.5, "variant": "paper"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cell_size", "cel_size", "Did you mean 'cell_size'"),
        ("1.5", "1,5", "line 3 .* decimal points"),
        ("1.5", "-1", "at least 0"),
        ("variant", "Cell_Size", "twice"),
        (": 1,", ": 4,", "Upgrade"),
        ("cell_size", "grid_shape", "bare points"),
    ],
)
def test_settings_that_cannot_be_used(saved, old, new, cause):
    with pytest.raises(ClusTEKError, match=cause):
        read_settings(saved(SETTINGS.replace(old, new)))


def test_settings_for_particles_are_not_for_points(saved):
    with pytest.raises(ClusTEKError, match="particles with a value"):
        read_point_settings(saved(SETTINGS))
