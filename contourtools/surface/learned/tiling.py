"""Interpolation of a large grid in overlapping blocks, so that most of the memory use does not grow with the grid.

Near the data, the surface depends on little beyond the next few contours, and a block's margin includes those. Where
an edge is far from the data, it is tied by anchor points to the same map interpolated on coarser cells. A grid that
is a window on a larger map is padded and anchored likewise, so that the contours outside it also shape the surface.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress, pairwise, product
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Doubles, Floats, Indices
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataWarning
from contourtools.core.feedback import capture_log, log, progress_range
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights, require_heights, require_valid_vectors
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import screening_distances
from contourtools.geometry.polylines import SegmentIndex
from contourtools.lines.rasterise import draw_contours
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.surface.bands import BandMidpoints, EdgeMargins, find_band_midpoints, find_edge_margins, smoothstep
from contourtools.surface.breaklines import find_breaks
from contourtools.surface.learned.correction import COARSE_FACTOR
from contourtools.surface.learned.estimates import HeightScale
from contourtools.surface.observations import Observations
from contourtools.surface.solver.samples import BilinearSampler
from contourtools.surface.validate import ValidatedMap

# A margin is this multiple of this percentile of the distance to the data, taken along the blocks' common edge.
# With less, seams show in the shaded relief of sparse maps.
_MARGIN_FACTOR, _MARGIN_PERCENTILE = 3, 99
_FEATHER_FRACTION = 0.6  # of the margin: the half-width of the strip in which two blocks are blended
_LINE_SEARCH_FACTOR = 4  # a block uses the lines within this multiple of its greatest distance from a line
_MAX_UNANCHORED_DISTANCE = 48.0  # cells; a map with no cell further than this from the data needs no coarse surface
_MIN_ANCHOR_DISTANCE = 24.0  # cells from the data, beyond which a block's edge is tied to the coarse surface
_ANCHOR_OFFSETS = (1, 4)  # cells from an edge to its two rows of anchor points; two rows also fix the slope
_EXTRA_PADDING = 8  # cells beyond the last contour that affects the window
_MAX_PADDING = 128  # cells; more distant contours act through a coarser grid, which is cheaper

Window = tuple[slice, slice]


class Tiling(NamedTuple):
    """How to split a grid. A block is at most `block_size` cells wide and high, including its margins."""

    block_size: int = 1536
    min_margin: int = 48
    max_margin: int = 160

    def fits_one_block(self, shape: tuple[int, int]) -> bool:
        return shape[0] * shape[1] <= self.block_size**2


class BandLimits(NamedTuple):
    """The lowest and highest height allowed in each cell, and the band tolerance that these include."""

    low: Floats
    high: Floats
    tolerance: Floats


class Layers(NamedTuple):
    """The result of interpolation, normalised by `HeightScale`. Layers that were not requested are None."""

    heights: Floats
    limits: BandLimits | None
    log_error: Floats | None

    def list_arrays(self) -> list[Floats]:
        arrays = [self.heights, *(self.limits or ()), self.log_error]
        return [array for array in arrays if array is not None]

    def make_zeros(self, shape: tuple[int, int]) -> "Layers":
        heights, low, high, tolerance, log_error = (np.zeros(shape, np.float32) for _ in range(5))
        limits = None if self.limits is None else BandLimits(low, high, tolerance)
        return Layers(heights, limits, None if self.log_error is None else log_error)


BlockInterpolator = Callable[[ValidatedMap, BandMidpoints, EdgeMargins], Layers]


class Span(NamedTuple):
    """The rows or columns of a block's core, and the widths of its margins, which are 0 at the grid's edge."""

    start: int
    stop: int
    before: int
    after: int

    @property
    def inputs(self) -> slice:
        """The rows or columns that the block reads: its core and its margins."""
        return slice(self.start - self.before, self.stop + self.after)

    @property
    def outputs(self) -> slice:
        """The rows or columns of the grid to which the block contributes."""
        return slice(self.start - int(_FEATHER_FRACTION * self.before), self.stop + int(_FEATHER_FRACTION * self.after))

    @property
    def local_outputs(self) -> slice:
        """The same as `outputs`, but counted from the start of `inputs`."""
        return slice(self.outputs.start - self.inputs.start, self.outputs.stop - self.inputs.start)

    def compute_taper(self, cells: slice) -> Floats:
        """Return a weight for each row or column: 1 well inside the core, 0.5 at its ends, and 0 beyond `outputs`."""
        centres = np.arange(cells.start, cells.stop, dtype=np.float32) + 0.5
        weights = np.ones(len(centres), np.float32)
        for inward, margin in ((centres - self.start, self.before), (self.stop - centres, self.after)):
            if margin:
                weights *= smoothstep(inward / (2 * int(_FEATHER_FRACTION * margin)) + 0.5)
        return weights


class Block(NamedTuple):
    rows: Span
    columns: Span

    def compute_weights(self, blocks: "list[Block]") -> Floats:
        """Return this block's blending weight in each of its output cells. The weights of all `blocks` sum to 1."""
        rows, columns = self.rows.outputs, self.columns.outputs
        total = np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.float32)
        for other in blocks:
            down, across = other.rows.compute_taper(rows), other.columns.compute_taper(columns)
            if down.any() and across.any():
                total[down > 0] += np.outer(down[down > 0], across)
        taper = np.outer(self.rows.compute_taper(rows), self.columns.compute_taper(columns))
        return np.divide(taper, total, out=total)


