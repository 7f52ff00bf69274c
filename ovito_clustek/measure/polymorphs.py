"""The columns that count the sites of each lattice."""

from ..order.polymorphs import NAMES
from .column import Measure

POLYMORPHS = "polymorphs"
COLUMNS = [f"{name.replace(' ', '_')}_count" for name in NAMES]


def _measures(number: int) -> tuple[Measure, Measure]:
    name, column = NAMES[number], COLUMNS[number]
    lattice = "of none of these lattices" if name == "other" else name
    title = f"{name.upper() if len(name) == 3 else name.title()} Count"
    of_cluster = Measure(
        column, f"Its sites that are {lattice}.", "sites", title=title, topic=POLYMORPHS,
        compute=lambda result: result.polymorph_counts[:, number],
    )  # fmt: skip
    of_frame = Measure(
        column, f"The sites of all clusters that are {lattice}.", "sites", topic=POLYMORPHS,
        compute=lambda result: int(result.polymorph_counts[:, number].sum()),
    )  # fmt: skip
    return of_cluster, of_frame


OF_CLUSTERS, OF_FRAME = zip(*map(_measures, range(len(NAMES))), strict=True)
