"""Joins grids into one that may be larger than the memory.

Each is read once, and its cells are put in a scratch file. The result is then written from there, piece by piece.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import log, report_progress
from contourtools.formats.files import PathOrFile, get_file_name, is_replaceable, write_output
from contourtools.formats.raster import grids, stream
from contourtools.formats.raster.tiff.tiled_writer import save_tiled
from contourtools.runtime.memory import require_memory
from contourtools.tiles.joining import Patch
from contourtools.tiles.mosaic.aligning import Lattice
from contourtools.tiles.mosaic.scratch_grid import ScratchGrid

_BYTES_A_CELL = 32  # for the formats that are written from memory
_FORMATS = [(".pgm",), (".tif", ".tiff"), (".hgt",), (".dem",), (".asc",), (".flt",), (".bil",), (".ctz",)]


def write_mosaic(
    files: Sequence[PathOrFile],
    target: Path | BinaryIO,
    *,
    command: str,
    resample: bool = False,
    nodata: float | None = None,
    bare: bool = False,
    scale: float | None = None,
    cog: bool = False,
) -> None:
    """Join the grids of some files, and write the result.

    `command` is a line for its history. The scratch file is beside the target, or else in TMPDIR.
    """
    suffix = grids.get_output_suffix(target, pgm_options=bare or scale is not None, cog=cog)
    path = target if isinstance(target, Path) and is_replaceable(target) else None
    folder = path.parent if path else Path(tempfile.gettempdir())
    with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
        scratch = ScratchGrid(file, path or folder)
        lattice = _read_into(files, scratch, resample, nodata)
        window = scratch.finish()
        sample = lattice.sample(window)
        sample = sample.replace(history=(*sample.history, command))
        log.info(f"the mosaic has {window.shape[1]:,} x {window.shape[0]:,} cells")
        if suffix == ".pgm":
            write_output(
                target, stream.encode_in_strips(sample, window.shape, scratch.layers(), bare=bare, scale=scale)
            )
        elif suffix in (".tif", ".tiff") and path:
            save_tiled(path, sample, window.shape, scratch.values, cog=cog)
        else:
            require_memory(*window.shape, _BYTES_A_CELL, "write it as PGM or GeoTIFF, which need not fit")
            whole = Patch(window, scratch.values(0, 0, *window.shape))
            grids.write(whole.as_grid(sample, sample.georeference), target, cog=cog)


def grids_in(folder: Path, output: Path | None) -> list[Path]:
    """The PGM files of a folder, or if it has none, those of the first other format that it has; never the output."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())
    paths = [path for path in paths if not (output and output.exists() and path.samefile(output))]
    groups = [[path for path in paths if path.name.lower().removesuffix(".gz").endswith(ends)] for ends in _FORMATS]
    if not any(groups):
        raise DataError(f"{folder}: there are no grids in it")
    chosen, *others = filter(None, groups)
    stems = {path.stem for path in chosen}
    if left := [path for group in others for path in group if path.stem not in stems]:
        warn(f"{folder} has grids in several formats; those like {left[0].name} are left out, unless you name them")
    return chosen


def _read_into(files: Sequence[PathOrFile], scratch: ScratchGrid, resample: bool, nodata: float | None) -> Lattice:
    lattice = None
    for done, file in enumerate(files):
        report_progress(done / len(files))
        grid = grids.read(file, nodata=nodata)
        lattice = lattice or Lattice(grid, resample=resample)
        with prefix_errors(get_file_name(file)):
            scratch.add(lattice.patch(grid))
    report_progress(1)
    assert lattice
    return lattice
