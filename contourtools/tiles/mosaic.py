"""Joins grids into one that may be larger than the memory.

Each is read once, and its cells are put in a scratch file. The result is then written from there, piece by piece.
"""

import mmap
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from contourtools.arrays import Array
from contourtools.errors import DataError, about
from contourtools.feedback import log, progress
from contourtools.formats import grids, stream
from contourtools.formats.files import PathOrFile, name_of, replacing, save
from contourtools.formats.tiff.tiled import write_tiled
from contourtools.limits import require_memory
from contourtools.tiles.aligning import Lattice
from contourtools.tiles.joining import Patch, joined
from contourtools.tiles.windows import Atlas, Window

BAND_CELLS = 1 << 22
_MOST_SPREAD, _LEAST_CELLS = 1000, 1e9  # a larger mosaic that is nearly all void is taken for a mistake


def write_mosaic(
    files: Sequence[PathOrFile],
    target: Path | BinaryIO,
    *,
    command: str,
    resample: bool = False,
    nodata: float | None = None,
    bare: bool = False,
    scale: float | None = None,
) -> None:
    """`command` is a line for the result's history. The scratch file is beside the target, or else in TMPDIR."""
    suffix = grids.output_suffix(target, pgm_options=bare or scale is not None)
    is_file = isinstance(target, Path) and (target.is_file() or not target.exists())
    with tempfile.TemporaryFile(dir=target.parent if isinstance(target, Path) and is_file else None) as scratch:
        spool, lattice = _spooled(files, scratch, resample, nodata)
        window = spool.window()
        sample = lattice.sample(window)
        sample = sample.replace(history=(*sample.history, command))
        log.info(f"the mosaic has {window.shape[1]:,} x {window.shape[0]:,} cells")
        if suffix == ".pgm":
            save(target, stream.encode_in_bands(sample, window.shape, spool.layers(), bare=bare, scale=scale))
        elif suffix in (".tif", ".tiff") and isinstance(target, Path) and is_file:
            with replacing(target) as temporary, temporary.open("xb") as file:
                corner = (window.top, window.left) * 2
                write_tiled(
                    file,
                    sample,
                    window.shape,
                    lambda *edges: spool.patch(Window(*map(int.__add__, edges, corner)), 1).values,
                )
        else:
            require_memory(*window.shape, 32, "write it as PGM or GeoTIFF, which need not fit")
            grids.write(spool.patch(window, 1).as_grid(sample, sample.georeference), target)


def grids_in(folder: Path, output: Path | None) -> list[Path]:
    """The PGM files of a folder, or if it has none, those of the first other format that it has; never the output."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    paths = [path for path in paths if not (output and output.exists() and path.samefile(output))]
    for suffixes in [(".pgm",), (".tif", ".tiff"), (".hgt",), (".dem",), (".asc",), (".flt",), (".bil",), (".ctz",)]:
        if found := [path for path in paths if path.name.lower().removesuffix(".gz").endswith(suffixes)]:
            return found
    raise DataError(f"{folder}: there are no grids in it")


class _Spool:
    """Patches in a file. A patch's layers are its values, its roles and its sources."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._windows: list[Window] = []
        self._layers: list[list[tuple[int, str] | None]] = []  # the offset and type of each

    def add(self, patch: Patch) -> None:
        self._windows.append(patch.window)
        self._layers.append([None if layer is None else self._append(layer) for layer in patch[1:]])

    def window(self) -> Window:
        """The least that holds every patch. No more can be added."""
        self._file.flush()
        self._atlas, window = Atlas(self._windows), Window.round(self._windows)
        cells, given = np.prod(window.shape, dtype=float), sum(np.prod(one.shape, dtype=float) for one in self._windows)
        if cells > max(_MOST_SPREAD * given, _LEAST_CELLS) or max(window.shape) >= 2**31:
            rows, columns = window.shape
            raise DataError(
                f"the grids lie so far apart that {columns:,} x {rows:,} cells would hold them; check their CRS"
            )
        return window

    def patch(self, window: Window, layers: int) -> Patch:
        """The first so many layers in a window."""
        return joined(
            [self._mapped(number, layers) for number in self._atlas.meeting(window)], window, with_roles=layers > 1
        )

    def layers(self) -> dict[str, stream.Bands]:
        """The arrays of the stream, by name."""
        has = [any(layers[index] for layers in self._layers) for index in range(3)]
        layers: dict[str, stream.Bands] = {"values": lambda: (band.values for band in self._bands(1))}
        if has[1]:
            layers["roles"] = lambda: (band.every_role() for band in self._bands(2))
        if has[2]:
            layers["sources"] = lambda: (band.observed_heights() for band in self._bands(3))
        return layers

    def _bands(self, layers: int) -> Iterator[Patch]:
        whole = Window.round(self._windows)
        step = max(BAND_CELLS // whole.shape[1], 1)
        for top in range(whole.top, whole.bottom, step):
            progress((top - whole.top) / whole.shape[0])
            yield self.patch(whole._replace(top=top, bottom=min(top + step, whole.bottom)), layers)
        progress(1)

    def _append(self, layer: Array) -> tuple[int, str]:
        offset = self._file.seek(-self._file.tell() % mmap.ALLOCATIONGRANULARITY, os.SEEK_CUR)
        self._file.write(layer.data)
        return offset, layer.dtype.str

    def _mapped(self, number: int, layers: int) -> Patch:
        """Mapped afresh each time, so that pages which have been used do not count against the process."""
        window = self._windows[number]
        arrays: list[Any] = [
            layer and np.memmap(self._file, layer[1], "r", layer[0], window.shape)
            for layer in self._layers[number][:layers]
        ]
        return Patch(window, *arrays)


def _spooled(
    files: Sequence[PathOrFile], scratch: BinaryIO, resample: bool, nodata: float | None
) -> tuple[_Spool, Lattice]:
    spool, lattice = _Spool(scratch), None
    for done, file in enumerate(files):
        progress(done / len(files))
        grid = grids.read(file, nodata=nodata)
        lattice = lattice or Lattice(grid, resample=resample)
        with about(name_of(file)):
            spool.add(lattice.patch(grid))
    progress(1)
    assert lattice
    return spool, lattice
