"""Draw graphs and oblique 3-D views with Matplotlib, ignoring the user's Matplotlib settings."""

import io
import logging
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, import_extra
from contourtools.core.feedback import make_printable
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.ground import ground_cell_size, height_to_ground_factor
from contourtools.crs.resample import sample_bilinear
from contourtools.images.colours import format_label
from contourtools.images.graphs import Graph, Surfaces
from contourtools.images.pixels import min_and_max
from contourtools.images.render import check_view_options, render
from contourtools.lines.levels import round_step

_COLOURS = ("#1f5fa8", "#d1541b", "#2a8a57", "#8c3f97", "#b8960c", "#38a3c4", "#555555")
_DASHES = ("-", "--", ":", "-.")
_CONTOUR_COLOUR = "#5e3517"
_MAX_FACETS = 320  # along the longer side of a 3-D view, if there is one panel
_MIN_RELIEF = 0.06  # of the longer side, after the default exaggeration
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


def render_figure(draw: Callable[[Any], None], file_format: str) -> bytes:
    """Call `draw` on a new figure, and return the figure as the bytes of a "png" or "svg" file."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # under cron it would mention its font cache
    style = import_extra("matplotlib.style", "plot", "drawing a graph")
    from matplotlib.figure import Figure

    file = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((8, 4.5), dpi=125)
        draw(figure)
        figure.savefig(file, format=file_format, metadata={"Date": None} if file_format == "svg" else None)
    return file.getvalue()


def draw_graph(graph: Graph, figure: Any) -> None:
    """Draw a graph on a Matplotlib figure, with its legend below."""
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot(title=make_printable(graph.title), xlabel=graph.x_label, ylabel=graph.y_label)
    handles = {
        _format_legend_label(graph, name): _draw_series(axes, graph, index, name)
        for index, name in enumerate(graph.series)
    }
    if graph.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter="{x:,.10g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    elif graph.bin_width or graph.correlations:
        axes.set_ylim(bottom=0)
    handles |= _draw_contours(axes, graph)
    axes.margins(x=0)
    axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)
    axes.set_axisbelow(True)
    if handles:
        figure.legend(
            handles.values(), map(make_printable, handles), loc="outside lower center", ncols=min(len(handles), 3)
        )


def _format_legend_label(graph: Graph, name: str) -> str:
    correlation = graph.correlations.get(name, np.nan)
    return name if np.isnan(correlation) else f"{name}: correlation {correlation:.2f}"


def get_line_style(index: int) -> dict[str, Any]:
    """Return the colour, dashes and width of a graph's nth series."""
    cycle, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[cycle % len(_DASHES)], "linewidth": 1.2}


def _draw_series(axes: Any, graph: Graph, index: int, name: str) -> Any:
    """Draw one series as points, a histogram or a line. Return its legend handle."""
    style = get_line_style(index)
    if graph.correlations:
        dots = {"color": style["color"], "linestyle": "", "marker": "o", "markeredgewidth": 0}
        axes.plot(graph.x, graph.series[name], markersize=2, alpha=0.4, rasterized=True, **dots)
        return axes.plot([], [], **dots)[0]  # large enough to see in the legend
    if graph.bin_width:
        edges = np.append(graph.x, graph.x[-1] + graph.bin_width)
        return axes.stairs(graph.series[name], edges, baseline=None, **style)
    return axes.plot(graph.x, graph.series[name], **style)[0]


def _draw_contours(axes: Any, graph: Graph) -> dict[str, Any]:
    """Mark the source contours, or their levels, with vertical lines. Return their legend entry."""
    x, y = graph.contours
    style = {"color": _CONTOUR_COLOUR, "linewidth": 0.5, "alpha": 0.3, "zorder": 1}
    if len(x):
        (dots,) = axes.plot(x, y, "o", color=_CONTOUR_COLOUR, markersize=2.5)
        floor, _ = axes.set_ylim(axes.get_ylim())
        axes.vlines(x, floor, y, **style)
        return {"source contours": dots}
    if len(graph.rules):
        return {"contour levels": axes.vlines(graph.rules, 0, 1, transform=axes.get_xaxis_transform(), **style)}
    return {}


