"""When a frame is, and how large: what a rate is counted per."""

from .column import Measure

TIME = Measure(
    "time", "Empty if the input has none. LAMMPS writes it with `dump_modify time yes`.", "time",
    compute=lambda result: result.frame.time,
)  # fmt: skip
VOLUME = Measure(
    "volume", "The box's volume, or in 2D its area. Empty if the input has no box.", "length³",
    compute=lambda result: result.frame.box.volume if result.frame.has_cell else None,
)  # fmt: skip
