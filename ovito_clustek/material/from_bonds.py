"""From bonds, given or guessed, to a material."""

from collections.abc import Iterator

import numpy as np

from ..frame import Frame
from ..runtime.arrays import Array
from ..settings.wording import order_option
from .backbones import find_backbones
from .chains import Chains
from .evidence import kinds_of
from .graph import Graph
from .material import BONDS, Material
from .molecules import LARGEST_MOLECULE, find_molecules, with_solvent
from .overlaps import with_virtual_sites
from .wholeness import are_whole

_OPEN = 3.2
"""Bonds per atom. A ladder polymer has 3 at most, and the contacts in ice or silicon are 4."""
_MUCH_FILLER = 0.5


def material_from(frame: Frame, bonds: Array, source: str) -> Material:
    """Return the chains that the bonds make, or else the small molecules, or else free atoms."""
    bonds = with_virtual_sites(frame, bonds)
    chains = find_backbones(frame, bonds)
    is_whole = chains is not None and are_whole(frame, chains, bonds)
    if chains and len(chains.sites) == len(frame):
        return Material(chains, source, has_whole_chains=is_whole)
    graph = Graph.of(bonds, len(frame))
    notes = tuple(_doubts(frame, graph, chains, source))
    if chains is None:
        return Material(find_molecules(frame, graph), source, notes=notes)
    all_sites = with_solvent(frame, graph, chains)
    return Material(chains, source, has_whole_chains=is_whole, all_sites=all_sites, notes=notes)


def _doubts(frame: Frame, graph: Graph, chains: Chains | None, source: str) -> Iterator[str]:
    """Name the bonded particles that are in no chain, and that their owner may take for one."""
    if chains and not chains.solvent_count:
        return
    is_left_over = (graph.degrees > 0) & (True if chains is None else chains.site_of < 0)
    pieces = graph.components()
    in_network = is_left_over & (np.bincount(pieces)[pieces] > LARGEST_MOLECULE)
    if in_network.mean() > _MUCH_FILLER:
        networks = (
            f"By their {source}, {in_network.sum():,} particles form networks, as in graphite, "
            "silica or a ladder polymer."
        )
        if chains:
            yield (
                f"{networks} They count as filler. To look for a crystal in them too, use "
                f"{order_option('lattice-order')}."
            )
        elif source == BONDS or graph.degrees[in_network].mean() < _OPEN:
            yield f"{networks} No chains are traced in those, and each atom is a site."
    if chains:
        kinds = kinds_of(frame)
        has_other_types = np.bincount(pieces, ~np.isin(kinds, kinds[chains.site_of >= 0])) > 0
        is_oligomer = is_left_over & ~in_network & ~has_other_types[pieces]
        if is_oligomer.any() and (frame.types is not None or source == BONDS):
            yield (
                f"{len(np.unique(pieces[is_oligomer])):,} short molecules are made of the "
                "polymer's own types, but count as solvent. They are never crystal, and leave "
                "holes in the neighbourhoods of the chains."
            )
