"""The parts of Plotly figures. All text passes through `plain_text` here, and nowhere else."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.studies.core.views import plain
from nextpoint_server.web.abbreviations import abbreviations

Spec = dict[str, Any]

BLUE, GOLD, ORANGE, RED, GREY, INK = "#1f5fbf", "#ffc145", "#d9730d", "#b3261e", "#8793a3", "#1b2430"
BAND = "rgba(31, 95, 191, 0.16)"
TITLE_LENGTH = 36
_GRID = "#e9edf2"
_FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
# Plotly reads tags and entities in any label, %{...} in templates, and $...$ as TeX.
_SPECIAL = re.compile("[&<>%$]")
_WILD = 100
_DECADES_FOR_LOG = 3
# Plotly's own arithmetic overflows beyond this.
_LARGEST = 1e150


@dataclass(frozen=True)
class Figure:
    id: str
    description: str
    """For those who cannot see it."""
    json: str


def plain_text(text: str, length: int = 60) -> str:
    return _SPECIAL.sub(lambda found: f"&#{ord(found[0])};", abbreviations([text], length)[text])


def plain_names(names: Sequence[str], length: int) -> list[str]:
    """For labels that stand side by side."""
    found = abbreviations(names, length)
    return [plain_text(found[name], len(name)) for name in names]


def figure(id: str, description: str, traces: Sequence[Spec], x: Spec, y: Spec, **layout: Any) -> Figure:
    legend = any(trace.get("showlegend") for trace in traces)
    defaults = {
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 56, "r": 14, "t": 30 if legend else 12, "b": 44},
        "xaxis": x,
        "yaxis": y,
        "showlegend": legend,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
        # The reader's zoom outlasts updates, but not a change of axes.
        "uirevision": f"{x.get('title')} {x.get('type')} {y.get('title')} {y.get('type')}",
    }
    spec = {"data": traces, "layout": defaults | layout}
    return Figure(id, description, json.dumps(plain(spec), separators=(",", ":"), allow_nan=False))


def axis(name: str, unit: str = "", **options: Any) -> Spec:
    title = plain_text(name, TITLE_LENGTH) + (f" ({plain_text(unit, 24)})" if unit else "")
    return {
        "title": {"text": title, "standoff": 8},
        "type": "linear",
        "automargin": True,
        "gridcolor": _GRID,
        "linecolor": GREY,
        "ticks": "outside",
        "ticklen": 4,
        "tickcolor": GREY,
        "zeroline": False,
        "exponentformat": "power",
        "minexponent": 5,
        "minorloglabels": "complete",
    } | options


def logarithmic(low: float, high: float) -> Spec:
    """Over several decades, ticks between them only clutter."""
    decades = math.log10(high) - math.log10(low)
    # Plotly would write 20 as 2×10.
    plain = {"tickformat": "~g"} if low >= 1e-4 and high < 1e5 else {}
    return {"type": "log"} | plain | ({"dtick": math.ceil(decades / 6)} if decades >= 2 else {})


def named_ticks(names: Sequence[str], length: int = 18) -> Spec:
    """For an axis on which each name stands at its index."""
    shown = range(0, len(names), -(-len(names) // 12))
    return {"tickvals": list(shown), "ticktext": plain_names([names[i] for i in shown], length)}


def label(*lines: str) -> str:
    return "<br>".join(plain_text(line, 80) for line in lines)


def markers(name: str, x: Any, y: Any, labels: Iterable[str], trials: Any = None, **marker: Any) -> Spec:
    """`labels` come from `label`. A click on a point opens its trial."""
    shown = {"hovertext": list(labels), "hoverinfo": "text", "customdata": trials}
    return _trace(name, x, y) | shown | {"mode": "markers", "marker": {"size": 7, "color": BLUE} | marker}


def star(name: str, x: Any, y: Any, labels: Iterable[str], trials: Any = None) -> Spec:
    outline = {"color": INK, "width": 1}
    return markers(name, x, y, labels, trials, symbol="star", size=16, color=GOLD, line=outline) | {"cliponaxis": False}


def line(name: str, x: Any, y: Any, **style: Any) -> Spec:
    return _trace(name, x, y) | {"mode": "lines", "hoverinfo": "skip", "line": {"color": BLUE, "width": 2} | style}


def _trace(name: str, x: Any, y: Any) -> Spec:
    return {"type": "scatter", "name": plain_text(name), "showlegend": bool(name) and len(x) > 0, "x": x, "y": y}


class Scale:
    """An axis for measured values, on which one wild reading does not flatten the rest."""

    def __init__(self, values: Sequence[float] | Array, keep: Sequence[float] = ()) -> None:
        """The values in `keep`, such as the best, are on the scale however wild they are."""
        found = np.clip([value for value in (*values, *keep) if np.isfinite(value)] or [0], -_LARGEST, _LARGEST)
        # Of two values, these come out the wrong way round.
        low, high = sorted([np.quantile(found, 0.1, method="higher"), np.quantile(found, 0.9, method="lower")])
        reach = _WILD * (high - low) or np.inf
        tame = np.append(found[(found >= low - reach) & (found <= high + reach)], np.clip(keep, -_LARGEST, _LARGEST))
        self.low, self.high = float(tame.min()), float(tame.max())
        self.log = self.low > 0 and self.high > self.low * 10**_DECADES_FOR_LOG
        self.beyond = int(np.sum((found < self.low) | (found > self.high)))
        """How many values are drawn at the edge."""

    def place(self, values: Sequence[float] | Array) -> Array:
        return np.asarray(np.clip(np.asarray(values, dtype=float), self.low, self.high))

    def axis(self, name: str, unit: str = "") -> Spec:
        return axis(name, unit, **(logarithmic(self.low, self.high) if self.log else {}))