def draw_3d_views(
    surfaces: Surfaces, figure: Any, *, title: str | None, azimuth: float, altitude: float, exaggeration: float | None
) -> None:
    """Draw each surface in its own 3-D panel, all at one scale, seen from `azimuth` and `altitude`."""
    check_view_options(azimuth, exaggeration)
    if not 0 <= altitude <= 90:
        raise UsageError(f"`altitude` is {altitude}; it must be from 0 to 90 degrees")
    first = next(iter(surfaces.values()))
    low, high = min_and_max(np.array([min_and_max(surface.values) for surface in surfaces.values()]))
    high = high if high > low else low + max(1, abs(low) / 100)
    width, depth = np.multiply(ground_cell_size(first), first.shape[::-1]).tolist()
    height = (high - low) * height_to_ground_factor(first)
    default = round_step(_MIN_RELIEF * max(width, depth) / height)
    exaggeration = exaggeration or (max(default, 1.0) if first.georeference.unit else default)
    box = width, depth, height * exaggeration
    columns = math.ceil(math.sqrt(len(surfaces)))
    rows = math.ceil(len(surfaces) / columns)
    figure.set_size_inches(4 + 4 * columns, (4 + 4 * columns) / columns * 0.7 * rows)
    figure.subplots_adjust(left=0.03, bottom=0.05, right=0.97, top=0.9, wspace=0, hspace=0.1)
    figure.suptitle(make_printable(title or f"Vertical scale {exaggeration:g} : 1"))
    for index, (name, surface) in enumerate(surfaces.items(), 1):
        axes = figure.add_subplot(rows, columns, index, projection="3d", zlim=(low, high))
        axes.set_title(make_printable(name), y=1, fontsize=9)
        pixels = render(surface, limits=(low, high), azimuth=azimuth + 110)  # lit from the viewer's left
        _drape_surface(axes, surface, pixels, round(_MAX_FACETS / math.sqrt(columns)))
        axes.view_init(altitude, 90 - azimuth)
        axes.set_box_aspect(box, zoom=np.interp(altitude, (25, 50), (1.2, 0.95)))
        _format_3d_axes(axes, surface)


def _drape_surface(axes: Any, grid: Grid, pixels: Array, facets: int) -> None:
    """Add a surface as facets coloured by `pixels`. They are rasterised, to keep an SVG file small."""
    art = import_extra("mpl_toolkits.mplot3d.art3d", "plot", "drawing a 3-D view")
    counts = [max(round(size * min(facets / max(grid.shape), 3)), 2) for size in grid.shape]
    positions = [np.linspace(0, size - 1.0, count) for size, count in zip(grid.shape, counts, strict=True)]
    rows, columns = np.meshgrid(*positions, indexing="ij")
    corners = _facet_corners(
        np.dstack([*grid.georeference.to_map(rows, columns), sample_bilinear(grid.values, rows, columns)])
    )
    colours = _facet_corners(
        np.dstack([sample_bilinear(pixels[..., channel], rows, columns) for channel in range(3)])
    ).mean(axis=1)
    has_data = ~np.isnan(corners).any(axis=(1, 2))
    if not has_data.any():
        raise DataError("too few neighbouring cells have heights to make a surface")
    colours = np.clip(colours[has_data] / 255, 0, 1)
    style = {"facecolors": colours, "linewidths": 0, "antialiased": False, "clip_on": False, "rasterized": True}
    axes.add_collection(art.Poly3DCollection(corners[has_data], **style), autolim=False)


def _facet_corners(nodes: Array) -> Array:
    """Gather the four corners of each facet: shape (rows, columns, 3) becomes (facets, 4, 3)."""
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 3)


def _format_3d_axes(axes: Any, grid: Grid) -> None:
    west, south, east, north = grid.bounds
    unit = grid.georeference.unit
    across, up = ("longitude", "latitude") if unit == DEGREE else ("easting", "northing") if unit else ("x", "y")
    axes.set(xlim=(west, east), ylim=(south, north))
    names = format_label(across, unit), format_label(up, unit), format_label("height", grid.unit)
    for axis, name, ticks in zip((axes.xaxis, axes.yaxis, axes.zaxis), names, (5, 5, 3), strict=True):
        axis.set_label_text(name)
        axis.labelpad = 8
        axis.get_major_locator().set_params(nbins=ticks)
        axis.set_pane_color("white")
    axes.grid(False)
    axes.tick_params(labelsize=7)
