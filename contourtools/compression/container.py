"""The outside of a compressed file: its signature, version and length, and the checksums along it."""

import zlib
from collections.abc import Iterator

from contourtools.compression import fields
from contourtools.core.errors import DataError

SIGNATURE = b"\x89CTZ"
_CHECKSUM_SIZE = 4


def recognises(data: bytes) -> bool:
    return data.startswith(SIGNATURE)


def wrap(content: bytes, version: int = fields.VERSION) -> bytes:
    """A whole file: the preamble, and the content in blocks that each end in a checksum."""
    parts = [_preamble(len(content), version)]
    checksum = zlib.crc32(parts[0])
    for start, end in _blocks(len(content)):
        checksum = zlib.crc32(content[start:end], checksum)
        parts += [content[start:end], checksum.to_bytes(_CHECKSUM_SIZE, "little")]
    return b"".join(parts)


def unwrap(data: bytes) -> tuple[fields.Reader, bool]:
    """A reader for the content of every block that is present, checked, and whether that is all of it."""
    reader = fields.Reader(data)
    version, length = _read_preamble(reader)
    checksum = zlib.crc32(data[: reader.position])
    blocks: list[bytes] = []
    for start, end in _blocks(length):
        if reader.remaining < end - start + _CHECKSUM_SIZE:
            return fields.Reader(b"".join(blocks), version), False
        blocks.append(reader.take(end - start))
        checksum = zlib.crc32(blocks[-1], checksum)
        if int.from_bytes(reader.take(_CHECKSUM_SIZE), "little") != checksum:
            raise fields.damaged(f"the checksum that ends at byte {reader.position:,} is wrong")
    if reader.remaining:
        raise fields.damaged(f"it goes on past its end, at byte {reader.position:,}")
    return fields.Reader(b"".join(blocks), version), True


def file_size(content_size: int) -> int:
    return len(_preamble(content_size)) + content_size + _CHECKSUM_SIZE * sum(1 for _ in _blocks(content_size))


def capacity(size: int) -> int:
    """The most content that a file of this size can hold."""
    content_size = max(2 * size - file_size(size), 0)  # a shorter content has no more overhead
    while file_size(content_size + 1) <= size:
        content_size += 1
    return content_size


def _preamble(length: int, version: int = fields.VERSION) -> bytes:
    return SIGNATURE + fields.count(version) + fields.count(length)


def _read_preamble(reader: fields.Reader) -> tuple[int, int]:
    """The version, and the length of the content."""
    if not recognises(reader.data):
        raise DataError(f"this is not a compressed grid (it begins {reader.data[:12]!r}); convert reads other formats")
    reader.take(len(SIGNATURE))
    version = reader.count()
    if not 1 <= version <= fields.VERSION:
        raise DataError(f"the compressed file has version {version}; unless it is damaged, upgrade contourtools")
    return version, reader.count()


def _blocks(length: int) -> Iterator[tuple[int, int]]:
    """The start and end of each block, which the format fixes.

    Blocks grow, so that checksums cost little, and yet a cut anywhere loses only a small share of what came.
    """
    start = 0
    while start < length:
        end = min(start + min(max(start // 8, 256), 65536), length)
        yield start, end
        start = end
