"""What the particles form: free atoms, chains or small molecules.

`Subject` says which of a frame's particles are studied, and `material_of` what those form. No other
code asks what the sites are, or whether chains are whole.
"""

from .following import follow
from .material import Material
from .recognition import recognise
from .subject import Subject, material_of

__all__ = ["Material", "Subject", "follow", "material_of", "recognise"]
