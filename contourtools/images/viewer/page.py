"""Subsample grids for a browser, and pack them with the scripts into one self-contained HTML file."""

import base64
import hashlib
import html
import json
import math
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import compress
from string import Template
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Floats, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, prefix_errors
from contourtools.core.feedback import log, make_printable
from contourtools.core.grid import Grid, Role, get_roles, require_heights_or_difference, require_valid_vectors
from contourtools.core.units import DEGREE, METRES_PER_UNIT
from contourtools.crs.ground import ground_sizes_by_row, height_to_ground_factor
from contourtools.crs.resample import have_same_cells, resample
from contourtools.geometry.polylines import clip_contours
from contourtools.images import colours
from contourtools.images.colours import format_unit
from contourtools.images.hillshade import choose_exaggeration, light_vector
from contourtools.images.pixels import min_and_max
from contourtools.images.themes import fit_difference_limit
from contourtools.lines.levels import has_contours, is_unfilled
from contourtools.lines.vectorise import contours_of
from contourtools.terrain.derivatives import AZIMUTH, compute_gradient

DEFAULT_MAX_CELLS = 2_000_000  # enough for a 7.5-minute quad at 10 m, or a 3-arc-second SRTM tile

_SCRIPTS = ("data.js", "paint.js", "plan.js", "oblique.js", "profile.js", "main.js")  # joined into one module
_HEIGHT_STEPS = 10**6  # heights are rounded to between a tenth of this many steps and this many
_VERTEX_STEPS = 32  # vertex positions per cell, in each direction
_MAX_VERTICES = 1_000_000  # above this, vertices are rounded more coarsely
_MAX_SIDE = 4096  # cells; some browsers have no larger canvas
_COLOUR_STRIDE = 4  # keeps 256 colours of a colour map


@dataclass(frozen=True)
class Stage:
    """One input, on the page's cells and in its unit of height.

    A stage that `is_bare` has only contours. `derived` marks the cells of derived lines. The vertices of
    the source `contours` are columns and rows of the page's cells, from their north-west corner.
    """

    name: str
    history: tuple[str, ...]
    heights: Floats
    is_bare: bool
    is_difference: bool
    derived: Mask
    contours: Contours | None


