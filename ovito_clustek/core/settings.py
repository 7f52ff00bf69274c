"""The parameters of the analysis: each one's name, default, bounds and help text.

Those of a single modifier or command are declared beside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .parameters import ParameterSet, parameter, parameters_of

DENSE_THRESHOLDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
"""The values that `tune` and the study of thresholds try."""

NEW_STAGE, SAME_RUN = "new-stage", "same-run"
"""What it may mean if a run's time starts again."""
OUTPUT_GROUP = "Output"
RARE_GROUP = "Advanced"
_FROM_INPUT = "Descriptors from the input"


@dataclass(frozen=True)
class InputSettings(ParameterSet):
    """Which particles and which of their properties a modifier reads."""

    input_property: str = parameter(
        "", "Input", "Crystallinity (empty = automatic)",
        "A scalar property or vector component, in any letter case. "
        "Empty takes a computed crystallinity or a C-index, and else computes one.",
        picks="property",
    )  # fmt: skip
    only_selected: bool = parameter(
        False, "Input", "Use only selected particles",
        "Treat unselected particles as if they did not exist.",
    )  # fmt: skip


@dataclass(frozen=True)
class SubstrateSettings(ParameterSet):
    """Which particles are a wall, and not what is studied."""

    substrate: str = parameter(
        "auto", "Input", "Substrate types",
        "The types of a wall to leave out, such as '2,3' or 'Pt', or 'none'. 'auto' recognises a "
        "crystalline wall.",
        picks="list",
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
        0.5, "Clustering", "Particle threshold (0 to 1)",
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
        "Diffusion stops once no cell changes by this much; in the paper variant, from step 50.",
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
        0.0, "Clustering", "Cutoff distance (0 = automatic)",
        "Crystalline particles this close are in one cluster. 0 gives about 1.5 diameters.",
        low=0.0,
    )  # fmt: skip


@dataclass(frozen=True)
class SplitSettings(ParameterSet):
    """Whether crystallites that touch are told apart."""

    split_by_orientation: bool = parameter(
        False, "Clustering", "Split by orientation",
        "Split a cluster that holds crystallites of several orientations.",
    )  # fmt: skip
    split_angle: float = parameter(
        0.0, RARE_GROUP, "Split angle (0 = automatic)",
        "Crystallites that differ by fewer degrees stay together. 0 is 15 for chains, 5 for atoms.",
        low=0.0, high=60.0,
    )  # fmt: skip


@dataclass(frozen=True)
class StemSettings(ParameterSet):
    """What counts as a stem."""

    min_stem_length: int = parameter(
        4, "Morphology", "Minimum stem length",
        "A shorter run of sites through a cluster is no stem, but part of a fold, tie or tail.",
        low=3,
    )  # fmt: skip


@dataclass(frozen=True)
class LabelSettings(ParameterSet):
    """Which clusters a modifier takes from an earlier one."""

    cluster_property: str = parameter(
        "Cluster", "Input", "Clusters", "The clusters' labels, with -1 for none.", picks="property"
    )  # fmt: skip


@dataclass(frozen=True)
class TableSettings(ParameterSet):
    """What a clustering modifier shows beyond labels and sizes. A run always measures shapes."""

    compute_com: bool = parameter(
        False, OUTPUT_GROUP, "Compute centers of mass", "Add each cluster's centre to the table."
    )  # fmt: skip
    compute_gyration: bool = parameter(
        False, OUTPUT_GROUP, "Compute radii of gyration",
        "Add each cluster's radius of gyration and gyration tensor to the table.",
    )  # fmt: skip
    cluster_coloring: bool = parameter(
        False, OUTPUT_GROUP, "Color particles by cluster", "Give each cluster a distinct colour."
    )  # fmt: skip
    show_nuclei: str = parameter(
        "auto", OUTPUT_GROUP, "Color nuclei and hide the melt",
        "Sets `Color` and `Transparency`. 'auto' does so if the input had no order parameter.",
        choices=("auto", "always", "never"),
    )  # fmt: skip


@dataclass(frozen=True)
class UnwrapSettings(ParameterSet):
    """Whether the particles are moved."""

    unwrap_particles: bool = parameter(
        False, OUTPUT_GROUP, "Unwrap particle coordinates",
        "Move particles by box vectors so that each cluster is in one piece.",
    )  # fmt: skip


@dataclass(frozen=True)
class GridOutputSettings(ParameterSet):
    """Where `ClusTEKModifier` writes."""

    output_property: str = parameter(
        "Cluster", OUTPUT_GROUP, "Output property", "The particle property that gets the labels."
    )  # fmt: skip


@dataclass(frozen=True)
class CIndexSettings(ParameterSet):
    """The parameters of the C-index."""

    sigma: float = parameter(
        0.0, "Units", "Sigma (0 = automatic)",
        "The Lennard-Jones diameter in the input's length unit. 0 takes the bond length / 0.392.",
        low=0.0,
    )  # fmt: skip
    entropy_property: str = parameter(
        "", _FROM_INPUT, "Pair entropy", "A property to use as the entropy. Empty computes it.",
        picks="property",
    )  # fmt: skip
    q6_property: str = parameter(
        "", _FROM_INPUT, "Averaged q6", "A property to use as q6. Empty computes it.",
        picks="property"
    )  # fmt: skip
    p2_property: str = parameter(
        "", _FROM_INPUT, "Chain alignment p2", "A property to use as p2. Empty computes it.",
        picks="property"
    )  # fmt: skip
    coefficients_file: str = parameter(
        "", RARE_GROUP, "Coefficients file",
        "A JSON file that replaces the published coefficients for united-atom polyethylene.",
        picks="file",
    )  # fmt: skip


