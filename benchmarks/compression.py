#!/usr/bin/env python3
"""Size, error and time of compress and decompress on your DEMs, beside JPEG XL, JPEG 2000, SZ3 and SPERR.

The peers need `pip install imagecodecs`. Our times are of whole commands, from and to PGM; theirs are of a call that
encodes an array. The peers know no voids, so those are filled with the mean for them, and not counted in errors.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import DEM_HELP, TOOL, cost, ground, has_module, heading, rms, row, scratch

import contourtools

imagecodecs = import_module("imagecodecs") if has_module("imagecodecs") else None


class Trial(NamedTuple):
    codec: str
    size: int
    values: np.ndarray
    encode_seconds: float
    decode_seconds: float
    megabytes: str = ""


def timed(work: Callable[[], object]) -> tuple[object, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def ours(folder: Path, *options: str) -> Trial:
    there = cost(f"{TOOL} compress dem.pgm {' '.join(options)} -o dem.ctz", folder)
    back = cost(f"{TOOL} decompress dem.ctz -o back.pgm", folder)
    size, values = (folder / "dem.ctz").stat().st_size, contourtools.read(folder / "back.pgm").values
    return Trial(
        "contourtools", size, values, there.seconds, back.seconds, f"{max(there.megabytes, back.megabytes):.0f}"
    )


def peer(name: str, cells: np.ndarray, offset: float = 0, **options: object) -> Trial:
    data, encode_seconds = timed(lambda: getattr(imagecodecs, f"{name}_encode")(cells, **options))
    shape = {"shape": cells.shape, "dtype": cells.dtype} if name == "sz3" else {}
    values, decode_seconds = timed(lambda: getattr(imagecodecs, f"{name}_decode")(data, **shape))
    return Trial(name, len(data), values.astype(np.float64) + offset, encode_seconds, decode_seconds)


def lossless_peers(cells: np.ndarray, known: np.ndarray) -> Iterator[Trial]:
    if (cells == cells.round())[known].all() and np.ptp(cells) < 65535:
        least = float(cells.min())
        levels = (cells - least).astype(np.uint16)
        yield peer("jpegxl", levels, least, lossless=True, effort=9)
        yield peer("jpeg2k", levels, least, reversible=True, codecformat="j2k")
    else:
        yield peer("jpegxl", cells, lossless=True, effort=9)


def trials(folder: Path, values: np.ndarray, max_error: float, rates: list[float]) -> Iterator[tuple[str, Trial]]:
    cells = np.nan_to_num(values, nan=np.nanmean(values))
    yield "lossless", ours(folder)
    if imagecodecs:
        yield from (("lossless", trial) for trial in lossless_peers(cells, ~np.isnan(values)))
    mode = f"--max-error {max_error:g}"
    yield mode, ours(folder, *mode.split())
    if imagecodecs:
        yield mode, peer("sz3", cells, mode="abs", abs=max_error)
        yield mode, peer("sperr", cells, mode="pwe", level=max_error)
    for rate in rates:
        mode = f"--bits {rate:g}"
        yield mode, ours(folder, *mode.split())
        if imagecodecs:
            yield mode, peer("sperr", cells, mode="bpp", level=rate)


def report(dem: Path | None, max_error: float, rates: list[float]) -> None:
    grid, name = ground(dem), dem.name if dem else "sample"
    print(f"{name}: {grid.shape[1]} x {grid.shape[0]}, standard deviation {np.nanstd(grid.values):.4g}")
    heading("Mode", "Codec", "Bytes", "Bits a cell", "RMSE", "Greatest", "Encode, s", "Decode, s", "MB")
    with scratch() as folder:
        contourtools.write(grid, folder / "dem.pgm")
        for mode, trial in trials(folder, grid.values, max_error, rates):
            errors = np.abs(trial.values - grid.values.astype(np.float64))
            sizes = f"{trial.size:,}", f"{8 * trial.size / errors.size:.3f}"
            times = f"{trial.encode_seconds:.2f}", f"{trial.decode_seconds:.2f}"
            row(mode, trial.codec, *sizes, f"{rms(errors):.4g}", f"{np.nanmax(errors):.4g}", *times, trial.megabytes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="*", type=Path, metavar="DEM", help=DEM_HELP)
    parser.add_argument("--max-error", type=float, default=5, metavar="E")
    parser.add_argument("--bits", type=float, nargs="*", default=[1, 0.1, 0.03, 0.01], metavar="B")
    arguments = parser.parse_args()
    for path in arguments.dems or [None]:
        report(path, arguments.max_error, arguments.bits)
