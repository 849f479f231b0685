"""Draws graphs with Matplotlib, in the same way whatever the user's settings for it."""

import io
import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from contourtools.core.errors import import_extra
from contourtools.core.feedback import make_printable
from contourtools.pictures.graphs import Graph

_COLOURS = ("#1f5fa8", "#d1541b", "#2a8a57", "#8c3f97", "#b8960c", "#38a3c4", "#555555")
_DASHES = ("-", "--", ":", "-.")
_CONTOUR_COLOUR = "#5e3517"
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a file's name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "contourtools",  # so that the same input gives the same bytes
}


def picture_of(draw: Callable[[Any], None], form: str) -> bytes:
    """The "png" or "svg" file of what `draw` puts on a figure."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # under cron it would mention its font cache
    style = import_extra("matplotlib.style", "plot", "drawing a graph")
    from matplotlib.figure import Figure

    file = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((8, 4.5), dpi=125)
        draw(figure)
        figure.savefig(file, format=form, metadata={"Date": None} if form == "svg" else None)
    return file.getvalue()


def draw_graph(graph: Graph, figure: Any) -> None:
    """Put a graph on a Matplotlib figure, with its key beneath."""
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot(title=make_printable(graph.title), xlabel=graph.x_label, ylabel=graph.y_label)
    keys = {_key(graph, name): _draw_series(axes, graph, index, name) for index, name in enumerate(graph.series)}
    if graph.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter="{x:,.10g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    elif graph.bin_width or graph.correlations:
        axes.set_ylim(bottom=0)
    keys |= _draw_contours(axes, graph)
    axes.margins(x=0)
    axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)
    axes.set_axisbelow(True)
    if keys:
        figure.legend(keys.values(), map(make_printable, keys), loc="outside lower center", ncols=min(len(keys), 3))


def _key(graph: Graph, name: str) -> str:
    correlation = graph.correlations.get(name, np.nan)
    return name if np.isnan(correlation) else f"{name}: correlation {correlation:.2f}"


def _draw_series(axes: Any, graph: Graph, index: int, name: str) -> Any:
    lap, turn = divmod(index, len(_COLOURS))
    pen = {"color": _COLOURS[turn], "linestyle": _DASHES[lap % len(_DASHES)], "linewidth": 1.2}
    if graph.correlations:
        dots = {"color": pen["color"], "linestyle": "", "marker": "o", "markeredgewidth": 0}
        axes.plot(graph.x, graph.series[name], markersize=2, alpha=0.4, rasterized=True, **dots)
        return axes.plot([], [], **dots)[0]  # one that can be seen in the key
    if graph.bin_width:
        edges = np.append(graph.x, graph.x[-1] + graph.bin_width)
        return axes.stairs(graph.series[name], edges, baseline=None, **pen)
    return axes.plot(graph.x, graph.series[name], **pen)[0]


def _draw_contours(axes: Any, graph: Graph) -> dict[str, Any]:
    """Draw the source contours as posts under a profile, or as rules across a graph. Gives their entry in the key."""
    x, y = graph.contours
    pen = {"color": _CONTOUR_COLOUR, "linewidth": 0.5, "alpha": 0.3, "zorder": 1}
    if len(x):
        (dots,) = axes.plot(x, y, "o", color=_CONTOUR_COLOUR, markersize=2.5)
        floor, _ = axes.set_ylim(axes.get_ylim())
        axes.vlines(x, floor, y, **pen)
        return {"source contours": dots}
    if len(graph.rules):
        return {"contour levels": axes.vlines(graph.rules, 0, 1, transform=axes.get_xaxis_transform(), **pen)}
    return {}
