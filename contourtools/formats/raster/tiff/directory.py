"""Reads and writes a TIFF's image file directory, which holds its tags."""

import struct
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError


class NeedsGdal(Exception):
    """The file has a feature that only GDAL handles. The message completes "a GeoTIFF with ..."."""


class Tag(IntEnum):
    SUBFILE_TYPE = 254
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    BANDS = 277
    STRIP_HEIGHT = 278
    STRIP_SIZES = 279
    PLANES = 284
    PREDICTOR = 317
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_SIZES = 325
    SAMPLE_FORMAT = 339
    PIXEL_SCALE = 33550
    TIEPOINT = 33922
    TRANSFORMATION = 34264
    GEO_KEYS = 34735
    GEO_DOUBLES = 34736
    GEO_TEXT = 34737
    GDAL_METADATA = 42112
    GDAL_NODATA = 42113


TEXT, SHORT, LONG, DOUBLE = "u1", "u2", "u4", "f8"
TYPE_CODES = {TEXT: 2, SHORT: 3, LONG: 4, DOUBLE: 12}
_TYPES = {code: kind for kind, code in TYPE_CODES.items()}
_IGNORED_TAGS = {269, 270, 282, 283, 296, 305, 306, 315, 316, 33432}  # titles, credits, dates and print resolution
_ENTRY_SIZE = 12
_MAX_OVERVIEWS = 32


class Directory:
    """The tags of a TIFF's first image. Any other images must be its overviews."""

    def __init__(self, data: bytes) -> None:
        if data[:4] not in (b"II*\0", b"MM\0*"):
            raise NeedsGdal("64-bit offsets")
        self.data = data
        self.order = "<" if data.startswith(b"II") else ">"
        self._tags, next_offset = self._read_directory(self._read_integer(LONG, 4))
        for _ in range(_MAX_OVERVIEWS):
            if next_offset:
                tags, next_offset = self._read_directory(next_offset)
                if np.ravel(tags.get(Tag.SUBFILE_TYPE, 0)).tolist() != [1]:
                    raise NeedsGdal("a mask or several images")
        if next_offset:
            raise NeedsGdal("too many overviews")

    def __contains__(self, tag: Tag) -> bool:
        return tag in self._tags

    def array(self, tag: Tag, *types: str) -> Array:
        """Return a tag's values, which must have one of `types`. An absent tag gives an empty array."""
        values = self._tags.get(tag, np.empty(0, types[0]))
        if values.dtype.str[1:] not in types:
            raise NeedsGdal(f"an unusual type for tag {tag}")
        return values

    def number(self, tag: Tag, default: int | None = None) -> int:
        """Return a tag's single integer value, or `default` if the tag is absent."""
        values = self.array(tag, SHORT, LONG)
        if len(values) == 1:
            return int(values[0])
        if tag in self or default is None:
            raise NeedsGdal(f"{len(values)} values for tag {tag}")
        return default

    def text(self, tag: Tag) -> str:
        """Return an ASCII tag's text, or "" if the tag is absent."""
        text, end, _ = self.array(tag, TEXT).tobytes().partition(b"\0")
        if tag in self and not end:
            raise NeedsGdal(f"no end to the text of tag {tag}")
        return text.decode("latin-1")

    def span(self, start: int, size: int) -> memoryview:
        """Return `size` bytes of the file from `start`. Raise DataError if the file is too short."""
        if start + size > len(self.data):
            raise DataError(
                f"the GeoTIFF is damaged or cut short: it ends at byte {len(self.data):,}, "
                f"in a part that runs to {start + size:,}"
            )
        return memoryview(self.data)[start : start + size]

    def _read_directory(self, start: int) -> tuple[dict[int, Array], int]:
        """Return the tags of the directory at an offset, and the offset of the next directory."""
        end = start + 2 + _ENTRY_SIZE * self._read_integer(SHORT, start)
        tags = {}
        last = 0
        for entry in range(start + 2, end, _ENTRY_SIZE):
            tag, kind, count, offset = struct.unpack(f"{self.order}HHII", self.span(entry, _ENTRY_SIZE))
            if tag in _IGNORED_TAGS:
                continue
            if tag <= last or tag not in Tag.__members__.values() or kind not in _TYPES:
                raise NeedsGdal(f"tag {tag}")
            inline = count * np.dtype(_TYPES[kind]).itemsize <= 4
            tags[tag] = self._read_values(_TYPES[kind], entry + 8 if inline else offset, count)
            last = tag
        return tags, self._read_integer(LONG, end)

    def _read_values(self, kind: str, start: int, count: int) -> Array:
        """Return `count` numbers of one type from a byte offset, in the file's byte order."""
        return np.frombuffer(self.span(start, count * np.dtype(kind).itemsize), self.order + kind)

    def _read_integer(self, kind: str, start: int) -> int:
        return int(self._read_values(kind, start, 1)[0])


def encode_header(tags: Mapping[Tag, Array]) -> bytes:
    """Encode the header and tags of a little-endian TIFF of one image. The cells can follow directly."""
    entries = extra = b""
    extra_start = _padded_size(14 + _ENTRY_SIZE * len(tags))
    for tag, values in sorted(tags.items()):
        kind = values.dtype.str[1:]
        content = values.astype(f"<{kind}").tobytes()
        field = content if len(content) <= 4 else struct.pack("<I", extra_start + len(extra))
        entries += struct.pack("<HHI4s", tag, TYPE_CODES[kind], len(values), field)
        extra += content.ljust(_padded_size(len(content)), b"\0") if len(content) > 4 else b""
    return (struct.pack("<4sIH", b"II*\0", 8, len(tags)) + entries).ljust(extra_start, b"\0") + extra


def _padded_size(size: int) -> int:
    """Round a size up to a multiple of 8 bytes."""
    return -(-size // 8) * 8
