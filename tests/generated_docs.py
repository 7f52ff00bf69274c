"""The pages that follow from the code. To rewrite them: python -m tests.generated_docs"""

import ovito_clustek
from ovito_clustek.commands.tune import ObjectiveSettings
from ovito_clustek.core.parameters import parameters_of
from ovito_clustek.core.settings import FileSettings, MethodSettings, PolymorphSettings
from ovito_clustek.io.results.tables import CLUSTERS, EVENTS, FRAMES, tables_of
from ovito_clustek.io.results.watched import WatchSettings
from ovito_clustek.kinetics.results import FrontSettings, KineticsSettings, SeedingSettings
from ovito_clustek.measure.columns import (
    PART_LENGTHS,
    POLYMORPHS,
    SLAB_PROFILES,
    SLABS,
    STEM_LENGTHS,
    STEMS,
    WALLS,
    Measures,
)
from ovito_clustek.tuning.problems import SearchSettings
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
LOADING = "| Load settings from | `settings_file` | Fills in the controls from a file. |\n"


def table(title, parameters, in_gui=True):
    rows = "".join(
        f"| {f'{spec.label} | ' * in_gui}`{name}={spec.default!r}` | {spec.help} |\n"
        for name, spec in parameters.items()
    )
    header = (
        f"| {'GUI | ' * in_gui}Python, with the default | meaning |\n|{'---|' * (2 + in_gui)}\n"
    )
    return f"\n## {title}\n\n{header}{rows}"


def parameters_page():
    text, of_grid = INTRODUCTION, ovito_clustek.ClusTEKModifier._parameters
    for name, menu in MENU_NAMES.items():
        parameters = getattr(ovito_clustek, name)._parameters
        repeated = [key for key, spec in parameters.items() if of_grid.get(key) == spec]
        repeated *= name == "AtomCCAModifier"
        text += table(
            f"`{name}` (*{menu}*)", {k: v for k, v in parameters.items() if k not in repeated}
        )
        if repeated:
            text += f"\nIt shares {listed(repeated)} with `ClusTEKModifier`.\n"
        text += LOADING * (name == "ClusTEKModifier")
    of_run = parameters_of(MethodSettings, FileSettings, PolymorphSettings)
    text += table("`run` and `analyze`", of_run, False)
    text += table("`watch`", parameters_of(WatchSettings), False)
    text += table("`kinetics` and `analyze_kinetics`", parameters_of(KineticsSettings), False)
    text += table("`seeding` and `analyze_seeding`", parameters_of(SeedingSettings), False)
    text += table("`fronts` and `analyze_fronts`", parameters_of(FrontSettings), False)
    text += table("`tune`", parameters_of(ObjectiveSettings), False)
    return text + table(
        "The paper's search: `tune`, `ClusTEK`", parameters_of(SearchSettings), False
    )


def columns_page():
    text = (
        "# Columns of a run's tables\n\nLengths and times are in [the input's units]"
        "(limits.md#units). Later releases may add columns, so read them by name. Only an input "
        "with chains has the tables of lengths and the columns on [stems, folds and ties]"
        "(crystallites.md#stems-folds-ties-and-tails). Those are empty in a frame that has lost "
        "pieces of its chains. The counts of [lattices](materials.md#polymorphs) need "
        "`--polymorphs`, and the columns on [walls](materials.md#walls) a substrate in the first "
        "frame. The tables of [slabs](fronts.md) exist if some frame has one. In OVITO's tables, "
        "`stem_count` is `Stem Count`, and so on.\n"
    )
    rows = {
        FRAMES: "frame",
        CLUSTERS: "cluster and frame",
        EVENTS: "event",
        STEM_LENGTHS: "length and frame",
        PART_LENGTHS: "length and frame",
        SLABS: "frame that has a flat crystal",
        SLAB_PROFILES: "layer of such a frame",
    }
    for name, row in rows.items():
        text += f"\n## `{name}`: a row per {row}\n\n| column | unit | meaning |\n|---|---|---|\n"
        columns = tables_of(Measures(frozenset([STEMS, WALLS])))[name]
        for column in columns:
            meaning = column.meaning + titles([column])
            text += f"| {listed(column.headers)} | {column.unit} | {meaning} |\n"
        if counts := [
            c for c in tables_of(Measures(frozenset([POLYMORPHS, STEMS])))[name] if c not in columns
        ]:
            headers = listed(column.name for column in counts)
            text += (
                f"| {headers} | sites | The clustered sites of each lattice.{titles(counts)} |\n"
            )
    return text


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def titles(columns):
    """Name the columns in OVITO's tables, where that is not just their name in capitals."""
    pairs = [(getattr(column, "title", ""), column.name) for column in columns]
    others = [title for title, name in pairs if title and title != name.replace("_", " ").title()]
    return f" In OVITO: {listed(others)}." if others else ""


PAGES = {ROOT / "docs/parameters.md": parameters_page, ROOT / "docs/columns.md": columns_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
