"""Load this file into a Python script modifier of OVITO Pro. It needs ovito-clustek installed."""

import ovito_clustek


class Crystallinity(ovito_clustek.CrystallinityModifier):
    """OVITO wants the script itself to define the modifier's class."""
