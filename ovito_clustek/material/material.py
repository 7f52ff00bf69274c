"""What a frame is made of."""

from dataclasses import dataclass

from ..geometry.scales import Scales
from ..runtime.arrays import Array
from .chains import Chains
from .site_map import SiteMap

BONDS, MOLECULE_IDS, PARTICLE_IDS, DISTANCES = "bonds", "molecule IDs", "particle IDs", "distances"
GUESSES = PARTICLE_IDS, DISTANCES

_NOT_MEASURED = Scales(density=1.0, nearest=1.0, dimensions=3, count=0, is_guess=True)


@dataclass(frozen=True)
class Material:
    """Free atoms, chains or small molecules. The default stands for a frame left unexamined.

    Attributes
    ----------
    site_map : SiteMap, optional
        The backbones of the chains, or one site for each molecule. Without it, every particle is
        a site.
    source : str
        What the bonds came from.
    unclear : str
        Why the particles are none of the three kinds, as a sentence that ends in the remedy.
    has_whole_chains : bool
        There are chains, and the input has not cut pieces out of them.
    is_part : bool
        The particles seem to be a part of a larger system, such as its solid atoms.
    scales : Scales
        The density and spacing of all particles.
    identifiers, id_order, longest_bond
        What `follow` needs to know of the frame that `site_map` refers to.
    """

    site_map: SiteMap | None = None
    source: str = ""
    unclear: str = ""
    has_whole_chains: bool = False
    is_part: bool = False
    scales: Scales = _NOT_MEASURED
    identifiers: Array | None = None
    id_order: Array | None = None
    longest_bond: float = 0.0

    @property
    def chains(self) -> Chains | None:
        """The backbones, if the material is a polymer."""
        return self.site_map if isinstance(self.site_map, Chains) else None

    @property
    def is_guess(self) -> bool:
        """Whether the sites rest on less than bonds or molecule IDs."""
        return self.source in GUESSES

    @property
    def description(self) -> str:
        """The start of a sentence on what was recognised, and from what."""
        if self.site_map is None:
            return f"Recognised {self.scales.count:,} free atoms"
        if (chains := self.chains) is None:
            return f"Recognised {len(self.site_map.sites):,} small molecules from the {self.source}"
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