@dataclass(frozen=True)
class ChainOrderSettings(ParameterSet):
    """The parameters of chain order."""

    chord_span: int = parameter(
        0, RARE_GROUP, "Chord span (0 = automatic)",
        "The bonds over which chain order takes a direction. 0 is 10, or 2 in plain chains.",
        low=0,
    )  # fmt: skip


@dataclass(frozen=True)
class SolidBondSettings(ParameterSet):
    """A definition of solid bonds, which may be another group's."""

    solid_bond_cutoff: float = parameter(
        0.0, "Solid bonds", "Bond cutoff (0 = twelve nearest)",
        "Particles this close have a bond. 0 takes the twelve nearest neighbours.",
        low=0.0,
    )  # fmt: skip
    solid_bond_threshold: float = parameter(
        0.7, "Solid bonds", "Bond threshold",
        "A bond is solid if the normalised q6.q6* of its two particles is above this.",
        low=0.0, high=1.0,
    )  # fmt: skip
    solid_bond_count: int = parameter(
        7, "Solid bonds", "Solid bonds of a crystalline particle",
        "A particle with this many solid bonds or more is crystalline.",
        low=1,
    )  # fmt: skip


@dataclass(frozen=True)
class LatticeOrderSettings(ParameterSet):
    """The parameters of lattice order."""

    lattice_neighbors: int = parameter(
        0, RARE_GROUP, "Lattice neighbors (0 = automatic)",
        "The neighbours among which lattice order looks for a site's like. 0 is 248.",
        low=0, high=248,
    )  # fmt: skip
    include_solvent: bool = parameter(
        False, RARE_GROUP, "Include solvent and filler",
        "Beside a polymer, look for a crystal in its solvent and filler too.",
    )  # fmt: skip


@dataclass(frozen=True)
class PolymorphSettings(ParameterSet):
    """Whether a run names the lattices."""

    polymorphs: bool = parameter(
        False, OUTPUT_GROUP, "Polymorphs",
        "Count each cluster's sites that are fcc, hcp, bcc, simple cubic, diamond or other.",
    )  # fmt: skip


@dataclass(frozen=True)
class TrackSettings(ParameterSet):
    """How clusters are followed from frame to frame."""

    max_gap: int = parameter(
        2, "Tracking", "Maximum gap (frames)",
        "A nucleus may be missing from this many analysed frames in a row and keep its track.",
        low=0,
    )  # fmt: skip
    min_overlap: float = parameter(
        0.25, "Tracking", "Minimum overlap",
        "Two clusters are related if they share this fraction of the smaller one's particles.",
        low=0.0, high=1.0,
    )  # fmt: skip
    split_by_origin: bool = parameter(
        False, "Tracking", "Split by origin",
        "Keep nuclei apart after they meet: each frame's nuclei are the seeds of the next.",
    )  # fmt: skip


@dataclass(frozen=True)
class MethodSettings(ParameterSet):
    """Which steps a run takes."""

    method: str = parameter(
        "grid", "Clustering", "Method", "ClusTEK on a grid, or exact atom-based clustering.",
        choices=("grid", "atom"),
    )  # fmt: skip
    order_parameter: str = parameter(
        "auto", "Input", "Order parameter to compute",
        "'c-index', 'chain-order', 'solid-bonds' or 'lattice-order'. 'auto' takes the input's own "
        "C-index if it has one, and else computes the material's default.",
    )  # fmt: skip


@dataclass(frozen=True)
class FileSettings(ParameterSet):
    """What a simulation file may leave unsaid."""

    atom_style: str = parameter(
        "", "Input", "Atom style",
        "The LAMMPS atom style of a data file, if neither a comment nor its columns tell.",
    )  # fmt: skip
    topology: str = parameter(
        "", "Input", "Topology file",
        "A data, gro, pdb, gsd, psf or tpr file with the bonds and types that the input lacks.",
        picks="file",
    )  # fmt: skip
    box: str = parameter(
        "", "Input", "Box",
        "For an input without one: its three edges, those and three angles, or three vectors. "
        "'none' says that it was not periodic.",
        picks="list",
    )  # fmt: skip

    @property
    def is_open(self) -> bool:
        """Whether the user has said that there is no box."""
        return self.box.strip().lower() == "none"


@dataclass(frozen=True, kw_only=True)
class RunSettings(
    # A dataclass lists the fields of its last base first, so records and help begin with those.
    TrackSettings, PolymorphSettings, StemSettings, LatticeOrderSettings, SolidBondSettings,
    ChainOrderSettings, CIndexSettings, GridOutputSettings, UnwrapSettings, SplitSettings,
    AtomSettings, Settings, SubstrateSettings, InputSettings, FileSettings, MethodSettings,
):  # fmt: skip
    """What a settings file, `analyze` and the command line take. `given` names what they gave."""

    given: frozenset[str] = frozenset()

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> Self:
        """Take those of `parameters` that a run has, and remember which they were."""
        known = {name: parameters[name] for name in parameters_of(cls) if name in parameters}
        return cls(**known, given=frozenset(known))

    def given_values(self) -> dict[str, Any]:
        """Return the parameters that were given, by name."""
        return {name: value for name, value in self.values().items() if name in self.given}

    def with_given(self, **parameters: Any) -> Self:
        """Return a copy in which these parameters were given too."""
        return self.of(self.given_values() | parameters)
