"""The samples, the published reference data, and generated point sets.

`CLUSTEK_DATA` names a folder with the paper's `pe9k.dump`, `tmid_sorted.txt`, `aggregation.csv`,
`R15.csv` and `s_set1.csv`. Its subfolder `points/` holds Tomas Barton's 21 sets. Its subfolder
`public/` holds these files, from the repositories on GitHub beside them:

    cg_polyethylene.lammpstrj, cg_polyethylene_start.lammps
                                             YiyangLi-0/Identify_Crystalline_Phases_in_Polymer
    metal_nucleus.dump, metal_liquid.dump    pyscal/pyscal
    ice_cubic.lammpstrj                      d-SEAMS/seams-core
    ice_and_water.gro                        GMPavanLab/dynsight
    nematic_5cb.gro                          hsidky/atomistic_elastics
    simple_cubic.gsd, fcc.pdb, p3ht.gsd      cmelab/GIXStapose
    colloids.gsd                             Sehee-Yang/Fractional-crystallization
    polypropylene_crystal.lammps             Omid-Eghlidos/kde
    hot_bcc.dump                             LLNL/graphite
    thf_hydrate.lammpstrj                    d-SEAMS/seams-core
    framework.data                           peteboyd/lammps_interface
    gete_glass.xyz                           MotokiShiga/sova-cui

Its subfolder `cases/` holds `drawn_melt.dump.xz`, a stretched polyethylene melt that crystallises.
"""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from sklearn import datasets

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CLUSTEK_DATA", ROOT.parent / "shared/data"))

POLYETHYLENE = ROOT / "sample_data/polyethylene.dump.gz"
LENNARD_JONES = ROOT / "sample_data/lennard_jones.dump.gz"
DEMO = ROOT / "ovito_clustek/demo.dump.gz"
Q6 = {"input_property": "q6", "start_value": 0.2, "end_value": 0.5}

PAPER_GRIDS = {"aggregation": ((19, 16), 3), "R15": ((26, 26), 3), "s_set1": ((34, 34), 5)}


def reference_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not ours to ship: set CLUSTEK_DATA to a folder that has it.")
    return DATA / name


def labelled_points(name):
    with reference_file(f"{name}.csv").open() as file:
        rows = np.array(list(csv.reader(file))[1:])
    return rows[:, :-1].astype(float), np.unique(rows[:, -1], return_inverse=True)[1]


def generated_sets(seed):
    """Return point sets and their true labels, by name."""
    rng = np.random.default_rng(seed)

    def blobs(count, centers, widths=1.0):
        return datasets.make_blobs(count, centers=centers, cluster_std=widths, random_state=seed)

    clean, labels = blobs(2000, [[0, 0], [8, 0], [0, 8], [9, 9], [16, 4]])
    slanted, stripes = blobs(1500, [[-9, -5], [-4.5, 0], [2, 0.5]])
    return {
        "touching blobs": blobs(2000, [[0, 0], [5, 0], [2.5, 4.3], [12, 3], [12, 8.5]]),
        "rings": datasets.make_circles(2000, factor=0.45, noise=0.05, random_state=seed),
        "moons": datasets.make_moons(1500, noise=0.06, random_state=seed),
        "uneven density": blobs(
            [1500, 400, 200, 600], [[0, 0], [10, 0], [0, 10], [12, 12]], [1, 0.5, 1.1, 1.8]
        ),
        "noise": (np.r_[clean, rng.uniform(-5, 20, (300, 2))], np.r_[labels, [-1] * 300]),
        "3D": blobs(5000, np.indices((2, 2, 2)).reshape(3, -1).T * 7 + rng.normal(0, 0.4, (8, 3))),
        "parallel stripes": (slanted @ [[0.6, -0.6], [-0.4, 0.8]], stripes),
        "50,000 points": blobs(50_000, np.indices((4, 3)).reshape(2, -1).T * 6.5),
    }


def public_point_sets():
    """Return the labelled sets of Tomas Barton's collection, by name."""
    paths = sorted(reference_file("points").glob("*.csv"))
    return {path.stem: labelled_points(f"points/{path.stem}") for path in paths}