def interpolate_in_blocks(
    validated: ValidatedMap, midpoints: BandMidpoints, interpolate: BlockInterpolator, tiling: Tiling
) -> Layers:
    """Call `interpolate` on each block of a map, and blend the results. A small grid is a single block."""
    observations = validated.observations
    shape = observations.grid.shape
    edge_margins = find_edge_margins(observations.cells(Role.OBSERVED))
    if tiling.fits_one_block(shape):
        return interpolate(validated, midpoints, edge_margins)

    coarse_map = validated._replace(observations=observations.downsample(COARSE_FACTOR))
    distances = _measure_distance_to_data(coarse_map.observations)
    blocks = plan_blocks(shape, distances, tiling)
    log.info(f"interpolating {shape[1]} x {shape[0]} cells in {len(blocks)} blocks")
    coarse, progress_so_far = None, 0.0
    if distances.max() > _MAX_UNANCHORED_DISTANCE:
        progress_so_far = COARSE_FACTOR**-2
        with progress_range(0, progress_so_far):
            coarse = _interpolate_coarse(coarse_map, distances, interpolate, tiling)
    del coarse_map

    line_index = SegmentIndex(validated.contours.lines)
    result = None
    stages = pairwise(np.linspace(progress_so_far, 1, len(blocks) + 1))
    for block, stage in zip(blocks, stages, strict=True):
        window = block.rows.inputs, block.columns.inputs
        block_map = _clip_map(validated, line_index, window, midpoints)
        if coarse is not None:
            rows, columns = block
            inner_sides = [margin > 0 for margin in (rows.before, rows.after, columns.before, columns.after)]
            block_grid = block_map.observations.grid
            anchors = _sample_anchors(coarse, block_grid.georeference, block_grid.shape, inner_sides)
            block_map = block_map._replace(stray_points=np.vstack([block_map.stray_points, anchors]))
        with progress_range(*stage), capture_log():
            layers = interpolate(block_map, midpoints.crop(window), edge_margins)
        result = result or layers.make_zeros(shape)
        _add_block(result, layers, block, blocks)
        del layers  # before the next block is allocated
    assert result is not None  # there is always a block
    return result


