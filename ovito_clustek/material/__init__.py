"""What the particles form: free atoms, chains or small molecules.

`recognise` examines one frame and returns its `Material`. `follow` carries that over to another
frame of the same trajectory. No other code asks what the sites are, or whether chains are whole.
"""

from .following import follow
from .material import Material
from .recognition import recognise

__all__ = ["Material", "follow", "recognise"]
