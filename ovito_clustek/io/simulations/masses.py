"""The types' elements, and the masses that a file or a user gave as opposed to OVITO's guesses.

OVITO gives a named type the mass of whichever element its name begins with. So in a mixture of
A and B, A weighs nothing and B is boron.
"""

import functools
import re
from collections.abc import Mapping

import numpy as np
from ovito.data import Particles, ParticleType

from ...runtime.arrays import Array

_LARGEST_RESIDUE = 50
_ELEMENT = re.compile(
    "A[cglmrstu]|B[aeikr]?|C[adeflmorsu]?|D|Dy|E[rsu]|F[emr]?|G[ade]|H[efgo]?|I[nr]?|Kr?|L[airu]"
    "|M[dgno]|N[abdeiop]?|Os?|P[abdmortu]?|R[abehnu]|S[bceimnr]?|T[abcehilm]|U|V|W|Xe|Yb?|Z[nr]"
)


def read_type_names(particles: Particles) -> dict[int, str]:
    """Return the name of each type that has one."""
    stored = particles.particle_types
    return {kind.id: kind.name for kind in ([] if stored is None else stored.types) if kind.name}


def read_elements(particles: Particles, columns: Mapping[str, Array]) -> dict[int, str]:
    """Return the chemical symbol that each named type suggests, or else its name.

    In an organic molecule, a name such as Ca1, Cd2 or Ne is an element's letter and a place.
    """
    names = read_type_names(particles)
    residues, types = columns.get("Residue Identifier"), columns.get("Particle Type")
    for kind, name in names.items():
        if name[0] not in "HCNOSP" or name in ("Cl", "Si") or len(name) == 1:
            continue
        is_symbol = _ELEMENT.fullmatch(name) is not None
        if is_symbol and residues is not None and types is not None:
            first = int(np.argmax(types == kind))
            around = slice(max(first - _LARGEST_RESIDUE, 0), first + _LARGEST_RESIDUE)
            beside = types[around][residues[around] == residues[first]]
            is_symbol = not any(names.get(other) in ("C", "H") for other in beside.tolist())
        names[kind] = name if is_symbol else name[0]
    return names


def read_type_masses(
    particles: Particles, elements: Mapping[int, str]
) -> tuple[dict[int, float] | None, str]:
    """Return each type's mass, or None for equal weights, and a note on what was assumed."""
    stored = particles.particle_types
    types = [] if stored is None else list(stored.types)
    masses = {kind.id: kind.mass for kind in types}
    if any(kind.mass > 0 and kind.mass != _guessed_mass(kind.name) for kind in types):
        return masses, ""
    if len(types) < 2 or not any(masses.values()):
        return None, ""
    names = ", ".join(sorted(kind.name or str(kind.id) for kind in types)[:8])
    if all(_ELEMENT.fullmatch(kind.name) and kind.mass > 0 for kind in types):
        masses = {kind: _guessed_mass(element) for kind, element in elements.items()}
        names = ", ".join(sorted(set(elements.values()))[:8])
        return masses, f"The input gives no masses, so shapes are weighted by the elements {names}."
    return None, (
        f"The input gives no masses, and the types {names} are not all elements, so shapes weigh "
        "all particles equally. To weigh them, write 'mass' into the dump."
    )


@functools.cache
def _guessed_mass(name: str) -> float:
    if not name:
        return 0.0
    kind = ParticleType(name=name, id=1)
    kind.load_defaults()
    return float(kind.mass)
