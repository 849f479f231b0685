"""A TIFF's cells, from strips or tiles that are raw or deflated."""

import zlib
from typing import Any

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError
from contourtools.formats.raster.tiff.directory import LONG, SHORT, Directory, NeedsGdal, Tag
from contourtools.runtime.memory import require_memory

RAW, DEFLATED = 1, (8, 32946)
UNSIGNED, SIGNED, FLOAT = 1, 2, 3
_PLAIN, _DIFFERENCES, FLOAT_DIFFERENCES = 1, 2, 3  # the predictors
_KINDS = {UNSIGNED: ("u", (8, 16, 32)), SIGNED: ("i", (8, 16, 32)), FLOAT: ("f", (32, 64))}
_GREATEST_RATIO = 1032  # of deflate


def decode_cells(directory: Directory) -> Array:
    """Unpack the cells of the first image."""
    rows, columns = directory.number(Tag.HEIGHT), directory.number(Tag.WIDTH)
    dtype = _cell_type(directory)
    height, width = _block_shape(directory, rows, columns)
    down, across = -(-rows // height), -(-columns // width)
    blocks = _blocks(directory, down * across)
    compression = directory.number(Tag.COMPRESSION, RAW)
    predictor = _predictor(directory, compression, dtype)
    if rows * columns * dtype.itemsize > sum(map(len, blocks)) * (1 if compression == RAW else _GREATEST_RATIO):
        raise NeedsGdal("too few bytes for its cells")
    require_memory(down * height, across * width, 16 + dtype.itemsize)
    if compression == RAW and dtype.isnative and _in_one_run(directory, height * columns * dtype.itemsize):
        start = int(directory.array(Tag.STRIP_OFFSETS, SHORT, LONG)[0])
        return np.ndarray((rows, columns), dtype, directory.span(start, rows * columns * dtype.itemsize))
    cells = np.empty((rows, columns), dtype.newbyteorder("="))
    row_size = width * dtype.itemsize
    for index, block in enumerate(blocks):
        top, left = index // across * height, index % across * width
        part = cells[top : top + height, left : left + width]
        content = block if compression == RAW else _inflated(block, height * row_size)
        if len(content) < len(part) * row_size:
            raise NeedsGdal("too few bytes for its cells")
        lines = np.ndarray((len(part), row_size), np.uint8, content)
        part[:] = _restored(lines, dtype, predictor)[:, : part.shape[1]]
    return cells


def _in_one_run(directory: Directory, strip_size: int) -> bool:
    """Whether there are strips of this size that lie end to end, so that the cells need no copying."""
    offsets, sizes = (
        directory.array(tag, SHORT, LONG).astype(np.int64) for tag in (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    )
    return len(offsets) > 0 and bool((np.diff(offsets) == strip_size).all() and (sizes[:-1] == strip_size).all())


def _cell_type(directory: Directory) -> np.dtype[Any]:
    if any(directory.number(tag, 1) != 1 for tag in (Tag.BANDS, Tag.PHOTOMETRIC, Tag.ORIENTATION)):
        raise NeedsGdal("colours, several bands or a turned picture")
    if directory.number(Tag.PLANES, 1) not in (1, 2) or directory.number(Tag.SUBFILE_TYPE, 0):
        raise NeedsGdal("an odd kind of image")
    kind, sizes = _KINDS.get(directory.number(Tag.SAMPLE_FORMAT, UNSIGNED), ("", ()))
    bits = directory.number(Tag.BITS)
    if bits not in sizes:
        raise NeedsGdal("this type of cell")
    return np.dtype(f"{directory.order}{kind}{bits // 8}")


def _block_shape(directory: Directory, rows: int, columns: int) -> tuple[int, int]:
    """The rows and columns of a strip or tile."""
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


def _blocks(directory: Directory, count: int) -> list[memoryview]:
    tags = (Tag.TILE_OFFSETS, Tag.TILE_SIZES) if Tag.TILE_WIDTH in directory else (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    offsets, sizes = (directory.array(tag, SHORT, LONG) for tag in tags)
    if not (len(offsets) == len(sizes) == count and offsets.all() and sizes.all()):
        raise NeedsGdal("blocks left out")
    blocks = list(map(directory.span, offsets.tolist(), sizes.tolist()))
    if sum(map(len, blocks)) > len(directory.data):
        raise NeedsGdal("blocks that overlap")
    return blocks


def _predictor(directory: Directory, compression: int, dtype: np.dtype[Any]) -> int:
    if compression not in (RAW, *DEFLATED):
        raise NeedsGdal("a compression other than deflate")
    predictor = directory.number(Tag.PREDICTOR, _PLAIN)
    known = (_DIFFERENCES, FLOAT_DIFFERENCES) if dtype.str.startswith("<f") else (_DIFFERENCES,)
    if predictor != _PLAIN and (compression == RAW or predictor not in known):
        raise NeedsGdal(f"predictor {predictor}")
    return predictor


def _inflated(block: memoryview, most: int) -> bytes:
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(block, most + 1)
    except zlib.error as error:
        raise DataError(f"the GeoTIFF is damaged ({error}); get a fresh copy") from error
    if not unpacker.eof or len(content) > most:
        raise NeedsGdal("a block of the wrong size")
    return content


def _restored(lines: Array, dtype: np.dtype[Any], predictor: int) -> Array:
    """The cells of some rows of bytes. A predictor stores differences along the row, which wrap round."""
    size = dtype.itemsize
    if predictor == _DIFFERENCES:
        return lines.view(f"{dtype.str[0]}u{size}").cumsum(1, f"u{size}").view(dtype.newbyteorder("="))
    if predictor == FLOAT_DIFFERENCES:  # each row has all its highest bytes first, then all the next
        planes = lines.cumsum(1, np.uint8).reshape(len(lines), size, -1)
        return np.stack([planes[:, byte] for byte in reversed(range(size))], axis=-1).view(dtype)[..., 0]
    return lines.view(dtype)
