"""Choosing, once for a whole trajectory, the parameters that the user left open."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..cluster.lengths import check_lengths
from ..errors import ClusTEKError, collecting, warn
from ..frame import Frame
from ..geometry.fragments import whole_count
from ..material.finding import find_topology
from ..material.skeleton import Skeleton
from ..order import OrderSettings
from ..order.choice import Choice, choose, describe_chains
from ..order.columns import find_order_parameter, list_candidates
from ..order.computing import site_columns
from ..settings import RUN_DEFAULTS


def choose_automatic(frame: Frame, asked: Mapping[str, Any], is_computed: bool) -> Choice:
    """Return what suits `frame` for each open parameter. What was `asked` is never among them.

    If the order parameter `is_computed` by a pipeline, its modifier has said what there is to say.
    """
    parameters = RUN_DEFAULTS | dict(asked)
    choice = _choose_order(frame, parameters, is_computed)
    chosen = dict(choice.parameters)
    if parameters["input_property"]:
        chosen.pop("input_property", None)
    if parameters["lengths_per_frame"]:
        chosen.pop("sigma", None)
    if len(frame) < 2:
        return replace(choice, parameters=chosen)
    if whole := whole_count(frame.identifiers):
        warn(
            f"The input holds {len(frame)} particles with IDs up to {whole}, so it may be part of "
            "a system, such as its solid atoms. The crystalline fraction is of that part alone, "
            "and no stems are measured."
        )
    order = OrderSettings.from_parameters(parameters | chosen)
    if not order.selection_is_crystal:
        chains = choice.topology.chains if choice.topology else None
        columns = {**frame.properties, **site_columns(Skeleton(frame, chains))}
        frame = order.membership(frame, order.input_property, columns).frame_of_sites(frame)
    if len(frame) > 1:
        chosen |= _choose_lengths(frame, parameters | chosen, "cutoff" in asked)
    return replace(choice, parameters=chosen)


def with_topology(choice: Choice, frame: Frame) -> Choice:
    """Find the chains, for their stems and directions, where the order parameter needed none."""
    if choice.topology is not None:
        return choice
    with frame.naming_bad_positions():
        topology = find_topology(frame)
    if topology.chains is None or not topology.has_whole_chains:
        return replace(choice, topology=topology)
    sentence = f"{describe_chains(topology.chains, topology)}, whose stems are measured."
    if topology.is_guess:
        warn(sentence)
    return replace(choice, topology=topology, sentence=sentence)


def _choose_order(frame: Frame, parameters: Mapping[str, Any], is_computed: bool) -> Choice:
    order = OrderSettings.from_parameters(parameters)
    if not len(frame):
        return Choice()
    if order.computed and is_computed:
        with collecting([]):
            return replace(choose(frame, parameters), sentence="")
    if order.computed:
        choice = choose(frame, parameters)
        if choice.topology and choice.topology.is_guess:
            warn(choice.sentence)
        return choice
    if order.input_property or order.selection_is_crystal:
        return Choice()
    if name := find_order_parameter(frame):
        return Choice(parameters={"input_property": name})
    try:
        choice = choose(frame, parameters)
    except ClusTEKError as error:
        raise type(error)(f"{error} {list_candidates(frame.properties)}") from None
    warn(choice.sentence)
    return choice


def _choose_lengths(
    frame: Frame, parameters: Mapping[str, Any], has_cutoff: bool
) -> dict[str, float]:
    chosen = {}
    scales = frame.scales
    given = {name: parameters[name] for name in ("cell_size", "contact_distance", "cutoff")}
    if not has_cutoff:
        chosen["cutoff"] = given["cutoff"]
        if scales.count > 100 and not 1.1 < given["cutoff"] / scales.diameter < 2:
            # The default is in units of sigma, which this input is not.
            chosen["cutoff"] = given["cutoff"] * parameters["sigma"] or scales.contact_distance
            given["cutoff"] = 0
    if not parameters["lengths_per_frame"]:
        lengths = {"cell_size": scales.cell_size, "contact_distance": scales.contact_distance}
        chosen |= {name: length for name, length in lengths.items() if not given[name]}
        in_use = ["cutoff"] if parameters["method"] == "atom" else list(lengths)
        check_lengths(scales, {name: given[name] for name in in_use})
    return chosen
