"""Write `crystal.data`: 512 all-trans C40 chains on a hexagonal lattice, in LJ units."""

from pathlib import Path

import numpy as np

LENGTH, COLUMNS, LAYERS = 40, 16, 2
DENSITY, BOND, ANGLE, END_GAP = 2.14, 0.392, np.radians(114), 0.7


def chains() -> tuple[np.ndarray, np.ndarray]:
    """Return the positions, shape (chains, LENGTH, 3), and the box's edge lengths."""
    rng = np.random.default_rng(1)
    rise, swing = BOND * np.sin(ANGLE / 2), BOND * np.cos(ANGLE / 2)
    period = LENGTH * rise + END_GAP
    spacing = np.sqrt(LENGTH / (DENSITY * period) * 2 / np.sqrt(3))
    row_gap = spacing * np.sqrt(3) / 2
    step = np.arange(LENGTH)
    result = []
    for row, column in np.ndindex(COLUMNS, COLUMNS):
        turn, lift = rng.uniform(0, np.pi), rng.uniform(0, period)
        zigzag = np.outer(swing * (step % 2 - 0.5), [np.cos(turn), np.sin(turn), 0])
        for layer in range(LAYERS):
            start = [(column + row % 2 / 2) * spacing, row * row_gap, lift + layer * period]
            result.append(start + zigzag + np.outer(step, [0, 0, rise]))
    return np.array(result), np.array([COLUMNS * spacing, COLUMNS * row_gap, LAYERS * period])


def main() -> None:
    """Write the LAMMPS data file into the working folder."""
    positions, edges = chains()
    count = len(positions)
    terms = {"bonds": 2, "angles": 3, "dihedrals": 4}
    lines = ["All-trans C40 chains", "", f"{count * LENGTH} atoms", "2 atom types"]
    for name, span in terms.items():
        lines += [f"{count * (LENGTH - span + 1)} {name}", f"1 {name[:-1]} types"]
    lines += [f"0 {edge} {axis}lo {axis}hi" for edge, axis in zip(edges, "xyz", strict=True)]
    lines += ["", "Atoms # molecular", ""]
    for index, (x, y, z) in enumerate(positions.reshape(-1, 3)):
        kind = 2 if index % LENGTH in (0, LENGTH - 1) else 1
        lines.append(f"{index + 1} {index // LENGTH + 1} {kind} {x:.5f} {y:.5f} {z:.5f}")
    for name, span in terms.items():
        lines += ["", name.capitalize(), ""]
        firsts = [i + 1 for i in range(count * LENGTH) if i % LENGTH <= LENGTH - span]
        for number, first in enumerate(firsts, start=1):
            lines.append(f"{number} 1 " + " ".join(str(first + k) for k in range(span)))
    Path("crystal.data").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
