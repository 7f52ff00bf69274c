"""Where each cluster is, and how far it extends."""

import numpy as np

from .column import Measure

CENTER = Measure(
    "com", "The centre of mass, inside the box.", "length", ("X", "Y", "Z"),
    title="Center of Mass", switches=("compute_com",), compute=lambda result: result.shapes.centers,
)  # fmt: skip
RADIUS = Measure(
    "radius_of_gyration", "The square root of the gyration tensor's trace.", "length",
    title="Radius of Gyration", switches=("compute_gyration",),
    compute=lambda result: result.shapes.radii_of_gyration,
)  # fmt: skip
TENSOR = Measure(
    "gyration", "The mass-weighted mean of r r about the centre.", "length²",
    ("XX", "YY", "ZZ", "XY", "XZ", "YZ"),
    title="Gyration Tensor", switches=("compute_gyration",),
    compute=lambda result: result.shapes.gyration_tensors,
)  # fmt: skip
PERCOLATING = Measure(
    "percolating", "1 if it touches its own image. What depends on that direction is then NaN.",
    title="Percolating", switches=("compute_com", "compute_gyration", "unwrap_particles"),
    compute=lambda result: result.shapes.percolating.astype(np.int32),
)  # fmt: skip
