"""The modifiers of a run, with its automatic settings fixed once for all frames."""

from collections.abc import Mapping
from typing import Any

from ovito.data import DataCollection
from ovito.pipeline import Pipeline

from ..errors import naming_frame, warn
from ..geometry.scales import measure_scales
from ..io.ovito_data import find_c_index, naming_particles, read_geometry, require_c_index
from ..io.trajectory import read_frame
from ..parameters import parameters_of
from ..plugin.atoms import AtomCCAModifier
from ..plugin.cindex import CIndexModifier, has_chains
from ..plugin.clustek import ClusTEKModifier
from ..plugin.controls import Modifier
from ..settings import RUN_SETTINGS, AtomSettings

METHODS = {"grid": ClusTEKModifier, "atom": AtomCCAModifier}


class Recipe:
    """Runs the C-index, where needed, and one clustering method on the frames of a pipeline.

    `parameters` holds a value for every name in `RUN_SETTINGS`. The first frame that is asked for
    replaces the automatic ones in it.
    """

    def __init__(self, pipeline: Pipeline, given: Mapping[str, Any], settled: bool = False) -> None:
        defaults = {name: spec.default for name, spec in parameters_of(*RUN_SETTINGS).items()}
        given = {**_parameters_in(pipeline), **given}
        self.pipeline, self.parameters = pipeline, defaults | given
        self._has_cutoff, self._settled = "cutoff" in given, settled
        self._last: tuple[int, DataCollection] | None = None

    def clustered(self, frame: int) -> DataCollection:
        """Return a frame with its clusters."""
        data = self.prepared(frame)
        with naming_frame(frame):
            apply(data, METHODS[self.parameters["method"]], self.parameters)
        return data

    def prepared(self, frame: int) -> DataCollection:
        """Return a frame that has its order parameter. Asking twice in a row is free."""
        if self._last is None or self._last[0] != frame:
            self._last = None
            with naming_frame(frame):
                data = read_frame(self.pipeline, frame)
                if not self._settled:
                    self._settle(data)
                    self._settled = True
                elif self.parameters["compute_c_index"]:
                    apply(data, CIndexModifier, self.parameters)
            self._last = frame, data
        return self._last[1].clone()

    def _settle(self, data: DataCollection) -> None:
        """Choose the order parameter, computing it into `data` if need be, and the lengths."""
        chosen = self.parameters
        positions, box = read_geometry(data)
        by_selection = chosen["method"] == "atom" and chosen["only_selected"]
        must_find = not chosen["input_property"] and not by_selection and len(positions) > 0
        if (
            must_find
            and not chosen["compute_c_index"]
            and not find_c_index(data)
            and has_chains(data)
        ):
            warn(
                "The input has chains and no C-index, so the C-index for polyethylene is computed."
            )
            chosen["compute_c_index"] = True
        if chosen["compute_c_index"]:
            apply(data, CIndexModifier, chosen)
            chosen["sigma"] = data.attributes["CIndex.sigma"]
        if must_find:
            chosen["input_property"] = require_c_index(data)
        if len(positions) < 2:
            return
        with naming_particles(data, positions):
            scales = measure_scales(positions, box)
        chosen["cell_size"] = chosen["cell_size"] or scales.cell_size
        chosen["contact_distance"] = chosen["contact_distance"] or scales.contact_distance
        if (
            not self._has_cutoff
            and len(positions) > 100
            and not 1.1 < chosen["cutoff"] / scales.diameter < 2
        ):
            # The default is in units of sigma, which this input is not.
            chosen["cutoff"] = AtomSettings().cutoff * chosen["sigma"] or scales.contact_distance


def apply(data: DataCollection, kind: type[Modifier], parameters: Mapping[str, Any]) -> None:
    """Run a modifier with those of `parameters` that it takes, letting its errors through as is."""
    names = kind._parameters.keys() & parameters.keys() - {"output_property"}
    modifier = kind(**{name: parameters[name] for name in names})
    for _ in modifier.modify(data):
        pass


def _parameters_in(pipeline: Pipeline) -> dict[str, Any]:
    """Return the parameters of the pipeline's last clustering modifier, if it has one."""
    known = parameters_of(*RUN_SETTINGS)
    for entry in reversed(list(pipeline.modifiers)):
        modifier = getattr(entry, "delegate", entry)
        for method, kind in METHODS.items():
            if isinstance(modifier, kind) and getattr(entry, "enabled", True):
                shared = modifier._parameters.keys() & known
                return {"method": method} | {name: getattr(modifier, name) for name in shared}
    return {}
