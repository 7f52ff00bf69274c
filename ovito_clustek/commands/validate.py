"""`validate`: checking the grid method against atom-based clustering."""

import argparse
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..cluster.clustek import cluster
from ..cluster.clustering import Clustering
from ..core import PathLike, RunSettings, warn
from ..core.messages import frame_bar
from ..core.records import asked_settings
from ..core.settings import AtomSettings
from ..io.results.folder import ResultFolder
from ..io.results.tables import write_records
from ..jobs.inputs import PlannedInput
from ..material.frame import Frame
from ..order.choice import compare_with_default, share_above
from ..pipeline.analysis import FrameTask
from ..pipeline.results import FrameResult
from ..plugin.comparison import AlphaShaper
from ..report.charts import draw_chart, panels, size_chart
from ..report.render import Legend, render_picture
from ..report.scene import Scene
from ..report.validation import STUDIES, StudiedFrame, describe, score
from ..tuning.agreement import STATUSES, Comparison, ComparisonSettings, alpha_for, differences
from .main import FINDING_CLUSTERS, add_input_and_output, add_parameters, flagged

_FILES = "report.txt", "agreement.csv", "pairs.csv", "size_distributions.png", "differences.png"

_MARKS = {
    "Same cluster": (0.85, 0.85, 0.85),
    "Atom-based only": (0.12, 0.44, 0.82),
    "Grid only": (0.95, 0.5, 0.1),
    "Split or merged": (0.75, 0.1, 0.55),
}


def validate(
    files: Sequence[PathLike],
    output: PathLike,
    settings: PathLike | None,
    parameters: Mapping[str, Any],
    comparison: Mapping[str, Any],
    frames: slice | None,
    studies: Collection[str],
    overwrite: bool,
) -> str:
    """Compare the two methods on some frames, picture the worst one, and return the report."""
    asked = asked_settings(settings, parameters)
    if asked.split_by_orientation:
        warn("Atom-based clustering knows no orientations, so both sides are compared unsplit.")
    asked = asked.with_given(method="grid", split_by_orientation=False)
    limits = ComparisonSettings.taken_from(comparison)
    studies = list(dict.fromkeys(studies))
    names = [*_FILES, *(f"{name}_study.{kind}" for name in studies for kind in ("png", "csv"))]
    with (
        ResultFolder(output, "validate", overwrite) as folder,
        PlannedInput(files, asked, frames or slice(-1, None)) as planned,
    ):
        plan = planned.plan
        folder.reserve(names, planned.inputs(settings))
        findings = _Findings(planned, limits)

        report = describe(findings.figures, plan, limits, findings.worst.alpha, findings.default)
        folder.file("report.txt").write_text(report + "\n", encoding="utf-8")
        findings.write(folder)
        for name in studies:
            table, plot = (folder.file(f"{name}_study.{kind}") for kind in ("csv", "png"))
            STUDIES[name](findings.worst, table, plot)
        used = {"alpha": findings.worst.alpha, "min_compared_size": limits.min_compared_size}
        about = planned.about() | {"frames": list(planned.frames)} | used
        folder.publish(plan.recorded.values(), about)
    return report


