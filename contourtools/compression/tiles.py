"""Codes a layer of a grid in tiles that stand alone, so that threads can share the work.

Layers are made by `np.full`: the pages of `np.zeros` are faulted in twice when they are read before they are written.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from contourtools._kernels import number_codes, number_codes_v1, tile_codes
from contourtools.compression import fields
from contourtools.compression.network import trained_network
from contourtools.compression.weights import Weights, fitted_weights
from contourtools.core.arrays import Array, Bytes, Mask
from contourtools.core.feedback import report_progress

Window = tuple[slice, slice]
Kernel = Callable[..., int]  # which works both ways, and returns the length of the code
TileEncoder = Callable[..., bytes]  # takes a tile of the layer, and then of each guide
TileDecoder = Callable[..., bool]  # takes the code first, and returns whether it ended with the cells
Job = TypeVar("Job")
Result = TypeVar("Result")

_USUAL_SIDES = 640, 2048  # rows and columns: smaller tiles keep more threads busy, but each must learn anew
_LONGEST_SIDE = 4096  # that the format allows


def encode_voids(known: Mask) -> bytes:
    if known.all():
        return fields.count(0)
    return fields.count(1) + _encode(_encoder(tile_codes.code_voids), known.astype(np.uint8))


def decode_voids(reader: fields.Reader, shape: tuple[int, int]) -> Mask:
    known = np.ones(shape, np.uint8)
    if reader.count(0, 1):
        _decode(reader, _decoder(tile_codes.code_voids, reader.version), known)
    return known.view(np.bool_)


def encode_numbers(numbers: Array, known: Mask) -> bytes:
    """Encode whole numbers of up to 2**25 either way."""

    def encode_tile(numbers: Array, known: Bytes) -> bytes:
        weights = fitted_weights(numbers, known)
        return bytes(weights) + number_codes.encode_tile(numbers, known, weights.values, trained_network())

    return _encode(encode_tile, numbers.astype(np.int32), known.view(np.uint8))


def decode_numbers(reader: fields.Reader, known: Mask) -> Array:
    """Decode whole numbers, with 0 in the voids."""

    def decode_tile(code: bytes, numbers: Array, known: Bytes) -> bool:
        if reader.version == 1:
            return number_codes_v1.decode_tile(code, numbers, known)
        tile = fields.Reader(code)
        weights = Weights.read(tile)
        return number_codes.decode_tile(tile.take(tile.remaining), numbers, known, weights.values, trained_network())

    return _decode(reader, decode_tile, np.full(known.shape, 0, np.int32), known.view(np.uint8))


def encode_tails(tails: Array, numbers: Array, known: Mask) -> bytes:
    return _encode(_encoder(tile_codes.code_tails), tails, numbers, known.view(np.uint8))


def decode_tails(reader: fields.Reader, numbers: Array, known: Mask) -> Array:
    tails = np.full(known.shape, 0, np.uint32)
    return _decode(reader, _decoder(tile_codes.code_tails, reader.version), tails, numbers, known.view(np.uint8))


def encode_corrections(corrections: Array, surface: Array, known: Mask, stride: int) -> bytes:
    kernel = partial(tile_codes.code_corrections, stride=stride)
    return _encode(_encoder(kernel), corrections.astype(np.int32), surface, known.view(np.uint8))


def decode_corrections(reader: fields.Reader, surface: Array, known: Mask, stride: int) -> Array:
    kernel = partial(tile_codes.code_corrections, stride=stride)
    return _decode(
        reader, _decoder(kernel, reader.version), np.full(known.shape, 0, np.int32), surface, known.view(np.uint8)
    )


def _encoder(kernel: Kernel) -> TileEncoder:
    def encode_tile(cells: Array, *guides: Array) -> bytes:
        room, length = 0, 5 * cells.size + 256
        while length > room:  # once, but for a tile that is worse than noise
            room, data = 2 * length, np.empty(2 * length, np.uint8)
            length = kernel(data, False, cells, *guides, version=fields.VERSION)
        return data[:length].tobytes()

    return encode_tile


def _decoder(kernel: Kernel, version: int) -> TileDecoder:
    def decode_tile(code: bytes, cells: Array, *guides: Array) -> bool:
        return kernel(code, True, cells, *guides, version=version) == len(code)

    return decode_tile


def _encode(encode_tile: TileEncoder, layer: Array, *guides: Array) -> bytes:
    def encode_window(window: Window) -> bytes:
        return fields.blob(encode_tile(*_cut(window, layer, *guides)))

    sides = [_even_side(length, most) for length, most in zip(layer.shape, _USUAL_SIDES, strict=True)]
    return b"".join([*map(fields.count, sides), *_in_threads(encode_window, list(_windows(layer.shape, *sides)))])


def _decode(reader: fields.Reader, decode_tile: TileDecoder, layer: Array, *guides: Array) -> Array:
    def decode_window(tile: tuple[Window, bytes]) -> bool:
        window, code = tile
        parts = _cut(window, layer, *guides)
        ended = decode_tile(code, *parts)
        layer[window] = parts[0]
        return ended

    sides = reader.count(1, _LONGEST_SIDE), reader.count(1, _LONGEST_SIDE)
    if not all(_in_threads(decode_window, [(window, reader.blob()) for window in _windows(layer.shape, *sides)])):
        raise fields.damaged("a tile's code does not end with its cells")
    return layer


def _cut(window: Window, *layers: Array) -> list[Array]:
    return [np.ascontiguousarray(layer[window]) for layer in layers]


def _even_side(length: int, most: int) -> int:
    """The side that cuts a length into the fewest tiles, all nearly alike."""
    tiles = -(-length // most)
    return -(-length // tiles)


def _windows(shape: tuple[int, ...], height: int, width: int) -> Iterator[Window]:
    for top in range(0, shape[0], height):
        for left in range(0, shape[1], width):
            yield slice(top, top + height), slice(left, left + width)


def _in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """Map work over jobs. They are handed out in batches, so that an error or Ctrl-C need not wait for all."""
    if len(jobs) == 1:
        yield work(jobs[0])
        return
    batch = 16 * tile_codes.threads()
    with ThreadPoolExecutor(tile_codes.threads()) as pool:
        for start in range(0, len(jobs), batch):
            for done, result in enumerate(pool.map(work, jobs[start : start + batch]), start + 1):
                report_progress(done / len(jobs))
                yield result
