"""Small particle systems with known clusters, as arrays, as OVITO data and as files."""

import functools
import re

import numpy as np

from ovito_clustek import Box, ClusTEKError

PIPELINE_ERRORS = ClusTEKError, RuntimeError
"""Older versions of OVITO wrap the error of a modifier."""


def lattice(*shape, jitter=0.08, seed=0):
    """Return particles one unit apart, a little disordered, that fill a box of `shape`."""
    points = np.indices(shape).reshape(len(shape), -1).T + 0.5
    return points + np.random.default_rng(seed).uniform(-jitter, jitter, points.shape)


def in_balls(points, lengths, *balls):
    """Return 0.9 within any of the periodic balls (centre, radius), and 0.05 elsewhere."""
    values = np.full(len(points), 0.05)
    for center, radius in balls:
        offsets = (points - center + np.divide(lengths, 2)) % lengths - np.divide(lengths, 2)
        values[np.linalg.norm(offsets, axis=1) < radius] = 0.9
    return values


def three_nuclei():
    """Return positions, values, box and labels. The largest crosses all three boundaries."""
    lengths, points = (24, 20, 18), lattice(24, 20, 18)
    balls = ((0.7, 19.5, 0.4), 4.6), ((12, 10, 9), 3.4), ((12.3, 0.2, 15), 2.3)
    labels = np.full(len(points), -1)
    for label, ball in enumerate(balls):
        labels[in_balls(points, lengths, ball) > 0.5] = label
    return points, np.where(labels < 0, 0.05, 0.9), Box(lengths), labels


def random_box(rng, dimensions, low=0.7, high=9.0):
    """Return a tilted box, perhaps thin, with a random mix of periodic axes."""
    vectors = np.diag(rng.uniform(low, high, dimensions))
    vectors += np.tril(rng.uniform(-0.5, 0.5, (dimensions,) * 2), -1) * np.diag(vectors)
    return Box(vectors, rng.uniform(-20, 20, dimensions), rng.random(dimensions) < 0.7)


def scattered(rng, box, count):
    d = box.dimensions
    return box.origin[:d] + rng.random((count, d)) @ box.vectors[:d, :d]


def blotchy(rng, points, box):
    """Return values with smooth highs, sharp noise and exact zeros."""
    d = box.dimensions
    fractions = (points - box.origin[:d]) @ np.linalg.inv(box.vectors[:d, :d])
    waves = np.sin(2 * np.pi * fractions @ rng.integers(-2, 3, (d, 4)) + rng.uniform(0, 6, 4))
    return np.clip(0.2 + 0.2 * waves.sum(axis=1) + rng.normal(0, 0.15, len(points)), 0, 1)


def as_data(points, values, box, **properties):
    from ovito.data import DataCollection

    data = DataCollection()
    if box is not None:
        cell = data.create_cell(np.column_stack([box.vectors.T, box.origin]), box.periodic.tolist())
        cell.is2D = box.dimensions == 2
    particles = data.create_particles(count=len(points))
    particles.create_property("Position", data=np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))
    for name, column in {"c_index": values, **properties}.items():
        if column is not None:
            particles.create_property(name, data=column)
    return data


def imported(path, **options):
    """Say that there are many frames, which OVITO may overlook once it has rendered."""
    from ovito.io import import_file

    return import_file(path, multiple_frames=True, **options)


def pipeline_on(path, *modifiers):
    pipeline = imported(path)
    pipeline.modifiers.extend(modifiers)
    return pipeline


def pipeline_of(data, *modifiers):
    from ovito.pipeline import Pipeline, StaticSource

    pipeline = Pipeline(source=StaticSource(data=data))
    pipeline.modifiers.extend(modifiers)
    return pipeline


def computed(data, *modifiers):
    return pipeline_of(data, *modifiers).compute()


def dump_text(points, values, box, step=0, identifiers=None, names="x y z c_Cindex"):
    """Return one frame as LAMMPS writes it. The box's vectors must be lower triangular."""
    (lx, _, _), (xy, ly, _), (xz, yz, lz) = box.vectors
    x, y, z = box.origin
    flags = " ".join("pp" if wraps else "ff" for wraps in box.periodic)
    identifiers = np.arange(1, len(points) + 1) if identifiers is None else identifiers
    lines = [
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(points)}",
        f"ITEM: BOX BOUNDS xy xz yz {flags}",
        f"{x + min(0, xy, xz, xy + xz)} {x + lx + max(0, xy, xz, xy + xz)} {xy}",
        f"{y + min(0, yz)} {y + ly + max(0, yz)} {xz}\n{z} {z + lz} {yz}",
        f"ITEM: ATOMS id {names}",
    ]
    rows = np.column_stack([points, values])
    line = "%s" + " %.8g" * rows.shape[1]
    lines += [line % (name, *row) for name, row in zip(identifiers, rows.tolist(), strict=True)]
    return "\n".join(lines) + "\n"


HISTORY = [
    [((5, 5, 5), 3.2)],
    [((5, 5, 5), 3.4), ((13, 5, 5), 2.2)],
    [((5, 5, 5), 3.4), ((13, 5, 5), 2.4), ((22, 5, 5), 1.8)],
    [((5, 5, 5), 3.4), ((13, 5, 5), 2.4), ((9, 5, 5), 2.0)],
    [((5, 5, 5), 3.4), ((13, 5, 5), 2.4), ((9, 5, 5), 2.0), ((22, 5, 5), 1.8)],
    [((5, 5, 5), 2.4), ((13, 5, 5), 3.2)],
    *[[((5, 5, 5), 2.4), ((13, 5, 5), 3.2)]] * 3,
]
HISTORY_EVENTS = [
    ["0", "0", "birth", "0", ""],
    ["1", "100", "birth", "1", ""],
    ["2", "200", "birth", "2", ""],
    ["3", "300", "merge", "1", "0"],
    ["5", "500", "split", "3", "0"],
    ["5", "500", "death", "2", ""],
]
HISTORY_TRACKS = [[0], [0, 1], [0, 1, 2], [0], [0, 2], *[[0, 3]] * 4]


def xyz_frames():
    """Return the frames of `HISTORY` in the extended XYZ format, with IDs and no timesteps."""
    points, frames = lattice(28, 10, 10), []
    comment = 'Lattice="28 0 0 0 10 0 0 0 10" Properties=id:I:1:pos:R:3:c_index:R:1'
    for balls in HISTORY:
        rows = np.column_stack([points, in_balls(points, (28, 10, 10), *balls)]).round(4).tolist()
        lines = [f"{n} {x} {y} {z} {value}" for n, (x, y, z, value) in enumerate(rows, 1)]
        frames.append("\n".join([str(len(points)), comment, *lines, ""]))
    return frames


def retimed(frames, timesteps):
    """Return the texts of frames with other timesteps."""
    return [
        re.sub(r"TIMESTEP\n\d+", f"TIMESTEP\n{timestep}", frame)
        for frame, timestep in zip(frames, timesteps, strict=True)
    ]


def history_frames(box_at=lambda frame: Box([28, 10, 10])):
    """Return the text of each frame of `HISTORY`, with the atoms in a new order every time."""
    return list(_history_frames(box_at))


@functools.cache
def _history_frames(box_at):
    points, frames = lattice(28, 10, 10), []
    for frame, balls in enumerate(HISTORY):
        order, box = np.random.default_rng(frame).permutation(len(points)), box_at(frame)
        values, moved = (
            in_balls(points, (28, 10, 10), *balls),
            box.wrap(points * box.vectors[0, 0] / 28),
        )
        frames.append(dump_text(moved[order], values[order], box, 100 * frame, order + 1))
    return frames
