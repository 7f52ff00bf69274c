"""Load this file into a Python script modifier of OVITO Pro. It needs ovito-clustek installed."""

import ovito_clustek


class Polymorph(ovito_clustek.PolymorphModifier):
    """OVITO wants the script itself to define the modifier's class."""
