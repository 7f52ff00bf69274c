"""What the user asked for, settled once for all the frames of an input.

A plan holds nothing that could make one frame's result depend on another. Each frame chooses its
own automatic lengths, and the plan's material only spares later frames the work of finding it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..cluster.clustering import automatic_lengths
from ..cluster.grains import Splitter
from ..core import ClusTEKError, RunSettings, Settings, option, warn
from ..core.notes import issue
from ..core.settings import AtomSettings
from ..geometry.scales import whole_count
from ..material.frame import Frame, list_candidates
from ..material.material import Material
from ..material.sites import Molecules
from ..material.subject import Subject, material_of
from ..measure.columns import POLYMORPHS, STEMS, WALLS, Measures
from ..order.base import CITATION_MARK, ComputedOrder, OrderParameter
from ..order.choice import Selection, default_order, order_asked_for
from ..order.lattice_order import DefaultOrder


@dataclass(frozen=True)
class Plan:
    """All that `analyze_frame` needs. It refers to no file, so it can travel to a worker.

    Attributes
    ----------
    settings : RunSettings
        As they were asked for. A length of 0 is measured in each frame.
    order, material
        Those of the sample frame. If `is_default`, the order parameter follows from the material.
    chosen : dict
        For the record: what the sample frame gave for each setting that was left open.
    """

    settings: RunSettings
    order: OrderParameter
    is_default: bool = False
    material: Material = field(default_factory=Material)
    measures: Measures = field(default_factory=Measures)
    chosen: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def recorded(self) -> RunSettings:
        """The settings as a record gives them, with those that the sample frame chose."""
        return replace(self.settings, **self.chosen)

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
    def needs_material(self) -> bool:
        """Whether the sites have to be recognised, which a plain column does not need."""
        computed = self.order.computed
        is_computed = computed is not None and computed.needs_geometry
        return is_computed or bool(self.splitter or self.measures.topics or self.material.chains)

    def subject_of(self, frame: Frame) -> Subject:
        """Return the particles that are studied: all, if the selection marks the crystal."""
        return Subject() if isinstance(self.order, Selection) else Subject.of(frame, self.settings)

    def material_of(self, frame: Frame, known: Material | None = None) -> Material:
        """Return what a frame is made of. With a column of the input, a selection cuts no chain."""
        subject = self.subject_of(frame)
        if not self.order.computed:
            subject = replace(subject, is_selected=None)
        return material_of(frame, subject, known or self.material)

    def order_for(self, material: Material) -> OrderParameter:
        """Return the order parameter of a frame that is made of `material`."""
        return default_order(material, self.settings) if self.is_default else self.order

    @property
    def recognised(self) -> str:
        """A sentence on what the material is and what follows from that, if anything does."""
        if isinstance(self.order, ComputedOrder) and self.order.needs_geometry:
            return f"{self.material.description}: using {self.order.title}."
        if STEMS in self.measures.topics:
            return f"{self.material.description}, whose stems are measured."
        return ""

    @property
    def methods(self) -> str:
        """What a methods paragraph says of the crystallinity."""
        sentences, material = [self.order.methods(self.material)], self.material
        if isinstance(self.order, ComputedOrder) and isinstance(material.site_map, Molecules):
            sentences.append("Each molecule was one site, at the centre of its inner atoms.")
        if material.substrate_count:
            sentences.append("The particles of a substrate were left out.")
        return " ".join(sentences)

    def about(self) -> dict[str, Any]:
        """Return what a record says of how the parameters came about."""
        about: dict[str, Any] = {"automatic": self.chosen, "clustered_by": self.order.description}
        about["crystallinity"] = self.methods.split(CITATION_MARK)
        return about | ({"recognised": self.recognised} if self.recognised else {})


def make_plan(
    sample: Frame,
    asked: RunSettings,
    order: OrderParameter | None = None,
    known: Material | None = None,
    may_use_column: bool = True,
) -> Plan:
    """Choose the order parameter, and recognise the material if that is needed.

    Pass `order` if a modifier has computed it, and the material if one is `known` from another
    frame. Unless it `may_use_column`, an order parameter that the input holds is passed over.
    """
    order = order or order_asked_for(sample, asked, may_use_column)
    measures = Measures(frozenset([POLYMORPHS] * asked.polymorphs))
    if order is None:
        material = material_of(sample, Subject.of(sample, asked), known)
        plan = Plan(asked, _default_for(sample, material, asked), True, material, measures)
    elif (plan := Plan(asked, order, measures=measures)).needs_material:
        plan = replace(plan, material=plan.material_of(sample, known))
    if (computed := plan.order.computed) and computed.needs_geometry and len(sample):
        computed.check(computed.skeleton_of(sample, plan.material))
        _note_left_out(plan.material, computed)
    return plan


def plan_for_folder(
    sample: Frame, asked: RunSettings, order: OrderParameter | None = None, with_stems: bool = True
) -> Plan:
    """Make a plan whose results go into a folder, and say what was found in the sample."""
    plan = make_plan(sample, asked, order)
    material = plan.material if plan.needs_material else plan.material_of(sample)
    if material.is_part and not asked.only_selected:
        warn(
            f"The input holds {len(sample)} particles with IDs up to "
            f"{whole_count(sample.identifiers)}, so it may be part of a system, such as its solid "
            "atoms. The crystalline fraction is of that part alone.",
            "part-of-a-system",
        )
    if with_stems and material.chains and not material.has_whole_chains:
        warn("Parts of the chains seem to be missing, so no stems are measured.", "cut-chains")
    topics = plan.measures.topics | ({STEMS} if with_stems and material.has_whole_chains else set())
    topics |= {WALLS} if material.substrate_count else set()
    plan = replace(plan, material=material, measures=Measures(topics))
    if plan.recognised and (material.is_guess or plan.is_default):
        warn(plan.recognised, "recognised")
    return replace(plan, chosen=_chosen_by(sample, plan))


def _default_for(sample: Frame, material: Material, asked: RunSettings) -> ComputedOrder:
    """Return the default order parameter, or fail with the columns that could stand in."""
    try:
        order = default_order(material, asked)
        if len(sample):
            order.skeleton_of(sample, material)
    except ClusTEKError as error:
        raise ClusTEKError(
            f"{error} {option('input_property')} names a column to cluster by. "
            + list_candidates(sample.properties)
        ) from None
    return order


def _note_left_out(material: Material, order: ComputedOrder) -> None:
    if material.all_sites and order.site_map(material) is material.all_sites:
        return
    issue(material.notes)
    if material.all_sites and isinstance(order, DefaultOrder):
        warn(
            "Solvent and filler are left out. To look for a crystal in them too, use "
            f"{option('include_solvent', True)}.",
            "solvent",
        )


def _chosen_by(sample: Frame, plan: Plan) -> dict[str, Any]:
    asked, order = plan.settings, plan.order
    values: dict[str, Any] = {"input_property": order.property_name}
    if len(sample):
        values |= automatic_lengths(sample, order.members(sample, plan.material, asked))
    if (computed := order.computed) and computed.needs_geometry and len(sample):
        values |= computed.parameters(computed.skeleton_of(sample, plan.material))
    chosen = {name: value for name, value in values.items() if value and not getattr(asked, name)}
    if computed and asked.order_parameter == "auto":
        chosen["order_parameter"] = computed.name
    return chosen
