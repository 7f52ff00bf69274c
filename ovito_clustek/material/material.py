"""What a frame is made of, how that follows from its bonds, and whether parts are missing.

Gaps in the IDs alone say little. A dump of the carbons has them, and so has a system from which
whole molecules were deleted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import Array, ClusTEKError
from ..core.arrays import spread_sample
from ..core.messages import how_to_give_a_box
from ..core.notes import Note
from ..geometry.nearest import nearest_neighbors
from ..geometry.scales import FEWEST_TO_JUDGE, Scales, whole_count
from .backbones import classified, find_backbones
from .bonds import Graph
from .frame import Frame, kinds_of, molecules_of
from .molecules import (
    LARGEST_MOLECULE,
    LONGEST_SMALL,
    find_molecules,
    groups_of,
    with_solvent,
    with_virtual_sites,
)
from .sites import Chains, Molecules, SiteMap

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
    notes : tuple of Note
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
    notes: tuple[Note, ...] = ()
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
        """Return a copy in which `change` has been applied to every map of sites."""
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
        """Whether the sites were guessed from the numbering, the distances or the elements."""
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


_LONGEST_MOLECULE = 40
"""In backbone sites. Few drugs and dyes are longer."""


def material_from(frame: Frame, bonds: Array, source: str) -> Material:
    """Return the chains that the bonds make, or else the small molecules, or else free atoms."""
    bonds = with_virtual_sites(frame, bonds)
    chains = find_backbones(frame, bonds)
    chains = chains and classified(frame, chains)
    if chains and not chains.is_plain and chains.lengths.max() <= LONGEST_SMALL:  # As in a drug.
        chains = None
    is_whole = chains is not None and are_whole(frame, chains, bonds)
    if chains and chains.is_plain and len(chains.sites) == len(frame):
        return Material(chains, source, has_whole_chains=is_whole)
    graph = Graph.of(bonds, len(frame))
    if chains is None:
        molecules = find_molecules(frame, graph)
        return Material(molecules, source, network_count=_network_count(graph, molecules))
    return Material(
        chains,
        source,
        has_whole_chains=is_whole,
        all_sites=with_solvent(frame, graph, chains),
        whole_molecules=_as_molecules(frame, graph, chains),
        notes=_oligomers(frame, graph, chains, source),
    )


def _as_molecules(frame: Frame, graph: Graph, chains: Chains) -> Molecules | None:
    """Return a site for each chain, if they are short and not plain. The solvent is left out."""
    if chains.is_plain or chains.lengths.max() > _LONGEST_MOLECULE:
        return None
    molecules = Molecules.of(frame, groups_of(frame, graph), graph.degrees > 1)
    return molecules.only(np.bincount(molecules.site_of, chains.site_of >= 0) > 0)


def _network_count(graph: Graph, molecules: Molecules | None) -> int:
    """Return the number of atoms that have bonds, and yet are sites of their own."""
    is_alone = True if molecules is None else np.bincount(molecules.site_of)[molecules.site_of] == 1
    return int(np.count_nonzero((graph.degrees > 0) & is_alone))


def _oligomers(frame: Frame, graph: Graph, chains: Chains, source: str) -> tuple[Note, ...]:
    """Return a note on short molecules that count as solvent, but may be meant as chains."""
    if not chains.solvent_count or (frame.types is None and source != BONDS):
        return ()
    pieces, kinds = graph.components(), kinds_of(frame)
    is_small = np.bincount(pieces) <= LARGEST_MOLECULE
    has_other_types = np.bincount(pieces, ~np.isin(kinds, kinds[chains.site_of >= 0])) > 0
    is_oligomer = (graph.degrees > 0) & (chains.site_of < 0) & (is_small & ~has_other_types)[pieces]
    if not is_oligomer.any():
        return ()
    text = (
        f"{len(np.unique(pieces[is_oligomer])):,} short molecules are made of the polymer's own "
        "types, but count as solvent. They are never crystal, and leave holes in the "
        "neighbourhoods of the chains."
    )
    return (Note(text, "oligomers"),)


_FILLED = 0.8
"""A material fills its box if the box's mean density is over this share of the material's."""
_MOST_FAULTS = 0.02
"""Per chain. A guess of the bonds may leave this many scraps or broken molecules by mistake."""
_LARGEST_SCRAP = 2
"""In sites. A piece this short is what a cut has left of a chain."""
_MOST_LENGTHS = 3
"""Whole chains are as a rule of one length, or of a few in a blend. Cut ones have all lengths."""
_LONELY = 1.5
"""A particle is lonely if a neighbour is this many times as far as in the dense parts."""
_MOST_LONELY = 1 / 3
"""Unwrapped positions make a larger share lonely. A surface hardly does that."""
_RANKS = [0, 2, 5, 11]
"""The first neighbour tells of atoms that have drifted far, and later ones of molecules."""


def is_part_of_a_system(frame: Frame) -> bool:
    """Tell whether many IDs are missing, and the box has the empty space to hold them."""
    is_filled = len(frame) / frame.box.volume > _FILLED * frame.scales.density
    return bool(whole_count(frame.identifiers)) and not is_filled


def refuse_unwrapped(frame: Frame) -> None:
    """Refuse a frame without a box whose particles have drifted apart, into other images of it."""
    if len(frame) <= FEWEST_TO_JUDGE:
        return
    rows = frame.id_order[spread_sample(len(frame), 2000)]
    distances = nearest_neighbors(
        frame.positions, frame.box, _RANKS[-1] + 1, frame.scales.density, rows
    )[1]
    distances, kinds = np.nan_to_num(distances[:, _RANKS]), kinds_of(frame)[rows]
    is_lonely = np.zeros(distances.shape, bool)
    for kind in np.unique(kinds):
        own = distances[kinds == kind]
        is_lonely[kinds == kind] = own / _LONELY > np.quantile(own, 0.1, axis=0)
    if is_lonely.mean(axis=0).max() > _MOST_LONELY:
        raise ClusTEKError(
            "The input has no box, and its particles lie scattered, as unwrapped ones do. "
            + how_to_give_a_box()
        )


def are_whole(frame: Frame, chains: Chains, bonds: Array) -> bool:
    """Tell whether no pieces were cut out of the chains that `bonds` make.

    A cut leaves scraps of one or two sites, and molecules in several pieces. Without molecule IDs
    to show the latter, chains of many lengths in a mostly empty box count as cut too.
    """
    if not whole_count(frame.identifiers):
        return True
    piece_of, kinds = Graph.of(bonds, len(frame)).components(), kinds_of(frame)
    could_be_site = np.isin(kinds, kinds[chains.sites])
    site_counts = np.bincount(piece_of, could_be_site)
    faults = np.count_nonzero((site_counts > 0) & (site_counts <= _LARGEST_SCRAP))
    molecules = molecules_of(frame)
    if molecules is not None and np.ptp(molecules[chains.sites]):
        pairs = np.unique(np.column_stack([molecules, piece_of])[chains.sites], axis=0)
        faults += len(pairs) - len(np.unique(pairs[:, 0]))
    elif len(np.unique(chains.lengths)) > _MOST_LENGTHS and is_part_of_a_system(frame):
        return False
    return bool(faults <= _MOST_FAULTS * len(chains.lengths))
