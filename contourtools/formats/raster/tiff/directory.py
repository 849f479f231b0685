"""A TIFF's directory of tags."""

import struct
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError


class NeedsGdal(Exception):
    """Only GDAL can deal with this. The message completes "a GeoTIFF with ..."."""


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
_REMARKS = {269, 270, 282, 283, 296, 305, 306, 315, 316, 33432}  # titles, credits, dates and dots an inch
_ENTRY_SIZE = 12
_MOST_OVERVIEWS = 32


class Directory:
    """The tags of the first image, which any others must be overviews of."""

    def __init__(self, data: bytes) -> None:
        if data[:4] not in (b"II*\0", b"MM\0*"):
            raise NeedsGdal("64-bit offsets")
        self.data = data
        self.order = "<" if data.startswith(b"II") else ">"
        self._tags, following = self._image_at(self._number(LONG, 4))
        for _ in range(_MOST_OVERVIEWS):
            if following:
                tags, following = self._image_at(following)
                if np.ravel(tags.get(Tag.SUBFILE_TYPE, 0)).tolist() != [1]:
                    raise NeedsGdal("a mask or several images")
        if following:
            raise NeedsGdal("too many overviews")

    def __contains__(self, tag: Tag) -> bool:
        return tag in self._tags

    def array(self, tag: Tag, *types: str) -> Array:
        """A tag's values, which must be of one of these types. An absent tag has none."""
        values = self._tags.get(tag, np.empty(0, types[0]))
        if values.dtype.str[1:] not in types:
            raise NeedsGdal(f"an odd type for tag {tag}")
        return values

    def number(self, tag: Tag, default: int | None = None) -> int:
        """A tag's one whole number."""
        values = self.array(tag, SHORT, LONG)
        if len(values) == 1:
            return int(values[0])
        if tag in self or default is None:
            raise NeedsGdal(f"{len(values)} values for tag {tag}")
        return default

    def text(self, tag: Tag) -> str:
        text, end, _ = self.array(tag, TEXT).tobytes().partition(b"\0")
        if tag in self and not end:
            raise NeedsGdal(f"no end to the text of tag {tag}")
        return text.decode("latin-1")

    def span(self, start: int, size: int) -> memoryview:
        """Some bytes of the file, which must all be there."""
        if start + size > len(self.data):
            raise DataError(
                f"the GeoTIFF is damaged or cut short: it ends at byte {len(self.data):,}, "
                f"in a part that runs to {start + size:,}"
            )
        return memoryview(self.data)[start : start + size]

    def _image_at(self, start: int) -> tuple[dict[int, Array], int]:
        """An image's tags, and where those of the next are."""
        end = start + 2 + _ENTRY_SIZE * self._number(SHORT, start)
        tags = {}
        last = 0
        for entry in range(start + 2, end, _ENTRY_SIZE):
            tag, kind, count, offset = struct.unpack(f"{self.order}HHII", self.span(entry, _ENTRY_SIZE))
            if tag in _REMARKS:
                continue
            if tag <= last or tag not in Tag.__members__.values() or kind not in _TYPES:
                raise NeedsGdal(f"tag {tag}")
            inline = count * np.dtype(_TYPES[kind]).itemsize <= 4
            tags[tag] = self._values(_TYPES[kind], entry + 8 if inline else offset, count)
            last = tag
        return tags, self._number(LONG, end)

    def _values(self, kind: str, start: int, count: int) -> Array:
        return np.frombuffer(self.span(start, count * np.dtype(kind).itemsize), self.order + kind)

    def _number(self, kind: str, start: int) -> int:
        return int(self._values(kind, start, 1)[0])


def encode_header(tags: Mapping[Tag, Array]) -> bytes:
    """The start of a little-endian TIFF of one image, up to where its cells can begin."""
    entries = heap = b""
    heap_start = _padded_size(14 + _ENTRY_SIZE * len(tags))
    for tag, values in sorted(tags.items()):
        kind = values.dtype.str[1:]
        content = values.astype(f"<{kind}").tobytes()
        field = content if len(content) <= 4 else struct.pack("<I", heap_start + len(heap))
        entries += struct.pack("<HHI4s", tag, TYPE_CODES[kind], len(values), field)
        heap += content.ljust(_padded_size(len(content)), b"\0") if len(content) > 4 else b""
    return (struct.pack("<4sIH", b"II*\0", 8, len(tags)) + entries).ljust(heap_start, b"\0") + heap


def _padded_size(size: int) -> int:
    return -(-size // 8) * 8
