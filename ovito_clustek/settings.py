"""The parameters of the two clustering methods."""

from dataclasses import dataclass

from .parameters import ParameterSet, parameter

OUTPUT_GROUP = "Output"
RARE_GROUP = "Advanced"


@dataclass(frozen=True)
class InputSettings(ParameterSet):
    """Which particles and which of their properties a modifier reads."""

    input_property: str = parameter(
        "", "Input", "Order parameter",
        "A scalar property or vector component, in any letter case. Empty finds the C-index.",
        picks="property",
    )  # fmt: skip
    only_selected: bool = parameter(
        False, "Input", "Use only selected particles",
        "Treat unselected particles as if they did not exist.",
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class SharedSettings(ParameterSet):
    """What both methods take: the scale of the values, and what counts as a cluster."""

    start_value: float = parameter(
        0.0, "Input", "Start value (melt)", "The value that maps to 0."
    )  # fmt: skip
    end_value: float = parameter(
        1.0, "Input", "End value (crystal)", "The value that maps to 1. May be below the start."
    )  # fmt: skip
    particle_threshold: float = parameter(
        0.5, "Clustering", "Particle threshold",
        "A particle is crystalline above this mapped value. The paper variant ignores it.",
        low=0.0, high=1.0,
    )  # fmt: skip
    min_cluster_size: int = parameter(
        1, "Clustering", "Minimum cluster size",
        "Smaller clusters are dropped, and their particles get -1.",
        low=1,
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Settings(SharedSettings):
    """The parameters of `cluster_field`, by keyword. `docs/parameters.md` lists them."""

    cell_size: float = parameter(
        0.0, "Clustering", "Cell size (0 = automatic)",
        "The greatest width of a grid cell. 0 gives about 2.2 particles a cell.",
        low=0.0,
    )  # fmt: skip
    dense_threshold: float = parameter(
        0.4, "Clustering", "Dense threshold",
        "C_thr: cells with a higher mean value seed the clusters.",
        low=0.0, high=1.0,
    )  # fmt: skip
    selection_threshold: float = parameter(
        0.2, "Diffusion", "Selection threshold",
        "C_sel: seeds grow into the cells that diffusion leaves above this.",
        low=0.0, high=1.0,
    )  # fmt: skip
    beta: float = parameter(
        0.1, "Diffusion", "Diffusion coefficient",
        "The step of the diffusion, which is stable up to 1/6 in 3D and 1/4 in 2D.",
        low=0.0, high=0.25,
    )  # fmt: skip
    max_iterations: int = parameter(
        500, "Diffusion", "Maximum iterations",
        "The cap on diffusion steps. 0 is the plain grid method: dense cells only.",
        low=0,
    )  # fmt: skip
    tolerance: float = parameter(
        1e-4, RARE_GROUP, "Tolerance",
        "After 50 steps, diffusion stops once no cell changes by this much.",
        low=0.0,
    )  # fmt: skip
    variant: str = parameter(
        "refined", RARE_GROUP, "Variant",
        "'paper' is the published algorithm to the letter; 'refined' is the more accurate.",
        choices=("refined", "paper"),
    )  # fmt: skip
    connectivity: str = parameter(
        "faces", RARE_GROUP, "Connectivity",
        "What two dense cells must share to be one seed.",
        choices=("faces", "corners"),
    )  # fmt: skip
    contact_distance: float = parameter(
        0.0, RARE_GROUP, "Contact distance (0 = automatic)",
        "In the refined variant, particles this close touch. 0 gives about 1.5 diameters.",
        low=0.0,
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class AtomSettings(SharedSettings):
    """The parameters of `cluster_atoms`, by keyword. `docs/parameters.md` lists them."""

    cutoff: float = parameter(
        1.5, "Clustering", "Cutoff distance",
        "Crystalline particles this close are in one cluster. In the input's length unit.",
        positive=True,
    )  # fmt: skip


@dataclass(frozen=True)
class ShapeSettings(ParameterSet):
    """What a clustering modifier works out beyond labels and sizes."""

    compute_com: bool = parameter(
        False, OUTPUT_GROUP, "Compute centers of mass", "Add each cluster's centre to the table."
    )  # fmt: skip
    compute_gyration: bool = parameter(
        False, OUTPUT_GROUP, "Compute radii of gyration",
        "Add each cluster's radius of gyration and gyration tensor to the table.",
    )  # fmt: skip
    unwrap_particles: bool = parameter(
        False, OUTPUT_GROUP, "Unwrap particle coordinates",
        "Move particles by box vectors so that each cluster is in one piece.",
    )  # fmt: skip
    cluster_coloring: bool = parameter(
        False, OUTPUT_GROUP, "Color particles by cluster", "Give each cluster a distinct colour."
    )  # fmt: skip
