"""Recognising a material from the best evidence in a frame: bonds, IDs, distances or elements."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..core import Array, warn
from ..core.arrays import check_positions, group_means, spread_sample
from ..core.notes import Note
from ..geometry.nearest import nearest_neighbors
from .bonds import Graph, bond_lengths, is_overlong, longest_bond, shortest_bond
from .bonds_by_distance import (
    NEIGHBORS,
    SAMPLE,
    bonds_by_distance,
    bonds_by_elements,
    has_close_pairs,
    has_dummies,
    nearest_bonds,
)
from .bonds_by_numbering import Numbering
from .frame import Frame, kinds_of, molecules_of
from .material import (
    BONDS,
    DISTANCES,
    ELEMENTS,
    MOLECULE_IDS,
    PARTICLE_IDS,
    RIGID_BODIES,
    Material,
    is_part_of_a_system,
    material_from,
)
from .molecules import (
    are_alike,
    are_apart,
    declared_bodies,
    find_hosts,
    find_molecules,
    find_rigid_bodies,
    frame_of_hosts,
    has_overlaps,
    marked_by_ids,
    with_guests,
)
from .sites import Chains, Molecules, SiteMap

_MOST_BONDS = 4.5
"""Per particle. More are contacts that were drawn as bonds, as OVITO does for a pdb file."""
_NEARLY_ALL = 0.99
"""A guess that keeps this share of the given bonds agrees with them."""


def recognise(frame: Frame) -> Material:
    """Follow the frame's bonds, or else guess them and check the guess."""
    if "material" not in frame.cache:
        frame.cache["material"] = _examine(frame)
    return cast(Material, frame.cache["material"])


def _examine(frame: Frame) -> Material:
    material = replace(
        _find_sites(frame),
        scales=frame.scales,
        is_part=is_part_of_a_system(frame),
        bond_count=None if frame.bonds is None else len(frame.bonds),
    )
    if material.site_map is None:
        return material
    return replace(
        material,
        identifiers=None if frame.identifiers is None else np.array(frame.identifiers),
        id_order=frame.id_order,
        longest_bond=max(longest_bond(frame, material.site_map), shortest_bond(frame)),
    )


def _find_sites(frame: Frame) -> Material:
    if len(frame) < 3 or frame.box.dimensions == 2:
        return Material()
    check_positions(frame.positions, frame.identifiers)
    if (bonds := _given_bonds(frame)) is None:
        return guess(frame)
    is_cut = is_overlong(frame, bonds)
    by_bonds = material_from(frame, bonds[~is_cut], BONDS)
    if by_bonds.chains and not is_cut.any():
        return by_bonds
    guessed = guess(frame)  # The input may give only the bonds of its solvent, or earlier ones.
    are_found_anew = guessed.chains and (
        not by_bonds.chains or _adds_to_given_bonds(guessed, by_bonds)
    )
    if is_cut.any():
        outcome = f"the chains are found anew from the {guessed.source}"
        warn(
            f"{np.count_nonzero(is_cut)} of {len(bonds)} bonds are far too long, and "
            f"{outcome if are_found_anew else 'are left out'}. If no bonds change in this "
            "simulation, check that the input has its periodic box.",
            "overlong-bonds",
        )
    return guessed if are_found_anew else by_bonds


def _given_bonds(frame: Frame) -> Array | None:
    bonds = frame.bonds
    if bonds is not None and len(bonds) and (bonds.min() < 0 or bonds.max() >= len(frame)):
        bonds = bonds[((bonds >= 0) & (bonds < len(frame))).all(axis=1)]
    return bonds if bonds is not None and 0 < 2 * len(bonds) <= _MOST_BONDS * len(frame) else None


def _adds_to_given_bonds(guessed: Material, given: Material) -> bool:
    """Tell whether a guess has nearly all the backbone bonds that still hold, and more."""
    assert guessed.chains is not None and given.chains is not None
    if guessed.source not in (DISTANCES, ELEMENTS):  # The numbering knows of no new bond.
        return False
    keys = [
        np.minimum(a, b)[b >= 0].astype(np.int64) << 32 | np.maximum(a, b)[b >= 0]
        for a, b in (guessed.chains.bonds(), given.chains.bonds())
    ]
    return len(keys[0]) > len(keys[1]) and np.isin(keys[1], keys[0]).mean() > _NEARLY_ALL


