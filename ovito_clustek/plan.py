"""Deciding once how the frames of an input are analysed."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from .cluster.lengths import choose_lengths
from .cluster.orientation import Splitter
from .errors import ClusTEKError, warn
from .frame import Frame
from .geometry.fragments import whole_count
from .material import Material, recognise
from .material.membership import Membership
from .measure import POLYMORPHS, STEMS, Measures
from .order.c_index import CIndex
from .order.choice import kind_asked_for, order_in_input, order_to_compute
from .order.columns import list_candidates
from .order.computed import ComputedOrder
from .order.from_input import InputColumn
from .order.missed_crystals import check_column
from .order.order_parameter import OrderParameter
from .settings import AtomSettings, RunSettings, Settings


@dataclass(frozen=True)
class Plan:
    """All that `analyze_frame` needs. It refers to no file, so it can travel to a worker.

    Attributes
    ----------
    settings : RunSettings
        The values that are used. A length is still 0 only where each frame is to measure it, as
        with `lengths_per_frame` and in the modifiers.
    automatic : tuple of str
        The names of those that nobody asked for, and that were chosen to suit the input.
    lengths_are_checked : bool
        The lengths are known to suit the input, so no frame needs to measure its density.
    """

    settings: RunSettings
    order: OrderParameter
    material: Material = field(default_factory=Material)
    measures: Measures = field(default_factory=Measures)
    automatic: tuple[str, ...] = ()
    lengths_are_checked: bool = False

    @cached_property
    def clustering(self) -> Settings | AtomSettings:
        """The settings of the grid method, or of atom-based clustering."""
        kind = AtomSettings if self.settings.method == "atom" else Settings
        return kind.taken_from(self.settings)

    @property
    def splitter(self) -> Splitter | None:
        """What tells touching crystallites apart, if that is wanted."""
        settings = self.settings
        return Splitter.at(settings.split_angle) if settings.split_by_orientation else None

    @property
    def recognised(self) -> str:
        """A sentence on what the material is and what follows from that, if anything does."""
        if isinstance(self.order, ComputedOrder) and self.order.needs_geometry:
            return f"{self.material.description}: using {self.order.title}."
        if STEMS in self.measures.topics:
            return f"{self.material.description}, whose stems are measured."
        return ""

    def about(self) -> dict[str, Any]:
        """Return what a record says of how the parameters came about."""
        about = {
            "automatic": {name: getattr(self.settings, name) for name in self.automatic},
            "clustered_by": self.order.description,
        }
        return about | ({"recognised": self.recognised} if self.recognised else {})


def make_plan(
    sample: Frame,
    asked: RunSettings,
    order: OrderParameter | None = None,
    with_stems: bool = True,
    to_check: Iterable[Frame] | None = None,
) -> Plan:
    """Recognise the material, and settle every choice that the user left open.

    Pass `order` if it is known already, as when a modifier has computed it. The order
    parameter is checked on the frames `to_check`, which by default are just the sample.
    """
    material, chosen = recognise(sample), dict[str, Any]()
    to_check = [sample] if to_check is None else to_check
    if order is None:
        order, chosen = _choose_order(sample, material, asked, to_check)
    if isinstance(order, InputColumn) and not (order.origin or order.computed_first):
        check_column(order, material, to_check, asked)
    if order.property_name and not asked.input_property:
        chosen["input_property"] = order.property_name
    if material.is_part:
        warn(
            f"The input holds {len(sample)} particles with IDs up to "
            f"{whole_count(sample.identifiers)}, so it may be part of a system, such as its solid "
            "atoms. The crystalline fraction is of that part alone."
        )
    if with_stems and material.chains and not material.has_whole_chains:
        warn("Parts of the chains seem to be missing, so no stems are measured.")

    members = order.members(sample, material, asked) if len(sample) else Membership()
    sites = members.frame_of_sites(sample)
    if len(sites) > 1:
        chosen |= choose_lengths(sites, replace(asked, **chosen), members.side_atoms is not None)
    topics = {STEMS: with_stems and material.has_whole_chains, POLYMORPHS: asked.polymorphs}
    plan = Plan(
        replace(asked, **chosen),
        order,
        material,
        Measures(frozenset(topic for topic in topics if topics[topic])),
        automatic=tuple(chosen),
        lengths_are_checked=len(sites) > 1 and not asked.lengths_per_frame,
    )
    if plan.recognised and (material.is_guess or "order_parameter" in chosen):
        warn(plan.recognised)
    return plan


def _choose_order(
    sample: Frame, material: Material, asked: RunSettings, to_check: Iterable[Frame]
) -> tuple[OrderParameter, dict[str, Any]]:
    """Return the order parameter, and the settings that were chosen with it."""
    chosen: dict[str, Any] = {}
    if kind_asked_for(asked):
        order = order_to_compute(sample, material, asked, to_check)
    elif (in_input := order_in_input(sample, asked)) or not len(sample):
        return in_input or InputColumn(), chosen
    else:
        try:
            order = order_to_compute(sample, material, asked, to_check)
        except ClusTEKError as error:
            raise type(error)(f"{error} {list_candidates(sample.properties)}") from None
        chosen = {"order_parameter": order.name, "compute_c_index": isinstance(order, CIndex)}
    chosen |= {n: value for n, value in order.parameters().items() if value != getattr(asked, n)}
    if asked.input_property.strip().lower() in ("", order.property_name.lower()):
        return order, chosen
    return InputColumn(asked.input_property, computed_first=order), chosen
