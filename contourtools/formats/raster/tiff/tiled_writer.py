"""Writes a tiled, deflated GeoTIFF with overviews, a block at a time, so that the grid may exceed the memory.

Blocks are taken in the order of a quadtree, so each block of an overview is made as soon as its four parts are.
The directories come last, when it is known whether the file needs BigTIFF's 64-bit offsets.
"""

import os
import struct
import zlib
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, can_average
from contourtools.crs.vertical import reconcile_crs
from contourtools.formats.files import replace_atomically
from contourtools.formats.raster import gdal
from contourtools.formats.raster.tiff import geotiff
from contourtools.formats.raster.tiff.blocks import DEFLATED, FLOAT, FLOAT_DIFFERENCES
from contourtools.formats.raster.tiff.directory import LONG, SHORT, TYPE_CODES, Directory, Tag
from contourtools.runtime.atomic_output import atomic_outputs

BLOCK = 256  # cells along each side of a tile
MOST_CLASSIC_BYTES = 2**32 - 2**24  # which leaves room for the directories
_HEADER_BYTES = 16  # as BigTIFF needs
_MAX_PENDING_BLOCKS = 16  # blocks that may wait to be deflated
_EMPTY_BLOCK = np.full((BLOCK, BLOCK), np.nan, np.float32)  # shared by every block that is all nodata
_TYPE_CODES = TYPE_CODES | {"u8": 16}

# Returns the cells between a top, left, bottom and right, which may lie beyond the grid's edge.
Reader = Callable[[int, int, int, int], Floats]


def save_tiled(path: Path, sample: Grid, shape: tuple[int, int], read: Reader, *, cog: bool) -> None:
    """Write a tiled GeoTIFF to `path` atomically. With `cog`, GDAL makes it cloud optimised from a temporary copy."""
    sample = reconcile_crs(sample)
    with atomic_outputs() as pending:
        geotiff.write_crs_sidecar(path, sample.georeference.crs)
        with replace_atomically(path) as temporary:
            first = pending.scratch(path) if cog else temporary
            with first.open("xb") as file:
                write_tiled(file, sample, shape, read)
            if cog:
                gdal.copy_as_cog(first, temporary, averaged=can_average(sample))


def write_tiled(file: BinaryIO, sample: Grid, shape: tuple[int, int], read: Reader) -> None:
    """Write a tiled GeoTIFF to a seekable file. `sample` is a small grid with the same georeference and metadata."""
    directory = Directory(b"".join(geotiff.encode(sample)))
    tags = {tag: directory.array(tag, *_TYPE_CODES) for tag in Tag if tag >= Tag.PIXEL_SCALE and tag in directory}
    file.write(bytes(_HEADER_BYTES))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_PENDING_BLOCKS)) as threads:
        pyramid = _Pyramid(file, shape, read, threads, averaged=can_average(sample))
        pyramid.write()
    big = file.tell() > MOST_CLASSIC_BYTES
    next_offset = 0
    for level in reversed(range(len(pyramid.shapes))):
        extra_tags = {Tag.SUBFILE_TYPE: np.ones(1, LONG), Tag.GDAL_NODATA: tags[Tag.GDAL_NODATA]} if level else tags
        next_offset = _write_directory(file, pyramid.build_layout_tags(level, big) | extra_tags, next_offset, big)
    file.seek(0)
    file.write(
        struct.pack("<4sHHQ", b"II+\0", 8, 0, next_offset) if big else struct.pack("<4sI", b"II*\0", next_offset)
    )


