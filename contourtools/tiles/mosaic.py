"""Joins grids into one that may be larger than memory.

Each grid is read once, aligned with the first, and stored in a scratch file. The result is then written from
that file piece by piece.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, is_georeferenced
from contourtools.core.heights import convert_unit
from contourtools.crs.resample import resample
from contourtools.crs.systems import crs_differ
from contourtools.crs.transform import transform_points
from contourtools.crs.vertical import merge_vertical
from contourtools.formats.files import PathOrFile, get_file_name, is_replaceable, write_output
from contourtools.formats.raster import grids, stream
from contourtools.formats.raster.tiff.tiled_writer import save_tiled
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.tiles.windows import Patch, Window, WindowIndex, merge_patches

STRIP_CELLS = 1 << 22  # cells that are in memory at once while a stream is written
_ALIGNMENT_TOLERANCE = 1e-3  # cells, which allows for the rounding in a text header
_EDGE_POINTS = 33  # points on each side of a grid that are projected to find the window it covers
_MAX_OFFSET = 1e12  # cells from the first grid; a position beyond this means that the CRS is wrong
# A mosaic is rejected as a mistake if it has over _LARGE_MOSAIC cells, and over _MAX_SPREAD times those of its grids.
_LARGE_MOSAIC = 1e9
_MAX_SPREAD = 1000
_VALUES, _ROLES, _SOURCES = range(3)  # the layers of a patch
# The formats to look for in a folder, in order of preference.
_FORMATS = [(".pgm",), (".tif", ".tiff"), (".hgt",), (".dem",), (".asc",), (".flt",), (".bil",), (".ctz",)]


def write_mosaic(
    files: Sequence[PathOrFile],
    target: Path | BinaryIO,
    *,
    command: str,
    resample: bool = False,
    nodata: float | None = None,
    bare: bool = False,
    scale: float | None = None,
    cog: bool = False,
) -> None:
    """Join the grids in some files, and write the result with `command` added to its history.

    The scratch file is created beside the target, or in TMPDIR if the target is not a regular file.
    """
    suffix = grids.get_output_suffix(target, pgm_options=bare or scale is not None, cog=cog)
    path = target if isinstance(target, Path) and is_replaceable(target) else None
    folder = path.parent if path else Path(tempfile.gettempdir())
    with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
        scratch = _ScratchGrid(file, path or folder)
        aligner = _store_grids(files, scratch, resample, nodata)
        window = scratch.finish()
        template = aligner.make_template(window)
        template = template.replace(history=(*template.history, command))
        log.info(f"the mosaic has {window.shape[1]:,} x {window.shape[0]:,} cells")
        if suffix == ".pgm":
            layers = scratch.make_strip_readers()
            write_output(target, stream.encode_in_strips(template, window.shape, layers, bare=bare, scale=scale))
        elif suffix in (".tif", ".tiff") and path:
            save_tiled(path, template, window.shape, scratch.read_values, cog=cog)
        else:
            require_memory(*window.shape, BytesPerCell.MOSAIC, "write it as PGM or GeoTIFF, which need not fit")
            whole = Patch(window, scratch.read_values(0, 0, *window.shape))
            grids.write(whole.make_grid(template, template.georeference), target, cog=cog)


def list_grid_files(folder: Path, output: Path | None) -> list[Path]:
    """List a folder's grids in one format: PGM if it has any, or else the next in `_FORMATS`. Skip `output`."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    paths = [path for path in paths if not (output and output.exists() and path.samefile(output))]
    groups = [[path for path in paths if path.name.lower().removesuffix(".gz").endswith(ends)] for ends in _FORMATS]
    if not any(groups):
        raise DataError(f"{folder}: there are no grids in it")
    chosen, *others = filter(None, groups)
    stems = {path.stem for path in chosen}
    if skipped := [path for group in others for path in group if path.stem not in stems]:
        warn(f"{folder} has grids in several formats; those like {skipped[0].name} are left out, unless you name them")
    return chosen


def _store_grids(
    files: Sequence[PathOrFile], scratch: "_ScratchGrid", resample: bool, nodata: float | None
) -> "GridAligner":
    """Read each grid, align it with the first, and add it to the scratch file. Return the aligner."""
    aligner = None
    for done, file in enumerate(files):
        report_progress(done / len(files))
        grid = grids.read(file, nodata=nodata)
        aligner = aligner or GridAligner(grid, resample=resample)
        with prefix_errors(get_file_name(file)):
            scratch.add(aligner.align(grid))
    report_progress(1)
    assert aligner
    return aligner