class _Findings:
    """The figures, pairs and sizes of all frames, the `worst` frame, and the `default`'s title."""

    def __init__(self, planned: PlannedInput, limits: ComparisonSettings) -> None:
        self.default = ""
        self.figures: list[dict[str, Any]] = []
        self._pairs: list[dict[str, Any]] = []
        self._sizes: dict[str, list[int]] = {"Grid": [], "Atom-based": []}
        self._length_unit = planned.trajectory.units.length
        self._plan, self._limits, frames = planned.plan, limits, planned.frames
        results = planned.map_with_notes(self._cluster_both_ways)
        with frame_bar(len(frames), len(frames)) as bar:
            for (result, reference), number in zip(results, frames, strict=True):
                self._add(number, result, reference)
                bar.update()

    def write(self, folder: ResultFolder) -> None:
        """Write the tables and the pictures."""
        write_records(folder.file("agreement.csv"), self.figures)
        write_records(folder.file("pairs.csv"), self._pairs)
        count = len(self.figures)
        sizes = {name: np.array(values, int) for name, values in self._sizes.items()}
        title = f"Frame {self._worst_number}" if count == 1 else f"{count} frames together"
        with panels(folder.file("size_distributions.png")) as axes:
            draw_chart(axes, size_chart(sizes, title))
        self._draw_differences(folder.file("differences.png"))

    def _cluster_both_ways(self, number: int, frame: Frame) -> tuple[FrameResult, Clustering]:
        result = FrameTask(self._plan).analyze(number, frame)
        by_atoms = AtomSettings.taken_from(self._plan.settings)
        return result, cluster(frame, result.material, result.order, by_atoms)

    def _add(self, number: int, result: FrameResult, reference: Clustering) -> None:
        frame, limits = result.frame, self._limits
        alpha = alpha_for(limits.alpha, frame, result.order.members)
        comparison = Comparison(
            result.clustering.labels, reference.labels, limits.min_compared_size
        )
        for _ in comparison.build_shapes(AlphaShaper(frame.positions, frame.box, alpha).shape):
            pass
        figures = comparison.shape_figures() | {"alpha": alpha} | comparison.agreement_figures()
        self.figures.append({"frame": number} | figures | self._fractions(result))

        table = {
            name.lower().replace(" ", "_"): column.tolist()
            for name, column in comparison.table().items()
        }
        table["status"] = [STATUSES[status] for status in table["status"]]
        for row in zip(*table.values(), strict=True):
            self._pairs.append({"frame": number, **dict(zip(table, row, strict=True))})
        self._sizes["Grid"] += comparison.ours.sizes.tolist()
        self._sizes["Atom-based"] += comparison.theirs.sizes.tolist()
        if min(self.figures, key=score) is self.figures[-1]:
            self.worst = StudiedFrame(
                result, reference.labels, self._plan.settings, alpha, self._length_unit
            )
            self._worst_number = number
            self._worst_marks = differences(comparison.ours.labels, comparison.theirs.labels)

    def _fractions(self, result: FrameResult) -> dict[str, float]:
        """Return the share of crystalline sites, as used and by the material's default."""
        frame, settings = result.frame, self._plan.settings
        both = compare_with_default(frame, result.order, settings)
        self.default = both.title if both else self.default
        used = share_above(result.order.values, settings.particle_threshold)
        return {"site_fraction": used, "default_site_fraction": both.by_default if both else np.nan}

    def _draw_differences(self, path: Path) -> None:
        """Show the particles that differ at full size, among the others at a third of it."""
        frame, shown = self.worst.frame, self._worst_marks >= 0
        marks = self._worst_marks[shown]
        colors = np.array(list(_MARKS.values()))[marks]
        positions = frame.box.wrap(frame.positions[shown])
        radii = frame.scales.radius * np.where(marks, 1, 0.35)
        counts = np.bincount(marks, minlength=len(_MARKS))
        legend = {
            f"{name}: {count}": color
            for (name, color), count in zip(_MARKS.items(), counts, strict=True)
        }
        title = f"Particles of frame {self._worst_number}"
        render_picture(
            Scene(positions, colors, radii, frame.box),
            Legend(title, legend, self._length_unit),
            path,
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_input_and_output(parser, "the last")
    parser.add_argument(
        "--study", action="append", default=[], choices=("thresholds", "diffusion", "alpha"),
        help="also map the differences over these parameters; may be given several times",
    )  # fmt: skip
    add_parameters(
        parser,
        *FINDING_CLUSTERS,
        ComparisonSettings,
        without=("method", "cluster_property", "reference_property", "output_surfaces"),
    )


def execute(arguments: argparse.Namespace) -> None:
    """Check the grid method against atom-based clustering on your own system."""

    report = validate(
        arguments.files,
        arguments.output,
        arguments.settings,
        flagged(arguments, RunSettings),
        flagged(arguments, ComparisonSettings),
        arguments.frames,
        arguments.study,
        arguments.overwrite,
    )
    print(f"{report}\nResults are in {arguments.output}")
