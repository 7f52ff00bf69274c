"""Trajectories as other programs write them."""

import struct
import warnings

import numpy as np


def write_with_mdanalysis(path, samples, step=1000, time=2.0):
    """Write an xtc or trr file, whose frames are so many steps and picoseconds apart."""
    import MDAnalysis

    universe = MDAnalysis.Universe.empty(count := len(samples[0]), trajectory=True)
    with warnings.catch_warnings(action="ignore"), MDAnalysis.Writer(str(path), count) as writer:
        for n, sample in enumerate(samples):
            universe.atoms.positions = sample.positions
            universe.dimensions = [*sample.lengths, 90, 90, 90]
            universe.trajectory.ts.time = n * time
            universe.trajectory.ts.data["step"] = n * step
            writer.write(universe.atoms)
    return path


def write_dcd(path, samples, title, first_step, stride, step_time):
    """Write the header's numbers as given. Each program has its own title and unit of time."""
    counts = struct.pack("<9i", len(samples), first_step, stride, *[0] * 6)
    records = [
        b"CORD" + counts + struct.pack("<f10i", step_time, 1, *[0] * 8, 24),
        struct.pack("<i80s", 1, title.encode()),
        struct.pack("<i", len(samples[0])),
    ]
    for sample in samples:
        a, b, c = sample.lengths
        records.append(struct.pack("<6d", a, 0, b, 0, 0, c))
        records += [axis.astype("<f4").tobytes() for axis in sample.positions.T]
    path.write_bytes(b"".join((size := struct.pack("<i", len(r))) + r + size for r in records))
    return path


def pdb_text(sample, serial_of, partner_of=None, models=1, bonds=None):
    """Return a pdb file with one CRYST1 before all models, and the CONECT records after them."""
    lines = ["CRYST1" + "".join(f"{x:9.3f}" for x in sample.lengths) + "  90.00" * 3 + " P 1"]
    atoms = [
        f"HETATM{serial_of(n):>5}  C   MOL A{n // 40 % 10_000:4d}    {x:8.3f}{y:8.3f}{z:8.3f}"
        "  1.00  0.00           C"
        for n, (x, y, z) in enumerate(sample.positions.tolist(), 1)
    ]
    for model in range(models):
        lines += [f"MODEL {model + 1:8d}", *atoms, "ENDMDL"]
    bonds = sample.bonds if bonds is None else bonds
    partner_of = partner_of or serial_of
    for a, b in [] if bonds is None else np.unique(np.sort(bonds + 1), axis=0).tolist():
        lines.append(f"CONECT{partner_of(a):>5}{partner_of(b):>5}")
    return "\n".join([*lines, "END", ""])
