"""Choosing between the two ways to cluster bare points."""

from collections.abc import Mapping
from typing import Any

from ..errors import ClusTEKError
from ..runtime.arrays import Array
from ..settings.files import POINT_PARAMETERS
from ..settings.parameters import parameters_of
from ..settings.wording import option
from .peaks.resolution import PeakTuning
from .problems import Points
from .search import ScoreTuning
from .settings import PEAKS, SearchSettings

_OF_THE_SEARCH = {*parameters_of(SearchSettings), "scoring"} - {"random_state"}


def tuning_for(points: Array, given: Mapping[str, Any]) -> PeakTuning | ScoreTuning:
    """Go by peaks, unless some of the paper's parameters or of its search are `given`."""
    settings, for_search = SearchSettings.taken_from(given), sorted(_OF_THE_SEARCH & given.keys())
    if str(given.get("variant")).strip().lower() == PEAKS:
        if for_search:
            raise ClusTEKError(
                f"{option(for_search[0])} has no effect with {option('variant', PEAKS)}. Leave "
                "one of them out."
            )
    elif for_search or given.keys() & POINT_PARAMETERS:
        return ScoreTuning(Points(points, given), settings, given.get("scoring"))
    return PeakTuning(points, given, settings.random_state)
