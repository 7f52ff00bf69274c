"""`CIndexModifier`: the crystallinity index from positions and chains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ovito.data import DataCollection

from ..compiled import Array
from ..errors import ClusTEKError
from ..geometry.box import Box
from ..geometry.scales import measure_scales
from ..io.ovito_data import naming_particles, read_column, read_geometry
from ..order.c_index import choose_sigma, compute_descriptors
from ..order.c_index_model import DESCRIPTORS, POLYETHYLENE, Model
from ..settings import CIndexSettings
from ..topology.chains import Chains
from .controls import with_controls
from .writing import write_attributes, write_property

_PROPERTIES = {"entropy": "Pair Entropy", "q6": "q6", "p2": "p2"}


class CIndexModifier(with_controls(CIndexSettings)):  # type: ignore[misc]
    """Compute the C-index of united-atom polyethylene: 0 in the melt and 1 in the crystal.

    Writes the particle properties `C-index`, `Pair Entropy`, `q6` and `p2`, and the attributes
    `CIndex.sigma` and `CIndex.undefined_count`. Near a free surface the C-index is NaN.
    """

    def modify(self, data: DataCollection, **kwargs: Any) -> Iterator[str | float]:
        """Work on one frame. OVITO calls this, and shows what it yields as progress."""
        settings = CIndexSettings.taken_from(self)
        model = (
            Model.load(settings.coefficients_file) if settings.coefficients_file else POLYETHYLENE
        )
        positions, box = read_geometry(data)
        yield "C-index: computing descriptors"
        if len(positions):
            named = {name: getattr(settings, f"{name}_property") for name in DESCRIPTORS}
            found = {
                name: read_column(data, column).astype(float)
                for name, column in named.items()
                if column
            }
        else:
            found = dict.fromkeys(DESCRIPTORS, np.empty(0))
        sigma = settings.sigma
        if len(found) < len(DESCRIPTORS):
            if box.dimensions == 2:
                raise ClusTEKError("The C-index is defined in 3D. Use another order parameter.")
            with naming_particles(data, positions):
                scales = measure_scales(positions, box)
            needs_chains = "p2" not in found or not sigma
            chains = _read_chains(data, positions, box, scales.nearest) if needs_chains else None
            sigma = choose_sigma(sigma, chains, scales.density)
            for name, values in compute_descriptors(positions, box, chains, sigma, dict(found)):
                found[name] = values
                yield len(found) / 6  # The entropy comes last, and takes half the time.
        c_index = model(found)
        write_property(data, "C-index", c_index)
        for name, values in found.items():
            write_property(data, _PROPERTIES[name], values)
        write_attributes(
            data, "CIndex", {"sigma": sigma, "undefined_count": int(np.isnan(c_index).sum())}
        )
        yield 1.0


def has_chains(data: DataCollection) -> bool:
    """Tell whether the input says anything of which particles belong together."""
    return _has_bonds(data) or "Molecule Identifier" in data.particles


def _has_bonds(data: DataCollection) -> bool:
    return data.particles.bonds is not None and data.particles.bonds.count > 0


def _read_chains(data: DataCollection, positions: Array, box: Box, nearest: float) -> Chains:
    if _has_bonds(data):
        return Chains.from_bonds(positions, box, data.particles.bonds.topology)
    columns = {"Molecule Identifier": "molecule IDs", "Particle Identifier": "particle IDs"}
    if missing := [words for name, words in columns.items() if name not in data.particles]:
        raise ClusTEKError(
            f"The C-index needs chains, but the input has no bonds and no {' or '.join(missing)}. "
            "Write 'id mol' into the LAMMPS dump, or load the bonds from the data file."
        )
    molecules, identifiers = (np.asarray(data.particles[name]) for name in columns)
    return Chains.from_molecules(positions, box, molecules, identifiers, nearest)
