"""The *subject* of a frame: its particles without the unselected ones and without the substrate.

Its material is recognised as if the others did not exist. `Membership` then says which of its
particles are clustered, and whose label the others take.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..core import Array, ClusTEKError, RunSettings, option, warn
from .frame import Frame
from .material import Material
from .molecules import are_large
from .recognition import follow
from .sites import SiteMap
from .substrate import find_substrate

SUBSTRATE = "Substrate"
"""The property in which a modifier hands the substrate on to the next one."""


@dataclass(frozen=True)
class Subject:
    """Masks of a frame's particles. Each is None if it would leave nothing out.

    Attributes
    ----------
    found_types : str
        The substrate's types, if it was recognised in this frame and not named.
    """

    is_selected: Array | None = None
    is_substrate: Array | None = None
    found_types: str = ""

    @classmethod
    def of(cls, frame: Frame, settings: RunSettings) -> "Subject":
        """Apply `only_selected` and `substrate`."""
        key = f"subject {settings.only_selected} {settings.substrate}"
        if key not in frame.cache:
            frame.cache[key] = _find_subject(frame, settings) if len(frame) else cls()
        return cast(Subject, frame.cache[key])

    @property
    def note(self) -> str:
        """What the user has to know of a substrate that nobody named."""
        return self.found_types and (
            f"The particles of type {self.found_types} form a crystalline wall, which is left out "
            f"as a substrate. {option('substrate', self.found_types)} says so for every frame, and "
            f"{option('substrate', 'none')} says that it is your crystal."
        )


def selection_in(frame: Frame, settings: RunSettings) -> Array | None:
    """Return which particles are selected, or None if the selection does not matter."""
    if not settings.only_selected:
        return None
    if "Selection" not in frame.properties:
        raise ClusTEKError(
            f"{option('only_selected')} is on, but there is no selection. Select particles "
            "before they are clustered, or turn it off."
        )
    return frame.properties["Selection"] != 0


def material_of(frame: Frame, subject: Subject, known: Material | None = None) -> Material:
    """Return the subject's material, in which the other particles belong to no site.

    One that is `known` from another frame saves time.
    """
    known = (known and (known.alone or known)) or Material()
    if subject.is_selected is None and subject.is_substrate is None:
        return follow(known, frame)
    is_kept = np.ones(len(frame), bool) if subject.is_selected is None else subject.is_selected
    substrate = np.flatnonzero([] if subject.is_substrate is None else subject.is_substrate)
    kept = np.setdiff1d(np.flatnonzero(is_kept), substrate, assume_unique=True).astype(np.int32)
    part = frame.part(kept)
    if part.identifiers is not None and frame.identifiers is not None and len(substrate):
        # Gaps in the IDs would pass for particles that the input lacks.
        gaps = np.searchsorted(np.sort(frame.identifiers[substrate]), part.identifiers)
        closed = {"Particle Identifier": part.identifiers - gaps}
        part = replace(part, properties={**part.properties, **closed})
    alone, rows = follow(known, part), np.arange(len(kept), dtype=np.int32)
    scales = alone.scales if len(kept) > 1 else frame.scales  # Pictures need some.
    material = replace(alone, site_map=alone.site_map or SiteMap(rows, rows), scales=scales)
    material = material.mapped(lambda sites: sites.renumbered(kept, len(frame)))
    return replace(material, alone=alone, substrate_count=len(substrate))


def _find_subject(frame: Frame, settings: RunSettings) -> Subject:
    is_selected, asked = selection_in(frame, settings), settings.substrate.strip()
    if asked.lower() == "none":
        return Subject(is_selected)
    found = ""
    if asked.lower() not in ("", "auto"):
        is_substrate = np.isin(frame.types, _types_named(asked, frame))  # type: ignore[arg-type]
    elif SUBSTRATE in frame.computed_by and SUBSTRATE in frame.properties:
        is_substrate = frame.properties[SUBSTRATE] != 0
    elif frame.order_property or frame.types is None:  # An earlier modifier has looked for one.
        return Subject(is_selected)
    else:
        selected = frame if is_selected is None else frame.part(np.flatnonzero(is_selected))
        if not (types := find_substrate(selected)):
            return Subject(is_selected)
        is_substrate = np.isin(frame.types, types)
        names = (frame.type_names.get(kind, str(kind)) for kind in types)
        found = ",".join(dict.fromkeys(names))
    if is_selected is not None:
        is_substrate &= is_selected
    return Subject(is_selected, is_substrate if is_substrate.any() else None, found)


def _types_named(text: str, frame: Frame) -> list[int]:
    """Return the types in a list of their numbers or names, such as "2,3" or "Pt"."""
    if frame.types is None:
        raise ClusTEKError(f"{option('substrate', text)} names types, and the input has none.")
    present = {kind: frame.type_names.get(kind, "") for kind in np.unique(frame.types).tolist()}
    types = []
    for word in re.findall(r"[^\s,;]+", text):
        named = [kind for kind, name in present.items() if name.lower() == word.lower()]
        named = named or [kind for kind in present if str(kind) == word]
        if not named:
            raise ClusTEKError(
                f"{option('substrate')} names the type {word}, which no particle has. The types "
                f"are {', '.join(name or str(kind) for kind, name in present.items())}."
            )
        types += named
    if present.keys() <= set(types):  # As before a film is deposited.
        warn(f"{option('substrate', text)} leaves no particles.", "no-subject")
    return types


SITE, IS_BACKBONE = "Backbone Site", "Is Backbone"
"""The properties in which a modifier hands a `SiteMap` on to the next one."""
DIRECTION = "Chain Direction"
"""The property that it adds if the sites are those of chains."""


@dataclass(frozen=True)
class Membership:
    """The sites that take part in a clustering.

    Attributes
    ----------
    sites : ndarray, shape (m,), or None if all particles take part
    side_atoms, hosts : ndarray, shape (k,)
        The other particles of their molecules, and the particle that is each one's site.
    solvent_count : int
        The number of particles that belong to no site: solvent, filler and substrate.
    unselected_count : int
        The number of particles that are treated as if they did not exist.
    stretch : float
        How much wider the large molecules of a solution are than the mean site, or else 1. The
        automatic lengths grow by this, or such molecules would not touch.
    """

    sites: Array | None = None
    side_atoms: Array | None = None
    hosts: Array | None = None
    solvent_count: int = 0
    stretch: float = 1.0
    unselected_count: int = 0

    @classmethod
    def from_columns(
        cls, columns: Mapping[str, Array], subject: Subject, are_molecules: bool = False
    ) -> "Membership":
        """Read what `site_columns` gave. Particles may have been deleted or sorted since."""
        has_sites = SITE in columns and IS_BACKBONE in columns and not columns[IS_BACKBONE].all()
        masks = [] if subject.is_selected is None else [subject.is_selected]
        unselected = int(np.count_nonzero(~masks[0])) if masks else 0
        masks += [] if subject.is_substrate is None else [~subject.is_substrate]
        masks += [columns[SITE] >= 0] if has_sites else []
        if not masks:
            return cls()
        takes_part = np.logical_and.reduce(masks)
        solvent = int(np.count_nonzero(~takes_part)) - unselected
        if not has_sites:
            return cls(_indices(takes_part), solvent_count=solvent, unselected_count=unselected)
        site_of, is_site = columns[SITE], columns[IS_BACKBONE] != 0
        sites, side_atoms = _indices(takes_part & is_site), _indices(takes_part & ~is_site)
        particle_at = np.full(site_of.max() + 1, -1, np.int32)
        particle_at[site_of[sites]] = sites
        if np.count_nonzero(particle_at >= 0) < len(sites):
            raise ClusTEKError(
                "Particles were copied after their crystallinity was computed. Compute it after "
                "the modifier that copies them."
            )
        hosts = particle_at[site_of[side_atoms]]
        stretch = _stretch(np.bincount(site_of[takes_part])) if are_molecules else 1.0
        return cls(sites, side_atoms[hosts >= 0], hosts[hosts >= 0], solvent, stretch, unselected)

    @classmethod
    def left_in(cls, frame: Frame, subject: Subject) -> "Membership":
        """Return the sites that an earlier modifier computed on, or else the whole subject."""
        columns = frame.properties if frame.order_property else {}
        return cls.from_columns(columns, subject, f"{DIRECTION}.X" not in columns)

    def of_sites(self, per_particle: Array) -> Array:
        """Return the sites' items."""
        return per_particle if self.sites is None else per_particle[self.sites]

    def particles_at(self, sites: Array) -> Array:
        """Return the particle that each of some sites is."""
        return sites if self.sites is None else self.sites.take(sites)

    def frame_of_sites(self, frame: Frame) -> Frame:
        """Return the sites alone.

        Their IDs are dropped if there are side atoms, as the gaps would pass for missing material.
        """
        if self.sites is None:
            return frame
        return frame.positions_of(self.sites, with_identifiers=self.side_atoms is None)


def site_columns(site_map: SiteMap | None) -> dict[str, Array]:
    """Return each particle's site and whether it is that site, or nothing for free atoms."""
    return {SITE: site_map.site_of, IS_BACKBONE: site_map.is_site()} if site_map else {}


def _stretch(atom_counts: Array) -> float:
    atom_counts = atom_counts[atom_counts > 0]
    if not len(atom_counts) or not (is_large := are_large(atom_counts)).any():
        return 1.0
    return float((np.median(atom_counts[is_large]) / atom_counts.mean()) ** (1 / 3))


def _indices(mask: Array) -> Array:
    return np.flatnonzero(mask).astype(np.int32)
