"""Find crystal nuclei in particle simulations, in OVITO or on plain arrays.

The names in `__all__` are the public interface. Each is imported when first used, so the array
functions never load OVITO.
"""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

_HOMES = {
    "Agreement": "tuning.agreement",
    "AlphaShapeComparisonModifier": "plugin.comparison",
    "Analyzer": "pipeline.arrays",
    "AtomCCAModifier": "plugin.atoms",
    "AtomSettings": "core.settings",
    "CIndexModifier": "plugin.cindex",
    "Box": "geometry.box",
    "ClusTEK": "tuning.estimator",
    "ClusTEKError": "core.messages",
    "ClusTEKModifier": "plugin.clustek",
    "ClusTEKWarning": "core.notes",
    "Clustering": "cluster.clustering",
    "CrystallinityModifier": "plugin.crystallinity",
    "MorphologyModifier": "plugin.morphology",
    "PolymorphModifier": "plugin.polymorphs",
    "Settings": "core.settings",
    "Shapes": "geometry.shapes",
    "TrackClustersModifier": "plugin.tracks",
    "TrackedClusters": "pipeline.arrays",
    "analyze": "commands.run",
    "analyze_fronts": "commands.fronts",
    "analyze_kinetics": "commands.kinetics",
    "analyze_seeding": "commands.seeding",
    "cluster_atoms": "pipeline.arrays",
    "cluster_field": "pipeline.arrays",
    "compare_labels": "tuning.agreement",
    "compare_results": "commands.compare",
    "finish_watch": "commands.finish",
    "render_snapshot": "report.snapshot",
    "watch": "commands.watch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
