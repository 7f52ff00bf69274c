"""A whole run against OVITO's reading alone, on frames of 180,000 atoms."""

import os
import tempfile
from pathlib import Path

import numpy as np

from ovito_clustek import analyze
from tests.systems import dump_text, imported

from .common import measured, race, show, tiled


def write_frames(path: Path) -> None:
    """Write 40 frames in which the atoms jiggle and their values flicker."""
    (points, values, box, molecules), rng = tiled(180_000), np.random.default_rng(0)
    with path.open("w") as file:
        for frame in range(40):
            moved = (points + rng.normal(0, 0.02, points.shape)).round(4)
            noisy = np.clip(values + rng.normal(0, 0.02, len(values)), 0, 1).round(4)
            file.write(
                dump_text(
                    np.c_[molecules, moved], noisy, box, 1000 + frame, names="mol x y z c_index"
                )
            )


def read(path: Path) -> None:
    """Open the file and load every frame."""
    for _ in imported(path).frames:
        pass


def main(folder: Path) -> None:
    """Time 40 frames, then measure 400: the same file ten times over."""
    write_frames(path := folder / "part0.dump")
    for copy in range(1, 10):
        # Other timesteps, or the copies would count as repeats.
        text = path.read_bytes().replace(b"TIMESTEP\n10", b"TIMESTEP\n1%d" % copy)
        (folder / f"part{copy}.dump").write_bytes(text)
    options = {"output": folder / "out", "pictures": False, "overwrite": True}
    rows = []
    for frames, source, rounds in ((40, path, 11), (400, folder / "part*.dump", 1)):
        files = sorted(folder.glob(source.name))
        seconds = race(
            {
                "OVITO, reading alone": lambda files=files: [read(file) for file in files],
                "`analyze`": lambda source=source: analyze(source, **options),
                "`analyze`, workers by the pace": lambda source=source: analyze(
                    source, workers=None, **options
                ),
                "`analyze`, two workers": lambda source=source: analyze(
                    source, workers=2, **options
                ),
            },
            rounds,
        )
        peer = next(iter(seconds.values()))
        rows += [[frames, name, f"{own:.1f}", f"{own / peer:.2f}"] for name, own in seconds.items()]
    show(
        f"Frames of 180,000 atoms, on {os.cpu_count()} cores",
        ["frames", "job", "s", "times the reading"],
        rows,
    )
    flags = "--output", folder / "out", "--overwrite", "--no-pictures", "--workers", 1
    peaks = [measured("run", source, *flags)[1] for source in (path, folder / "part*.dump")]
    show("Peak memory of `ovito-clustek run`", ["40 frames (MiB)", "400 frames (MiB)"], [peaks])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
