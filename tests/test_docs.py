"""The manual's `python` and `sh` examples run, and print what their comments say."""

import re
import shlex

import pytest

from ovito_clustek.core.records import read_settings
from ovito_clustek.order.c_index import POLYETHYLENE, Model
from tests import generated_docs
from tests.datasets import ROOT

PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}


def examples(name, languages="python|sh"):
    return re.findall(rf"^```({languages})\n(.*?)^```", PAGES[name].read_text("utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_the_examples(name, tmp_path, call, capsys, monkeypatch):
    if name == "watch.md":
        pytest.importorskip("lammps")
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.chdir(tmp_path)
    for language, code in examples(name):
        if language == "python":
            exec(code, {"__name__": "__main__"})
            printed = capsys.readouterr().out
            assert printed.splitlines() == re.findall(r"^print\(.*\)  # (.*)", code, re.M)
        else:
            for line in code.splitlines():
                assert "Results are in" in call(*shlex.split(line)[1:])


def test_the_json_examples(tmp_path):
    (path := tmp_path / "example.json").write_text(examples("materials.md", "json")[0][1])
    assert Model.load(path) == POLYETHYLENE
    path.write_text(examples("results.md", "json")[0][1])
    assert read_settings(path)["end_value"] == 0.5


def test_the_generated_pages_are_current():
    for path, page in generated_docs.PAGES.items():
        assert path.read_text("utf-8") == page()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_to_a_file_and_a_heading(name):
    page = PAGES[name]
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text("utf-8"))
    for file, anchor in links:
        assert (target := page.parent / (file or name)).exists()
        assert not anchor or anchor in anchors(target)
