"""Open the files of a vector input: one file, or those in a folder, zip or tar. Nothing is unpacked to disk."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path, PurePosixPath

from contourtools.core.errors import DataError, prefix_errors
from contourtools.formats.files import GZIP_MAGIC, PathOrFile, get_file_name, gunzip, read_file, read_input
from contourtools.formats.text import check_encoding
from contourtools.formats.vector import archives
from contourtools.formats.vector.field_names import parse_column_order
from contourtools.runtime.memory import MAX_ARCHIVE_DEPTH, UnpackBudget

Loaders = Mapping[str, Callable[[], bytes]]

# Suffixes that are skipped in folders and archives: companions of a main file, and formats that are never maps.
_COMPANIONS = (
    *(".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj", ".shp.xml", ".aux.xml", ".qmd", ".qml"),
    *(".mid", ".map", ".dat", ".id", ".ind", ".xsd", ".gfs", "-wal", "-shm"),
)
_NEVER_MAPS = (".tif", ".tiff", ".pgm", ".png", ".jpg", ".pdf", ".hgt", ".dem", ".las", ".laz", ".docx")


class NoContours(DataError):
    """A valid file has no contours. This is an error only if no other input has any."""


class NoSuchField(DataError):
    """No layer has the requested height field."""


class NotAMap(NoContours):
    """A file is not a vector map. This is reported only if the user named the file."""


@dataclass(frozen=True)
class VectorFile:
    """The bytes of one vector file, decompressed if it was gzipped.

    `name` is for messages. `siblings` returns a loader for each file in the same folder, by lower-case name.
    `address` is a path that GDAL or SQLite can open, if the file is on disk or in a zip on disk. `encoding` is the
    text encoding that the user gave, if any, and `columns` the order of a table's columns, such as PNEZD.
    """

    name: str
    data: bytes
    siblings: Callable[[], Loaders] = dict
    address: str | None = None
    budget: UnpackBudget = field(default_factory=UnpackBudget)
    encoding: str | None = None
    columns: str | None = None

    @property
    def file_name(self) -> str:
        """The name in lower case, without its folder or a .gz suffix."""
        return PurePosixPath(self.name).name.lower().removesuffix(".gz")

    @property
    def stem(self) -> str:
        return PurePosixPath(PurePosixPath(self.name).name.removesuffix(".gz")).stem

    def read_sibling(self, name: str) -> bytes | None:
        """Read another file in the same folder, named in any case and perhaps gzipped. Return None if it is missing."""
        files = self.siblings()
        loader = files.get(name.lower()) or files.get(f"{name.lower()}.gz")
        return _gunzip_if_needed(loader(), self.budget) if loader else None


def open_files(file: PathOrFile, encoding: str | None = None, columns: str | None = None) -> Iterator[VectorFile]:
    """Yield each file of an input that may be a map, in an order that does not depend on the file system.

    The input is a file, a folder or an archive. `encoding` is that of the text in the files; by default it is detected.
    `columns` is the order of the columns of any table.
    """
    check_encoding(encoding)
    if columns is not None:
        parse_column_order(columns)
    return (replace(found, encoding=encoding, columns=columns) for found in _walk_input(file))


def _walk_input(file: PathOrFile) -> Iterator[VectorFile]:
    """Yield the files that may be maps in a file, folder or archive."""
    if isinstance(file, str | os.PathLike) and Path(file).is_dir():
        yield from _walk_folder(Path(file))
        return
    budget = UnpackBudget()
    with prefix_errors(get_file_name(file)):
        source = read_input(file, budget)
    siblings = cache(partial(_make_folder_loaders, source.path.parent)) if source.path else dict
    address = str(source.path.absolute()) if source.path and not source.gzipped else None
    yield from _expand_archives(VectorFile(source.name, source.data, siblings, address, budget))


def _gunzip_if_needed(data: bytes, budget: UnpackBudget) -> bytes:
    return gunzip(data, budget) if data.startswith(GZIP_MAGIC) else data


def _make_folder_loaders(folder: Path) -> Loaders:
    """Return a loader for each file in a folder, by lower-case name. No file is opened, as the folder may be huge."""

    def read(name: str) -> bytes:
        return read_file(folder / name)

    with os.scandir(folder) as found:
        return {name.lower(): partial(read, name) for name in sorted(entry.name for entry in found if entry.is_file())}


def is_companion(name: str, named: set[str]) -> bool:
    """Return whether a file, such as a .dbf, is read as part of one of the `named` files (in lower case)."""
    name = name.lower()
    if name.endswith(".ddf"):
        return not name.endswith("catd.ddf") and f"{name[:-8]}catd.ddf" in named
    stems = [name.removesuffix(suffix) for suffix in _COMPANIONS if name.endswith(suffix)]
    return any(stem + main in named for stem in stems for main in ("", ".shp", ".tab", ".mif", ".gml"))


def is_hidden(name: str) -> bool:
    """Return whether a file name is that of a dot file or of macOS metadata."""
    return name.startswith((".", "__MACOSX")) and name not in (".", "..")


def may_be_map(name: str) -> bool:
    """Return whether a file could be a vector map, judging by its suffix."""
    return not name.lower().endswith(_COMPANIONS + _NEVER_MAPS)


def _walk_folder(folder: Path) -> Iterator[VectorFile]:
    """Yield the files that may be maps in a folder and its subfolders. A .gdb folder counts as one file."""
    if folder.suffix.lower() == ".gdb":
        yield VectorFile(str(folder), b"", address=str(folder.absolute()))
        return
    for path in sorted(path for path in folder.iterdir() if not is_hidden(path.name)):
        if path.is_dir() and not path.is_symlink():
            yield from _walk_folder(path)
        elif path.is_file() and may_be_map(path.name) and path.stat().st_size:
            yield from _walk_input(path)


def _expand_archives(vector_file: VectorFile, depth: int = 0) -> Iterator[VectorFile]:
    """Yield the file itself or, if it is an archive, all the files in it and in any nested archives."""
    if not (archives.is_zip(vector_file.data) or archives.is_tar(vector_file.data, vector_file.file_name)):
        yield vector_file
        return
    with prefix_errors(vector_file.name):
        if depth == MAX_ARCHIVE_DEPTH:
            raise DataError(f"archives are nested more than {MAX_ARCHIVE_DEPTH} deep; unpack it first")
        found = list(_walk_archive(vector_file))
    for member in found:
        yield from _expand_archives(member, depth + 1)


def _walk_archive(archive: VectorFile) -> Iterator[VectorFile]:
    """Yield the members of an archive that may be maps. A .gdb folder counts as one file."""
    paths = _make_member_loaders(archive)
    budget = archive.budget
    folders: dict[PurePosixPath, dict[str, Callable[[], bytes]]] = {}
    for path, loader in paths.items():
        folders.setdefault(path.parent, {})[path.name.lower()] = loader
    for folder in folders:
        if folder.suffix.lower() == ".gdb":
            on_disk = archives.is_zip(archive.data) and archive.address
            address = f"/vsizip/{{{archive.address}}}/{folder}" if on_disk else None
            yield VectorFile(f"{archive.name}/{folder}", b"", address=address, budget=budget)
    for path, loader in paths.items():
        if may_be_map(path.name) and path.parent.suffix.lower() != ".gdb":
            siblings = partial(folders.__getitem__, path.parent)
            yield VectorFile(f"{archive.name}/{path}", _gunzip_if_needed(loader(), budget), siblings, budget=budget)


def _make_member_loaders(archive: VectorFile) -> dict[PurePosixPath, Callable[[], bytes]]:
    """Return loaders for the members that may be maps or their companions, and charge their sizes to the budget."""
    members = {
        PurePosixPath(name): member
        for name, member in sorted(archives.list_members(archive.data, archive.budget).items())
        if not name.lower().endswith(_NEVER_MAPS) and not any(map(is_hidden, name.split("/")))
    }
    archive.budget.spend(sum(member.size for member in members.values()))
    return {path: member.read for path, member in members.items()}
