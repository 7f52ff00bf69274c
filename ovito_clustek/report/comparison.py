"""The plots and the page of `compare`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import __version__
from ..core import Array, counted
from ..io.palette import hex_color
from ..io.results.conditions import Condition
from ..kinetics.results import one_unit
from ..kinetics.series import Estimate
from .charts import (
    DATA,
    Chart,
    Trace,
    format_figure,
    spread_evenly,
    temperature_unit,
    thinning_note,
    with_unit,
)
from .methods import methods_in, methods_of_runs
from .page import Page, Table, number

_LINEAR_RANGE = 30
"""Positive figures that differ by a larger factor, as rates do, get a logarithmic axis."""
_STYLES: Mapping[str, Any] = {"survival": "steps", "origins": "steps"}
_UNITS = {
    "1 / {length}³ / {per_time}": "rate survival_rate origin_rate rate_upper_bound",
    "1 / {length}² / {per_time}": "wall_rate",
    "sites": "critical_size growth_critical_size largest_site_count stem_length",
    "kT": "barrier",
    "kT / {length}²": "interfacial_free_energy",
    "{time}": "nucleation_time survival_time lag_time half_time",
    "1 / {per_time}": "attachment_rate",
    "sites / {per_time}": "growth_rate",
    "{length} / {per_time}": "radius_growth_rate velocity",
    "{length} / {per_time} / {kelvin}": "kinetic_coefficient",
    "{kelvin}": "critical_temperature freezing_temperature melting_temperature",
}
"""The figures that have each unit."""


@dataclass(frozen=True)
class Comparison:
    """Folders of one `kind`. `numbers` are their labels as numbers, of the `quantity`, if all are.

    `titles` are those of the figures that some folder has.
    """

    kind: str
    conditions: Sequence[Condition]
    labels: Sequence[str]
    numbers: Array | None
    quantity: str
    units: Mapping[str, str]
    titles: Mapping[str, str]

    def charts(self) -> dict[str, Chart]:
        """Return the charts by the name of their file: each figure, and then the curves."""
        counts = Counter(name for own in self.conditions for name in own.figures)
        plotted = [name for name in self.titles if counts[name] > 1 and self.numbers is not None]
        charts = {f"{name}.png": self._of_figure(name) for name in plotted}
        names = dict.fromkeys(name for own in self.conditions for name in own.curves)
        charts |= {f"{name}.png": self._of_curves(name) for name in names}
        return {name: chart for name, chart in charts.items() if not chart.is_empty}

    def _of_figure(self, name: str) -> Chart:
        assert self.numbers is not None
        rows = [n for n, own in enumerate(self.conditions) if name in own.figures]
        figures = [self.conditions[n].figures[name] for n in rows]
        values = np.array([figure.value for figure in figures])
        ends = np.array([figure.interval or (np.nan, np.nan) for figure in figures])
        dots = Trace(self.numbers[rows], values, "dots", DATA, intervals=ends)
        is_wide = 0 < np.nanmin(np.c_[values, ends]) <= values.min() < values.max() / _LINEAR_RANGE
        note = "With 95% intervals." * bool(np.isfinite(ends).any())
        label = name.replace("_", " ").capitalize()
        if unit := next((unit for unit, names in _UNITS.items() if name in names.split()), ""):
            label = self._with_units(f"{label} ({unit})")
        labels = self.titles[name], self.quantity, label
        return Chart(*labels, [dots], is_wide, note, shows_zero=False)

    def _with_units(self, label: str) -> str:
        """Fill in the units that a label has in braces."""
        length, time = self.units["length"], self.units["time"]
        units = {"length": length, "time": time, "kelvin": temperature_unit(length)}
        units["per_time"] = time and one_unit(time)
        if all(unit for name, unit in units.items() if f"{{{name}}}" in label):
            return label.format(**units)
        return with_unit(label.partition(" (")[0], "")

    def _of_curves(self, name: str) -> Chart:
        curves = {
            n: own.curves[name] for n, own in enumerate(self.conditions) if name in own.curves
        }
        traces = []
        for n, curve in curves.items():
            points, label = curve.points, self.labels[n]
            breaks = np.flatnonzero(np.isnan(points[0]))
            x, y = points[:, np.union1d(spread_evenly(points.shape[1]), breaks)]
            if np.isfinite(x + y).any():
                traces.append(Trace(x, y, _STYLES.get(name, "line"), hex_color(n), label, label))
        x_label, y_label = self._with_units(curve.x_label), self._with_units(curve.y_label)
        note = thinning_note(max(own.points.shape[1] for own in curves.values()))
        return Chart(curve.title, x_label, y_label, traces, note=note)

    def page(self, notes: Sequence[str], charts: Mapping[str, Chart]) -> Page:
        """Return the page, whose table has a column for each folder."""
        rows = [
            [title, *(_cell(own.figures.get(name)) for own in self.conditions)]
            for name, title in self.titles.items()
        ]
        facts = {
            "Folders": f"{len(self.conditions)} of '{self.kind}'",
            "Units": ", ".join(f"{what} in {unit}" for what, unit in self.units.items() if unit),
        }
        return Page(
            "Conditions side by side",
            {what: text for what, text in facts.items() if text},
            [],
            notes,
            charts,
            [
                Table(
                    "Figures",
                    [self.quantity, *self.labels],
                    rows,
                    "With any 95% interval in brackets.",
                )
            ],
            self._methods(),
            {f"Folder {n}": own.path for n, own in enumerate(self.conditions)},
        )

    def _methods(self) -> list[str]:
        """Say once what holds for all conditions, and then what holds for each alone."""
        of_each = [
            methods_in(own.record) or methods_of_runs([own.analysis] if own.analysis else [])
            for own in self.conditions
        ]
        shared = [text for text in of_each[0] if all(text in own for own in of_each)]
        sentences = [
            f"The results for {counted(len(of_each), 'condition')} were compared "
            f"with ovito-clustek {__version__}.",
            *shared,
        ]
        for label, own in zip(self.labels, of_each, strict=True):
            if rest := [text for text in own if text not in shared]:
                sentences += [f"For the condition '{label}':", *rest]
        return sentences


def _cell(figure: Estimate | None) -> str:
    if figure is None:
        return number(None)
    value, *ends = format_figure(figure.value, figure.interval, number)
    return f"{value} ({ends[0]} to {ends[1]})" if ends else value
