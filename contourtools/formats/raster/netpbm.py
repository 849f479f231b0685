"""Netpbm's greyscale images (PGM), in text (P2) and binary (P5), with their comments and unscaled samples."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError
from contourtools.formats.text import decode_text, peek_text
from contourtools.runtime.memory import MAX_HEADER_BYTES, require_bytes, require_short_header

_COMMENT = re.compile(rb"#([^\r\n]*)")
_GAP = rb"(?>(?:\s++|#[^\r\n]*+)+)"
_NUMBER = rb"(\d{1,10})"
# A single white-space byte ends the header: the next may be a sample.
_HEADER = re.compile(rb"P([25])" + (_GAP + _NUMBER) * 3 + rb"(?:#[^\r\n]*+)?\s")
# In a table, P2 may name a point. So below a title or comments, it must stand alone on its line.
# These two are left uncompiled, to save start-up time for binary PGM.
_PLAIN_START = r"\A\s*+(?:[Pp]2(?=[\s#])|(?!P5)(?:.*+\s++)(?>(?:#.*+\s++)*)[Pp]2(?=[ \t]*+[\n#]))"
_UNFINISHED_HEADER = rb"P[25](?>(?:[\s\d]++|#[^\r\n]*+)*)"
_SPACE = re.compile(rb"\s*+")


class Image(NamedTuple):
    """One image of a file, with the comments of its header."""

    samples: Array  # rows of uint8 or big-endian uint16
    comments: list[str]


def is_pgm(data: bytes) -> bool:
    """Return whether a file begins as a P2 or P5 image."""
    return bool(re.match(rb"P5[\s#]", data)) or _is_plain_pgm(data)


def read_images(data: bytes) -> Iterator[Image]:
    """Yield each of the PGM images that are concatenated in `data`."""
    if _is_plain_pgm(data):
        data = re.sub(_PLAIN_START, "P2", _strip_colour_codes(decode_text(data)), count=1).encode() + b"\n"
    position = 0
    while position < len(data):
        image, position = _parse_image(data, position)
        yield image
        position = space.end() if (space := _SPACE.match(data, position)) else position


def encode_header(width: int, height: int, maxval: int, comments: Sequence[str]) -> bytes:
    lines = ["P5", *(f"# {comment}" for comment in comments), f"{width} {height}", f"{maxval}\n"]
    return "\n".join(lines).encode("ascii")


def _is_plain_pgm(data: bytes) -> bool:
    """Return whether a file begins as a text (P2) image, possibly below a title."""
    return not data.startswith(b"P5") and bool(re.match(_PLAIN_START, _strip_colour_codes(peek_text(data[:1024]))))


def _strip_colour_codes(text: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


def _parse_image(data: bytes, position: int) -> tuple[Image, int]:
    """Parse the image that starts at a byte position, and return it with the position of its end."""
    match = _HEADER.match(data, position, position + MAX_HEADER_BYTES)
    if not match:
        if unfinished := re.match(_UNFINISHED_HEADER, data[position : position + MAX_HEADER_BYTES + 1]):
            require_short_header(len(unfinished[0]), f"what begins the PGM at byte {position}")
        raise DataError(f"the PGM header at byte {position} is damaged or cut short")
    width, height, maxval = map(int, match.groups()[1:])
    if not (width and height and 0 < maxval <= 65535):
        raise DataError(f"the PGM is {width} x {height} with maxval {maxval}; expected sizes from 1, maxval to 65535")
    read_samples = _read_plain_samples if match[1] == b"2" else _read_binary_samples
    samples, end = read_samples(data, match.end(), width * height, maxval)
    comments = [text.decode("latin-1").strip() for text in _COMMENT.findall(match[0])]
    return Image(samples.reshape(height, width), comments), end


def _read_binary_samples(data: bytes, start: int, count: int, maxval: int) -> tuple[Array, int]:
    """Return `count` P5 samples from byte `start`, and the position of their end."""
    dtype = np.dtype("u1" if maxval < 256 else ">u2")
    end = start + count * dtype.itemsize
    if end > len(data):
        raise DataError(f"the PGM is cut short: it ends at byte {len(data):,}, in an image that runs to {end:,}")
    samples = np.frombuffer(data, dtype, count, start)
    if maxval not in (255, 65535):
        _check_range(samples, maxval)
    return samples, end


def _read_plain_samples(data: bytes, start: int, count: int, maxval: int) -> tuple[Array, int]:
    """Parse `count` P2 samples from byte `start`, and return them with the position of their end."""
    next_image = re.compile(rb"^P[25]\s", re.MULTILINE).search(data, start)
    end = next_image.start() if next_image else len(data)
    text = _COMMENT.sub(b"", data[start:end])
    if found := re.search(rb"[^\d\s]|\d{10}", text):
        before, after = text[: found.start() + 1][-21:].split()[-1], text[found.start() :][:30].split()[0]
        stray = (before + after[1:]).decode("latin-1")
        raise DataError(f"the PGM has {stray!r} among its samples; expected whole numbers")
    require_bytes(5 * len(text), "reading its samples", "save it as a binary PGM")
    samples = np.fromstring(text.strip(), np.int32, sep=" ")
    if len(samples) != count:
        raise DataError(f"the PGM has {len(samples):,} samples, and its header calls for {count:,}")
    _check_range(samples, maxval)
    return samples.astype(">u2"), end


def _check_range(samples: Array, maxval: int) -> None:
    """Raise DataError if a sample exceeds `maxval`."""
    if samples.max() > maxval:
        raise DataError(f"the PGM has a sample of {samples.max()}, above its maxval of {maxval}")
