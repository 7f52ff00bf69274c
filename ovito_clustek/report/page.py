"""`report.html`: one file that shows a result, and needs no network."""

import base64
import functools
import gzip
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..io.palette import Palette
from .charts import Chart, Trace, format_figure
from .methods import with_numbered_citations
from .views import View


@dataclass(frozen=True)
class Table:
    """Rows of text. With `tracks`, each row is a nucleus, which can be picked.

    If it `ends_in_words`, the cells of its last column may take several lines.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    tracks: Sequence[int] = ()
    ends_in_words: bool = False


@dataclass(frozen=True)
class Page:
    """All texts are plain, and are shown as they stand.

    Attributes
    ----------
    headlines : list of (value, what it is, a detail)
    charts : dict
        By the name of their file.
    methods : list of str
        Sentences, whose references have been through `cite`.
    views : dict
        By the words for when each was. The page opens with the one that is `first_shown`.
    """

    title: str
    facts: Mapping[str, str]
    headlines: Sequence[tuple[str, str, str]]
    notes: Sequence[str]
    charts: Mapping[str, Chart]
    tables: Sequence[Table]
    methods: Sequence[str]
    settings: Mapping[str, Any]
    views: Mapping[str, View] = field(default_factory=dict)
    first_shown: str = ""
    palette: Palette = field(default_factory=Palette)
    length_unit: str = ""

    def write(self, path: Path) -> None:
        """Write the page, with Plotly packed into it."""
        from jinja2 import Environment, PackageLoader, StrictUndefined

        loader = PackageLoader(__package__)
        environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        data = {
            "charts": [_chart(file, chart) for file, chart in self.charts.items()],
            "views": [
                {"when": when, **view.packed(self.palette)} for when, view in self.views.items()
            ],
            "firstShown": self.first_shown,
            "lengthUnit": self.length_unit,
        }
        methods, references = with_numbered_citations(self.methods)
        text = environment.get_template("page.html").render(
            page=self,
            data=data,
            methods=methods,
            references=references,
            library=packed_plotly(),
            version=__version__,
        )
        path.write_text(text, encoding="utf-8", errors="replace")


@functools.cache
def packed_plotly() -> str:
    """Return the library as a page holds it."""
    from plotly.offline import get_plotlyjs

    return base64.b64encode(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)).decode()


def number(value: float | None) -> str:
    """Return a whole number in full, another to three digits, and a dash for none."""
    if value is None or np.isnan(value):
        return "\N{EN DASH}"
    return (
        f"{value:,.0f}"
        if (value == int(value) or abs(value) >= 100) and abs(value) < 1e9
        else f"{value:.3g}"
    )


def _shortened(value: Any, digits: int) -> Any:
    """JSON has no NaN. Whole numbers, such as sizes and timesteps, keep all their digits."""
    if not isinstance(value, float) or value.is_integer():
        return value
    return None if np.isnan(value) else float(f"{value:.{digits}g}")


def _listed(values: Any, digits: int) -> list[Any]:
    items = np.asarray(values).tolist()
    return [_listed(v, digits) if isinstance(v, list) else _shortened(v, digits) for v in items]


def _as_text(label: str) -> str:
    """Plotly reads tags in a label, so those are escaped once more."""
    return html.escape(label, quote=False)


def _chart(file: str, chart: Chart) -> dict[str, Any]:
    return {
        "name": Path(file).stem,
        "labels": [_as_text(chart.x_label), _as_text(chart.y_label)],
        "logarithmic": bool(chart.is_logarithmic),
        "showsZero": chart.shows_zero,
        "reach": list(chart.x_reach),
        "traces": list(map(_trace, chart.traces)),
    }


def _trace(trace: Trace) -> dict[str, Any]:
    hints = trace.hints
    return vars(trace) | {
        "x": _listed(trace.x, 10),
        "y": _listed(trace.y, 6),
        "name": _as_text(trace.name),
        "hints": _as_text(hints) if isinstance(hints, str) else list(map(_as_text, hints)),
        "intervals": None if trace.intervals is None else _listed(trace.intervals, 6),
        "shares": None if trace.shares is None else _listed(trace.shares, 2),
    }


_MOST_RUNS = 1000


def headlines_of(
    titles: Mapping[str, str], figures: Mapping[str, Any]
) -> list[tuple[str, str, str]]:
    """Return each figure that there is, with its title and its interval."""
    headlines = []
    for name, title in titles.items():
        if figures[name] is not None:
            value, *ends = format_figure(figures[name], figures[f"{name}_interval"], number)
            headlines.append(
                (value, title, f"95%: {ends[0]} to {ends[1]}" if ends else "no interval")
            )
    return headlines


def table_of_runs(inputs: Sequence[str], columns: Mapping[str, Sequence[str]], note: str) -> Table:
    """Return a row for each of the first runs. A column with no cells is left out."""
    shown = {"Input": inputs, "Run": list(map(str, range(len(inputs))))}
    shown |= {name: cells for name, cells in columns.items() if cells}
    if len(inputs) > _MOST_RUNS:
        note = f"The first {_MOST_RUNS:,}. {note}"
    return Table("Runs", list(shown), list(zip(*shown.values(), strict=True))[:_MOST_RUNS], note)
