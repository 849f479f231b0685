"""The grid stream: a PGM image, followed by further images that hold the exact data. See docs/stream.md."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from contourtools._kernels import pgm_samples
from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.georeference import AssumedGeoreference, Georeference
from contourtools.core.grid import Grid, get_value_range, is_georeferenced
from contourtools.core.validation import require_positive
from contourtools.formats.files import Chunks, InputFile
from contourtools.formats.raster import netpbm, stream_arrays
from contourtools.runtime.memory import BytesPerCell, require_bytes, require_memory

StripSource = Callable[[], Iterator[Array]]  # each call yields an array's rows from the top, in strips

VERSION = 1
_BYTES_PER_COMMENT = 200  # of memory, once parsed
_MAX_HEADER_BYTES = 1024  # GDAL looks no further than this for the image size
_MAX_COMMENT_BYTES = 900  # the part of the header that comments may fill
_STRIP_CELLS = 1 << 20  # converted at a time: enough to keep the threads busy, and few enough for the cache
_SINGLE_IMAGE_HEADER = rb"P5\n(# contourtools %d\n# Arrays 0\n(?:# [ -~]*\n)*)([1-9]\d*) ([1-9]\d*)\n65535\n" % VERSION
_UNESCAPED = "".join(chr(code) for code in range(32, 127) if chr(code) != "%")
WHITE = 65535


class Greyscale(NamedTuple):
    """The mapping between values and 16-bit samples: value = offset + scale x grey. Grey 0 is nodata."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def fit(cls, grid: Grid, scale: float | None = None) -> "Greyscale":
        """Choose the offset and scale that fit a grid's values into 16 bits.

        Heights use whole units, or steps of `scale`, with an offset only if needed. Other kinds span black to
        white.
        """
        require_positive("the scale", scale)
        low, high = get_value_range(grid)
        if low > high:
            return cls()
        if scale is None and grid.kind != "heights":
            low, high = (min(low, 0.0), max(high, 1.0)) if grid.kind in ("mask", "index") else (low, high)
            return cls._span(low, high)
        step = scale or 1.0
        first, last = round(low / step), round(high / step)
        if last - first < WHITE - 1:
            return cls(0.0 if first > 0 and last < WHITE else (first - 1) * step, step)
        if scale is None:
            return cls._span(low, high)
        raise DataError(
            f"values from {low:g} to {high:g} do not fit 16 bits in steps of {scale:g}; "
            f"use a scale of {1.01 * (high - low) / (WHITE - 2):.3g} or more"
        )

    @classmethod
    def _span(cls, low: float, high: float) -> "Greyscale":
        """Return the greyscale that spreads the values from `low` to `high` from black to white."""
        span = high - low or 1.0
        # A whole number of samples per unit keeps counts and classes exact in the image alone.
        scale = 1 / ((WHITE - 1) // span) if span.is_integer() and span < WHITE else span / (WHITE - 1)
        return cls(low - scale, scale)

    def encode(self, values: Floats) -> tuple[Array, bool]:
        """Return values as big-endian samples, and whether those decode to exactly the same values."""
        samples = np.empty(values.shape, ">u2")
        return samples, pgm_samples.encode(values, self.offset, self.scale, samples.view(np.uint8))

    def decode(self, samples: Array, nodata: float = 0) -> Floats:
        """Convert samples to values, with NaN for the grey level `nodata`."""
        values = np.empty(samples.shape, np.float32)
        pgm_samples.decode(samples.astype(">u2", copy=False).view(np.uint8), self._build_lookup_table(nodata), values)
        return values

    def _build_lookup_table(self, nodata: float) -> Floats:
        """Return the value of every grey level, with NaN for `nodata`."""
        samples = np.arange(WHITE + 1)
        with np.errstate(over="ignore"):
            return np.where(samples == nodata, np.nan, self.offset + self.scale * samples).astype(np.float32)


def encode(grid: Grid, *, bare: bool = False, scale: float | None = None) -> Chunks:
    """Encode a grid as a stream, or if `bare` as its image alone. `scale` is the height of one grey level."""
    greyscale = Greyscale.fit(grid, scale)
    strips = [grid.values[rows] for rows in _split_rows(grid.shape)]
    exact = bare or all(greyscale.encode(strip)[1] for strip in strips)
    arrays = {} if bare else stream_arrays.collect_arrays(grid, with_values=not exact)
    header, last = _encode_header_and_trailer(grid, grid.shape, greyscale, len(arrays), bare)
    array_chunks = [chunk for name, array in arrays.items() for chunk in stream_arrays.encode_array(name, array)]
    return chain([header], _encode_samples(strips, greyscale), array_chunks, last)


def encode_in_strips(
    sample: Grid, shape: tuple[int, int], parts: Mapping[str, StripSource], *, bare: bool, scale: float | None
) -> Chunks:
    """Encode a grid that is too large for memory as a stream, one strip at a time.

    `sample` is a small grid with the same metadata, minimum and maximum. `parts` supplies its arrays by name.
    """
    greyscale = Greyscale.fit(sample, scale)
    exact = bare or all(greyscale.encode(strip)[1] for strip in parts["values"]())
    names = [name for name in parts if not bare and not (exact and name == "values")]
    arrays: dict[str, tuple[int, ...]] = {
        name: (sum(map(len, parts[name]())),) if name == "sources" else shape for name in names
    }
    arrays = {name: sizes for name, sizes in arrays.items() if all(sizes)}
    header, last = _encode_header_and_trailer(sample, shape, greyscale, len(arrays), bare)
    yield header
    yield from _encode_samples(parts["values"](), greyscale)
    for name, array_shape in arrays.items():
        yield from stream_arrays.encode_array_strips(name, array_shape, parts[name]())
    yield from last


def _split_rows(shape: tuple[int, int]) -> list[slice]:
    """Return slices that divide a grid's rows into strips."""
    rows, columns = shape
    step = max(1, _STRIP_CELLS // columns)
    return [slice(top, top + step) for top in range(0, rows, step)]


def _encode_samples(strips: Iterable[Floats], greyscale: Greyscale) -> Chunks:
    """Yield the image's sample bytes for each strip, lazily."""
    return (greyscale.encode(strip)[0].view(np.uint8).data for strip in strips)


def _encode_header_and_trailer(
    grid: Grid, shape: tuple[int, int], greyscale: Greyscale, count: int, bare: bool
) -> tuple[bytes, Chunks]:
    """Return the header of an image that `count` arrays follow, and a last array for any excess comments."""
    lines = [quote(line, _UNESCAPED, errors="replace") for line in _build_comments(grid, greyscale)]
    fitting = np.count_nonzero(np.cumsum([len(line) + 3 for line in lines]) <= _MAX_COMMENT_BYTES)
    comments, overflow = lines[:fitting], lines[fitting:]
    last: Chunks = []
    if overflow and not bare:
        last = stream_arrays.encode_array("comments", np.frombuffer("\n".join(overflow).encode(), np.uint8))
    elif any(line.startswith("CRS ") for line in overflow):
        warn("the CRS is too long for the header of a bare image, and is left out")
    comments = [f"contourtools {VERSION}", f"Arrays {count + bool(last)}", *comments]
    return netpbm.encode_header(shape[1], shape[0], WHITE, comments), last


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a grid stream or any other PGM. `nodata` is the grey level of missing cells in the latter."""
    images = netpbm.read_images(source.data)
    image = next(images)
    require_memory(len(image.samples), image.samples.shape[1], BytesPerCell.READ_STREAM)
    comments = _Comments(image.comments)
    if not comments.get_text("contourtools", "").isdigit():
        if _has_more_data(images):
            warn(f"{source.name} holds more than one image; only the first is read")
        return Grid(comments.get_greyscale().decode(image.samples, 0 if nodata is None else nodata))
    if comments.get_integer("contourtools") > VERSION:
        raise DataError(f"the stream has version {comments.get_text('contourtools')}; upgrade contourtools to read it")
    arrays = _read_arrays(images, comments.get_integer("Arrays"))
    if _has_more_data(images):
        warn(f"{source.name} goes on after its first grid; only that one is read")
    if "comments" in arrays:
        text = arrays["comments"].tobytes().decode("latin-1")
        require_bytes(_BYTES_PER_COMMENT * text.count("\n"), "reading its comments", "is it damaged?")
        comments = _Comments(image.comments + text.split("\n"))
    values = arrays["values"] if "values" in arrays else comments.get_greyscale().decode(image.samples)
    if values.shape != image.samples.shape:
        raise DataError(f"the stream's values have shape {values.shape}, and its image {image.samples.shape}")
    return _build_grid(values, comments, arrays)


def read_single_image(path: Path) -> Grid | None:
    """Read a stream file that has no arrays, without holding all its bytes. Return None for any other file."""
    if not path.is_file():
        return None
    with prefix_errors(str(path)), path.open("rb") as file:
        if not (header := re.match(_SINGLE_IMAGE_HEADER, file.read(_MAX_HEADER_BYTES))):
            return None
        rows, columns = int(header[3]), int(header[2])
        if path.stat().st_size != header.end() + 2 * rows * columns:
            return None
        require_memory(rows, columns, BytesPerCell.READ_STREAM)
        comments = _Comments([line[1:].strip() for line in header[1].decode().splitlines()])
        table = comments.get_greyscale().decode(np.arange(WHITE + 1)[None])[0]  # the value of each grey
        values = np.empty((rows, columns), np.float32)
        file.seek(header.end())
        for strip in (values[rows] for rows in _split_rows((rows, columns))):
            samples = np.empty((len(strip), 2 * columns), np.uint8)
            if file.readinto(samples.data) < samples.size:
                raise DataError("the file was cut short while it was read")
            pgm_samples.decode(samples, table, strip)
        return _build_grid(values, comments, {})


def _build_comments(grid: Grid, greyscale: Greyscale) -> Iterator[str]:
    """Yield the header comments that hold a grid's metadata."""
    georeference = grid.georeference
    yield f"Kind {grid.kind}"
    if greyscale != Greyscale():
        yield f"Offset {_format_number(greyscale.offset)}"
        yield f"Scale {_format_number(greyscale.scale)}"
    if is_georeferenced(grid):
        yield f"Origin {_format_number(georeference.west)} {_format_number(georeference.north)}"
        yield f"Cell {_format_number(georeference.cell_width)} {_format_number(georeference.cell_height)}"
    interval = grid.interval and _format_number(grid.interval)
    optional = {"GroundUnit": georeference.unit, "Unit": grid.unit, "Interval": interval, "CRS": georeference.crs}
    yield from (f"{key} {value}" for key, value in optional.items() if value)
    yield from (f"History {command}" for command in grid.history)


def _format_number(value: float) -> str:
    """Format a number exactly, without a trailing ".0"."""
    return repr(float(value)).removesuffix(".0")


class _Comments:
    """A header's comments, each a key and its text."""

    def __init__(self, lines: list[str]) -> None:
        self._pairs = [(key, unquote(text.strip())) for key, _, text in (line.partition(" ") for line in lines)]

    def get_all(self, key: str) -> tuple[str, ...]:
        return tuple(text for name, text in self._pairs if name == key)

    def get_text(self, key: str, default: str = "") -> str:
        return next(iter(self.get_all(key)), default)

    def get_numbers(self, key: str, *defaults: float) -> tuple[float, ...]:
        """Parse a comment as one number for each of `defaults`, which are returned if it is absent."""
        if not self.get_all(key):
            return defaults
        try:
            numbers = tuple(map(float, self.get_text(key).split()))
        except ValueError:
            numbers = ()
        if len(numbers) != len(defaults) or not all(map(math.isfinite, numbers)):
            raise DataError(f"the PGM's {key} comment is {self.get_text(key)!r}; expected {len(defaults)} number(s)")
        return numbers

    def get_integer(self, key: str) -> int:
        """Parse a comment as an integer, which is 0 if it is absent."""
        return int(*self.get_numbers(key, 0))

    def get_greyscale(self) -> Greyscale:
        return Greyscale(*self.get_numbers("Offset", 0), *self.get_numbers("Scale", 1))


def _has_more_data(images: Iterator[netpbm.Image]) -> bool:
    """Return whether another image, valid or not, follows. This consumes it."""
    try:
        return next(images, None) is not None
    except DataError:
        return True


def _read_arrays(images: Iterator[netpbm.Image], count: int) -> dict[str, Array]:
    """Decode the next `count` images as named arrays. Raise DataError if any is missing."""
    arrays = dict(stream_arrays.decode_array(image) for _, image in zip(range(count), images, strict=False))
    if len(arrays) != count:
        raise DataError(f"the stream is cut short: it has {len(arrays)} of the {count} arrays that follow its image")
    return arrays


def _build_grid(values: Floats, comments: _Comments, arrays: dict[str, Array]) -> Grid:
    """Build a grid from its values and the stream's comments and arrays."""
    georeference = (Georeference if comments.get_all("Origin") else AssumedGeoreference)(
        *comments.get_numbers("Origin", 0, len(values)),
        *comments.get_numbers("Cell", 1, 1),
        crs=comments.get_text("CRS") or None,
        unit=comments.get_text("GroundUnit") or None,
    )
    unit = comments.get_text("Unit") or None
    interval = comments.get_numbers("Interval", 0)[0] or None
    return Grid(
        values,
        georeference,
        kind=comments.get_text("Kind", "heights"),
        unit=unit,
        interval=interval,
        roles=arrays.get("roles"),
        sources=arrays.get("sources"),
        contours=stream_arrays.build_contours(arrays, georeference, unit, interval),
        history=comments.get_all("History"),
    )
