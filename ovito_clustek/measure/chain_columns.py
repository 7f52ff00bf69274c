"""The columns that only an input with chains has."""

from .column import Measure

STEMS = "stems"

OF_CLUSTERS = [
    Measure(
        "chain_axis", "Its stems' direction, as a unit vector. NaN if they point several ways.",
        "", ("X", "Y", "Z"),
        title="Chain Axis", topic=STEMS, compute=lambda result: result.morphology.axes,
    ),
    Measure(
        "stem_count", "The number of its stems.",
        title="Stem Count", topic=STEMS, compute=lambda result: result.morphology.stem_counts,
    ),
    Measure(
        "stem_length", "Their mean length, or NaN with none.", "sites",
        title="Stem Length", topic=STEMS, compute=lambda result: result.morphology.stem_lengths,
    ),
    Measure(
        "thickness", "Their mean extent along the axis, from first site to last.", "length",
        title="Thickness", topic=STEMS, compute=lambda result: result.morphology.thicknesses,
    ),
    Measure(
        "width", "The diameter of a cylinder about the axis with their second moment.", "length",
        title="Width", topic=STEMS, compute=lambda result: result.morphology.widths,
    ),
    Measure(
        "chain_count", "The chains that have a stem in it.",
        title="Chain Count", topic=STEMS, compute=lambda result: result.morphology.chain_counts,
    ),
    Measure(
        "fold_count", "The number of its folds.",
        title="Fold Count", topic=STEMS, compute=lambda result: result.morphology.fold_counts,
    ),
]  # fmt: skip

OF_FRAME = [
    Measure(
        "stem_count", "The stems of all clusters.",
        topic=STEMS, compute=lambda result: int(result.morphology.stem_counts.sum()),
    ),
    Measure(
        "fold_count", "The stretches of chain that turn back into their own crystallite.",
        topic=STEMS, compute=lambda result: int(result.morphology.fold_counts.sum()),
    ),
    Measure(
        "tie_count", "All other stretches between two stems.",
        topic=STEMS, compute=lambda result: result.morphology.tie_count,
    ),
    Measure(
        "tail_count", "Those between a stem and a chain's end.",
        topic=STEMS, compute=lambda result: result.morphology.tail_count,
    ),
]  # fmt: skip
