"""The *subject* of a frame: its particles without the unselected ones and without the substrate.

Its material is recognised as if the others did not exist.
"""

import re
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..errors import ClusTEKError, warn
from ..frame import Frame
from ..runtime.arrays import Array
from ..settings import RunSettings
from ..settings.wording import option
from .following import follow
from .material import Material
from .site_map import SiteMap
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
        warn(f"{option('substrate', text)} leaves no particles.")
    return types
