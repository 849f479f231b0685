"""Pack grids, scripts and styles into one self-contained HTML file."""

import base64
import hashlib
import html
import json
import math
import zlib
from collections.abc import Callable, Iterable
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.contours import Contours
from contourtools.core.feedback import make_printable
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.ground import ground_sizes_by_row, height_to_ground_factor
from contourtools.images import colours
from contourtools.images.colours import format_unit
from contourtools.images.hillshade import choose_exaggeration, light_vector
from contourtools.images.pixels import min_and_max
from contourtools.images.viewer.stages import PageGrid, Stage, prepare_stages
from contourtools.terrain.attributes import AZIMUTH
from contourtools.terrain.derivatives import compute_gradient

DEFAULT_MAX_CELLS = 2_000_000  # enough for a 7.5-minute quad at 10 m, or a 3-arc-second SRTM tile

_SCRIPTS = ("data.js", "paint.js", "plan.js", "oblique.js", "profile.js", "main.js")  # joined into one module
_HEIGHT_STEPS = 10**6  # heights are rounded to between a tenth of this many steps and this many
_VERTEX_STEPS = 32  # vertex positions per cell, in each direction
_MAX_VERTICES = 1_000_000  # above this, vertices are rounded more coarsely
_COLOUR_STRIDE = 4  # keeps 256 colours of a colour map


def build_page(inputs: Iterable[tuple[str, Grid]], title: str | None, max_cells: int) -> bytes:
    """Build the HTML page for (name, grid) pairs. Its security policy forbids fetching anything."""
    cells, stages = prepare_stages(inputs, max_cells)
    script = "\n".join(map(_read_resource, _SCRIPTS))
    style = _read_resource("page.css")
    data = json.dumps(_build_page_data(cells, stages), separators=(",", ":"), allow_nan=False)
    page = Template(_read_resource("page.html")).substitute(
        title=html.escape(make_printable(title or ", ".join(stage.name for stage in stages))),
        data=data.replace("<", "\\u003c"),  # so that no name can close the script element
        script=script,
        script_hash=_policy_hash(script),
        style=style,
        style_hash=_policy_hash(style),
    )
    return page.encode()


def _build_page_data(cells: PageGrid, stages: list[Stage]) -> dict[str, Any]:
    """Build the JSON that data.js reads. Each array is stored once in "arrays", and cited by index."""
    georeference, unit = cells.georeference, cells.first.unit
    grids = [Grid(stage.heights, georeference, unit=unit) for stage in stages]
    low, high = min_and_max(np.array([min_and_max(stage.heights) for stage in stages]))
    power = math.ceil(math.log10(((high - low) or abs(high) or 1) / _HEIGHT_STEPS))
    step = 10.0**power
    base = round(low / step) * step
    arrays: dict[str, int] = {}

    def store(numbers: Array) -> int:
        return arrays.setdefault(_pack_integers(numbers), len(arrays))

    stage_data = [
        {
            "name": make_printable(stage.name),
            "history": make_printable(" | ".join(stage.history)),
            "isBare": stage.is_bare,
            "heights": store(np.nan_to_num(np.rint((stage.heights.astype(np.float64) - base) / step))),
            "voids": store(np.isnan(stage.heights)),
            "derived": store(stage.derived) if stage.derived.any() else None,
            "contours": stage.contours and _encode_contours(stage.contours, store),
        }
        for stage in stages
    ]
    widths, depths = ground_sizes_by_row(grids[0])
    surface = next((grid for grid, stage in zip(grids, stages, strict=True) if not stage.is_bare), grids[0])
    return {
        "rows": cells.shape[0],
        "columns": cells.shape[1],
        "corner": [georeference.west, georeference.north],
        "cell": [georeference.cell_width, georeference.cell_height],
        "axes": ["longitude", "latitude"] if georeference.unit == DEGREE else ["x", "y"],
        "widths": widths.tolist(),
        "depths": depths.tolist(),
        "groundUnit": "m" if georeference.unit else "map units",
        "heightUnit": format_unit(unit) if unit else "",
        "heightScale": height_to_ground_factor(surface),
        "low": low,
        "high": high,
        "base": base,
        "step": step,
        "decimals": min(max(-power - 1, 0), 20),
        "exaggeration": choose_exaggeration(surface, np.hypot(*compute_gradient(surface))),
        "sun": light_vector(AZIMUTH),
        "ramps": {
            "tints": _encode_colour_map(colours.TINTS),
            "lines": _encode_colour_map(colours.LINE_TINTS),
            "signed": _encode_colour_map(colours.DIVERGING),
        },
        "note": _describe_reduction(cells),
        "stages": stage_data,
        "arrays": list(arrays),
    }


def _encode_contours(contours: Contours, store: Callable[[Array], int]) -> dict[str, Any]:
    """Encode lines and spots, rounding vertices to a fraction of a cell and dropping repeats."""
    starts, steps = contours.lines.starts, float(_VERTEX_STEPS)
    while True:
        vertices = np.rint(contours.lines.vertices * steps)
        is_distinct = np.count_nonzero(np.diff(vertices, axis=0, prepend=-1), axis=1) > 0
        is_distinct[starts[:-1]] = True
        if np.count_nonzero(is_distinct) <= _MAX_VERTICES or steps <= 1:
            break
        steps /= 2
    levels, level_of = np.unique(contours.heights, return_inverse=True)
    spots = np.rint(contours.spots[:, :2] * steps)
    return {
        "steps": steps,
        "vertices": store(vertices[is_distinct].T),
        "starts": store(np.append(0, is_distinct.cumsum())[starts]),
        "levels": levels.tolist(),
        "levelOf": store(level_of),
        "spots": store(spots.T),
    }


def _pack_integers(numbers: Array) -> str:
    """Compress integers to text: delta and zigzag code them, split into byte planes, deflate, base64."""
    steps = np.diff(numbers.astype(np.int32).ravel(), prepend=np.int32(0))
    planes = (steps << 1 ^ steps >> 31).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()


def _describe_reduction(cells: PageGrid) -> str:
    """Return the footnote that says how the grids were subsampled, or "" if they were not."""
    if cells.stride == 1:
        return ""
    (rows, columns), (kept_rows, kept_columns) = cells.first.shape, cells.shape
    return (
        f"Reduced from {columns:,} x {rows:,} cells to {kept_columns:,} x {kept_rows:,}: "
        f"one row and one column in {cells.stride} are shown."
    )


def _encode_colour_map(colour_map: Floats) -> list[list[int]]:
    """Convert a colour map to a shorter list of integer RGB triples."""
    return np.rint(colour_map.T[::_COLOUR_STRIDE]).astype(int).tolist()


def _read_resource(name: str) -> str:
    return files("contourtools.images.viewer").joinpath(name).read_text("utf-8")


def _policy_hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows an inline script or style."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
