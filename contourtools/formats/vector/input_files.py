"""The files that an input stands for: itself, or those in a folder, a zip or a tar. Nothing is unpacked to disk."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path, PurePosixPath

from contourtools.core.errors import DataError, prefix_errors
from contourtools.formats.files import GZIP_MAGIC, PathOrFile, get_file_name, gunzip, read_file, read_input
from contourtools.formats.text import check_encoding
from contourtools.formats.vector import archives
from contourtools.runtime.memory import MAX_ARCHIVE_DEPTH, UnpackBudget

Loaders = Mapping[str, Callable[[], bytes]]

# The parts of a data set that are read with its main file, and what is never a map. Folders are not searched for these.
COMPANIONS = (
    *(".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj", ".shp.xml", ".aux.xml", ".qmd", ".qml"),
    *(".mid", ".map", ".dat", ".id", ".ind", ".xsd", ".gfs", "-wal", "-shm"),
)
_NEVER_MAPS = (".tif", ".tiff", ".pgm", ".png", ".jpg", ".pdf", ".hgt", ".dem", ".las", ".laz", ".xlsx", ".docx")


class NoContours(DataError):
    """A sound file that holds no contours. It is an error only if no other input has any."""


class NoSuchField(DataError):
    """No layer has the field that was named for the heights."""


class NotAMap(NoContours):
    """A file of some other kind, which is not worth a word unless it was asked for by name."""


@dataclass(frozen=True)
class VectorFile:
    """A file's bytes, gunzipped. `name` is for messages. `neighbours` are the files beside it, by lower-case name.

    `address` is where GDAL or SQLite could open it, if it is on disk or in a zip that is.
    """

    name: str
    data: bytes
    neighbours: Callable[[], Loaders] = dict
    address: str | None = None
    allowance: UnpackBudget = field(default_factory=UnpackBudget)
    encoding: str | None = None

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.name).name.lower().removesuffix(".gz")

    @property
    def stem(self) -> str:
        return PurePosixPath(PurePosixPath(self.name).name.removesuffix(".gz")).stem

    def beside(self, name: str) -> bytes | None:
        """The bytes of a neighbouring file, in any letter case and perhaps gzipped; None if there is none."""
        files = self.neighbours()
        loader = files.get(name.lower()) or files.get(f"{name.lower()}.gz")
        return _gunzipped(loader(), self.allowance) if loader else None


def open_files(file: PathOrFile, encoding: str | None = None) -> Iterator[VectorFile]:
    """Yield each file of an input that may be a map, in an order that does not depend on the file system.

    The input is a file, a folder or an archive. `encoding` is that of the text in the files; by default it is detected.
    """
    check_encoding(encoding)
    return (replace(found, encoding=encoding) for found in _walk_input(file))


def _walk_input(file: PathOrFile) -> Iterator[VectorFile]:
    if isinstance(file, str | os.PathLike) and Path(file).is_dir():
        yield from _in_folder(Path(file))
        return
    allowance = UnpackBudget()
    with prefix_errors(get_file_name(file)):
        source = read_input(file, allowance)
    neighbours = cache(partial(_files_in, source.path.parent)) if source.path else dict
    address = str(source.path.absolute()) if source.path and not source.gzipped else None
    yield from _unpacked(VectorFile(source.name, source.data, neighbours, address, allowance))


def _gunzipped(data: bytes, allowance: UnpackBudget) -> bytes:
    return gunzip(data, allowance) if data.startswith(GZIP_MAGIC) else data


def _files_in(folder: Path) -> Loaders:
    """A loader for each file in a folder. Nothing is done for a file until it is read, since a folder may be huge."""

    def read(name: str) -> bytes:
        return read_file(folder / name)

    with os.scandir(folder) as found:
        return {name.lower(): partial(read, name) for name in sorted(one.name for one in found if one.is_file())}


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


def _in_folder(folder: Path) -> Iterator[VectorFile]:
    if folder.suffix.lower() == ".gdb":
        yield VectorFile(str(folder), b"", address=str(folder.absolute()))
        return
    for path in sorted(path for path in folder.iterdir() if not is_hidden(path.name)):
        if path.is_dir() and not path.is_symlink():
            yield from _in_folder(path)
        elif path.is_file() and may_be_map(path.name) and path.stat().st_size:
            yield from _walk_input(path)


def _unpacked(entry: VectorFile, depth: int = 0) -> Iterator[VectorFile]:
    """The entry itself, or all that is in it if it is an archive."""
    if not (archives.is_zip(entry.data) or archives.is_tar(entry.data, entry.file_name)):
        yield entry
        return
    with prefix_errors(entry.name):
        if depth == MAX_ARCHIVE_DEPTH:
            raise DataError(f"archives are nested more than {MAX_ARCHIVE_DEPTH} deep; unpack it first")
        found = list(_in_archive(entry))
    for member in found:
        yield from _unpacked(member, depth + 1)


def _in_archive(archive: VectorFile) -> Iterator[VectorFile]:
    paths = _wanted_members(archive)
    allowance = archive.allowance
    folders: dict[PurePosixPath, dict[str, Callable[[], bytes]]] = {}
    for path, loader in paths.items():
        folders.setdefault(path.parent, {})[path.name.lower()] = loader
    for folder in folders:
        if folder.suffix.lower() == ".gdb":
            on_disk = archives.is_zip(archive.data) and archive.address
            address = f"/vsizip/{{{archive.address}}}/{folder}" if on_disk else None
            yield VectorFile(f"{archive.name}/{folder}", b"", address=address, allowance=allowance)
    for path, loader in paths.items():
        if may_be_map(path.name) and path.parent.suffix.lower() != ".gdb":
            neighbours = partial(folders.__getitem__, path.parent)
            yield VectorFile(f"{archive.name}/{path}", _gunzipped(loader(), allowance), neighbours, allowance=allowance)


def _wanted_members(archive: VectorFile) -> dict[PurePosixPath, Callable[[], bytes]]:
    """The files that may be maps or parts of maps. Their sizes count against the allowance before any is unpacked."""
    members = {
        PurePosixPath(name): member
        for name, member in sorted(archives.members(archive.data, archive.allowance).items())
        if not name.lower().endswith(_NEVER_MAPS) and not any(map(is_hidden, name.split("/")))
    }
    archive.allowance.spend(sum(member.size for member in members.values()))
    return {path: member.read for path, member in members.items()}
