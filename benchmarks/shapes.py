"""The comparison modifier against one surface construction by OVITO, at 900,000 atoms."""

import numpy as np
from ovito.modifiers import ConstructSurfaceModifier, ExpressionSelectionModifier

from ovito_clustek import AlphaShapeComparisonModifier, AtomCCAModifier, ClusTEKModifier

from .common import applying, race, show, tiled_data


def main() -> None:
    """Time equal labellings, whose shapes are built once, and ones that differ in every cluster."""
    data = applying(tiled_data(900_000), ClusTEKModifier(), AtomCCAModifier())()
    differing = applying(data, AtomCCAModifier(particle_threshold=0.55))()
    select = ExpressionSelectionModifier(expression="AtomCluster >= 0")
    surface = ConstructSurfaceModifier(
        radius=2, smoothing_level=0, identify_regions=True, only_selected=True
    )
    seconds = race(
        {
            "OVITO's surface construction": applying(data, select, surface),
            "comparison, default labels": applying(data, AlphaShapeComparisonModifier()),
            "comparison, every pair different": applying(differing, AlphaShapeComparisonModifier()),
        },
        3,
    )
    peer, nuclei = (
        next(iter(seconds.values())),
        np.sum(data.tables["clusters"]["Cluster Size"][...] >= 10),
    )
    rows = [[name, f"{own:.2f}", f"{own / peer:.1f}"] for name, own in seconds.items()]
    show(f"Alpha shapes of {nuclei} nuclei", ["job", "s", "times OVITO's time"], rows)


if __name__ == "__main__":
    main()
