"""From bonds to backbones: past hydrogens, side groups, branches, solvent and filler."""

from dataclasses import replace

import numpy as np

from ..core import Array
from ..core.arrays import group_means
from ..geometry.box import lengths_of
from ..kernels import kernel
from .bonds import IN_A_CYCLE, Graph, bond_lengths
from .frame import Frame, kinds_of, ranks_of
from .sites import HELIX_SPAN, Chains, Skeleton

_HYDROGEN_BOND = 0.87
"""In bonds between other atoms. C-H is 0.71 of C-C, and 0.78 in an aromatic ring."""
_LONGEST_BRANCH = 10
"""In sites. A longer branch is a chain of its own."""
_LONGEST_SOLVENT = 8
"""In sites. Octane may be a solvent, and anything longer is a chain."""
_SHORTEST_ALONE = 5
"""In sites. With no polymer beside them, shorter molecules are no chains: water has three."""
_FEWEST_CYCLES = 8
"""A network is filler if it has this many cycles, which no small molecule has."""
_CYCLES_PER_ATOM = 0.1
"""Filler has at least this many cycles for each atom. Graphene has 0.5, and silica 0.33."""
_MESH_OF_LINKERS = 200
"""In atoms for each large cycle. A network of small rings with a finer mesh is a framework."""
_MESH_OF_STRANDS = 30
"""In atoms per cycle. Without small rings, a finer mesh is a framework, and a coarser a polymer."""
_MOST_BRANCHED = 0.3
"""A plain chain has fewer side groups for each site. Polypropylene has 0.5."""
_MOST_RINGS = 0.02
"""A plain chain has fewer small rings for each site than this."""


def find_backbones(frame: Frame, bonds: Array) -> Chains | None:
    """Return the chains that `bonds`, pairs of particle indices, make. There may be none."""
    ranks, by_rank = ranks_of(frame), frame.id_order
    if chains := _plain_chains(frame, bonds, ranks):
        return chains
    whole = Graph.of(bonds, len(frame))
    whole = whole.among(~_is_filler(whole))
    heavy = whole.among(~_is_hydrogen(frame, whole))
    graph = heavy.with_small_rings_opened(by_rank)
    graph = graph.among(~_is_framework(heavy, graph))
    sites, starts, is_ring = _paths(graph, ranks, by_rank)

    lengths, molecules = np.diff(starts), whole.components()
    molecule_of_path = molecules[sites[starts[:-1]]]
    longest = np.zeros(len(frame), lengths.dtype)
    np.maximum.at(longest, molecule_of_path, lengths)
    is_main = lengths == longest[molecule_of_path]
    is_chain = (lengths > _LONGEST_BRANCH) | (is_main & (lengths > 2))
    has_ring = np.isin(molecule_of_path, molecules[heavy.degrees > graph.degrees])
    is_chain &= ~(has_ring & (lengths <= _LONGEST_SOLVENT))
    is_chain &= ~_is_solvent(kinds_of(frame)[sites], starts, is_chain)
    if not is_chain.any():
        return None
    sites = sites[np.repeat(is_chain, lengths)]
    starts = np.concatenate([[0], np.cumsum(lengths[is_chain])])
    site_of = np.full(len(frame), -1, np.int32)
    site_of[sites] = np.arange(len(sites))
    rings = (heavy.degrees - graph.degrees)[np.isin(molecules, molecules[sites])].sum() / 2
    is_bare = np.mean(heavy.degrees[sites] > 2) < _MOST_BRANCHED
    is_plain = bool(is_bare and rings < _MOST_RINGS * len(sites))
    return Chains(sites, whole.spread(site_of), starts, is_ring[is_chain], is_plain)


