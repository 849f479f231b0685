"""Entropy coding of a grid's layers in independent tiles, which threads process in parallel.

Layers are created with `np.full`: the pages of `np.zeros` are faulted in twice if they are read
before they are written.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from contourtools._kernels import number_codes, number_codes_v1, tile_codes
from contourtools.compression.container import VERSION, FieldReader, make_damage_error, pack_blob, pack_count
from contourtools.compression.predictors import PredictorWeights, fit_predictors, load_network_weights
from contourtools.core.arrays import Array, Bytes, Mask
from contourtools.core.feedback import report_progress

Window = tuple[slice, slice]
Kernel = Callable[..., int]  # encodes or decodes, and returns the length of the code
Job = TypeVar("Job")
Result = TypeVar("Result")

_TILE_SHAPE = 640, 2048  # smaller tiles keep more threads busy, but each must learn its model anew
_MAX_TILE_SIDE = 4096  # fixed by the format


def encode_nodata_mask(known: Mask) -> bytes:
    if known.all():
        return pack_count(0)
    return pack_count(1) + _encode_layer(partial(_encode_tile, tile_codes.code_nodata), known.astype(np.uint8))


def decode_nodata_mask(reader: FieldReader, shape: tuple[int, int]) -> Mask:
    """Decode the mask that is True at cells with a value, and False at nodata cells."""
    known = np.ones(shape, np.uint8)
    if reader.read_count(0, 1):
        _decode_layer(reader, partial(_decode_tile, tile_codes.code_nodata, reader.version), known)
    return known.view(np.bool_)


def encode_integers(integers: Array, known: Mask) -> bytes:
    """Encode a layer of integers within ±2**25, predicting each known cell from its neighbours."""

    def encode_tile(cells: Array, known: Bytes) -> bytes:
        weights = fit_predictors(cells, known)
        return bytes(weights) + number_codes.encode_tile(cells, known, weights.values, load_network_weights())

    return _encode_layer(encode_tile, integers.astype(np.int32), known.view(np.uint8))


def decode_integers(reader: FieldReader, known: Mask) -> Array:
    """Decode a layer of integers. Nodata cells get 0."""

    def decode_tile(code: bytes, cells: Array, known: Bytes) -> bool:
        """Decode one tile into `cells`, and return whether that used exactly all of its code."""
        if reader.version == 1:
            return number_codes_v1.decode_tile(code, cells, known)
        tile = FieldReader(code)
        weights = PredictorWeights.read(tile).values
        return number_codes.decode_tile(tile.read_bytes(tile.remaining), cells, known, weights, load_network_weights())

    return _decode_layer(reader, decode_tile, np.full(known.shape, 0, np.int32), known.view(np.uint8))


def encode_low_bits(low_bits: Array, integers: Array, known: Mask) -> bytes:
    """Encode the bits of each float that its fixed-point value in `integers` does not hold."""
    encode_tile = partial(_encode_tile, tile_codes.code_low_bits)
    return _encode_layer(encode_tile, low_bits, integers, known.view(np.uint8))


def decode_low_bits(reader: FieldReader, integers: Array, known: Mask) -> Array:
    """Decode the bits of each float that its fixed-point value in `integers` does not hold."""
    decode_tile = partial(_decode_tile, tile_codes.code_low_bits, reader.version)
    return _decode_layer(reader, decode_tile, np.full(known.shape, 0, np.uint32), integers, known.view(np.uint8))


def encode_corrections(corrections: Array, surface: Array, known: Mask, stride: int) -> bytes:
    """Encode each cell's difference from a wavelet surface, in multiples of `stride`."""
    encode_tile = partial(_encode_tile, partial(tile_codes.code_corrections, stride=stride))
    return _encode_layer(encode_tile, corrections.astype(np.int32), surface, known.view(np.uint8))


def decode_corrections(reader: FieldReader, surface: Array, known: Mask, stride: int) -> Array:
    """Decode each cell's difference from a wavelet surface, in multiples of `stride`."""
    decode_tile = partial(_decode_tile, partial(tile_codes.code_corrections, stride=stride), reader.version)
    return _decode_layer(reader, decode_tile, np.full(known.shape, 0, np.int32), surface, known.view(np.uint8))


def _encode_tile(kernel: Kernel, cells: Array, *context: Array) -> bytes:
    """Encode one tile with an arithmetic-coding kernel, enlarging the buffer until the code fits."""
    capacity, length = 0, 5 * cells.size + 256
    while length > capacity:  # runs once, unless the tile codes worse than noise
        capacity, data = 2 * length, np.empty(2 * length, np.uint8)
        length = kernel(data, False, cells, *context, version=VERSION)
    return data[:length].tobytes()


def _decode_tile(kernel: Kernel, version: int, code: bytes, cells: Array, *context: Array) -> bool:
    """Decode one tile into `cells` with a kernel, and return whether that used exactly all the code."""
    return kernel(code, True, cells, *context, version=version) == len(code)


def _encode_layer(encode_tile: Callable[..., bytes], layer: Array, *context: Array) -> bytes:
    """Split a layer into tiles and encode each, passing the same window of each `context` layer."""

    def encode_window(window: Window) -> bytes:
        return pack_blob(encode_tile(*(np.ascontiguousarray(array[window]) for array in (layer, *context))))

    tile_counts = np.ceil(np.divide(layer.shape, _TILE_SHAPE))
    sides = np.ceil(layer.shape / tile_counts).astype(int).tolist()  # nearly equal tiles
    codes = _map_in_threads(encode_window, list(_iterate_tile_windows(layer.shape, *sides)))
    return b"".join([*map(pack_count, sides), *codes])


def _decode_layer(reader: FieldReader, decode_tile: Callable[..., bool], layer: Array, *context: Array) -> Array:
    """Decode every tile into `layer` and return it, passing the same window of each `context` layer."""

    def decode_window(tile: tuple[Window, bytes]) -> bool:
        """Decode one tile into its window of the layer, and return whether its code was valid."""
        window, code = tile
        parts = [np.ascontiguousarray(array[window]) for array in (layer, *context)]
        is_valid = decode_tile(code, *parts)
        layer[window] = parts[0]
        return is_valid

    sides = reader.read_count(1, _MAX_TILE_SIDE), reader.read_count(1, _MAX_TILE_SIDE)
    tiles = [(window, reader.read_blob()) for window in _iterate_tile_windows(layer.shape, *sides)]
    if not all(_map_in_threads(decode_window, tiles)):
        raise make_damage_error("the length of a tile's code does not match its cells")
    return layer


def _iterate_tile_windows(shape: tuple[int, ...], height: int, width: int) -> Iterator[Window]:
    for top in range(0, shape[0], height):
        for left in range(0, shape[1], width):
            yield slice(top, top + height), slice(left, left + width)


def _map_in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """Yield `work(job)` in order, with progress. Batching lets an error or Ctrl-C stop it early."""
    if len(jobs) == 1:
        yield work(jobs[0])
        return
    threads = tile_codes.get_thread_count()
    batch = 16 * threads
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(jobs), batch):
            for done, result in enumerate(pool.map(work, jobs[start : start + batch]), start + 1):
                report_progress(done / len(jobs))
                yield result