_STRETCH = 1.6
"""A molecule has come apart if a bond is this many times as long as the longest was at first."""
_FREE_DISTANCE = 0.85
"""In mean spacings. Free atoms keep 0.9 to 1.1 from their nearest, and bonded ones far less."""
_CLOSE_BY_CHANCE = 0.1
"""The share of the free atoms that may touch the one with the next ID, as beads of a chain do."""
_SAMPLE = 1000
"""This many particles show whether the atoms are still free."""


def follow(material: Material, frame: Frame) -> Material:
    """Return the material of `frame`, reusing that of another frame where it is sure to hold.

    That only saves time. The material is recognised anew if the particles or bonds differ, if a
    molecule has come apart, or if nothing but the positions tells what is bonded.
    """
    if not len(frame):
        return Material()
    if material.site_map is None and _is_still_free(material, frame):
        return material
    if material.site_map is None or not _is_anchored(material, frame):
        return _anew(material, frame)
    has_same_bonds = material.bond_count == (None if frame.bonds is None else len(frame.bonds))
    reordered = _reordered(material, frame) if has_same_bonds else None
    if reordered is None or reordered.site_map is None:
        return _anew(material, frame)
    holds = longest_bond(frame, reordered.site_map) <= _STRETCH * material.longest_bond
    return reordered if holds else _anew(material, frame)


def _is_still_free(material: Material, frame: Frame) -> bool:
    """Tell quickly whether atoms that were free still show no sign of bonds."""
    if material.scales.count != len(frame) or material.unclear or material.network_count:
        return False
    if len(frame) < 3 or frame.bonds is not None or molecules_of(frame) is not None:
        return False
    scales = frame.scales
    if scales.nearest <= _FREE_DISTANCE * scales.spacing:
        return False
    places = spread_sample(len(frame) - 1, _SAMPLE)
    steps = bond_lengths(frame, frame.id_order[places[:, None] + [0, 1]])
    if np.mean(steps < _STRETCH * scales.nearest) <= _CLOSE_BY_CHANCE:
        return True
    return len(Numbering.of(frame).bonds()) <= _FEWEST_STEPS * len(frame)  # A lattice's rows.


def _is_anchored(material: Material, frame: Frame) -> bool:
    if material.source in (BONDS, RIGID_BODIES):
        return True
    molecules = molecules_of(frame)
    return material.source != PARTICLE_IDS and molecules is not None and bool(np.ptp(molecules))


def _anew(material: Material, frame: Frame) -> Material:
    anew = recognise(frame)
    if anew.chains and material.chains and len(frame) < len(material.chains.site_of):
        are_as_long = np.isin(anew.chains.lengths, material.chains.lengths).all()
        return replace(anew, has_whole_chains=anew.has_whole_chains and bool(are_as_long))
    return anew


def _reordered(material: Material, frame: Frame) -> Material | None:
    """Match the particles by their IDs. Return None if the frame has other particles."""
    site_map, count = material.site_map, len(frame)
    if site_map is None or count != len(site_map.site_of):
        return None
    old, new = material.identifiers, frame.identifiers
    if old is None or new is None or np.array_equal(old, new):
        return material
    place = np.empty(count, np.int32)
    place[material.id_order] = frame.id_order
    if not np.array_equal(new[place], old):
        return None
    return material.mapped(lambda sites: sites.renumbered(place, count))


_FEWEST_STEPS = 0.02
"""Per particle. Fewer bonds than this between successive IDs arise by chance."""
_SHORTEST_POLYMER = 10
"""In sites. A guess that finds only shorter chains may have found scraps."""
_MOST_LEFT_OVER = 0.5
"""A guess of short chains has found scraps if it leaves out a larger share of the particles."""
_NETWORK_BONDS = 1.1
"""Per particle. A molecule without rings has fewer than one."""
_FEWEST_MOLECULES = 3
"""This many molecule IDs are needed to check a guess against them."""
_MOST_LOST = 0.1
"""A guess may leave this share of a molecule with an ID out of its chain."""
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
        return Material(unclear=_unclear(frame), hides_chains=True)
    seems_bonded = is_bonded or is_numbered or has_close_pairs(sample)
    return Material(unclear=_unclear(frame) if seems_bonded or has_molecules else "")


def _unclear(frame: Frame) -> str:
    return (
        "The particles seem to be bonded, but neither their IDs nor their distances tell which to "
        f"which. {frame.how_to_give_bonds}"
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
            f"chain. If they are solvent, that is wrong. {frame.how_to_give_bonds}"
        )
        material = replace(material, notes=(*material.notes, Note(note, "side-atoms")))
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
