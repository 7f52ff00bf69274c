"""The text of `docs/parameters.md`. To rewrite the page: python -m tests.parameter_tables"""

import ovito_clustek
from ovito_clustek.parameters import parameters_of
from ovito_clustek.settings import MethodSettings
from ovito_clustek.tuning.settings import ObjectiveSettings, SearchSettings
from tests.datasets import ROOT

PAGE = ROOT / "docs/parameters.md"

INTRODUCTION = """# Parameters

The Python name is the keyword of a modifier, of `analyze` and of `Settings`, and the key in a
settings file. The flag is the same with hyphens: `cell_size` is `--cell-size`. Each command's
`--help` lists the flags that it takes.
"""

MENU_NAMES = {
    "ClusTEKModifier": "ClusTEK",
    "AtomCCAModifier": "ClusTEK: atom-based clusters",
    "CIndexModifier": "ClusTEK: C-index",
    "AlphaShapeComparisonModifier": "ClusTEK: compare alpha shapes",
    "TrackClustersModifier": "ClusTEK: track clusters",
}
LOADING = "| Load settings from | `settings_file` | | Fills in the controls from a file. |\n"


def table(title, parameters, in_gui=True):
    rows = [["GUI", "Python", "default", "meaning"], ["---"] * 4]
    rows += [
        [spec.label, f"`{name}`", f"`{spec.default!r}`", spec.help]
        for name, spec in parameters.items()
    ]
    return f"\n## {title}\n\n" + "".join(f"| {' | '.join(row[not in_gui :])} |\n" for row in rows)


def page():
    text = INTRODUCTION
    for name, menu in MENU_NAMES.items():
        text += table(f"`{name}` (*{menu}*)", getattr(ovito_clustek, name)._parameters)
        text += LOADING * (name == "ClusTEKModifier")
    text += table("`run` and `analyze`", parameters_of(MethodSettings), False)
    text += table("`tune`", parameters_of(ObjectiveSettings), False)
    return text + table("`tune` by the score, and `ClusTEK`", parameters_of(SearchSettings), False)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