class GridAligner:
    """Brings grids to the cells, CRS and unit of the `first`, whose north-west cell is row 0 and column 0."""

    def __init__(self, first: Grid, *, resample: bool) -> None:
        self._may_resample = resample
        self._georeference = first.georeference
        self._kind, self._unit = first.kind, first.unit
        self._systems: set[str | None] = set()
        self._interval = first.interval
        self._history = first.history
        self._min_value, self._max_value = math.inf, -math.inf
        self._ungeoreferenced_count = 0

    def align(self, grid: Grid) -> Patch:
        """Return a grid as a patch in the first grid's cells and unit. Resample or reject one that does not fit."""
        if grid.kind != self._kind:
            raise DataError(f"its kind is '{grid.kind}', and the first grid's is '{self._kind}'")
        self._ungeoreferenced_count += not is_georeferenced(grid)
        if self._ungeoreferenced_count > 1:
            raise DataError("neither it nor an earlier grid says where it lies; use a format that keeps georeferencing")
        self._systems.add(grid.georeference.crs)
        if mismatch := self._describe_mismatch(grid):
            if not self._may_resample:
                raise DataError(f"{mismatch}; to interpolate it onto the first grid's cells, give `resample=True`")
            grid = self._resample(grid)
        self._unit = self._unit or grid.unit
        grid = convert_unit(grid, self._unit)
        self._interval = self._interval if grid.interval == self._interval else None
        self._history = self._history if grid.history == self._history else ()
        self._min_value = float(np.fmin.reduce(grid.values, None, initial=self._min_value))
        self._max_value = float(np.fmax.reduce(grid.values, None, initial=self._max_value))
        return Patch.from_grid(grid, Window(*map(round, self._locate_edges(grid))))

    def make_template(self, window: Window) -> Grid:
        """Return a tiny grid that has the mosaic's metadata and its minimum and maximum, for writing a header."""
        extremes = [self._min_value, self._max_value] if self._min_value <= self._max_value else [math.nan]
        crs = merge_vertical(self._georeference.crs, self._systems if self._kind == "heights" else [], self._unit)
        georeference = replace(self._georeference_window(window), crs=crs)
        grid = Grid([extremes], georeference, kind=self._kind, unit=self._unit, interval=self._interval)
        rows = 1 if is_georeferenced(grid) else 2
        return grid.replace(values=[extremes] * rows, history=self._history)

    def _georeference_window(self, window: Window) -> Georeference:
        west, north = self._georeference.to_map(window.top - 0.5, window.left - 0.5)
        return replace(self._georeference, west=float(f"{west:.15g}"), north=float(f"{north:.15g}"))

    def _locate_edges(self, grid: Grid) -> list[float]:
        """Return a grid's top, left, bottom and right edges, in cells from the first grid's corner."""
        west, south, east, north = grid.bounds
        corners = *self._georeference.to_grid(west, north), *self._georeference.to_grid(east, south)
        edges = [edge + 0.5 for edge in corners]
        if not max(map(abs, edges)) < _MAX_OFFSET:
            raise DataError("it is too far from the first grid to be joined to it; check its CRS")
        return edges

    def _describe_mismatch(self, grid: Grid) -> str | None:
        """Say how a grid's cells differ from the first's. If they match, adopt any CRS that the first lacks."""
        own, first = grid.georeference, self._georeference
        if crs_differ(own.crs, first.crs):
            return f"it is in {own.crs:.60}, and the first grid in {first.crs:.60}"
        if own.unit and first.unit and own.unit != first.unit:
            raise DataError(
                f"its ground unit is the {own.unit}, and the first grid's the {first.unit}; give both a CRS"
            )
        top, left, bottom, right = self._locate_edges(grid)
        if max(abs(bottom - top - grid.shape[0]), abs(right - left - grid.shape[1])) > _ALIGNMENT_TOLERANCE:
            own_size, first_size = (f"{place.cell_width:.10g} x {place.cell_height:.10g}" for place in (own, first))
            return f"its cells are {own_size}, and the first grid's {first_size}"
        if (offset := max(abs(top - round(top)), abs(left - round(left)))) > _ALIGNMENT_TOLERANCE:
            return f"it is {offset:.3g} of a cell out of line with the first grid"
        self._georeference = replace(first, crs=first.crs or own.crs, unit=first.unit or own.unit)
        return None

    def _resample(self, grid: Grid) -> Grid:
        """Interpolate a grid bilinearly onto the first grid's cells.

        Next to nodata the nearest value is used instead. Otherwise gaps would open between ragged tiles.
        """
        west, south, east, north = grid.bounds
        x, y = np.meshgrid(np.linspace(west, east, _EDGE_POINTS), np.linspace(south, north, _EDGE_POINTS))
        if crs_differ(grid.georeference.crs, self._georeference.crs):
            x, y = transform_points(x, y, str(grid.georeference.crs), str(self._georeference.crs), math.inf)
        rows, columns = self._georeference.to_grid(x, y)
        if not (np.abs([rows, columns]) < _MAX_OFFSET).all():
            raise DataError("part of it cannot be projected to the first grid's CRS")
        top, left = math.ceil(rows.min()), math.ceil(columns.min())
        window = Window(top, left, max(math.floor(rows.max()), top) + 1, max(math.floor(columns.max()), left) + 1)
        require_memory(*window.shape, BytesPerCell.MOSAIC)
        like = Grid(np.zeros(window.shape, np.float32), self._georeference_window(window))
        return resample(grid, like, nearest_at_nodata=True)


