"""Finds a raster's sidecar files, which must be removed when the raster is replaced."""

import os
from contextlib import suppress
from pathlib import Path

_ENDINGS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")  # added to the whole name
_SUFFIXES = {".tif": (".tfw", ".tifw"), ".tiff": (".tfw", ".tiffw"), ".bil": (".stx", ".blw"), ".flt": (".stx",)}
_AUX_HEADER_BYTES = 2**14


def find_sidecars(path: Path) -> set[Path]:
    """Return the existing overview, mask, statistics and world files of a path, and of any file it links to."""
    found = set()
    for name in {path, Path(os.path.realpath(path))}:
        found |= {Path(f"{name}{case(ending)}") for ending in _ENDINGS for case in (str.lower, str.upper)}
        if name.is_file():  # otherwise files that share only its stem belong to another raster
            suffixes = _SUFFIXES.get(name.suffix.lower(), ())
            found |= {name.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper)}
        if _has_imagine_overviews(name):
            found |= {name.with_suffix(".aux"), name.with_suffix(".rrd")}
    return set(filter(os.path.isfile, found))  # which, unlike Path.is_file, accepts a name that is too long


def move_raster(source: Path, target: Path) -> None:
    """Move a raster and its .aux.xml onto `target`, removing the old sidecars there."""
    for stale in find_sidecars(target):
        stale.unlink()
    with suppress(FileNotFoundError):
        Path(f"{source}.aux.xml").replace(f"{target}.aux.xml")
    source.replace(target)


def _has_imagine_overviews(path: Path) -> bool:
    """Return whether an ERDAS Imagine .aux file beside the raster names it in its header."""
    with suppress(OSError):
        if path.with_suffix(".aux").is_file():
            with path.with_suffix(".aux").open("rb") as file:
                head = file.read(_AUX_HEADER_BYTES)
            return head.startswith(b"EHFA") and b"\0%b\0" % os.fsencode(path.name) in head
    return False
