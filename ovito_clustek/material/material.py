"""What a frame is made of."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.scales import Scales
from ..runtime.arrays import Array
from .chains import Chains
from .molecules import Molecules
from .site_map import SiteMap

BONDS, MOLECULE_IDS, PARTICLE_IDS, DISTANCES = "bonds", "molecule IDs", "particle IDs", "distances"
ELEMENTS, RIGID_BODIES = "elements' radii", "rigid bodies"
GUESSES = PARTICLE_IDS, DISTANCES, ELEMENTS

_DILUTE = 0.1
"""If a smaller share of the particles is polymer, the crystal of the solvent may be the subject."""
_NOT_MEASURED = Scales(density=1.0, nearest=1.0, dimensions=3, count=0, is_guess=True)


@dataclass(frozen=True)
class Material:
    """Free atoms, chains or small molecules. The default stands for a frame left unexamined.

    Attributes
    ----------
    site_map : SiteMap, optional
        The backbones of the chains, one site for each molecule, or the atoms that others lie on top
        of. Without it, every particle is a site.
    source : str
        What the bonds came from.
    unclear : str
        If the particles seem bonded, but not how, a sentence on that which ends in the remedy.
    hides_chains : bool
        Those bonds likely make chains whose crystal is missed among free atoms.
    network_count : int
        The atoms that are bonded into networks, as in graphite or a zeolite. Each is a site.
    has_whole_chains : bool
        There are chains, and the input has not cut pieces out of them.
    all_sites : SiteMap, optional
        Beside chains, a map that leaves no solvent or filler out.
    whole_molecules : SiteMap, optional
        If the chains are so short that they may pack as molecules, one site for each.
    notes : tuple of str
        What the user should know if an order parameter is computed on these sites.
    is_part : bool
        The particles seem to be a part of a larger system, such as its solid atoms.
    scales : Scales
        The density and spacing of all particles.
    identifiers, id_order, longest_bond, bond_count
        What `follow` needs to know of the frame that `site_map` refers to.
    alone : Material, optional
        If a substrate or unselected particles are left out, the same without their places.
    """

    site_map: SiteMap | None = None
    source: str = ""
    unclear: str = ""
    hides_chains: bool = False
    network_count: int = 0
    has_whole_chains: bool = False
    all_sites: SiteMap | None = None
    whole_molecules: SiteMap | None = None
    notes: tuple[str, ...] = ()
    is_part: bool = False
    scales: Scales = _NOT_MEASURED
    identifiers: Array | None = None
    id_order: Array | None = None
    longest_bond: float = 0.0
    bond_count: int | None = None
    alone: "Material | None" = None
    substrate_count: int = 0

    @property
    def chains(self) -> Chains | None:
        """The backbones, if the material is a polymer."""
        return self.site_map if isinstance(self.site_map, Chains) else None

    def mapped(self, change: Callable[[SiteMap], SiteMap]) -> "Material":
        """Return a copy in which every map of sites has undergone a `change`."""
        names = "site_map", "all_sites", "whole_molecules"
        maps: dict[str, Any] = {n: change(own) for n in names if (own := getattr(self, n))}
        return replace(self, **maps)

    @property
    def is_dilute(self) -> bool:
        """Whether there are chains, but only a few in much solvent."""
        chains = (self.alone or self).chains
        return chains is not None and chains.solvent_count > (1 - _DILUTE) * len(chains.site_of)

    @property
    def is_guess(self) -> bool:
        """Whether the sites rest on less than bonds or molecule IDs."""
        return (self.alone or self).site_map is not None and self.source in GUESSES

    @property
    def description(self) -> str:
        """The start of a sentence on what was recognised, and from what."""
        if self.alone:
            beside = f", beside a substrate of {self.substrate_count:,} particles"
            return self.alone.description + beside * bool(self.substrate_count)
        if self.site_map is None:
            return f"Recognised {self._atoms(self.scales.count)}"
        if isinstance(self.site_map, Molecules):
            sizes = np.bincount(self.site_map.site_of)
            count = int(np.count_nonzero(sizes > 1))
            atoms = f", and {self._atoms(len(sizes) - count)}" * (count < len(sizes))
            plural = "s" * (count > 1)
            return f"Recognised {count:,} small molecule{plural} from the {self.source}{atoms}"
        if (chains := self.chains) is None:
            return (
                f"Recognised {self._atoms(len(self.site_map.sites))}, with "
                f"{self.site_map.side_count:,} particles that lie on top of them"
            )
        shortest, longest = chains.lengths.min(), chains.lengths.max()
        length = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
        noun = "ring" if chains.is_ring.all() else "chain"
        plural = "s" if len(chains.is_ring) > 1 else ""
        others = {
            "side atoms": chains.side_count,
            "particles of solvent or filler": chains.solvent_count,
        }
        parts = [f"{count:,} {name}" for name, count in others.items() if count]
        return (
            f"Recognised {len(chains.is_ring):,} {noun}{plural} of {length} sites from the "
            f"{self.source}{', with ' if parts else ''}{' and '.join(parts)}"
        )

    def _atoms(self, count: int) -> str:
        """Describe the `count` atoms that are sites of their own."""
        if self.unclear:
            return f"{count:,} particles with no clear bonds"
        free = count - self.network_count
        parts = {"atoms in a bonded network": self.network_count, "free atoms": free}
        named = [f"{number:,} {name}" for name, number in parts.items() if number]
        return " and ".join(named) or "no particles"
