"""Read the files in a zip or tar archive in memory. No file may grow past the size that the archive states."""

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

# An Office or OpenDocument file, recognised by the first member of its zip.
OFFICE_DOCUMENT = rb"PK\x03\x04.{26}(?:\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetypeapplication/vnd\.oasis)"

_READ_ERRORS = (EOFError, OSError, RuntimeError, ValueError, OverflowError)  # what zipfile raises on damaged data


class Member(NamedTuple):
    """A file in an archive: its unpacked size in bytes, and a function that unpacks it."""

    size: int
    read: Callable[[], bytes]


def is_zip(data: bytes) -> bool:
    """Return whether the bytes are a zip archive, other than an Office document."""
    return data.startswith(b"PK\3\4") and not (re.match(OFFICE_DOCUMENT, data, re.DOTALL) or is_workbook(data))


def is_workbook(data: bytes) -> bool:
    """Return whether the bytes are an .xlsx file: a zip whose own directory, at its end, lists a workbook."""
    end = data.rfind(b"PK\5\6") if data.startswith(b"PK\3\4") else -1
    directory = data[int.from_bytes(data[end + 16 : end + 20], "little") : end] if end > 0 else b""
    return bool(re.search(rb"PK\x01\x02.{42}xl/workbook\.xml", directory, re.DOTALL))


def is_tar(data: bytes, name: str) -> bool:
    return data[257:262] == b"ustar" or name.endswith(".tar")


def list_members(data: bytes, budget: UnpackBudget) -> dict[str, Member]:
    """Return the files of a zip or tar archive by their paths, without empty files and links."""
    return list_zip_members(data, budget) if is_zip(data) else _list_tar_members(data, budget)


def list_zip_members(data: bytes, budget: UnpackBudget) -> dict[str, Member]:
    """Return the files of a zip by their paths, without empty ones."""
    import lzma
    import zipfile

    archive_errors = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, *_READ_ERRORS)

    def read(member: zipfile.ZipInfo) -> bytes:
        try:
            if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                return _read_bounded(archive, member)
            with archive.open(member) as opened:
                return opened.read(member.file_size)
        except archive_errors as error:
            raise DataError(f"the zip's {member.filename} cannot be unpacked ({error})") from error

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except archive_errors as error:
        raise DataError("the zip is damaged or cut short; get a fresh copy") from error
    for _ in archive.infolist():
        budget.count_member()
    files = (member for member in archive.infolist() if member.file_size)
    return {member.filename.replace("\\", "/"): Member(member.file_size, partial(read, member)) for member in files}


def _read_bounded(archive: "ZipFile", member: "ZipInfo") -> bytes:
    """Unpack a bzip2 or LZMA member up to its stated size. zipfile would unpack it all before checking."""
    import bz2
    import lzma
    import zipfile

    stored = copy(member)
    stored.compress_type = zipfile.ZIP_STORED
    stored.file_size = member.compress_size
    del stored.CRC  # it is the checksum of the unpacked bytes
    packed = archive.read(stored)
    if member.compress_type == zipfile.ZIP_BZIP2:
        data = bz2.BZ2Decompressor().decompress(packed, member.file_size)
    else:  # an .lzma file has the same five bytes of properties, and then a size, which may be unknown
        dictionary_size = min(int.from_bytes(packed[5:9], "little"), member.file_size)  # more is never used
        lzma_file = packed[4:5] + dictionary_size.to_bytes(4, "little") + b"\xff" * 8 + packed[9:]
        data = lzma.LZMADecompressor(lzma.FORMAT_ALONE).decompress(lzma_file, member.file_size)
    if zlib.crc32(data) != member.CRC:
        raise ValueError("its checksum is wrong")
    return data


def _list_tar_members(data: bytes, budget: UnpackBudget) -> dict[str, Member]:
    import tarfile

    archive_errors = (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError)

    def read(member: tarfile.TarInfo) -> bytes:
        try:
            return opened.read() if (opened := archive.extractfile(member)) else b""
        except archive_errors as error:
            raise DataError(f"the tar's {member.name} is damaged or cut short; get a fresh copy") from error

    files = {}
    try:
        archive = tarfile.TarFile(fileobj=io.BytesIO(data))
        for member in archive:
            budget.count_member()
            if member.size < 0 or archive.offset <= member.offset:  # tarfile would loop for ever
                raise ValueError("a size is negative")
            if member.isfile() and member.size:
                files[member.name] = Member(member.size, partial(read, member))
    except DataError:
        raise
    except archive_errors as error:
        raise DataError(f"the tar is damaged or cut short ({error}); get a fresh copy") from error
    if data[archive.offset : archive.offset + 512].strip(b"\0"):  # tarfile stops silently at a bad header
        raise DataError(f"the tar is damaged or cut short at byte {archive.offset}; get a fresh copy")
    return files
