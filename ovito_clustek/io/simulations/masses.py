"""Telling the masses that a file or a user gave from those that OVITO guessed.

OVITO gives a named type the mass of whichever element its name begins with. So in a mixture of
A and B, A weighs nothing and B is boron.
"""

import functools
import re

from ovito.data import Particles, ParticleType

_ELEMENT = re.compile(
    "A[cglmrstu]|B[aeikr]?|C[adeflmorsu]?|D|Dy|E[rsu]|F[emr]?|G[ade]|H[efgo]?|I[nr]?|Kr?|L[airu]"
    "|M[dgno]|N[abdeiop]?|Os?|P[abdmortu]?|R[abehnu]|S[bceimnr]?|T[abcehilm]|U|V|W|Xe|Yb?|Z[nr]"
)


def read_type_masses(particles: Particles) -> tuple[dict[int, float] | None, str]:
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
