"""Recognising a material whose bonds are not given, from its IDs, distances and elements."""

from dataclasses import replace

import numpy as np

from ..frame import Frame
from ..geometry.nearest import nearest_neighbors
from ..runtime.arrays import Array
from ..settings.wording import how_to_give_bonds
from .chains import Chains
from .evidence import group_means, kinds_of, molecules_of, spread_sample
from .from_bonds import material_from
from .from_distances import NEIGHBORS, SAMPLE, bonds_by_distance, has_close_pairs, nearest_bonds
from .from_elements import bonds_by_elements, has_dummies
from .from_numbering import Numbering
from .graph import Graph
from .material import DISTANCES, ELEMENTS, MOLECULE_IDS, PARTICLE_IDS, RIGID_BODIES, Material
from .molecules import (
    Molecules,
    are_alike,
    are_apart,
    declared_bodies,
    find_molecules,
    find_rigid_bodies,
    marked_by_ids,
)
from .overlaps import find_hosts, frame_of_hosts, has_overlaps, with_guests
from .site_map import SiteMap

_FEWEST_STEPS = 0.02
"""Per particle. Fewer bonds than this between successive IDs arise by chance."""
_SHORTEST_POLYMER, _MOST_LEFT_OVER = 10, 0.5
"""A guess has found only scraps if its chains are shorter, and leave out more of the particles."""
_NETWORK_BONDS = 1.1
"""Per particle. A molecule without rings has fewer than one."""
_FEWEST_MOLECULES, _MOST_LOST = 3, 0.1
"""Given so many molecule IDs, a guess may leave this share of a molecule out of its chain."""
_SHORT_BOND = 0.6
"""In mean spacings. Bonds are about 0.5 long in a polymer's atoms, 0.65 in an oxide, and 0.9
between beads, whose crystal lattice order finds without knowing the chains."""


def guess(frame: Frame, may_overlap: bool = True) -> Material:
    """Try a flawless numbering, then the distances, and then what is left of the evidence."""
    if declared := declared_bodies(frame):
        return Material(declared, RIGID_BODIES)
    numbering = Numbering.of(frame)
    by_ids = (
        material_from(frame, numbering.bonds(), MOLECULE_IDS) if numbering.is_flawless else None
    )
    if by_ids and by_ids.chains and not (may_overlap and has_dummies(frame)):
        return by_ids
    rows, density = spread_sample(len(frame), SAMPLE), frame.scales.density
    neighbors, sample = nearest_neighbors(frame.positions, frame.box, NEIGHBORS, density, rows)
    seems_to_overlap = may_overlap and has_overlaps(frame, neighbors, sample, rows)
    if seems_to_overlap and (host_of := find_hosts(frame)) is not None:
        return _guess_on_hosts(frame, host_of)
    if by_ids and by_ids.chains:
        return by_ids

    by_geometry, is_bonded = _by_geometry(frame, sample)
    if by_geometry and by_geometry.chains:
        return by_geometry
    by_numbering, is_numbered = _by_numbering(frame, numbering)
    # The IDs of a built sheet often run along its bonds, which makes no chain of it.
    is_sheet = by_geometry is not None and by_geometry.network_count == len(frame)
    if (
        by_numbering
        and by_numbering.chains
        and not (is_sheet and by_numbering.source == PARTICLE_IDS)
    ):
        return by_numbering
    if material := _by_nearest_bonds(frame, sample) or by_geometry or by_numbering:
        return material
    if bodies := find_rigid_bodies(frame):
        return Material(bodies, MOLECULE_IDS)
    if (has_molecules := numbering.has_molecules_in_one_piece) and _are_bonds_short(frame):
        if small := marked_by_ids(frame):
            return Material(small, MOLECULE_IDS)
        return Material(unclear=_unclear(), hides_chains=True)
    seems_bonded = is_bonded or is_numbered or has_close_pairs(sample)
    return Material(unclear=_unclear() if seems_bonded or has_molecules else "")


def _unclear() -> str:
    return (
        "The particles seem to be bonded, but neither their IDs nor their distances tell which to "
        f"which. {how_to_give_bonds()}"
    )


def _are_bonds_short(frame: Frame) -> bool:
    return frame.scales.nearest < _SHORT_BOND * frame.scales.spacing


