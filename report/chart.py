"""A figure as plain data. Building Plotly's objects takes long, so that is done only for notebooks."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Spec = dict[str, Any]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY = "#1c2733", "#8794a1"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK)
_AXIS = {
    "automargin": True,
    "gridcolor": "#e9edf1",
    "linecolor": "#b8c2cc",
    "zerolinecolor": GREY,
    "zerolinewidth": 1,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 13}},
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "colorway": list(SERIES),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hoverlabel": {"namelength": -1},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 56, "r": 16, "t": 24, "b": 44},
    }
}
_FOREIGN_TAG = re.compile(r"<(?!br>|/?extra>)")


@dataclass(frozen=True)
class Chart:
    """`title`, `note` and `tab` are plain text. On a page, charts with one title share a frame, with a tab each."""

    title: str
    data: list[Spec]
    layout: Spec = field(default_factory=dict)
    note: str = ""
    tab: str = ""
    wide: bool = False

    def figure(self) -> "Figure":
        from plotly.graph_objects import Figure

        title = {"text": plain(f"{self.title}: {self.tab}" if self.tab else self.title), "y": 0.99, "yanchor": "top"}
        height = self.layout.get("height", 380) + 70
        margin = self.layout.get("margin", {}) | {"t": 100}
        return Figure(
            self.data, self.layout | {"template": TEMPLATE, "title": title, "height": height, "margin": margin}
        )

    def to_dict(self) -> Spec:
        return vars(self) | {"data": _without_markup(self.data), "layout": _without_markup(self.layout)}


def as_figures(charts: Mapping[str, Chart]) -> "dict[str, Figure]":
    return {name: chart.figure() for name, chart in charts.items()}


def plain(text: object) -> str:
    """Text that Plotly shows as it stands: it reads tags in any label, %{...} in hover text, and $...$ as TeX."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": plain(title)}, **more}


def values(numbers: ArrayLike, digits: int = 6) -> list[float | None]:
    """Rounded to `digits` of the largest, which keeps a page small. What is not finite leaves a gap."""
    array = np.asarray(numbers, float)
    finite = np.isfinite(array)
    largest = np.abs(array[finite]).max(initial=0.0)
    rounded = array.round(digits - 1 - int(np.floor(np.log10(largest)))) + 0.0 if largest > 1e-12 else array
    return (rounded if finite.all() else np.where(finite, rounded, np.array(None))).tolist()


def panels(rows: Sequence[tuple[str, str, list[Spec]]], x: Spec, height: int = 130) -> tuple[list[Spec], Spec]:
    """Traces and layout for panels above each other on one x axis. A row is a heading, a unit and its traces."""
    count, data = len(rows), []
    layout: Spec = {"height": 100 + height * count, "xaxis": x | {"anchor": f"y{count}" if count > 1 else "y"}}
    layout["annotations"] = []
    for row, (heading, unit, traces) in enumerate(rows):
        suffix, top = str(row + 1) if row else "", 1 - (row + 26 / height) / count
        layout[f"yaxis{suffix}"] = axis(unit, domain=[max(1 - (row + 1) / count, 0), top], nticks=5)
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": plain(heading), "showarrow": False, "font": {"weight": 600}, **place})
        data += [trace | {"yaxis": f"y{suffix}"} for trace in traces]
    return data, layout


def _without_markup(value: Any) -> Any:
    """A last guard, also for figures made elsewhere: a line break is the only tag that reaches a page."""
    if isinstance(value, str):
        return _FOREIGN_TAG.sub("&lt;", value)
    if isinstance(value, dict):
        return {key: _without_markup(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [inner if isinstance(inner, float) else _without_markup(inner) for inner in value]
    return value
