"""Decodes a TIFF's cells from strips or tiles that are uncompressed or deflated."""

import zlib
from typing import Any

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError
from contourtools.formats.raster.tiff.directory import LONG, SHORT, Directory, NeedsGdal, Tag
from contourtools.runtime.memory import BytesPerCell, require_memory

RAW, DEFLATED = 1, (8, 32946)
UNSIGNED, SIGNED, FLOAT = 1, 2, 3
_PLAIN, _DIFFERENCES, FLOAT_DIFFERENCES = 1, 2, 3  # the predictors
_KINDS = {UNSIGNED: ("u", (8, 16, 32)), SIGNED: ("i", (8, 16, 32)), FLOAT: ("f", (32, 64))}
_MAX_DEFLATE_RATIO = 1032  # the most that the format can compress


def decode_cells(directory: Directory) -> Array:
    """Return the cells of a TIFF's first image."""
    rows, columns = directory.number(Tag.HEIGHT), directory.number(Tag.WIDTH)
    dtype = _get_cell_dtype(directory)
    height, width = _get_block_shape(directory, rows, columns)
    down, across = -(-rows // height), -(-columns // width)
    blocks = _get_block_bytes(directory, down * across)
    compression = directory.number(Tag.COMPRESSION, RAW)
    predictor = _get_predictor(directory, compression, dtype)
    if rows * columns * dtype.itemsize > sum(map(len, blocks)) * (1 if compression == RAW else _MAX_DEFLATE_RATIO):
        raise NeedsGdal("too few bytes for its cells")
    require_memory(down * height, across * width, BytesPerCell.READ_GEOTIFF + dtype.itemsize)
    if compression == RAW and dtype.isnative and _has_contiguous_strips(directory, height * columns * dtype.itemsize):
        start = int(directory.array(Tag.STRIP_OFFSETS, SHORT, LONG)[0])
        return np.ndarray((rows, columns), dtype, directory.span(start, rows * columns * dtype.itemsize))
    cells = np.empty((rows, columns), dtype.newbyteorder("="))
    row_size = width * dtype.itemsize
    for index, block in enumerate(blocks):
        top, left = index // across * height, index % across * width
        part = cells[top : top + height, left : left + width]
        content = block if compression == RAW else _inflate(block, height * row_size)
        if len(content) < len(part) * row_size:
            raise NeedsGdal("too few bytes for its cells")
        lines = np.ndarray((len(part), row_size), np.uint8, content)
        part[:] = _undo_predictor(lines, dtype, predictor)[:, : part.shape[1]]
    return cells


def _has_contiguous_strips(directory: Directory, strip_size: int) -> bool:
    """Return whether strips of this many bytes lie end to end, so that the cells need no copying."""
    offsets, sizes = (
        directory.array(tag, SHORT, LONG).astype(np.int64) for tag in (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    )
    return len(offsets) > 0 and bool((np.diff(offsets) == strip_size).all() and (sizes[:-1] == strip_size).all())


def _get_cell_dtype(directory: Directory) -> np.dtype[Any]:
    """Return the type of the cells. Raise NeedsGdal unless the image is a single band of numbers."""
    if any(directory.number(tag, 1) != 1 for tag in (Tag.BANDS, Tag.PHOTOMETRIC, Tag.ORIENTATION)):
        raise NeedsGdal("colours, several bands or a rotated image")
    if directory.number(Tag.PLANES, 1) not in (1, 2) or directory.number(Tag.SUBFILE_TYPE, 0):
        raise NeedsGdal("an unusual kind of image")
    kind, sizes = _KINDS.get(directory.number(Tag.SAMPLE_FORMAT, UNSIGNED), ("", ()))
    bits = directory.number(Tag.BITS)
    if bits not in sizes:
        raise NeedsGdal("this type of cell")
    return np.dtype(f"{directory.order}{kind}{bits // 8}")


def _get_block_shape(directory: Directory, rows: int, columns: int) -> tuple[int, int]:
    tiled = any(tag in directory for tag in (Tag.TILE_WIDTH, Tag.TILE_HEIGHT, Tag.TILE_OFFSETS, Tag.TILE_SIZES))
    if tiled and any(tag in directory for tag in (Tag.STRIP_HEIGHT, Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)):
        raise NeedsGdal("both strips and tiles")
    if tiled:
        shape = directory.number(Tag.TILE_HEIGHT), directory.number(Tag.TILE_WIDTH)
    else:
        shape = min(directory.number(Tag.STRIP_HEIGHT, rows), rows), columns
    if not all((rows, columns, *shape)):
        raise NeedsGdal("a size of 0")
    return shape


def _get_block_bytes(directory: Directory, count: int) -> list[memoryview]:
    """Return the stored bytes of each of the `count` strips or tiles."""
    tags = (Tag.TILE_OFFSETS, Tag.TILE_SIZES) if Tag.TILE_WIDTH in directory else (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    offsets, sizes = (directory.array(tag, SHORT, LONG) for tag in tags)
    if not (len(offsets) == len(sizes) == count and offsets.all() and sizes.all()):
        raise NeedsGdal("missing blocks")
    blocks = list(map(directory.span, offsets.tolist(), sizes.tolist()))
    if sum(map(len, blocks)) > len(directory.data):
        raise NeedsGdal("blocks that overlap")
    return blocks


def _get_predictor(directory: Directory, compression: int, dtype: np.dtype[Any]) -> int:
    """Return the TIFF predictor code. Raise NeedsGdal if it or the compression is unsupported."""
    if compression not in (RAW, *DEFLATED):
        raise NeedsGdal("a compression other than deflate")
    predictor = directory.number(Tag.PREDICTOR, _PLAIN)
    known = (_DIFFERENCES, FLOAT_DIFFERENCES) if dtype.str.startswith("<f") else (_DIFFERENCES,)
    if predictor != _PLAIN and (compression == RAW or predictor not in known):
        raise NeedsGdal(f"predictor {predictor}")
    return predictor


def _inflate(block: memoryview, max_bytes: int) -> bytes:
    """Decompress a deflated block, which must be complete and no longer than `max_bytes`."""
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(block, max_bytes + 1)
    except zlib.error as error:
        raise DataError(f"the GeoTIFF is damaged ({error}); get a fresh copy") from error
    if not unpacker.eof or len(content) > max_bytes:
        raise NeedsGdal("a block of the wrong size")
    return content


def _undo_predictor(lines: Array, dtype: np.dtype[Any], predictor: int) -> Array:
    """Convert rows of bytes to cells, summing the differences that a predictor stored along each row."""
    size = dtype.itemsize
    if predictor == _DIFFERENCES:
        return lines.view(f"{dtype.str[0]}u{size}").cumsum(1, f"u{size}").view(dtype.newbyteorder("="))
    if predictor == FLOAT_DIFFERENCES:  # each row has all its highest bytes first, then all the next
        planes = lines.cumsum(1, np.uint8).reshape(len(lines), size, -1)
        return np.stack([planes[:, byte] for byte in reversed(range(size))], axis=-1).view(dtype)[..., 0]
    return lines.view(dtype)