class PageGrid:
    """The page's grid: every `stride`-th row and column of the first input, starting from the first."""

    def __init__(self, first: Grid, max_cells: int) -> None:
        rows, columns = first.shape
        stride = max(math.isqrt(rows * columns // max_cells), math.ceil(max(rows, columns) / _MAX_SIDE))
        while math.ceil(rows / stride) * math.ceil(columns / stride) > max_cells:
            stride += 1
        full = first.georeference
        west, north = full.to_map(-stride / 2, -stride / 2)
        width, height = full.cell_width * stride, full.cell_height * stride
        subsampled = replace(full, west=west, north=north, cell_width=width, cell_height=height)
        self.first = first.replace(kind="heights")  # so that a difference sets the unit as a surface does
        self.stride = stride
        self.georeference = subsampled if stride > 1 else full
        self.shape = math.ceil(rows / stride), math.ceil(columns / stride)

    def make_stage(self, name: str, grid: Grid) -> Stage:
        """Resample one input, and its contours, to the page's grid."""
        require_heights_or_difference(grid)
        require_valid_vectors(grid)
        if np.isnan(grid.values).all():
            raise DataError("every cell is nodata, so there is nothing to view")
        is_bare = is_unfilled(grid)
        matches = have_same_cells(grid, self.first)
        if is_bare and not matches:
            raise DataError("bare contours cannot be resampled; name them first, or draw them with `rasterise.like`")
        resampled = resample(grid.replace(kind="heights"), self.first, nearest_at_nodata=True)
        heights = (
            self._subsample_lines(resampled.values) if is_bare else resampled.values[:: self.stride, :: self.stride]
        )
        derived = get_roles(grid) == Role.DERIVED.value if matches else np.zeros(self.first.shape, bool)
        factor = METRES_PER_UNIT[grid.unit] / METRES_PER_UNIT[resampled.unit] if grid.unit and resampled.unit else 1.0
        return Stage(
            name,
            grid.history,
            heights.copy(),
            is_bare,
            grid.kind == "difference",
            self._subsample_lines(derived),
            self._convert_contours(grid, factor),
        )

    def _subsample_lines(self, values: Array) -> Array:
        """Subsample by taking the maximum around each kept cell, so that thin lines are not lost."""
        for axis, count in enumerate(self.shape):
            starts = (np.arange(count) * self.stride - self.stride // 2).clip(0)
            values = np.fmax.reduceat(values, starts, axis=axis)
        return values

    def _convert_contours(self, grid: Grid, factor: float) -> Contours | None:
        """Return the source contours in page cells, with heights times `factor`. None if absent or in another CRS."""
        own, page = grid.georeference, self.first.georeference
        matches = have_same_cells(grid, self.first)
        if not has_contours(grid) or not (matches or (own.crs, own.unit) == (page.crs, page.unit)):
            return None
        contours = contours_of(grid)

        def to_page_cells(points: Array) -> Array:
            row, column = (own if matches else page).to_grid(points[:, 0], points[:, 1])
            return np.column_stack([column, row]) / self.stride + 0.5

        lines = Polylines(to_page_cells(contours.lines.vertices), contours.lines.starts)
        spots = np.column_stack([to_page_cells(contours.spots), contours.spots[:, 2] * factor])
        corner = self.shape[::-1]
        spots = spots[((spots[:, :2] >= 0) & (spots[:, :2] <= corner)).all(axis=1)]
        return clip_contours(Contours(lines=lines, heights=contours.heights * factor, spots=spots), (0, 0, *corner))


def prepare_stages(inputs: Iterable[tuple[str, Grid]], max_cells: int) -> tuple[PageGrid, list[Stage]]:
    """Return the page's grid, and each input resampled to it. Only the first is kept at full size."""
    cells = None
    stages = []
    for name, grid in inputs:
        cells = cells or PageGrid(grid, max_cells)
        if grid.unit and not cells.first.unit:  # the first input that states a unit gives the page its own
            cells.first = cells.first.replace(unit=grid.unit)
        with prefix_errors(name):
            stages.append(cells.make_stage(name, grid))
    assert cells is not None
    log.info(f"the page has {cells.shape[1]} x {cells.shape[0]} cells, at a stride of {cells.stride}")
    return cells, stages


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
    low, high = _find_range(stages)
    differences = [stage for stage in stages if stage.is_difference]
    lowest_tint, highest_tint = _find_range([stage for stage in stages if not stage.is_difference] or stages)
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
            "isDifference": stage.is_difference,
            "heights": store(np.nan_to_num(np.rint((stage.heights.astype(np.float64) - base) / step))),
            "voids": store(np.isnan(stage.heights)),
            "derived": store(stage.derived) if stage.derived.any() else None,
            "contours": stage.contours and _encode_contours(stage.contours, store),
        }
        for stage in stages
    ]
    widths, depths = ground_sizes_by_row(grids[0])
    is_ground = [not (stage.is_bare or stage.is_difference) for stage in stages]
    surface = next(compress(grids, is_ground), grids[0])
    colour_maps = {
        "tints": colours.TINTS,
        "lines": colours.LINE_TINTS,
        "signed": colours.DIVERGING,
        "change": colours.CHANGE,
    }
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
        "low": lowest_tint,
        "high": highest_tint,
        "changeLimit": max((fit_difference_limit(stage.heights) for stage in differences), default=1),
        "base": base,
        "step": step,
        "decimals": min(max(-power - 1, 0), 20),
        "exaggeration": choose_exaggeration(surface, np.hypot(*compute_gradient(surface))),
        "sun": light_vector(AZIMUTH),
        "ramps": {name: np.rint(rgb.T[::_COLOUR_STRIDE]).astype(int).tolist() for name, rgb in colour_maps.items()},
        "note": _describe_reduction(cells),
        "stages": stage_data,
        "arrays": list(arrays),
    }


def _find_range(stages: list[Stage]) -> tuple[float, float]:
    return min_and_max(np.array([min_and_max(stage.heights) for stage in stages]))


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


def _read_resource(name: str) -> str:
    return files("contourtools.images.viewer").joinpath(name).read_text("utf-8")


def _policy_hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows an inline script or style."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
