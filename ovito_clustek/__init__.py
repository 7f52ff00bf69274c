"""Find crystal nuclei in particle simulations, in OVITO or on plain arrays.

The names in `__all__` are the public interface. Each is imported when first used, so the array
functions never load OVITO.
"""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

_HOMES = {
    "Agreement": "validation.agreement",
    "AlphaShapeComparisonModifier": "plugin.comparison",
    "Analyzer": "analyzer",
    "AtomCCAModifier": "plugin.atoms",
    "AtomSettings": "settings",
    "CIndexModifier": "plugin.cindex",
    "Box": "geometry.box",
    "ClusTEK": "points.estimator",
    "ClusTEKError": "errors",
    "ClusTEKModifier": "plugin.clustek",
    "ClusTEKWarning": "errors",
    "Clustering": "cluster.clustering",
    "CrystallinityModifier": "plugin.crystallinity",
    "MorphologyModifier": "plugin.morphology",
    "PolymorphModifier": "plugin.polymorphs",
    "Settings": "settings",
    "Shapes": "geometry.shapes",
    "TrackClustersModifier": "plugin.tracks",
    "TrackedClusters": "analyzer",
    "analyze": "workflows.run.command",
    "analyze_kinetics": "workflows.kinetics",
    "analyze_seeding": "workflows.seeding",
    "cluster_atoms": "array_functions",
    "cluster_field": "array_functions",
    "compare_labels": "validation.agreement",
    "finish_watch": "workflows.watch.killed",
    "render_snapshot": "report.snapshot",
    "watch": "workflows.watch.command",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
