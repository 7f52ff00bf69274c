"""Choosing, once for a whole trajectory, the parameters that the user left open."""

from collections.abc import Mapping
from typing import Any

from ..cluster.lengths import check_lengths
from ..errors import warn
from ..frame import Frame
from ..geometry.fragments import whole_count
from ..order import OrderSettings, choose_order_parameter
from ..settings import RUN_DEFAULTS


def choose_automatic(frame: Frame, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Return what suits `frame` for each open parameter. What was `asked` is never among them."""
    parameters = RUN_DEFAULTS | dict(asked)
    chosen = choose_order_parameter(frame, parameters)
    if len(frame) < 2:
        return chosen
    if whole := whole_count(frame.identifiers):
        warn(
            f"The input holds {len(frame)} particles with IDs up to {whole}, so it may be part of "
            "a system, such as its solid atoms. The crystalline fraction is of that part alone."
        )
    order = OrderSettings.from_parameters(parameters | chosen)
    is_fixed_here = not parameters["lengths_per_frame"]
    if order.computed and is_fixed_here:
        chosen |= order.computed.automatic_lengths(frame)

    if (particles := order.particles_of(frame)) is not None:
        frame = frame.positions_of(particles)
    if len(frame) < 2:
        return chosen
    scales = frame.scales
    given = {name: parameters[name] for name in ("cell_size", "contact_distance", "cutoff")}
    if "cutoff" not in asked:
        chosen["cutoff"] = given["cutoff"]
        if scales.count > 100 and not 1.1 < given["cutoff"] / scales.diameter < 2:
            # The default is in units of sigma, which this input is not.
            sigma = (parameters | chosen)["sigma"]
            chosen["cutoff"] = given["cutoff"] * sigma or scales.contact_distance
            given["cutoff"] = 0
    if is_fixed_here:
        lengths = {"cell_size": scales.cell_size, "contact_distance": scales.contact_distance}
        chosen |= {name: length for name, length in lengths.items() if not given[name]}
        in_use = ["cutoff"] if parameters["method"] == "atom" else list(lengths)
        check_lengths(scales, {name: given[name] for name in in_use})
    return chosen
