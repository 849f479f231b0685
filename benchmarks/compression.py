#!/usr/bin/env python3
"""Size, error and time of compress and decompress on your DEMs, beside JPEG XL, JPEG 2000, SZ3 and SPERR.

The peers need `pip install imagecodecs`. Our times are of whole commands, from and to PGM; theirs are of a call that
encodes an array. The peers have no nodata, so such cells get the mean height, and their errors are ignored.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    has_module,
    load_dem,
    measure_command,
    print_heading,
    print_row,
    rms,
    temporary_folder,
)

import contourtools

imagecodecs = import_module("imagecodecs") if has_module("imagecodecs") else None


class Trial(NamedTuple):
    codec: str
    size: int
    values: np.ndarray
    encode_seconds: float
    decode_seconds: float
    megabytes: str = ""


def time_call(work: Callable[[], object]) -> tuple[object, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def run_contourtools(folder: Path, *options: str) -> Trial:
    encoding = measure_command(f"{TOOL} compress dem.pgm {' '.join(options)} -o dem.ctz", folder)
    decoding = measure_command(f"{TOOL} decompress dem.ctz -o back.pgm", folder)
    size, values = (folder / "dem.ctz").stat().st_size, contourtools.read(folder / "back.pgm").values
    return Trial(
        "contourtools",
        size,
        values,
        encoding.seconds,
        decoding.seconds,
        f"{max(encoding.megabytes, decoding.megabytes):.0f}",
    )


def run_peer(name: str, cells: np.ndarray, offset: float = 0, **options: object) -> Trial:
    data, encode_seconds = time_call(lambda: getattr(imagecodecs, f"{name}_encode")(cells, **options))
    shape = {"shape": cells.shape, "dtype": cells.dtype} if name == "sz3" else {}
    values, decode_seconds = time_call(lambda: getattr(imagecodecs, f"{name}_decode")(data, **shape))
    return Trial(name, len(data), values.astype(np.float64) + offset, encode_seconds, decode_seconds)


def run_lossless_peers(cells: np.ndarray, known: np.ndarray) -> Iterator[Trial]:
    if (cells == cells.round())[known].all() and np.ptp(cells) < 65535:
        minimum = float(cells.min())
        levels = (cells - minimum).astype(np.uint16)
        yield run_peer("jpegxl", levels, minimum, lossless=True, effort=9)
        yield run_peer("jpeg2k", levels, minimum, reversible=True, codecformat="j2k")
    else:
        yield run_peer("jpegxl", cells, lossless=True, effort=9)


def run_trials(folder: Path, values: np.ndarray, max_error: float, rates: list[float]) -> Iterator[tuple[str, Trial]]:
    """Yield the mode and the result of each codec in each mode."""
    cells = np.nan_to_num(values, nan=np.nanmean(values))
    yield "lossless", run_contourtools(folder)
    if imagecodecs:
        yield from (("lossless", trial) for trial in run_lossless_peers(cells, ~np.isnan(values)))
    mode = f"--max-error {max_error:g}"
    yield mode, run_contourtools(folder, *mode.split())
    if imagecodecs:
        yield mode, run_peer("sz3", cells, mode="abs", abs=max_error)
        yield mode, run_peer("sperr", cells, mode="pwe", level=max_error)
    for rate in rates:
        mode = f"--bits {rate:g}"
        yield mode, run_contourtools(folder, *mode.split())
        if imagecodecs:
            yield mode, run_peer("sperr", cells, mode="bpp", level=rate)


def report(dem: Path | None, max_error: float, rates: list[float]) -> None:
    """Print the table of results for one DEM."""
    grid, name = load_dem(dem), dem.name if dem else "sample"
    print(f"{name}: {grid.shape[1]} x {grid.shape[0]}, standard deviation {np.nanstd(grid.values):.4g}")
    print_heading("Mode", "Codec", "Bytes", "Bits per cell", "RMSE", "Maximum", "Encode, s", "Decode, s", "MB")
    with temporary_folder() as folder:
        contourtools.write(grid, folder / "dem.pgm")
        for mode, trial in run_trials(folder, grid.values, max_error, rates):
            errors = np.abs(trial.values - grid.values.astype(np.float64))
            sizes = f"{trial.size:,}", f"{8 * trial.size / errors.size:.3f}"
            times = f"{trial.encode_seconds:.2f}", f"{trial.decode_seconds:.2f}"
            print_row(
                mode, trial.codec, *sizes, f"{rms(errors):.4g}", f"{np.nanmax(errors):.4g}", *times, trial.megabytes
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="*", type=Path, metavar="DEM", help=DEM_HELP)
    parser.add_argument("--max-error", type=float, default=5, metavar="E")
    parser.add_argument("--bits", type=float, nargs="*", default=[1, 0.1, 0.03, 0.01], metavar="B")
    arguments = parser.parse_args()
    for path in arguments.dems or [None]:
        report(path, arguments.max_error, arguments.bits)