def _guess_on_hosts(frame: Frame, host_of: Array) -> Material:
    hosts = np.unique(host_of)
    material = guess(frame_of_hosts(frame, hosts), may_overlap=False)
    if material.hides_chains:
        return material
    sites = np.arange(len(hosts), dtype=np.int32)
    material = replace(material, site_map=material.site_map or SiteMap(sites, sites))
    return material.mapped(lambda site_map: with_guests(site_map, hosts, host_of))


def _by_geometry(frame: Frame, sample: Array) -> tuple[Material | None, bool]:
    """Return what the distances or else the elements show, and whether they show bonds at all."""
    is_bonded = False
    for source in (DISTANCES, ELEMENTS):
        bonds = (
            bonds_by_distance(frame, sample) if source == DISTANCES else bonds_by_elements(frame)
        )
        if bonds is None:
            continue
        material = material_from(frame, bonds, source)
        if _is_credible(frame, material.chains, bonds) and not _are_pieces(frame, material, bonds):
            return material, True
        if isinstance(material.site_map, Molecules) and are_alike(frame, material.site_map):
            if are_apart(frame, material.site_map, bonds):
                return material, True
            is_bonded = True
        elif material.chains is None and len(bonds) > _NETWORK_BONDS * len(frame):
            return Material(network_count=len(np.unique(bonds))), False
        is_bonded |= material.chains is not None
    return None, is_bonded


def _by_nearest_bonds(frame: Frame, sample: Array) -> Material | None:
    if (bonds := nearest_bonds(frame, sample)) is None:
        return None
    molecules = find_molecules(frame, Graph.of(bonds, len(frame)))
    are_real = molecules and are_alike(frame, molecules) and are_apart(frame, molecules, bonds)
    return Material(molecules, DISTANCES) if are_real else None


def _by_numbering(frame: Frame, numbering: Numbering) -> tuple[Material | None, bool]:
    """Return what can be trusted of a flawed numbering, and whether it shows bonds at all."""
    bonds = numbering.bonds()
    is_numbered = len(bonds) > _FEWEST_STEPS * len(frame)
    if not is_numbered or numbering.has_near_misses(bonds):
        return None, is_numbered
    side_bonds = numbering.side_bonds(bonds)
    source = PARTICLE_IDS if numbering.in_molecule.all() else MOLECULE_IDS
    material = material_from(frame, np.concatenate([bonds, side_bonds]), source)
    if material.chains is None:
        is_whole = source == MOLECULE_IDS and material.site_map is not None
        return material if is_whole else None, True
    if not _is_credible(frame, material.chains, bonds):
        return None, True
    if len(side_bonds) and source == PARTICLE_IDS:
        note = (
            f"{len(side_bonds):,} particles are taken as side atoms because they lie a bond from a "
            f"chain. If they are solvent, that is wrong. {how_to_give_bonds()}"
        )
        material = replace(material, notes=(*material.notes, note))
    return material, True


def _are_pieces(frame: Frame, material: Material, bonds: Array) -> bool:
    """Tell whether short chains touch so closely that they must be pieces of longer ones."""
    if material.chains is None or np.median(material.chains.lengths) >= _SHORTEST_POLYMER:
        return False
    molecules = find_molecules(frame, Graph.of(bonds, len(frame)))
    return molecules is not None and not are_apart(frame, molecules, bonds)


def _is_credible(frame: Frame, chains: Chains | None, bonds: Array) -> bool:
    """Doubt a guess that finds scraps, ties the polymer into a network, or splits molecules."""
    if chains is None:
        return False
    is_left_over, kinds = chains.site_of < 0, kinds_of(frame)
    if chains.lengths.max() < _SHORTEST_POLYMER and is_left_over.mean() > _MOST_LEFT_OVER:
        return False
    left_over_bonds = np.count_nonzero(is_left_over[bonds[:, 0]])
    is_network = left_over_bonds > _NETWORK_BONDS * np.count_nonzero(is_left_over)
    is_like_chains = is_left_over & np.isin(kinds, kinds[chains.sites])
    if is_network and np.count_nonzero(is_like_chains) > 2 * np.count_nonzero(~is_left_over):
        return False
    molecules = molecules_of(frame)
    if molecules is None or len(np.unique(molecules[chains.sites])) < _FEWEST_MOLECULES:
        return True
    return bool(np.median(group_means(is_left_over, molecules)[chains.sites]) < _MOST_LOST)
