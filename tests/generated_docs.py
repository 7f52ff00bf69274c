"""The pages that follow from the code. To rewrite them: python -m tests.generated_docs"""

import ovito_clustek
from ovito_clustek.io.results.run_tables import CLUSTERS, EVENTS, FRAMES, STEM_LENGTHS, tables_of
from ovito_clustek.kinetics.settings import KineticsSettings, SeedingSettings
from ovito_clustek.measure import POLYMORPHS, STEMS, Measures
from ovito_clustek.points.settings import SearchSettings
from ovito_clustek.settings import (
    FileSettings,
    MethodSettings,
    ObjectiveSettings,
    PolymorphSettings,
)
from ovito_clustek.settings.parameters import parameters_of
from ovito_clustek.settings.watching import WatchSettings
from tests.datasets import ROOT

INTRODUCTION = """# Parameters

The Python name is the keyword of a modifier, of `analyze` and of `Settings`, and the key in a
settings file. The flag is the same with hyphens: `cell_size` is `--cell-size`. Each command's
`--help` lists its flags. For `run` those are the everyday ones, and `--help-all` lists the rest.
"""

MENU_NAMES = {
    "ClusTEKModifier": "ClusTEK",
    "AtomCCAModifier": "ClusTEK: atom-based clusters",
    "CrystallinityModifier": "ClusTEK: crystallinity",
    "CIndexModifier": "ClusTEK: C-index",
    "MorphologyModifier": "ClusTEK: morphology",
    "PolymorphModifier": "ClusTEK: polymorphs",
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


def parameters_page():
    text = INTRODUCTION
    for name, menu in MENU_NAMES.items():
        text += table(f"`{name}` (*{menu}*)", getattr(ovito_clustek, name)._parameters)
        text += LOADING * (name == "ClusTEKModifier")
    of_run = parameters_of(MethodSettings, FileSettings, PolymorphSettings)
    text += table("`run` and `analyze`", of_run, False)
    text += table("`watch`", parameters_of(WatchSettings), False)
    text += table("`kinetics` and `analyze_kinetics`", parameters_of(KineticsSettings), False)
    text += table("`seeding` and `analyze_seeding`", parameters_of(SeedingSettings), False)
    text += table("`tune`", parameters_of(ObjectiveSettings), False)
    return text + table(
        "The paper's search: `tune`, `ClusTEK`", parameters_of(SearchSettings), False
    )


def columns_page():
    text = (
        "# Columns of a run's tables\n\nLengths and times are in [the input's units]"
        "(limits.md#units). Later releases may add columns, so read them by name. Only an input "
        "with chains has `stem_lengths.csv` and the columns on [stems, folds and ties]"
        "(crystallites.md#stems-folds-ties-and-tails). Those are empty in a frame that has lost "
        "pieces of its chains. The counts of [lattices](materials.md#polymorphs) need "
        "`--polymorphs`.\n"
    )
    rows = {
        FRAMES: "frame",
        CLUSTERS: "cluster and frame",
        EVENTS: "event",
        STEM_LENGTHS: "length and frame",
    }
    for name, row in rows.items():
        text += f"\n## `{name}`: a row per {row}\n\n| column | unit | meaning |\n|---|---|---|\n"
        for column in tables_of(Measures(frozenset([STEMS, POLYMORPHS])))[name]:
            headers = ", ".join(f"`{header}`" for header in column.headers)
            title = f" In OVITO: `{column.title}`." if getattr(column, "title", "") else ""
            text += f"| {headers} | {column.unit} | {column.meaning}{title} |\n"
    return text


PAGES = {ROOT / "docs/parameters.md": parameters_page, ROOT / "docs/columns.md": columns_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