def plan_blocks(shape: tuple[int, int], distances: Floats, tiling: Tiling) -> list[Block]:
    """Split a grid into blocks, with wider margins where the coarse grid of `distances` to the data is larger."""

    def add_margins(core: tuple[int, int], other_axis: tuple[int, int], size: int, distances: Floats) -> Span:
        strip = distances[:, other_axis[0] // COARSE_FACTOR : other_axis[1] // COARSE_FACTOR + 1]
        before, after = (_choose_margin(strip, edge, tiling) if 0 < edge < size else 0 for edge in core)
        return Span(*core, before, after)

    return [
        Block(add_margins(rows, columns, shape[0], distances), add_margins(columns, rows, shape[1], distances.T))
        for rows, columns in product(_split_axis(shape[0], tiling), _split_axis(shape[1], tiling))
    ]


def _split_axis(size: int, tiling: Tiling) -> list[tuple[int, int]]:
    """Return the start and stop of each block's core along one axis, leaving room for the widest margins."""
    max_core = tiling.block_size - 2 * tiling.max_margin
    count = 1 if size <= tiling.block_size else -(-size // max_core)
    return list(pairwise(np.linspace(0, size, count + 1).astype(int).tolist()))


def _choose_margin(distances: Floats, edge: int, tiling: Tiling) -> int:
    """Return the margin, in cells, of the two blocks that meet at the row `edge`."""
    first, last = max(edge - tiling.min_margin, 0), edge + tiling.min_margin
    near_edge = distances[first // COARSE_FACTOR : last // COARSE_FACTOR]
    margin = _MARGIN_FACTOR * np.percentile(near_edge, _MARGIN_PERCENTILE)
    return int(np.clip(margin, tiling.min_margin, tiling.max_margin))


def _clip_map(
    validated: ValidatedMap, line_index: SegmentIndex, window: Window, midpoints: BandMidpoints
) -> ValidatedMap:
    """Return the part of a map in a window, with the lines outside it that are near enough to affect it."""
    beside_lines = np.ascontiguousarray(midpoints.beside_lines[window]).view(np.uint8)
    radius = _LINE_SEARCH_FACTOR * float(blurs.chamfer_distances(beside_lines).max())  # infinite with no line
    observations = validated.observations.crop(window)
    width, height = observations.grid.georeference.cell_width, observations.grid.georeference.cell_height
    lines, indices = line_index.within(observations.grid.bounds + radius * np.array([-width, -height, width, height]))
    contours = validated.contours
    return validated._replace(
        observations=observations,
        contours=replace(contours, lines=lines, heights=contours.heights[indices], flags=contours.flags[indices]),
        is_regular=validated.is_regular[indices],
        uphill=validated.uphill[indices],
    )


def _add_block(result: Layers, layers: Layers, block: Block, blocks: list[Block]) -> None:
    """Add one block's layers, times its blending weights, to those of the whole grid."""
    rows, columns = block
    weights = block.compute_weights(blocks)
    for total, layer in zip(result.list_arrays(), layers.list_arrays(), strict=True):
        total[rows.outputs, columns.outputs] += weights * layer[rows.local_outputs, columns.local_outputs]


def _measure_distance_to_data(coarse: Observations) -> Floats:
    """Return the distance, in fine cells, from each coarse cell to the nearest observation, breakline or cliff."""
    has_data = coarse.cells(Role.OBSERVED)
    if (breaks := find_breaks(coarse.grid)) is not None:
        has_data |= breaks.adjacent_cells()
    return COARSE_FACTOR * blurs.chamfer_distances(has_data.view(np.uint8))


def _interpolate_coarse(
    coarse_map: ValidatedMap, distances: Floats, interpolate: BlockInterpolator, tiling: Tiling
) -> Grid:
    """Interpolate the map on coarse cells. Cells near the data, where blocks need no anchors, are set to NaN."""
    with capture_log():
        midpoints = find_band_midpoints(coarse_map)
        layers = interpolate_in_blocks(_thin_vertices(coarse_map), midpoints, interpolate, tiling)
    heights = HeightScale.from_observations(coarse_map.observations).denormalise(layers.heights)
    heights[distances <= _MIN_ANCHOR_DISTANCE] = np.nan
    return Grid(heights, coarse_map.observations.grid.georeference)


def _thin_vertices(validated: ValidatedMap) -> ValidatedMap:
    """Drop each contour vertex that is in the same cell as the previous one, unless it ends a line."""
    lines = validated.contours.lines
    georeference = validated.observations.grid.georeference
    is_kept = np.zeros(len(lines.vertices), bool)
    for coordinates, size in zip(lines.vertices.T, (georeference.cell_width, georeference.cell_height), strict=True):
        cells = np.floor(coordinates / size)
        is_kept[1:] |= cells[1:] != cells[:-1]
    is_kept[lines.starts[:-1]] = True
    is_kept[lines.starts[1:] - 1] = True
    kept = np.flatnonzero(is_kept)
    lines = Polylines(lines.vertices[kept], np.searchsorted(kept, lines.starts))
    return validated._replace(contours=replace(validated.contours, lines=lines))


def _sample_anchors(coarse: Grid, fine: Georeference, shape: tuple[int, int], sides: Iterable[bool]) -> Doubles:
    """Return (x, y, height) points of a coarse surface along some sides of a finer grid, skipping its NaN cells.

    `sides` selects among north, south, west and east.
    """
    is_anchor = np.zeros(shape, bool)
    for side in compress((is_anchor, is_anchor[::-1], is_anchor.T, is_anchor.T[::-1]), sides):
        side[_ANCHOR_OFFSETS, :: _ANCHOR_OFFSETS[-1]] = True
    x, y = fine.to_map(*np.argwhere(is_anchor).astype(np.float64).T)
    sampler = BilinearSampler.from_points(np.column_stack(coarse.georeference.to_grid(x, y)), coarse.shape)
    heights = sampler.interpolate(coarse.values)
    return np.column_stack([x, y, heights])[~np.isnan(heights)]


def pad_window(grid: Grid, interpolate: Callable[[Grid], Grid]) -> tuple[Grid, Window]:
    """Pad a grid on each side where its contours continue. Return the new grid, and the original's place in it.

    If the widest padding includes too few contours, its edge gets spot heights from `interpolate` on coarser cells.
    """
    require_heights(grid)
    require_valid_vectors(grid)
    needed = _measure_padding(grid)
    north, south, west, east = np.minimum(needed, _MAX_PADDING).tolist()
    rows, columns = grid.shape
    window = np.s_[north : north + rows, west : west + columns]
    shape = north + rows + south, west + columns + east
    require_memory(*shape, BytesPerCell.DEM_WINDOW)
    if grid.contours is None or not needed.any():
        return grid, window
    log.info(f"padding the grid to {shape[1]} x {shape[0]} cells, to include the contours beyond it")
    inner = grid.georeference
    outer = replace(inner, west=inner.west - west * inner.cell_width, north=inner.north + north * inner.cell_height)
    right, bottom = outer.to_map(shape[0] - 0.5, shape[1] - 0.5)
    contours = polylines.clip_contours(grid.contours, (outer.west, bottom, right, outer.north))
    if needed.max() > _MAX_PADDING:
        anchors = _anchor_edges(grid.contours, outer, shape, needed, interpolate)
        contours = replace(contours, spots=np.vstack([contours.spots, anchors]))
    padded = draw_contours(replace(contours, boundary=Polylines()), outer, shape)
    values = padded.values.copy()
    roles = get_roles(padded).copy()
    values[window] = get_source_heights(grid)
    roles[window] = np.where(get_roles(grid) == Role.OUTSIDE, Role.OUTSIDE, ~np.isnan(values[window]))
    return grid.replace(values=values, georeference=outer, roles=roles, sources=None, contours=contours), window


def crop_to_window(surface: Grid, window: Window, original: Grid) -> Grid:
    """Remove the padding that `pad_window` added to `original` from an interpolated surface."""
    if surface.shape == original.shape:
        return surface
    roles = get_roles(surface)[window]
    sources = None if surface.sources is None else get_source_heights(surface)[window][roles == Role.OBSERVED]
    return original.replace(values=surface.values[window], roles=roles, sources=sources)


def _measure_padding(grid: Grid) -> Indices:
    """Return the padding, in cells, needed to the north, south, west and east. It stops where the contours end."""
    if grid.contours is None or not len(grid.contours.lines):
        return np.zeros(4, np.int64)
    rows, columns = grid.georeference.to_grid(*grid.contours.lines.vertices.T)
    beyond = np.array([-rows.min(), rows.max() + 1 - grid.shape[0], -columns.min(), columns.max() + 1 - grid.shape[1]])
    if beyond.max() < 1:
        return np.zeros(4, np.int64)
    distances = screening_distances(grid.contours, grid.georeference, grid.shape, is_whole_map=True)
    padding = np.maximum(distances, distances.max() / 4) + _EXTRA_PADDING
    return np.minimum(padding, beyond).clip(0).astype(np.int64)


def _anchor_edges(
    contours: Contours, fine: Georeference, shape: tuple[int, int], needed: Indices, interpolate: Callable[[Grid], Grid]
) -> Doubles:
    """Return (x, y, height) points from a coarser surface, along the sides that `needed` more padding than they got."""
    factor = math.ceil(2 * needed.max() / _MAX_PADDING)
    width, height = factor * fine.cell_width, factor * fine.cell_height
    coarse = replace(fine, west=fine.west - width, north=fine.north + height, cell_width=width, cell_height=height)
    coarse_shape = shape[0] // factor + 3, shape[1] // factor + 3
    contours = replace(contours, water=Water(), neatlines=Polylines(), boundary=Polylines())
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the fine run repeats those that matter
        surface = interpolate(draw_contours(contours, coarse, coarse_shape))
    return _sample_anchors(surface, fine, shape, needed > _MAX_PADDING)
