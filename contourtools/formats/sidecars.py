"""Finds the files that describe a raster, which must go when it is replaced."""

import os
from contextlib import suppress
from pathlib import Path

_ENDINGS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")  # added to the whole name
_SUFFIXES = {".tif": (".tfw", ".tifw"), ".tiff": (".tfw", ".tiffw"), ".bil": (".stx", ".blw"), ".flt": (".stx",)}
_AUX_HEAD = 2**14  # bytes


def find_sidecars(path: Path) -> set[Path]:
    """The files of overviews, masks, statistics and position that go with a path, or with what it links to."""
    found = set()
    for name in {path, Path(os.path.realpath(path))}:
        found |= {Path(f"{name}{case(ending)}") for ending in _ENDINGS for case in (str.lower, str.upper)}
        if name.is_file():  # or else those that share only its stem are another's
            suffixes = _SUFFIXES.get(name.suffix.lower(), ())
            found |= {name.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper)}
        if _has_imagine_overviews(name):
            found |= {name.with_suffix(".aux"), name.with_suffix(".rrd")}
    return set(filter(os.path.isfile, found))  # which, unlike Path.is_file, takes a name that is too long


def move_raster(source: Path, target: Path) -> None:
    """Put a raster and any .aux.xml of its own in the place of another raster and its sidecars."""
    for stale in find_sidecars(target):
        stale.unlink()
    with suppress(FileNotFoundError):
        Path(f"{source}.aux.xml").replace(f"{target}.aux.xml")
    source.replace(target)


def _has_imagine_overviews(path: Path) -> bool:
    """ERDAS Imagine's .aux file names, near its start, the raster that it describes."""
    with suppress(OSError):
        if path.with_suffix(".aux").is_file():
            with path.with_suffix(".aux").open("rb") as file:
                head = file.read(_AUX_HEAD)
            return head.startswith(b"EHFA") and b"\0%b\0" % os.fsencode(path.name) in head
    return False
