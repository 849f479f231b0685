"""The byte layout of a compressed file: signature, version, checksummed blocks and field types."""

import zlib
from collections.abc import Iterator
from enum import IntEnum

from contourtools.core.errors import DataError

SIGNATURE = b"\x89CTZ"
VERSION = 2  # the version that is written; every earlier one is still read
_CHECKSUM_SIZE = 4
_MAX_COUNT = 2**63 - 1


class Method(IntEnum):
    """How a file stores its values. The numbers are part of the format."""

    LATTICE = 0  # integers, or a fixed number of decimals
    FLOATS = 1  # arbitrary floats
    TABLE = 2  # a few distinct values, unevenly spaced
    ROUNDED = 3  # rounded to a coarser lattice
    CORRECTED = 4  # a wavelet surface, corrected wherever its error is too large
    PROGRESSIVE = 5  # a wavelet surface alone

    def __bytes__(self) -> bytes:
        return pack_count(self.value)


def make_damage_error(symptom: str) -> DataError:
    """Build the error for a damaged compressed file, quoting the symptom."""
    return DataError(f"the compressed file is damaged: {symptom}; get a fresh copy")


def pack_count(value: int) -> bytes:
    """Encode a non-negative integer as a varint: 7 bits per byte, lowest first."""
    return bytes([value]) if value < 128 else bytes([128 | value & 127]) + pack_count(value >> 7)


def pack_integer(value: int) -> bytes:
    """Encode a signed integer as a zigzag varint."""
    return pack_count(2 * value if value >= 0 else -2 * value - 1)


def pack_blob(data: bytes) -> bytes:
    """Prefix bytes with their length."""
    return pack_count(len(data)) + data


def pack_text(value: str | None) -> bytes:
    """Encode a string as length-prefixed UTF-8. None is stored as the empty string."""
    return pack_blob((value or "").encode(errors="replace"))


class FieldReader:
    """Reads and validates consecutive fields from a file of the given format version."""

    def __init__(self, data: bytes, version: int = VERSION) -> None:
        self.data = data
        self.version = version
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def read_bytes(self, size: int) -> bytes:
        if size > self.remaining:
            raise DataError("the compressed file is cut short before any of its values; get a fresh copy")
        self.position += size
        return self.data[self.position - size : self.position]

    def read_count(self, minimum: int = 0, maximum: int = _MAX_COUNT) -> int:
        """Read an unsigned varint, and check that it is within the limits."""
        value = 0
        for shift in range(0, 63, 7):
            byte = self.read_bytes(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return _check_field_range(value, minimum, maximum)
        raise make_damage_error("a variable-length number has no end")

    def read_integer(self, minimum: int, maximum: int) -> int:
        """Read a signed (zigzag) varint, and check that it is within the limits."""
        value = self.read_count()
        return _check_field_range(-(value + 1) // 2 if value % 2 else value // 2, minimum, maximum)

    def read_blob(self) -> bytes:
        return self.read_bytes(self.read_count())

    def read_text(self) -> str | None:
        """Read a length-prefixed UTF-8 string. Return None if it is empty."""
        return self.read_blob().decode(errors="replace") or None


def _check_field_range(value: int, minimum: int, maximum: int) -> int:
    if not minimum <= value <= maximum:
        raise make_damage_error(f"found {value:,} where a number from {minimum:,} to {maximum:,} was expected")
    return value


def has_ctz_signature(data: bytes) -> bool:
    return data.startswith(SIGNATURE)


def wrap_content(content: bytes, version: int = VERSION) -> bytes:
    """Build a complete file: the preamble, then the content in blocks that each end in a checksum."""
    parts = [_pack_preamble(len(content), version)]
    checksum = zlib.crc32(parts[0])
    for start, end in _iterate_blocks(len(content)):
        checksum = zlib.crc32(content[start:end], checksum)
        parts += [content[start:end], checksum.to_bytes(_CHECKSUM_SIZE, "little")]
    return b"".join(parts)


def unwrap_content(data: bytes) -> tuple[FieldReader, bool]:
    """Verify a file's checksums. Return a reader for its whole blocks, and whether none is missing."""
    if not has_ctz_signature(data):
        raise DataError(f"this is not a compressed grid (it begins {data[:12]!r}); convert reads other formats")
    reader = FieldReader(data)
    reader.read_bytes(len(SIGNATURE))
    version = reader.read_count()
    if not 1 <= version <= VERSION:
        raise DataError(f"the compressed file has version {version}; unless it is damaged, upgrade contourtools")
    length = reader.read_count()
    checksum = zlib.crc32(data[: reader.position])
    blocks: list[bytes] = []
    for start, end in _iterate_blocks(length):
        if reader.remaining < end - start + _CHECKSUM_SIZE:
            return FieldReader(b"".join(blocks), version), False
        blocks.append(reader.read_bytes(end - start))
        checksum = zlib.crc32(blocks[-1], checksum)
        if int.from_bytes(reader.read_bytes(_CHECKSUM_SIZE), "little") != checksum:
            raise make_damage_error(f"the checksum that ends at byte {reader.position:,} is wrong")
    if reader.remaining:
        raise make_damage_error(f"there is data past its end, at byte {reader.position:,}")
    return FieldReader(b"".join(blocks), version), True


def compute_capacity(file_size: int) -> int:
    """Return the maximum number of content bytes that a file of this size can hold."""
    content_size = max(2 * file_size - _compute_file_size(file_size), 0)  # a lower bound
    while _compute_file_size(content_size + 1) <= file_size:
        content_size += 1
    return content_size


def _compute_file_size(content_size: int) -> int:
    """Return the size of a file with this much content, including its preamble and checksums."""
    blocks = sum(1 for _ in _iterate_blocks(content_size))
    return len(_pack_preamble(content_size)) + content_size + _CHECKSUM_SIZE * blocks


def _pack_preamble(length: int, version: int = VERSION) -> bytes:
    return SIGNATURE + pack_count(version) + pack_count(length)


def _iterate_blocks(length: int) -> Iterator[tuple[int, int]]:
    """Yield the (start, end) of each checksummed block of the content, as the format fixes them.

    Blocks grow, so checksums cost little and yet a truncated file loses only a small fraction.
    """
    start = 0
    while start < length:
        end = min(start + min(max(start // 8, 256), 65536), length)
        yield start, end
        start = end
