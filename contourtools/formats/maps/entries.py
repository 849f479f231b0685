"""The files that an input stands for: itself, or those in a folder, a zip or a tar. Nothing is unpacked to disk."""

import io
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path, PurePosixPath

from contourtools.errors import DataError, about
from contourtools.formats.files import GZIP_MAGIC, PathOrFile, gunzip, load, name_of
from contourtools.limits import memory_limit

Loaders = Mapping[str, Callable[[], bytes]]

DEEPEST = 3  # archives within archives
# The parts of a data set that are read with its main file, and what is never a map. Folders are not searched for these.
COMPANIONS = (
    *(".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj", ".shp.xml", ".aux.xml", ".qmd", ".qml"),
    *(".mid", ".map", ".dat", ".id", ".ind", ".xsd", ".gfs", "-wal", "-shm"),
)
_NEVER_MAPS = (".tif", ".tiff", ".pgm", ".png", ".jpg", ".pdf", ".hgt", ".dem", ".las", ".laz", ".xlsx", ".docx")


class NoContours(DataError):
    """A sound file that holds no contours. It is an error only if no other input has any."""


class NotAMap(NoContours):
    """A file of some other kind, which is not worth a word unless it was asked for by name."""


@dataclass(frozen=True)
class Entry:
    """A file's bytes, gunzipped. `name` is for messages. `neighbours` are the files beside it, by lower-case name.

    `address` is where GDAL or SQLite could open it, if it is on disk or in a zip that is.
    """

    name: str
    data: bytes
    neighbours: Callable[[], Loaders] = dict
    address: str | None = None

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.name).name.lower().removesuffix(".gz")

    @property
    def stem(self) -> str:
        return PurePosixPath(PurePosixPath(self.name).name.removesuffix(".gz")).stem

    def beside(self, name: str) -> bytes | None:
        files = self.neighbours()
        loader = files.get(name.lower()) or files.get(f"{name.lower()}.gz")
        return _gunzipped(loader()) if loader else None


def entries(file: PathOrFile) -> Iterator[Entry]:
    """Each file that may be a map, in an order that does not depend on the file system."""
    if isinstance(file, str | os.PathLike) and Path(file).is_dir():
        yield from _in_folder(Path(file))
        return
    with about(name_of(file)):
        source = load(file)
    neighbours = cache(partial(_files_in, source.path.parent)) if source.path else dict
    address = str(source.path.absolute()) if source.path and not source.gzipped else None
    yield from _unpacked(Entry(source.name, source.data, neighbours, address), _Allowance())


class _Allowance:
    """What one input may still unpack to: a quarter of the memory in all."""

    def __init__(self) -> None:
        self.left = memory_limit() / 4

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise DataError("the archive unpacks to more than a quarter of the memory; take out the files you need")


def _gunzipped(data: bytes) -> bytes:
    return gunzip(data) if data.startswith(GZIP_MAGIC) else data


def _files_in(folder: Path) -> Loaders:
    return {path.name.lower(): path.read_bytes for path in sorted(folder.iterdir()) if path.is_file()}


def is_companion(name: str, named: set[str]) -> bool:
    """Whether a file is read along with another, as when a pattern matches a whole data set. `named` is lower case."""
    name = name.lower()
    if name.endswith(".ddf"):
        return not name.endswith("catd.ddf") and f"{name[:-8]}catd.ddf" in named
    stems = [name.removesuffix(suffix) for suffix in COMPANIONS if name.endswith(suffix)]
    return any(stem + main in named for stem in stems for main in ("", ".shp", ".tab", ".mif", ".gml"))


def is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX")) and name not in (".", "..")


def may_be_map(name: str) -> bool:
    return not name.lower().endswith(COMPANIONS + _NEVER_MAPS)


def _in_folder(folder: Path) -> Iterator[Entry]:
    if folder.suffix.lower() == ".gdb":
        yield Entry(str(folder), b"", address=str(folder.absolute()))
        return
    for path in sorted(path for path in folder.iterdir() if not is_hidden(path.name)):
        if path.is_dir() and not path.is_symlink():
            yield from _in_folder(path)
        elif path.is_file() and may_be_map(path.name) and path.stat().st_size:
            yield from entries(path)


def _unpacked(entry: Entry, allowance: _Allowance, depth: int = 0) -> Iterator[Entry]:
    is_zip, is_tar = (
        entry.data.startswith(b"PK\3\4"),
        entry.data[257:262] == b"ustar" or entry.file_name.endswith(".tar"),
    )
    if not (is_zip or is_tar):
        yield entry
        return
    with about(entry.name):
        if depth == DEEPEST:
            raise DataError(f"archives are nested more than {DEEPEST} deep; unpack it first")
        members = _zip_members(entry.data, allowance) if is_zip else _tar_members(entry.data, allowance)
        found = list(_in_archive(entry, members, is_zip, allowance))
    for member in found:
        yield from _unpacked(member, allowance, depth + 1)


def _in_archive(archive: Entry, members: Loaders, is_zip: bool, allowance: _Allowance) -> Iterator[Entry]:
    paths = {PurePosixPath(name): loader for name, loader in sorted(members.items())}
    folders: dict[PurePosixPath, dict[str, Callable[[], bytes]]] = {}
    for path, loader in paths.items():
        if not any(map(is_hidden, path.parts)):
            folders.setdefault(path.parent, {})[path.name.lower()] = loader
    for folder in folders:
        if folder.suffix.lower() == ".gdb":
            on_disk = is_zip and archive.address
            yield Entry(
                f"{archive.name}/{folder}", b"", address=f"/vsizip/{{{archive.address}}}/{folder}" if on_disk else None
            )
    for path, loader in paths.items():
        files = folders.get(path.parent, {})
        if path.name.lower() in files and may_be_map(path.name) and path.parent.suffix.lower() != ".gdb":
            data = _gunzipped(packed := loader())
            allowance.spend(len(data) - len(packed))
            yield Entry(f"{archive.name}/{path}", data, files.copy)


def _zip_members(data: bytes, allowance: _Allowance) -> Loaders:
    import lzma
    import zipfile

    damage = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)

    def read(member: zipfile.ZipInfo) -> bytes:
        allowance.spend(member.file_size)
        try:
            with archive.open(member) as opened:
                return opened.read(member.file_size)
        except damage as error:
            raise DataError(f"the zip's {member.filename} cannot be unpacked ({error})") from error

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except damage as error:
        raise DataError("the zip is damaged or cut short; get a fresh copy") from error
    return {
        member.filename.replace("\\", "/"): partial(read, member) for member in archive.infolist() if member.file_size
    }


def _tar_members(data: bytes, allowance: _Allowance) -> Loaders:
    import tarfile

    def read(member: tarfile.TarInfo) -> bytes:
        allowance.spend(member.size)
        return data[member.offset_data : member.offset_data + member.size]

    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            members = archive.getmembers()
            end = archive.offset
    except (tarfile.TarError, ValueError) as error:
        raise DataError(f"the tar is damaged or cut short ({error}); get a fresh copy") from error
    if data[end : end + 512].strip(b"\0"):  # tarfile stops in silence at a bad header
        raise DataError(f"the tar is damaged or cut short at byte {end}; get a fresh copy")
    return {member.name: partial(read, member) for member in members if member.isfile() and member.size}
