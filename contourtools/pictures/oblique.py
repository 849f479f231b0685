"""An oblique 3-D view: the picture that `render` makes, draped on its surface."""

import math
from typing import Any

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, import_extra
from contourtools.core.feedback import make_printable
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.ground import ground_cell_size, height_to_ground_factor
from contourtools.crs.resample import sample_bilinear
from contourtools.lines.levels import round_step
from contourtools.pictures.graphs import Surfaces
from contourtools.pictures.keys import with_unit
from contourtools.pictures.pixels import extremes
from contourtools.pictures.rendering import check_viewing, render

_FACETS = 320  # along the longer side, for one panel
_PLEASING_HEIGHT = 0.06  # the least relief, as a share of the longer side


def draw_views(
    surfaces: Surfaces, figure: Any, *, title: str | None, azimuth: float, altitude: float, exaggeration: float | None
) -> None:
    """A panel for each surface, all to one scale, seen from a bearing and an angle above the horizon."""
    check_viewing(azimuth, exaggeration)
    if not 0 <= altitude <= 90:
        raise UsageError(f"the altitude is {altitude}; it must be from 0 to 90 degrees")
    first = next(iter(surfaces.values()))
    low, high = extremes(np.array([extremes(surface.values) for surface in surfaces.values()]))
    high = high if high > low else low + max(1, abs(low) / 100)
    box, exaggeration = _box(first, high - low, exaggeration)
    columns = math.ceil(math.sqrt(len(surfaces)))
    rows = math.ceil(len(surfaces) / columns)
    figure.set_size_inches(4 + 4 * columns, (4 + 4 * columns) / columns * 0.7 * rows)
    figure.subplots_adjust(left=0.03, bottom=0.05, right=0.97, top=0.9, wspace=0, hspace=0.1)
    figure.suptitle(make_printable(title or f"Vertical scale {exaggeration:g} : 1"))
    for index, (name, surface) in enumerate(surfaces.items(), 1):
        axes = figure.add_subplot(rows, columns, index, projection="3d", zlim=(low, high))
        axes.set_title(make_printable(name), y=1, fontsize=9)
        pixels = render(surface, limits=(low, high), azimuth=azimuth + 110)  # lit from the viewer's left
        _drape(axes, surface, pixels, round(_FACETS / math.sqrt(columns)))
        axes.view_init(altitude, 90 - azimuth)
        axes.set_box_aspect(box, zoom=np.interp(altitude, (25, 50), (1.2, 0.95)))
        _label(axes, surface)


def _box(grid: Grid, relief: float, exaggeration: float | None) -> tuple[tuple[float, float, float], float]:
    """The ground's width, depth and exaggerated height, and the exaggeration."""
    width, depth = np.multiply(ground_cell_size(grid), grid.shape[::-1]).tolist()
    height = relief * height_to_ground_factor(grid)
    fitting = round_step(_PLEASING_HEIGHT * max(width, depth) / height)
    exaggeration = exaggeration or (max(fitting, 1.0) if grid.georeference.unit else fitting)
    return (width, depth, height * exaggeration), exaggeration


def _drape(axes: Any, grid: Grid, pixels: Array, facets: int) -> None:
    """Add the surface as coloured facets. They are one image even in SVG, where so many shapes would choke a viewer."""
    art = import_extra("mpl_toolkits.mplot3d.art3d", "plot", "drawing a 3-D view")
    counts = [max(round(size * min(facets / max(grid.shape), 3)), 2) for size in grid.shape]
    positions = [np.linspace(0, size - 1.0, count) for size, count in zip(grid.shape, counts, strict=True)]
    rows, columns = np.meshgrid(*positions, indexing="ij")
    corners = _corners(
        np.dstack([*grid.georeference.to_map(rows, columns), sample_bilinear(grid.values, rows, columns)])
    )
    colours = _corners(np.dstack([sample_bilinear(pixels[..., channel], rows, columns) for channel in range(3)])).mean(
        axis=1
    )
    whole = ~np.isnan(corners).any(axis=(1, 2))
    if not whole.any():
        raise DataError("too few neighbouring cells have heights to make a surface")
    colours = np.clip(colours[whole] / 255, 0, 1)
    pen = {"facecolors": colours, "linewidths": 0, "antialiased": False, "clip_on": False, "rasterized": True}
    axes.add_collection(art.Poly3DCollection(corners[whole], **pen), autolim=False)


def _corners(nodes: Array) -> Array:
    """From (rows, columns, 3) at the nodes to (facets, 4, 3)."""
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 3)


def _label(axes: Any, grid: Grid) -> None:
    west, south, east, north = grid.bounds
    unit = grid.georeference.unit
    across, up = ("longitude", "latitude") if unit == DEGREE else ("easting", "northing") if unit else ("x", "y")
    axes.set(xlim=(west, east), ylim=(south, north))
    names = with_unit(across, unit), with_unit(up, unit), with_unit("height", grid.unit)
    for axis, name, ticks in zip((axes.xaxis, axes.yaxis, axes.zaxis), names, (5, 5, 3), strict=True):
        axis.set_label_text(name)
        axis.labelpad = 8
        axis.get_major_locator().set_params(nbins=ticks)
        axis.set_pane_color("white")
    axes.grid(False)
    axes.tick_params(labelsize=7)
