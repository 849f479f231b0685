"""Packs grids, scripts and styles into one HTML file that needs nothing else."""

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
from contourtools.pictures import colours
from contourtools.pictures.keys import symbol
from contourtools.pictures.pixels import extremes
from contourtools.pictures.relief import fitting_exaggeration, sun
from contourtools.pictures.viewer.stages import Cells, Stage, stages_of
from contourtools.terrain.attributes import AZIMUTH
from contourtools.terrain.derivatives import compute_gradient

MOST_CELLS = 2_000_000  # by default: a 7.5-minute quad at 10 m, or an SRTM tile at 3 arc-seconds, stays whole

_SCRIPTS = ("data.js", "paint.js", "plan.js", "oblique.js", "profile.js", "main.js")  # joined into one module
_HEIGHT_STEPS = 10**6  # at most, from the lowest height to the highest; ten times fewer at least
_VERTEX_STEPS = 32  # positions within a cell, each way
_MOST_VERTICES = 1_000_000  # beyond which they are thinned
_RAMP_STRIDE = 4  # keeps 256 colours of a ramp


def page_of(inputs: Iterable[tuple[str, Grid]], title: str | None, most_cells: int) -> bytes:
    """The page for some named grids. Its policy lets the browser run its own script, and fetch nothing."""
    cells, stages = stages_of(inputs, most_cells)
    script = "\n".join(map(_resource, _SCRIPTS))
    style = _resource("page.css")
    data = json.dumps(_data(cells, stages), separators=(",", ":"), allow_nan=False)
    page = Template(_resource("page.html")).substitute(
        title=html.escape(make_printable(title or ", ".join(stage.name for stage in stages))),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element
        script=script,
        script_hash=_hash(script),
        style=style,
        style_hash=_hash(style),
    )
    return page.encode()


def _data(cells: Cells, stages: list[Stage]) -> dict[str, Any]:
    """What data.js reads. Arrays are kept once each in "arrays", and known elsewhere by their index there."""
    georeference, unit = cells.georeference, cells.first.unit
    grids = [Grid(stage.heights, georeference, unit=unit) for stage in stages]
    low, high = extremes(np.array([extremes(stage.heights) for stage in stages]))
    power = math.ceil(math.log10(((high - low) or abs(high) or 1) / _HEIGHT_STEPS))
    step = 10.0**power
    base = round(low / step) * step
    arrays: dict[str, int] = {}

    def kept(numbers: Array) -> int:
        return arrays.setdefault(_packed(numbers), len(arrays))

    described = [
        {
            "name": make_printable(stage.name),
            "history": make_printable(" | ".join(stage.history)),
            "isBare": stage.is_bare,
            "heights": kept(np.nan_to_num(np.rint((stage.heights.astype(np.float64) - base) / step))),
            "voids": kept(np.isnan(stage.heights)),
            "derived": kept(stage.derived) if stage.derived.any() else None,
            "contours": stage.contours and _vectors(stage.contours, kept),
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
        "heightUnit": symbol(unit) if unit else "",
        "heightScale": height_to_ground_factor(surface),
        "low": low,
        "high": high,
        "base": base,
        "step": step,
        "decimals": min(max(-power - 1, 0), 20),
        "exaggeration": fitting_exaggeration(surface, np.hypot(*compute_gradient(surface))),
        "sun": sun(AZIMUTH),
        "ramps": {
            "tints": _ramp(colours.TINTS),
            "lines": _ramp(colours.LINE_TINTS),
            "signed": _ramp(colours.DIVERGING),
        },
        "note": _note(cells),
        "stages": described,
        "arrays": list(arrays),
    }


def _vectors(contours: Contours, kept: Callable[[Array], int]) -> dict[str, Any]:
    """Lines and spots, with each vertex rounded to a part of a cell, and left out if that makes it a repeat."""
    starts, steps = contours.lines.starts, float(_VERTEX_STEPS)
    while True:
        vertices = np.rint(contours.lines.vertices * steps)
        moved = np.count_nonzero(np.diff(vertices, axis=0, prepend=-1), axis=1) > 0
        moved[starts[:-1]] = True
        if np.count_nonzero(moved) <= _MOST_VERTICES or steps <= 1:
            break
        steps /= 2
    levels, level_of = np.unique(contours.heights, return_inverse=True)
    spots = np.rint(contours.spots[:, :2] * steps)
    return {
        "steps": steps,
        "vertices": kept(vertices[moved].T),
        "starts": kept(np.append(0, moved.cumsum())[starts]),
        "levels": levels.tolist(),
        "levelOf": kept(level_of),
        "spots": kept(spots.T),
    }


def _packed(numbers: Array) -> str:
    """Whole numbers as differences, with the sign in the lowest bit, in four planes of bytes, deflated, in base 64."""
    steps = np.diff(numbers.astype(np.int32).ravel(), prepend=np.int32(0))
    planes = (steps << 1 ^ steps >> 31).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()


def _note(cells: Cells) -> str:
    if cells.stride == 1:
        return ""
    (rows, columns), (kept_rows, kept_columns) = cells.first.shape, cells.shape
    return (
        f"Reduced from {columns:,} x {rows:,} cells to {kept_columns:,} x {kept_rows:,}: "
        f"one row and one column in {cells.stride} are shown."
    )


def _ramp(table: Floats) -> list[list[int]]:
    return np.rint(table.T[::_RAMP_STRIDE]).astype(int).tolist()


def _resource(name: str) -> str:
    return files("contourtools.pictures.viewer").joinpath(name).read_text("utf-8")


def _hash(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