class _ScratchGrid:
    """A grid on disk: `add` patches, `finish`, and then read. A write error names `error_path`."""

    def __init__(self, file: BinaryIO, error_path: Path) -> None:
        self._file = file
        self._error_path = error_path
        self._windows: list[Window] = []
        self._layers: list[list[tuple[int, str] | None]] = []  # the offset and dtype of each layer of each patch

    def add(self, patch: Patch) -> None:
        """Append a patch's arrays to the file."""
        self._windows.append(patch.window)
        self._layers.append([None if layer is None else self._append_array(layer) for layer in patch[1:]])

    def finish(self) -> Window:
        """Index the patches for reading, and return the smallest window that contains them all."""
        self._index = WindowIndex(self._windows)
        self._extent = Window.union(self._windows)
        rows, columns = self._extent.shape
        input_cells = sum(math.prod(window.shape) for window in self._windows)
        if rows * columns > max(_MAX_SPREAD * input_cells, _LARGE_MOSAIC) or max(rows, columns) >= 2**31:
            raise DataError(f"the grids lie so far apart that they span {columns:,} x {rows:,} cells; check their CRS")
        return self._extent

    def read_values(self, top: int, left: int, bottom: int, right: int) -> Floats:
        """Read the values in a window, whose rows and columns count from the mosaic's north-west corner."""
        row, column, _, _ = self._extent
        return self._read_patch(Window(row + top, column + left, row + bottom, column + right), _VALUES).values

    def make_strip_readers(self) -> dict[str, stream.StripSource]:
        """Return, for each named array of a grid stream, a function that reads it in strips of rows."""
        readers: dict[str, stream.StripSource] = {
            "values": lambda: (strip.values for strip in self._read_strips(_VALUES))
        }
        if any(layers[_ROLES] for layers in self._layers):
            readers["roles"] = lambda: (strip.get_roles() for strip in self._read_strips(_ROLES))
        if any(layers[_SOURCES] for layers in self._layers):
            readers["sources"] = lambda: (strip.get_observed_heights() for strip in self._read_strips(_SOURCES))
        return readers

    def _append_array(self, layer: Array) -> tuple[int, str]:
        """Write an array at the next page boundary in the file, and return its offset and dtype."""
        offset = self._file.seek(-self._file.tell() % mmap.ALLOCATIONGRANULARITY, os.SEEK_CUR)
        try:
            write_output(self._file, [layer.data])
        except OSError as error:
            error.filename = str(self._error_path)
            raise
        return offset, layer.dtype.str

    def _read_strips(self, last_layer: int) -> Iterator[Patch]:
        """Yield the whole mosaic as strips of rows from the top, with the layers up to `last_layer`."""
        extent = self._extent
        step = max(STRIP_CELLS // extent.shape[1], 1)
        for top in range(extent.top, extent.bottom, step):
            report_progress((top - extent.top) / extent.shape[0])
            yield self._read_patch(extent._replace(top=top, bottom=min(top + step, extent.bottom)), last_layer)
        report_progress(1)

    def _read_patch(self, window: Window, last_layer: int) -> Patch:
        """Merge the stored patches within a window, with the layers up to `last_layer`."""
        patches = (self._map_patch(index, last_layer) for index in self._index.find_intersecting(window))
        return merge_patches(patches, window, with_roles=last_layer >= _ROLES, with_sources=last_layer >= _SOURCES)

    def _map_patch(self, index: int, last_layer: int) -> Patch:
        """Memory-map a stored patch. Mapping it anew each time keeps used pages from counting as our memory."""
        window = self._windows[index]
        arrays: list[Any] = [
            layer and np.memmap(self._file, dtype=layer[1], mode="r", offset=layer[0], shape=window.shape)
            for layer in self._layers[index][: last_layer + 1]
        ]
        return Patch(window, *arrays)
