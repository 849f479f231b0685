"""Codes a layer of a grid in tiles that stand alone, so that threads can share the work."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from contourtools._kernels import tile_codes
from contourtools.compression import fields
from contourtools.compression.weights import fitted_weights
from contourtools.core.arrays import Array, Bytes, Mask
from contourtools.core.feedback import progress

Window = tuple[slice, slice]
Kernel = Callable[..., int]
Job = TypeVar("Job")
Result = TypeVar("Result")

_USUAL_SIDES = 640, 2048  # rows and columns: smaller tiles keep more threads busy, but each must learn anew
_LONGEST_SIDE = 4096  # that the format allows


def encode_voids(known: Mask) -> bytes:
    if known.all():
        return fields.count(0)
    return fields.count(1) + _encode(tile_codes.code_voids, known.astype(np.uint8))


def decode_voids(reader: fields.Reader, shape: tuple[int, int]) -> Mask:
    known = np.ones(shape, np.uint8)
    if reader.count(0, 1):
        _decode(reader, tile_codes.code_voids, known)
    return known.view(np.bool_)


def encode_numbers(numbers: Array, known: Mask) -> bytes:
    """Encode whole numbers of up to 2**25 either way."""

    def kernel(data: Bytes, decoding: bool, numbers: Array, known: Bytes) -> int:
        return tile_codes.code_numbers(data, decoding, numbers, known, fitted_weights(numbers, known))

    return _encode(kernel, numbers.astype(np.int32), known.view(np.uint8))


def decode_numbers(reader: fields.Reader, known: Mask) -> Array:
    """Decode whole numbers, with 0 in the voids."""
    return _decode(reader, tile_codes.code_numbers, np.zeros(known.shape, np.int32), known.view(np.uint8))


def encode_tails(tails: Array, numbers: Array, known: Mask) -> bytes:
    return _encode(tile_codes.code_tails, tails, numbers, known.view(np.uint8))


def decode_tails(reader: fields.Reader, numbers: Array, known: Mask) -> Array:
    return _decode(reader, tile_codes.code_tails, np.zeros(known.shape, np.uint32), numbers, known.view(np.uint8))


def encode_corrections(corrections: Array, surface: Array, known: Mask, stride: int) -> bytes:
    kernel = partial(tile_codes.code_corrections, stride=stride)
    return _encode(kernel, corrections.astype(np.int32), surface, known.view(np.uint8))


def decode_corrections(reader: fields.Reader, surface: Array, known: Mask, stride: int) -> Array:
    kernel = partial(tile_codes.code_corrections, stride=stride)
    return _decode(reader, kernel, np.zeros(known.shape, np.int32), surface, known.view(np.uint8))


def _encode(kernel: Kernel, layer: Array, *guides: Array) -> bytes:
    def encode_tile(window: Window) -> bytes:
        room, length = 0, 5 * layer[window].size + 256
        while length > room:  # once, but for a tile that is worse than noise
            room, data = 2 * length, np.empty(2 * length, np.uint8)
            length = kernel(data, False, *_cut(window, layer, *guides))
        return fields.blob(data[:length].tobytes())

    sides = [_even_side(length, most) for length, most in zip(layer.shape, _USUAL_SIDES, strict=True)]
    return b"".join([*map(fields.count, sides), *_in_threads(encode_tile, list(_windows(layer.shape, *sides)))])


def _decode(reader: fields.Reader, kernel: Kernel, layer: Array, *guides: Array) -> Array:
    def decode_tile(tile: tuple[Window, bytes]) -> bool:
        window, data = tile
        parts = _cut(window, layer, *guides)
        length = kernel(np.frombuffer(data, np.uint8), True, *parts)
        layer[window] = parts[0]
        return length == len(data)

    sides = reader.count(1, _LONGEST_SIDE), reader.count(1, _LONGEST_SIDE)
    if not all(_in_threads(decode_tile, [(window, reader.blob()) for window in _windows(layer.shape, *sides)])):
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
                progress(done / len(jobs))
                yield result
