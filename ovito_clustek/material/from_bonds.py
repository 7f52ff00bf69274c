"""From bonds, given or guessed, to a material."""

import numpy as np

from ..frame import Frame
from ..runtime.arrays import Array
from .backbones import find_backbones
from .chains import Chains
from .chemistry import classified
from .evidence import kinds_of
from .graph import Graph
from .material import BONDS, Material
from .molecules import (
    LARGEST_MOLECULE,
    LONGEST_SMALL,
    Molecules,
    find_molecules,
    groups_of,
    with_solvent,
)
from .overlaps import with_virtual_sites
from .wholeness import are_whole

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


def _oligomers(frame: Frame, graph: Graph, chains: Chains, source: str) -> tuple[str, ...]:
    """Return a note on short molecules that count as solvent, but may be meant as chains."""
    if not chains.solvent_count or (frame.types is None and source != BONDS):
        return ()
    pieces, kinds = graph.components(), kinds_of(frame)
    is_small = np.bincount(pieces) <= LARGEST_MOLECULE
    has_other_types = np.bincount(pieces, ~np.isin(kinds, kinds[chains.site_of >= 0])) > 0
    is_oligomer = (graph.degrees > 0) & (chains.site_of < 0) & (is_small & ~has_other_types)[pieces]
    if not is_oligomer.any():
        return ()
    return (
        f"{len(np.unique(pieces[is_oligomer])):,} short molecules are made of the polymer's own "
        "types, but count as solvent. They are never crystal, and leave holes in the "
        "neighbourhoods of the chains.",
    )