class _Pyramid:
    """Writes the tiles of a grid (level 0) and its overviews, each half the size, until one tile holds it all."""

    def __init__(
        self, file: BinaryIO, shape: tuple[int, int], read: Reader, threads: ThreadPoolExecutor, *, averaged: bool
    ) -> None:
        self._file = file
        self._read = read
        self._threads = threads
        self._averaged = averaged
        self.shapes = [shape]
        while max(self.shapes[-1]) > BLOCK:
            self.shapes.append((-(-self.shapes[-1][0] // 2), -(-self.shapes[-1][1] // 2)))
        self._extents = [np.zeros((-(-rows // BLOCK), -(-columns // BLOCK), 2), "u8") for rows, columns in self.shapes]
        self._pending = deque[tuple[Array, Future[bytes]]]()
        self._deflated_empty = threads.submit(_deflate_block, _EMPTY_BLOCK)
        self._done = 0

    def write(self) -> None:
        """Write every tile of every level."""
        self._write_block(len(self.shapes) - 1, 0, 0)
        self._flush(0)

    def build_layout_tags(self, level: int, big: bool) -> dict[Tag, Array]:
        """Return the tags for one level's size, compression and tile offsets. `big` selects BigTIFF."""
        rows, columns = self.shapes[level]
        offsets, sizes = self._extents[level].reshape(-1, 2).T
        longs = {Tag.WIDTH: columns, Tag.HEIGHT: rows, Tag.TILE_WIDTH: BLOCK, Tag.TILE_HEIGHT: BLOCK}
        shorts = {Tag.BITS: 32, Tag.SAMPLE_FORMAT: FLOAT, Tag.PHOTOMETRIC: 1, Tag.BANDS: 1, Tag.PLANES: 1}
        shorts |= {Tag.COMPRESSION: DEFLATED[0], Tag.PREDICTOR: FLOAT_DIFFERENCES}
        return {
            **{tag: np.array([value], LONG) for tag, value in longs.items()},
            **{tag: np.array([value], SHORT) for tag, value in shorts.items()},
            Tag.TILE_OFFSETS: offsets if big else offsets.astype(LONG),
            Tag.TILE_SIZES: sizes.astype(LONG),
        }

    def _write_block(self, level: int, row: int, column: int) -> Floats:
        """Write a tile and all the finer tiles beneath it, and return its cells."""
        extents = self._extents[level]
        if row >= extents.shape[0] or column >= extents.shape[1]:
            return _EMPTY_BLOCK
        if level:
            parts = [[self._write_block(level - 1, 2 * row + i, 2 * column + j) for j in (0, 1)] for i in (0, 1)]
            is_empty = all(part is _EMPTY_BLOCK for pair in parts for part in pair)
            cells = _EMPTY_BLOCK if is_empty else _halve_resolution(np.block(parts), self._averaged)
        else:
            cells = self._read(row * BLOCK, column * BLOCK, (row + 1) * BLOCK, (column + 1) * BLOCK)
            cells = _EMPTY_BLOCK if np.isnan(cells).all() else cells
            self._done += 1
            report_progress(2 * self._done / extents.size)
        packed = self._deflated_empty if cells is _EMPTY_BLOCK else self._threads.submit(_deflate_block, cells)
        self._pending.append((extents[row, column], packed))
        self._flush(_MAX_PENDING_BLOCKS)
        return cells

    def _flush(self, max_pending: int) -> None:
        """Write compressed tiles in order, until at most `max_pending` are waiting."""
        while len(self._pending) > max_pending:
            extent, packed = self._pending.popleft()
            extent[:] = self._file.tell(), self._file.write(packed.result())


def _halve_resolution(cells: Floats, averaged: bool) -> Floats:
    """Reduce each 2 x 2 block to the mean of its valid cells, or to the first of them if not `averaged`."""
    corners = np.stack([cells[row::2, column::2] for row in (0, 1) for column in (0, 1)])
    known = ~np.isnan(corners)
    if not averaged:
        return np.take_along_axis(corners, known.argmax(0)[None], 0)[0]
    counts = known.sum(0, np.uint8)
    totals = np.where(known, corners, np.float32(0)).sum(0, np.float64)
    return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0).astype(np.float32)


def _deflate_block(cells: Floats) -> bytes:
    """Compress a tile with TIFF's floating-point predictor (byte differences along each row) and deflate."""
    planes = cells.astype(">f4").view(np.uint8).reshape(BLOCK, BLOCK, 4).transpose(0, 2, 1).reshape(BLOCK, -1)
    differences = np.diff(planes, prepend=np.uint8(0))
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # longer matches are rare among these bytes, and slow to seek
    return packer.compress(differences.data) + packer.flush()


def _write_directory(file: BinaryIO, tags: dict[Tag, Array], next_offset: int, big: bool) -> int:
    """Append an image file directory, after the values that do not fit in its entries, and return its offset."""
    word = "Q" if big else "I"
    field_size = struct.calcsize(word)
    entries = b""
    for tag, values in sorted(tags.items()):
        kind = values.dtype.str[1:]
        content = values.astype(f"<{kind}").tobytes()
        field = content if len(content) <= field_size else struct.pack(f"<{word}", _append_aligned(file, content))
        entries += struct.pack(f"<HH{word}{field_size}s", tag, _TYPE_CODES[kind], len(values), field)
    return _append_aligned(
        file, struct.pack("<Q" if big else "<H", len(tags)) + entries + struct.pack(f"<{word}", next_offset)
    )


def _append_aligned(file: BinaryIO, content: bytes) -> int:
    """Append bytes at the next multiple of 8, and return their offset."""
    file.write(bytes(-file.tell() % 8))
    offset = file.tell()
    file.write(content)
    return offset