def _plain_chains(frame: Frame, bonds: Array, ranks: Array) -> Chains | None:
    """Take a short cut for the commonest input: long, bare chains, numbered from end to end."""
    first, second = ranks[bonds[:, 0]], ranks[bonds[:, 1]]
    if not (np.abs(first - second) == 1).all():
        return None
    is_last = np.ones(len(frame), bool)
    is_last[np.minimum(first, second)] = False
    starts, sites = np.concatenate([[0], np.flatnonzero(is_last) + 1]), frame.id_order
    if np.diff(starts).min() <= _LONGEST_BRANCH:
        return None
    ends = sites[np.concatenate([starts[:-1, None] + [0, 1, 2], starts[1:, None] - [1, 2, 3]])]
    end_bonds = group_means(bond_lengths(frame, ends[:, :2]), kinds_of(frame)[ends[:, 0]])
    if end_bonds.min() < _HYDROGEN_BOND * np.median(bond_lengths(frame, ends[:, 1:])):
        return None
    return Chains(sites, ranks, starts, np.zeros(len(starts) - 1, bool))


def _is_hydrogen(frame: Frame, graph: Graph) -> Array:
    """Tell hydrogens by their one short bond, which needs neither names nor masses."""
    is_end = graph.degrees == 1
    inner = graph.among(~is_end)
    if not len(inner.partners):
        return np.zeros(len(frame), bool)
    sample = np.column_stack([inner.owners, inner.partners])[:: len(inner.partners) // 10_000 + 1]
    ends = np.flatnonzero(is_end)
    end_bonds = bond_lengths(frame, np.column_stack([ends, graph.partners[graph.starts[ends]]]))
    typical = np.median(bond_lengths(frame, sample))
    is_end[ends] = group_means(end_bonds, kinds_of(frame)[ends]) < _HYDROGEN_BOND * typical
    return is_end


def _is_filler(graph: Graph) -> Array:
    """Find networks such as graphite and silica: junctions, linked directly or by one atom."""
    core = graph.among(graph.heights() == IN_A_CYCLE)
    is_junction = core.degrees > 2
    if not is_junction.any():
        return is_junction
    junctions_near = np.bincount(core.owners, is_junction[core.partners], len(is_junction))
    network = core.among(is_junction | (junctions_near == 2))
    groups = network.components()
    atoms = np.bincount(groups)
    cycles = np.bincount(groups, network.degrees) / 2 - atoms + 1
    return (cycles >= np.maximum(_FEWEST_CYCLES, _CYCLES_PER_ATOM * atoms))[groups]


def _is_framework(heavy: Graph, opened: Graph) -> Array:
    """Find open networks such as a MOF, given the bonds with and without those of small rings."""
    groups = opened.components()
    atoms = np.bincount(groups)
    cycles = np.bincount(groups, opened.degrees) / 2 - atoms + 1
    small_rings = np.bincount(groups, heavy.degrees - opened.degrees) / 2
    mesh = np.where(small_rings >= cycles / 2, _MESH_OF_LINKERS, _MESH_OF_STRANDS)
    return ((cycles > 1) & (cycles * mesh > atoms))[groups]


def _is_solvent(kinds: Array, starts: Array, is_chain: Array) -> Array:
    """Tell which paths are solvent: short, and unlike any polymer in their types or length."""
    lengths = np.diff(starts)
    is_long = is_chain & (lengths > _LONGEST_SOLVENT)
    if not is_long.any():
        return lengths < _SHORTEST_ALONE
    is_foreign = ~np.isin(kinds, kinds[np.repeat(is_long, lengths)])
    is_far_shorter = lengths * _LONGEST_SOLVENT < np.median(lengths[is_long])
    return ~is_long & (np.logical_or.reduceat(is_foreign, starts[:-1]) | is_far_shorter)


def _paths(graph: Graph, ranks: Array, by_rank: Array) -> tuple[Array, Array, Array]:
    """Return the particles path by path, where each path starts, and whether it is a ring."""
    picks, links = np.empty((2, len(ranks), 2), np.int32)
    _link(graph.starts, graph.partners, graph.heights(), ranks, picks, links)
    sites, starts = np.empty(len(ranks), np.int32), np.zeros(len(ranks) + 1, np.int64)
    is_seen, is_ring = np.zeros((2, len(ranks)), bool)
    count = _trace(links, by_rank, is_seen, sites, starts, is_ring)
    return sites, starts[: count + 1], is_ring[:count]


@kernel
def _link(
    starts: Array, partners: Array, heights: Array, ranks: Array, picks: Array, links: Array
) -> None:
    """Let each particle pick the two partners that lead furthest, and link those that agree.

    Among equals it picks the closer ID, which follows a chain across a crosslink.
    """
    for particle in range(len(heights)):
        for side in range(2):
            best, best_score = -1, (0, 0, 0)
            for other in partners[starts[particle] : starts[particle + 1]]:
                closeness = -abs(ranks[other] - ranks[particle])
                score = heights[other] + 1, closeness, -ranks[other]
                if score > best_score and (side == 0 or other != picks[particle, 0]):
                    best, best_score = other, score
            picks[particle, side] = best
    for particle in range(len(heights)):
        for side in range(2):
            other = picks[particle, side]
            agrees = other >= 0 and (picks[other, 0] == particle or picks[other, 1] == particle)
            links[particle, side] = other if agrees else -1


@kernel
def _trace(
    links: Array, by_rank: Array, is_seen: Array, sites: Array, starts: Array, is_ring: Array
) -> int:
    count = paths = 0
    for takes_rings in (False, True):  # Paths with ends come first. The rest are rings.
        for first in by_rank:
            if is_seen[first] or not (takes_rings or links[first, 0] < 0 or links[first, 1] < 0):
                continue
            particle = first
            while particle >= 0 and not is_seen[particle]:
                sites[count], is_seen[particle] = particle, True
                count += 1
                one, other = links[particle, 0], links[particle, 1]
                particle = other if one < 0 or is_seen[one] else one
            is_ring[paths], starts[paths + 1] = takes_rings, count
            paths += 1
    return paths


_CHEMICAL_ANGLES = 90, 140
"""In degrees. Bond angles that chemistry fixes lie between these, unlike those of beads."""
_MOST_CHANGES = 0.3
"""The share of the bonds that may join sites of different types, as at ends and branches."""
_LONGEST_REPEAT = 8
"""In bonds. A backbone with a longer monomer, and no side groups, is mostly polyethylene."""
_PATTERN = 0.022
"""Bond lengths that vary by this share, in step with the monomer, are those of several elements.
In poly(ethylene oxide) it is 0.035. Thermal scatter does not repeat, however large it is."""
_SAMPLE = 30_000
"""This many bonds are examined for a pattern."""


def classified(frame: Frame, chains: Chains) -> Chains:
    """Tell plain chains from those that may coil into helices, and give the latter their span.

    `chains.is_plain` already says whether they are free of rings and side groups.
    """
    skeleton = Skeleton(frame, chains)
    lower, upper = np.quantile(skeleton.bond_angles, [0.1, 0.9])
    is_chemical = lower > _CHEMICAL_ANGLES[0] and upper < _CHEMICAL_ANGLES[1]
    if not is_chemical or (chains.is_plain and not _has_several_elements(skeleton, chains)):
        return chains
    return replace(chains, is_plain=False, span=HELIX_SPAN)


def _has_several_elements(skeleton: Skeleton, chains: Chains) -> bool:
    """Go by the types, or in an input without them by the bond lengths."""
    lengths = lengths_of(skeleton.steps(_SAMPLE))  # NaN between chains.
    kinds = kinds_of(skeleton.whole)[chains.sites[: len(lengths)]]
    if np.ptp(kinds):
        is_inner = np.isfinite(lengths[:-2] + lengths[1:-1] + lengths[2:])
        changes = (kinds[1:-1] != kinds[2:])[is_inner]
        return bool(changes.sum() > _MOST_CHANGES * len(changes))
    deviations = np.nan_to_num(lengths / np.nanmean(lengths) - 1)
    lags = range(2, min(_LONGEST_REPEAT + 1, len(deviations)))
    covariances = [np.mean(deviations[lag:] * deviations[:-lag]) for lag in lags]
    return bool(max(covariances, default=0) > _PATTERN**2)
