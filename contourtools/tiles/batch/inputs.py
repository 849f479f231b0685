"""The inputs of a batch: which there are, what each is called, and whether it may have changed."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from contourtools.formats.vector.input_files import is_companion, is_hidden, may_be_map
from contourtools.tiles.batch.state import REPORT

_WRAPPINGS = (".gz", ".tar", ".tgz", ".zip", ".sdts", ".opt", ".dlg")
_MAP_SUFFIXES = (".gpkg", ".geojson", ".shp", ".fgb", ".dxf", ".dgn", ".kml", ".kmz", ".gml", ".gmt", ".mif")
_LONGEST_NAME = 230  # bytes, of the 255 that most file systems allow
_SDTS_CATALOGUE = "catd.ddf"


class Input(NamedTuple):
    """One data set. `files` are all that reading it may open. `kind` is the water or lines that it was given as.

    One that was only `found` in a folder need not be a map.
    """

    name: str
    path: Path
    files: tuple[Path, ...]
    kind: str | None = None
    found: bool = False

    @property
    def key(self) -> str:
        return hashlib.sha256(os.fsencode(f"{self.kind} {self.path}")).hexdigest()[:24]

    def stamp(self) -> list[object]:
        """Something that changes whenever a file does, even if it is then given its old time."""
        facts = [(file.name, file.stat()) for file in self.files]
        return [[name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns] for name, stat in facts]


def inputs_of(
    paths: Sequence[Path], kinds: Mapping[str, Sequence[Path]], out_dir: Path, besides: Sequence[Path] = ()
) -> list[Input]:
    """An input for each data set, in order of name. A folder stands for the data sets in it and below it.

    What is found there `besides`, such as the boundary, is no input.
    """
    finder = _Finder(out_dir.resolve())
    named = {str(path.absolute()).lower() for path in paths}
    inputs = [
        one for path in paths if not is_companion(str(path.absolute()), named) for one in finder.named(path.absolute())
    ]
    inputs = [one for one in inputs if not (one.found and one.path.resolve() in map(Path.resolve, besides))]
    inputs += [finder.input(path.absolute())._replace(kind=kind) for kind, files in kinds.items() for path in files]
    return _distinct(sorted(inputs, key=lambda one: (one.name, one.path, one.kind or "", one.found)))


def _distinct(inputs: list[Input]) -> list[Input]:
    """Drop inputs that are an earlier one by another path. A file that was given as a kind is nothing else."""
    firsts: dict[tuple[str, str | None], Input] = {}
    for one in inputs:
        firsts.setdefault((os.path.realpath(one.path), one.kind), one)
    given = {path for path, kind in firsts if kind}
    return [one for (path, kind), one in firsts.items() if kind or path not in given]


class _Finder:
    def __init__(self, out_dir: Path) -> None:
        self._out_dir = out_dir
        self._data_sets = cache(_data_sets_in)

    def named(self, path: Path) -> Iterator[Input]:
        if path.is_dir() and not _is_one_map(path):
            yield from (self.input(found, path) for found in self._below(path))
        else:
            yield self.input(path)

    def input(self, path: Path, folder: Path | None = None) -> Input:
        """The input at a path. One that was found in a folder is named after its whole path from there."""
        name = "-".join([*path.relative_to(folder).parts[:-1], _bare_name(path)]) if folder else _bare_name(path)
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file())
        else:
            files = self._data_sets(path.parent).get(_data_set_of(path.name), [])
        return Input(_fit_for_a_tile(name), path, tuple(files) if path.exists() else (path,), found=folder is not None)

    def _below(self, folder: Path) -> Iterator[Path]:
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
                yield from self._below(path)


def is_named_as_a_map(path: Path) -> bool:
    return path.suffix.lower() in _WRAPPINGS + _MAP_SUFFIXES


def _is_one_map(folder: Path) -> bool:
    """Whether a folder is a geodatabase, or an SDTS transfer by itself.

    A folder that cannot be listed counts too, so that it fails alone.
    """
    try:
        paths = [path for path in folder.iterdir() if not is_hidden(path.name)]
    except OSError:
        return True
    catalogues = sum(path.name.lower().endswith(_SDTS_CATALOGUE) for path in paths)
    alone = catalogues == 1 and not any(path.is_dir() or is_named_as_a_map(path) for path in paths)
    return alone or folder.suffix.lower() == ".gdb"


def _data_sets_in(folder: Path) -> dict[str, list[Path]]:
    sets: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.is_file() and not path.name.endswith("-shm") and path.suffix.lower() not in (".pgm", ".tif"):
            sets.setdefault(_data_set_of(path.name), []).append(path)
    return sets


def _data_set_of(name: str) -> str:
    """What the names of the files of one data set have in common."""
    name = name.lower().removesuffix(".gz")
    return name[:-8] if name.endswith(".ddf") else Path(name).stem


def _fit_for_a_tile(name: str) -> str:
    """A file name that is not hidden, and has room for suffixes. One that is cut ends in a digest of the whole."""
    spelled = os.fsencode(name.lstrip(".") or "_")
    if len(spelled) > _LONGEST_NAME:
        return f"{spelled[: _LONGEST_NAME - 9].decode(errors='ignore')}-{hashlib.sha256(spelled).hexdigest()[:8]}"
    return os.fsdecode(spelled)


def _bare_name(path: Path) -> str:
    """A name without the suffixes that tell the format: 'quad.HP' for 'quad.HP.sdts.tar.gz'."""
    name = Path(path.resolve().name if path.name == ".." else path.name)
    if name.suffix.lower() == ".gz":
        name = Path(name.stem)
    if not path.is_dir() or name.suffix.lower() == ".gdb":
        name = Path(name.stem)
    while name.suffix.lower() in _WRAPPINGS:
        name = Path(name.stem)
    return name.name
