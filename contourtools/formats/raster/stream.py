"""The grid stream: a PGM picture, with the exact data in further images behind it. See docs/stream.md."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from contourtools._kernels import pgm_samples
from contourtools._kernels import pgm_samples as kernel
from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.georeference import AssumedGeoreference, Georeference
from contourtools.core.grid import Grid, get_value_range, is_georeferenced
from contourtools.core.validation import require_positive
from contourtools.formats.files import Chunks, InputFile
from contourtools.formats.raster import netpbm, stream_arrays
from contourtools.runtime.memory import require_bytes, require_memory

WHITE = 65535


class Greyscale(NamedTuple):
    """value = offset + scale x grey. Grey 0 is kept for voids."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def fitting(cls, grid: Grid, scale: float | None = None) -> "Greyscale":
        """Heights in whole units, or in steps of `scale`, shifted only if they must be. Others span black to white."""
        require_positive("the scale", scale)
        low, high = get_value_range(grid)
        if low > high:
            return cls()
        if scale is None and grid.kind != "heights":
            low, high = (min(low, 0.0), max(high, 1.0)) if grid.kind in ("mask", "index") else (low, high)
            return cls._spanning(low, high)
        step = scale or 1.0
        first, last = round(low / step), round(high / step)
        if last - first < WHITE - 1:
            return cls(0.0 if first > 0 and last < WHITE else (first - 1) * step, step)
        if scale is None:
            return cls._spanning(low, high)
        raise DataError(
            f"values from {low:g} to {high:g} do not fit 16 bits in steps of {scale:g}; "
            f"use a scale of {1.01 * (high - low) / (WHITE - 2):.3g} or more"
        )

    @classmethod
    def _spanning(cls, low: float, high: float) -> "Greyscale":
        span = high - low or 1.0
        # A whole number of samples to the unit keeps counts and classes exact in the picture alone.
        scale = 1 / ((WHITE - 1) // span) if span.is_integer() and span < WHITE else span / (WHITE - 1)
        return cls(low - scale, scale)

    def encode(self, values: Floats) -> tuple[Array, bool]:
        """Big-endian samples, and whether they decode to exactly these values."""
        samples = np.empty(values.shape, ">u2")
        return samples, kernel.encode(values, self.offset, self.scale, samples.view(np.uint8))

    def decode(self, samples: Array, void: float = 0) -> Floats:
        """The values of some samples, with NaN for the grey `void`."""
        values = np.empty(samples.shape, np.float32)
        kernel.decode(samples.astype(">u2", copy=False).view(np.uint8), self._table(void), values)
        return values

    def _table(self, void: float) -> Floats:
        samples = np.arange(WHITE + 1)
        with np.errstate(over="ignore"):
            return np.where(samples == void, np.nan, self.offset + self.scale * samples).astype(np.float32)


StripSource = Callable[[], Iterator[Array]]  # gives an array's rows from the top, some at a time

VERSION = 1
_BYTES_A_CELL = 8  # of memory, to decode and check one
_BYTES_A_COMMENT = 200
_HEADER_ROOM = 1024  # bytes in which GDAL looks for the picture's size
_COMMENT_ROOM = 900  # of those
_STRIP_CELLS = 1 << 20  # turned into samples or back at a time: enough for the threads, and few enough for the cache
_LONE_HEADER = re.compile(
    rb"P5\n(# contourtools %d\n# Arrays 0\n(?:# [ -~]*\n)*)([1-9]\d*) ([1-9]\d*)\n65535\n" % VERSION
)
_UNESCAPED = "".join(chr(code) for code in range(32, 127) if chr(code) != "%")


def encode(grid: Grid, *, bare: bool = False, scale: float | None = None) -> Chunks:
    """The stream of a grid; if `bare`, its picture alone. `scale` is the height of one step of grey."""
    greyscale = Greyscale.fitting(grid, scale)
    strips = [grid.values[rows] for rows in _strips(grid.shape)]
    exact = bare or all(greyscale.encode(strip)[1] for strip in strips)
    arrays = {} if bare else stream_arrays.collect_arrays(grid, with_values=not exact)
    header, last = _header_and_trailer(grid, grid.shape, greyscale, len(arrays), bare)
    behind = [chunk for name, array in arrays.items() for chunk in stream_arrays.encode_array(name, array)]
    return chain([header], _picture(strips, greyscale), behind, last)


def encode_in_strips(
    sample: Grid, shape: tuple[int, int], parts: Mapping[str, StripSource], *, bare: bool, scale: float | None
) -> Chunks:
    """The stream of a grid that is too large to hold.

    `sample` has its description, and its least and greatest value. `parts` gives its arrays by name.
    """
    greyscale = Greyscale.fitting(sample, scale)
    exact = bare or all(greyscale.encode(strip)[1] for strip in parts["values"]())
    names = [name for name in parts if not bare and not (exact and name == "values")]
    arrays: dict[str, tuple[int, ...]] = {
        name: (sum(map(len, parts[name]())),) if name == "sources" else shape for name in names
    }
    arrays = {name: sizes for name, sizes in arrays.items() if all(sizes)}
    header, last = _header_and_trailer(sample, shape, greyscale, len(arrays), bare)
    yield header
    yield from _picture(parts["values"](), greyscale)
    for name, array_shape in arrays.items():
        yield from stream_arrays.encode_array_strips(name, array_shape, parts[name]())
    yield from last


def _strips(shape: tuple[int, int]) -> list[slice]:
    rows, columns = shape
    step = max(1, _STRIP_CELLS // columns)
    return [slice(top, top + step) for top in range(0, rows, step)]


def _picture(strips: Iterable[Floats], greyscale: Greyscale) -> Chunks:
    """The bytes of the samples, which are made only as they are written."""
    return (greyscale.encode(strip)[0].view(np.uint8).data for strip in strips)


def _header_and_trailer(
    grid: Grid, shape: tuple[int, int], greyscale: Greyscale, count: int, bare: bool
) -> tuple[bytes, Chunks]:
    """The header of a picture with `count` arrays behind it, and a last array for the comments that do not fit."""
    comments, overflow = _split_comments(
        [quote(line, _UNESCAPED, errors="replace") for line in _describe(grid, greyscale)]
    )
    last: Chunks = []
    if overflow and not bare:
        last = stream_arrays.encode_array("comments", np.frombuffer("\n".join(overflow).encode(), np.uint8))
    elif any(line.startswith("CRS ") for line in overflow):
        warn("the CRS is too long for the header of a bare picture, and is left out")
    comments = [f"contourtools {VERSION}", f"Arrays {count + bool(last)}", *comments]
    return netpbm.encode_header(shape[1], shape[0], WHITE, comments), last


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a stream of ours or a foreign PGM. `nodata` is the grey that marks a foreign picture's voids."""
    images = netpbm.read_images(source.data)
    picture = next(images)
    require_memory(len(picture.samples), picture.samples.shape[1], _BYTES_A_CELL)
    comments = _Comments(picture.comments)
    if not comments.text("contourtools", "").isdigit():
        if _has_more(images):
            warn(f"{source.name} holds more than one image; only the first is read")
        return Grid(comments.greyscale().decode(picture.samples, 0 if nodata is None else nodata))
    if comments.count("contourtools") > VERSION:
        raise DataError(f"the stream has version {comments.text('contourtools')}; upgrade contourtools to read it")
    arrays = _read_arrays(images, comments.count("Arrays"))
    if _has_more(images):
        warn(f"{source.name} goes on after its first grid; only that one is read")
    if "comments" in arrays:
        text = arrays["comments"].tobytes().decode("latin-1")
        require_bytes(_BYTES_A_COMMENT * text.count("\n"), "reading its comments", "is it damaged?")
        comments = _Comments(picture.comments + text.split("\n"))
    values = arrays["values"] if "values" in arrays else comments.greyscale().decode(picture.samples)
    if values.shape != picture.samples.shape:
        raise DataError(f"the stream's values have shape {values.shape}, and its picture {picture.samples.shape}")
    return _assemble(values, comments, arrays)


def read_single_image(path: Path) -> Grid | None:
    """Read a stream of ours that has no arrays, without ever holding all its bytes. None for any other file."""
    if not path.is_file():
        return None
    with prefix_errors(str(path)), path.open("rb") as file:
        if not (header := _LONE_HEADER.match(file.read(_HEADER_ROOM))):
            return None
        rows, columns = int(header[3]), int(header[2])
        if path.stat().st_size != header.end() + 2 * rows * columns:
            return None
        require_memory(rows, columns, _BYTES_A_CELL)
        comments = _Comments([line[1:].strip() for line in header[1].decode().splitlines()])
        table = comments.greyscale().decode(np.arange(WHITE + 1)[None])[0]  # the value of each grey
        values = np.empty((rows, columns), np.float32)
        file.seek(header.end())
        for strip in (values[rows] for rows in _strips((rows, columns))):
            samples = np.empty((len(strip), 2 * columns), np.uint8)
            if file.readinto(samples.data) < samples.size:
                raise DataError("the file was cut short while it was read")
            pgm_samples.decode(samples, table, strip)
        return _assemble(values, comments, {})


def _describe(grid: Grid, greyscale: Greyscale) -> Iterator[str]:
    """The comments that describe a grid."""
    georeference = grid.georeference
    yield f"Kind {grid.kind}"
    if greyscale != Greyscale():
        yield f"Offset {_number(greyscale.offset)}"
        yield f"Scale {_number(greyscale.scale)}"
    if is_georeferenced(grid):
        yield f"Origin {_number(georeference.west)} {_number(georeference.north)}"
        yield f"Cell {_number(georeference.cell_width)} {_number(georeference.cell_height)}"
    interval = grid.interval and _number(grid.interval)
    optional = {"GroundUnit": georeference.unit, "Unit": grid.unit, "Interval": interval, "CRS": georeference.crs}
    yield from (f"{key} {value}" for key, value in optional.items() if value)
    yield from (f"History {command}" for command in grid.history)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _split_comments(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines that fit in the picture's header, and the rest."""
    fitting = np.count_nonzero(np.cumsum([len(line) + 3 for line in lines]) <= _COMMENT_ROOM)
    return lines[:fitting], lines[fitting:]


class _Comments:
    """A header's comments, each a key and its text."""

    def __init__(self, lines: list[str]) -> None:
        self._pairs = [(key, unquote(text.strip())) for key, _, text in (line.partition(" ") for line in lines)]

    def every(self, key: str) -> tuple[str, ...]:
        return tuple(text for name, text in self._pairs if name == key)

    def text(self, key: str, default: str = "") -> str:
        return next(iter(self.every(key)), default)

    def numbers(self, key: str, *defaults: float) -> tuple[float, ...]:
        if not self.every(key):
            return defaults
        try:
            numbers = tuple(map(float, self.text(key).split()))
        except ValueError:
            numbers = ()
        if len(numbers) != len(defaults) or not all(map(math.isfinite, numbers)):
            raise DataError(f"the PGM's {key} comment is {self.text(key)!r}; expected {len(defaults)} number(s)")
        return numbers

    def count(self, key: str) -> int:
        return int(*self.numbers(key, 0))

    def greyscale(self) -> Greyscale:
        return Greyscale(*self.numbers("Offset", 0), *self.numbers("Scale", 1))


def _has_more(images: Iterator[netpbm.Image]) -> bool:
    try:
        return next(images, None) is not None
    except DataError:
        return True


def _read_arrays(images: Iterator[netpbm.Image], count: int) -> dict[str, Array]:
    arrays = dict(stream_arrays.decode_array(image) for _, image in zip(range(count), images, strict=False))
    if len(arrays) != count:
        raise DataError(f"the stream is cut short: it has {len(arrays)} of the {count} arrays that follow its picture")
    return arrays


def _assemble(values: Floats, comments: _Comments, arrays: dict[str, Array]) -> Grid:
    """The grid that some values, a picture's comments and the arrays behind it stand for."""
    georeference = (Georeference if comments.every("Origin") else AssumedGeoreference)(
        *comments.numbers("Origin", 0, len(values)),
        *comments.numbers("Cell", 1, 1),
        crs=comments.text("CRS") or None,
        unit=comments.text("GroundUnit") or None,
    )
    unit = comments.text("Unit") or None
    interval = comments.numbers("Interval", 0)[0] or None
    return Grid(
        values,
        georeference,
        kind=comments.text("Kind", "heights"),
        unit=unit,
        interval=interval,
        roles=arrays.get("roles"),
        sources=arrays.get("sources"),
        contours=stream_arrays.build_contours(arrays, georeference, unit, interval),
        history=comments.every("History"),
    )
