"""The parameters of the searches."""

from dataclasses import dataclass

from ..settings.parameters import ParameterSet, parameter

PEAKS = "peaks"
"""The variant for bare points that needs no search."""

_GROUP = "Search by score"


@dataclass(frozen=True)
class SearchSettings(ParameterSet):
    """How the paper's two stages look for the highest score."""

    tuning: str = parameter(
        "bo", _GROUP, "Strategy", "Bayesian optimisation, or a scan of resolutions by quantiles.",
        choices=("bo", "grid"),
    )  # fmt: skip
    n_calls: int = parameter(
        25, _GROUP, "Calls", "The optimiser's proposals after its warm start.", low=0
    )  # fmt: skip
    optimize_weights: bool = parameter(
        False, _GROUP, "Optimise weights", "Let the optimiser vary the score's weights too."
    )  # fmt: skip
    max_clusters: int = parameter(
        0, _GROUP, "Maximum clusters",
        "Partitions with more are rejected. 0 is 50, or one per 100 points if that is more.",
        low=0,
    )  # fmt: skip
    max_bins: int = parameter(
        0, _GROUP, "Maximum bins",
        "The most cells along an axis. 0 is 200, or 4 * points ** (1 / dimensions) if more.",
        low=0,
    )  # fmt: skip
    sample_size: int = parameter(
        1500, _GROUP, "Sample size", "Partitions are scored on at most this many points.", low=50
    )  # fmt: skip
    random_state: int = parameter(
        11, _GROUP, "Seed", "Seeds the optimiser and the sample.", low=0, high=2**32 - 1
    )  # fmt: skip
