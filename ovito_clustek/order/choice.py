"""Recognising a material, and choosing its order parameter once for a trajectory.

To add an order parameter, write a class like `ChainOrder` in a file of its own, and list it in
`ORDER_PARAMETERS`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import ClusTEKError, suggestion
from ..frame import Frame
from ..material.chains import Chains
from ..material.finding import Topology, find_topology
from ..material.skeleton import Skeleton
from ..settings.wording import option, order_option
from .c_index import CIndex
from .chain_order import ChainOrder
from .computing import skeleton_for
from .order_parameter import CRYSTALLINITY, OrderParameter
from .solid_bonds import SolidBonds

ORDER_PARAMETERS: list[type[OrderParameter]] = [
    CIndex,
    ChainOrder,
    SolidBonds,
]
"""The automatic choice is the first of these that suits the input."""


@dataclass(frozen=True)
class Choice:
    """What a frame is made of, the `parameters` that follow, and a `sentence` on both."""

    topology: Topology | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    sentence: str = ""


def asked_for(parameters: Mapping[str, Any]) -> OrderParameter | None:
    """Return the order parameter that is named in a run's parameters, if any."""
    name, kinds = parameters["order_parameter"], {kind.name: kind for kind in ORDER_PARAMETERS}
    if name != "auto" and name not in kinds:
        raise ClusTEKError(
            f"There is no {option('order_parameter', name)}. {suggestion(name, ['auto', *kinds])} "
            f"For a column of the input, use {option('input_property')}."
        )
    if parameters["compute_c_index"]:
        if name not in ("auto", CIndex.name):
            raise ClusTEKError(
                f"Both the C-index and {option('order_parameter', name)} are asked for. Add "
                f"{option('compute_c_index', False)}, or leave out the other."
            )
        name = CIndex.name
    return kinds[name](parameters) if name in kinds else None


def choose(frame: Frame, parameters: Mapping[str, Any]) -> Choice:
    """Find the chains of a frame with particles, and settle what is computed on them."""
    parameter, chosen = asked_for(parameters), {}
    if parameter and not parameter.needs_geometry:
        return Choice(parameters={"input_property": parameter.property_name})
    topology = find_topology(frame)
    if parameter:
        skeleton = skeleton_for(parameter, frame, topology)
        parameter.check(skeleton)
    else:
        if topology.unclear:
            raise ClusTEKError(
                f"{topology.unclear} To treat the particles as free atoms all the same, use "
                f"{order_option(SolidBonds.name)}."
            )
        skeleton = skeleton_for(SolidBonds(parameters), frame, topology)
        # Coefficients of the user's own are for the user's model.
        kinds = [CIndex] if CIndex.is_customised(parameters) else ORDER_PARAMETERS
        kind = next((kind for kind in kinds if kind.suits(skeleton)), kinds[0])
        chosen = {"order_parameter": kind.name, "compute_c_index": kind is CIndex}
        parameter = kind({**parameters, "input_property": CRYSTALLINITY})
        skeleton_for(parameter, frame, topology)
    chosen |= {"input_property": parameter.property_name} | parameter.automatic(skeleton)
    return Choice(topology, chosen, f"{_describe(skeleton, topology)}: using {parameter.title}.")


def _describe(skeleton: Skeleton, topology: Topology) -> str:
    if (chains := skeleton.chains) is None:
        return f"Recognised {len(skeleton.frame):,} free atoms"
    return describe_chains(chains, topology)


def describe_chains(chains: Chains, topology: Topology) -> str:
    """Return the start of a sentence on what was found, and from what."""
    if not len(chains.sites):
        return "Recognised no chains"
    shortest, longest = chains.lengths.min(), chains.lengths.max()
    length = f"{shortest:,}" if shortest == longest else f"{shortest:,} to {longest:,}"
    noun = "ring" if chains.is_ring.all() else "chain"
    plural = "s" if len(chains.is_ring) > 1 else ""
    others = {
        "side atoms": chains.side_count,
        "particles of solvent or filler": chains.solvent_count,
    }
    parts = [f"{count:,} {name}" for name, count in others.items() if count]
    return (
        f"Recognised {len(chains.is_ring):,} {noun}{plural} of {length} sites from the "
        f"{topology.source}{', with ' if parts else ''}{' and '.join(parts)}"
    )
