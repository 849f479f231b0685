"""The files in a zip or a tar, read in memory. None is let grow past the size that the archive states for it."""

import io
import re
import zlib
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from contourtools.core.errors import DataError
from contourtools.runtime.memory import UnpackBudget

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

# A spreadsheet or the like, known by the first file in its zip.
OFFICE_DOCUMENT = rb"PK\x03\x04.{26}(?:\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetypeapplication/vnd\.oasis)"

_LZMA_MEMORY = 2**31  # its dictionary is at most 1.5 GB in any archiver, and is touched only as it fills


class Member(NamedTuple):
    size: int
    read: Callable[[], bytes]


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\3\4") and not re.match(OFFICE_DOCUMENT, data, re.DOTALL)


def is_tar(data: bytes, name: str) -> bool:
    return data[257:262] == b"ustar" or name.endswith(".tar")


def members(data: bytes, allowance: UnpackBudget) -> dict[str, Member]:
    """The files that are not empty, by their paths. Links are left out."""
    return _zip_members(data, allowance) if is_zip(data) else _tar_members(data, allowance)


def _zip_members(data: bytes, allowance: UnpackBudget) -> dict[str, Member]:
    import lzma
    import zipfile

    damage = (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        OverflowError,
    )

    def read(member: zipfile.ZipInfo) -> bytes:
        try:
            if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                return _read_bounded(archive, member)
            with archive.open(member) as opened:
                return opened.read(member.file_size)
        except damage as error:
            raise DataError(f"the zip's {member.filename} cannot be unpacked ({error})") from error

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except damage as error:
        raise DataError("the zip is damaged or cut short; get a fresh copy") from error
    for _ in archive.infolist():
        allowance.count_member()
    files = (member for member in archive.infolist() if member.file_size)
    return {member.filename.replace("\\", "/"): Member(member.file_size, partial(read, member)) for member in files}


def _read_bounded(archive: "ZipFile", member: "ZipInfo") -> bytes:
    """Unpack bzip2 or LZMA up to the stated size. zipfile would unpack all that there is before it looked."""
    import bz2
    import lzma
    import zipfile

    stored = copy(member)
    stored.compress_type = zipfile.ZIP_STORED
    stored.file_size = member.compress_size
    del stored.CRC  # which is that of the unpacked bytes
    packed = archive.read(stored)
    if member.compress_type == zipfile.ZIP_BZIP2:
        data = bz2.BZ2Decompressor().decompress(packed, member.file_size)
    else:  # an .lzma file has the same five bytes of properties, and then a size, which may be unknown
        alone = packed[4:9] + b"\xff" * 8 + packed[9:]
        data = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY).decompress(alone, member.file_size)
    if zlib.crc32(data) != member.CRC:
        raise ValueError("its checksum is wrong")
    return data


def _tar_members(data: bytes, allowance: UnpackBudget) -> dict[str, Member]:
    import tarfile

    damage = (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError)

    def read(member: tarfile.TarInfo) -> bytes:
        try:
            return opened.read() if (opened := archive.extractfile(member)) else b""
        except damage as error:
            raise DataError(f"the tar's {member.name} is damaged or cut short; get a fresh copy") from error

    files = {}
    try:
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        for member in archive:
            allowance.count_member()
            if member.size < 0 or archive.offset <= member.offset:  # tarfile would go round for ever
                raise ValueError("a size is negative")
            if member.isfile() and member.size:
                files[member.name] = Member(member.size, partial(read, member))
    except DataError:
        raise
    except damage as error:
        raise DataError(f"the tar is damaged or cut short ({error}); get a fresh copy") from error
    if data[archive.offset : archive.offset + 512].strip(b"\0"):  # tarfile stops in silence at a bad header
        raise DataError(f"the tar is damaged or cut short at byte {archive.offset}; get a fresh copy")
    return files
