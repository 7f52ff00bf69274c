"""Making clusters that are each in one piece out of sites that carry different labels.

Sites of one label that touch form a *piece*. A small piece is a *leftover*. Leftovers that touch
each other stay together, and join the largest other piece that they touch.
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.cell_list import CellList
from ..geometry.contacts import Groups, link_contacts
from ..geometry.unionfind import Links, components_of
from ..runtime.arrays import Array
from .numbering import number_components


@dataclass(frozen=True)
class Pieces:
    """The slots of `cells`, with the `links` inside their pieces and the `borders` between those.

    Attributes
    ----------
    kinds, of_slot : ndarray, shape (slots,)
        Each slot's label, and its piece.
    borders : ndarray, shape (n, 5)
        Seams, as in `Links`.
    """

    cells: CellList
    kinds: Array
    links: Links
    borders: Array
    of_slot: Array

    @classmethod
    def of(cls, cells: CellList, kinds: Array, distance: float) -> "Pieces":
        """Link the slots. That reorders them, in `cells` and in `kinds` alike."""
        links = link_contacts(cells, distance, kinds)
        is_inside = kinds[links.seams[:, 0]] == kinds[links.seams[:, 1]]
        inside = Links(links.parent, links.seams[is_inside])
        return cls(cells, kinds, inside, links.seams[~is_inside], inside.components())

    def kind_of_each(self) -> Array:
        """Return each piece's label."""
        kinds = np.empty(self.of_slot.max(initial=-1) + 1, np.int32)
        kinds[self.of_slot] = self.kinds
        return kinds

    def with_leftovers_joined(self, is_leftover: Array) -> Groups:
        """Return the clusters, given which of the pieces are leftovers."""
        rank_of = np.full(len(is_leftover), -1, np.int32)
        ranks, _ = number_components(self.of_slot, 1, cells=self.cells)
        rank_of[~is_leftover] = ranks[:-1][~is_leftover]
        joins = _attaches_leftover(self.of_slot[self.borders[:, :2]], rank_of)
        links = Links(self.links.parent, np.concatenate([self.links.seams, self.borders[joins]]))
        return Groups(self.cells, links, links.components())


def _attaches_leftover(contacts: Array, rank_of: Array) -> Array:
    """Tell which `contacts`, pairs of pieces, attach a leftover to its cluster.

    `rank_of` rises from the largest piece to the smallest, and is -1 for a leftover.
    """
    ranks = rank_of[contacts]
    between_leftovers = (ranks < 0).all(axis=1)
    joined = components_of(contacts[between_leftovers], len(rank_of))

    to_piece = (ranks < 0).sum(axis=1) == 1
    leftover = joined[contacts[to_piece][ranks[to_piece] < 0]]
    touched = ranks[to_piece].max(axis=1)
    largest = np.full(len(rank_of), len(rank_of), np.int32)
    np.minimum.at(largest, leftover, touched)
    to_piece[to_piece] = touched == largest[leftover]
    return between_leftovers | to_piece
