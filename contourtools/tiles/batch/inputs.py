"""Finding and naming the inputs of a batch, and detecting when they change."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from contourtools.formats.vector.input_files import is_companion, is_hidden, may_be_map
from contourtools.tiles.batch.state import REPORT

_CONTAINER_SUFFIXES = (".gz", ".tar", ".tgz", ".zip", ".sdts", ".opt", ".dlg")
_MAP_SUFFIXES = (".gpkg", ".geojson", ".shp", ".fgb", ".dxf", ".dgn", ".kml", ".kmz", ".gml", ".gmt", ".mif")
_MAX_NAME_BYTES = 230  # bytes, of the 255 that most file systems allow
_SDTS_CATALOGUE = "catd.ddf"


class Input(NamedTuple):
    """One dataset. `files` are all the files that reading it may open.

    `kind` is set if it was given as water, breaklines or cliffs. One that was only `found` in a folder need not be a
    map.
    """

    name: str
    path: Path
    files: tuple[Path, ...]
    kind: str | None = None
    found: bool = False

    @property
    def key(self) -> str:
        """A digest of the path and kind, which names the input in the batch's state."""
        return hashlib.sha256(os.fsencode(f"{self.kind} {self.path}")).hexdigest()[:24]

    def stamp(self) -> list[object]:
        """Return the name, size and times of each file. These change with any edit, even if the mtime is restored."""
        stats = [(file.name, file.stat()) for file in self.files]
        return [[name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns] for name, stat in stats]


def find_inputs(
    paths: Sequence[Path], kinds: Mapping[str, Sequence[Path]], out_dir: Path, besides: Sequence[Path] = ()
) -> list[Input]:
    """Return an input for each dataset, sorted by name. Folders are searched recursively.

    `kinds` lists the files of each kind of water or lines. Files in `besides`, such as the boundary, are ignored when
    found in a folder.
    """
    finder = _Finder(out_dir.resolve())
    named = {str(path.absolute()).lower() for path in paths}
    inputs = [
        source
        for path in paths
        if not is_companion(str(path.absolute()), named)
        for source in finder.expand(path.absolute())
    ]
    inputs = [source for source in inputs if not (source.found and source.path.resolve() in map(Path.resolve, besides))]
    inputs += [
        finder.make_input(path.absolute())._replace(kind=kind) for kind, files in kinds.items() for path in files
    ]
    inputs.sort(key=lambda source: (source.name, source.path, source.kind or "", source.found))
    return _drop_repeated_inputs(inputs)


def _drop_repeated_inputs(inputs: list[Input]) -> list[Input]:
    """Drop inputs that repeat an earlier one by another path. A file that was given as a kind is used only as that."""
    firsts: dict[tuple[str, str | None], Input] = {}
    for source in inputs:
        firsts.setdefault((os.path.realpath(source.path), source.kind), source)
    given = {path for path, kind in firsts if kind}
    return [source for (path, kind), source in firsts.items() if kind or path not in given]


class _Finder:
    """Turns paths into inputs, skipping the output folder."""

    def __init__(self, out_dir: Path) -> None:
        self._out_dir = out_dir
        self._datasets = cache(_group_files_by_dataset)

    def expand(self, path: Path) -> Iterator[Input]:
        """Yield the input at a path, or every input below it if it is a folder of datasets."""
        if path.is_dir() and not _is_one_map(path):
            yield from (self.make_input(found, path) for found in self._walk(path))
        else:
            yield self.make_input(path)

    def make_input(self, path: Path, folder: Path | None = None) -> Input:
        """Make the input for a path. One that was found in `folder` is named after its whole path from there."""
        subfolders = path.relative_to(folder).parts[:-1] if folder else ()
        name = "-".join([*subfolders, _strip_suffixes(path)])
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file())
        else:
            files = self._datasets(path.parent).get(_get_dataset_stem(path.name), [])
        return Input(_make_tile_name(name), path, tuple(files) if path.exists() else (path,), found=folder is not None)

    def _walk(self, folder: Path) -> Iterator[Path]:
        """Yield the files and folders below a folder that may each be one map."""
        paths = sorted(path for path in folder.iterdir() if not is_hidden(path.name))
        named = {str(path).lower() for path in paths}
        for path in paths:
            if not path.is_dir():
                wanted = may_be_map(path.name) and not is_companion(str(path), named) and path.name != REPORT
                if wanted and (path.is_file() or not path.exists()):  # a broken link is to be reported
                    yield path
            elif _is_one_map(path):
                yield path
            elif not path.is_symlink() and path.resolve() != self._out_dir:
                yield from self._walk(path)


def has_map_suffix(path: Path) -> bool:
    return path.suffix.lower() in _CONTAINER_SUFFIXES + _MAP_SUFFIXES


def _is_one_map(folder: Path) -> bool:
    """Test whether a folder is a geodatabase or a single SDTS transfer.

    A folder that cannot be listed counts too, so that it fails alone.
    """
    try:
        paths = [path for path in folder.iterdir() if not is_hidden(path.name)]
    except OSError:
        return True
    catalogues = sum(path.name.lower().endswith(_SDTS_CATALOGUE) for path in paths)
    alone = catalogues == 1 and not any(path.is_dir() or has_map_suffix(path) for path in paths)
    return alone or folder.suffix.lower() == ".gdb"


def _group_files_by_dataset(folder: Path) -> dict[str, list[Path]]:
    groups: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.is_file() and not path.name.endswith("-shm") and path.suffix.lower() not in (".pgm", ".tif"):
            groups.setdefault(_get_dataset_stem(path.name), []).append(path)
    return groups


def _get_dataset_stem(name: str) -> str:
    """Return the part of a file name that all the files of its dataset share."""
    name = name.lower().removesuffix(".gz")
    return name[:-8] if name.endswith(".ddf") else Path(name).stem


def _make_tile_name(name: str) -> str:
    """Return a file name that is not hidden and has room for suffixes. A truncated name ends in a digest."""
    encoded = os.fsencode(name.lstrip(".") or "_")
    if len(encoded) > _MAX_NAME_BYTES:
        return f"{encoded[: _MAX_NAME_BYTES - 9].decode(errors='ignore')}-{hashlib.sha256(encoded).hexdigest()[:8]}"
    return os.fsdecode(encoded)


def _strip_suffixes(path: Path) -> str:
    """Return a name without its format suffixes: 'quad.HP' for 'quad.HP.sdts.tar.gz'."""
    name = Path(path.resolve().name if path.name == ".." else path.name)
    if name.suffix.lower() == ".gz":
        name = Path(name.stem)
    if not path.is_dir() or name.suffix.lower() == ".gdb":
        name = Path(name.stem)
    while name.suffix.lower() in _CONTAINER_SUFFIXES:
        name = Path(name.stem)
    return name.name
