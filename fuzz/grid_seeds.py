"""Generate small valid grids in each format, as seeds for the fuzzer."""

import io
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from support.map_files import box, contour_map
from support.packed_terrain import KEPT_FILES, terrain

from contourtools import Georeference, Grid, Polylines, Water, compress, write
from contourtools.compression import container

SEPARATOR = b"\n<>\n"  # between the files of a format that has several


def encode_grid(grid: Grid, **options: object) -> bytes:
    """Return the bytes of a grid as a PGM stream."""
    write(grid, file := io.BytesIO(), **options)
    return file.getvalue()


def _encode_as(grid: Grid, suffix: str, companion: str | None = None) -> bytes:
    """Write a grid with a suffix, and return the bytes of that file or of one of its companions."""
    with tempfile.TemporaryDirectory() as folder:
        write(grid, path := Path(folder, f"seed{suffix}"))
        return path.with_suffix(companion or suffix).read_bytes()


def pgm() -> Iterator[bytes]:
    plain, rings = terrain(3, 2, "float", voids=False), Polylines.of([box(0, 0, 2, 2)[1:]])
    water = Water(streams=rings, shores=rings, lakes=np.array([0]), levels=np.array([5.0]))
    contours = contour_map([(10, [(0, 0), (1, 1)])], flags=[1], spots=np.ones((1, 3)), neatlines=rings, water=water)
    moved = Grid([[1.5, np.nan], [3, 4]], roles=[[1, 0], [2, 3]], sources=[1], interval=5)
    for grid in (plain, moved, moved.replace(contours=contours), plain.replace(history=("mic é " * 100,))):
        yield encode_grid(grid)
    yield encode_grid(plain, bare=True, scale=0.5)
    yield encode_grid(Grid([[0, 1]], kind="mask")) * 2
    yield b"P5 2 1 4095\n\x03\xe8\0\0P5 1 1 9#last\n\x07"
    yield b"P2\r\n# Offset -5\r\n2 2\r\n99\r\n1\t2 # between\r\n0 99\r\nP2 1 1 1 1"
    yield "A title\nP2\n2 1 255 7 8".encode("utf-16")


def compressed() -> Iterator[bytes]:
    """Yield compressed grids without their checksums, each after a byte that selects how to decode it."""
    rough = [terrain(9, 11, form) for form in ("whole", "decimal", "float", "feet")] + [terrain(1, 30, voids=False)]
    uneven = Grid(np.resize([0.3048, 0.3048, 7.1, 1e-3], (6, 8)))
    modes = [(grid, {}) for grid in (*rough, uneven)] + [(rough[0], {"max_error": 2}), (rough[2], {"bits": 12})]
    modes += [(terrain(24, 28, "float"), {"max_error": 90}), (terrain(20, 30), {"bits": 5})]
    modes += [(Grid(40 * np.sin(np.arange(32) / 5) * np.cos(np.arange(32) / 7)[:, None]), {"max_error": 1})]
    for grid, mode in modes:
        with warnings.catch_warnings(action="ignore"):
            data = compress(grid, **mode)
        yield from (
            bytes([4 + mode_index]) + container.unwrap_content(data)[0].data
            for mode_index in range(3 if "bits" in mode else 1)
        )
    yield b"\3" + data
    for path in sorted(KEPT_FILES.glob("version1/*.ctz")):
        yield b"\0" + container.unwrap_content(path.read_bytes())[0].data


def esri_grids() -> Iterator[bytes]:
    grid = terrain(3, 2, "decimal", voids=False)
    yield _encode_as(grid, ".asc")
    yield "NCOLS 2\r\nNROWS 1\r\nXLLCENTER 0,5\r\nYLLCENTER 1\r\nCELLSIZE 2\r\n1,5 -99".encode("utf-8-sig")
    for seed, suffix in ((grid, ".bil"), (Grid([[1, np.nan]]), ".flt")):
        yield _encode_as(seed, suffix, ".hdr") + SEPARATOR + _encode_as(seed, suffix)
    yield b"byteorder M\nnrows 1\nncols 2\nnbits 16\nskipbytes 1\nulxmap 0\nulymap 0\nxdim 1\nydim 1\n\n<>\n.\0\1\0\2"


def npy() -> Iterator[bytes]:
    for dtype, version in (("<f4", (1, 0)), (">i2", (2, 0)), ("?", (1, 0)), ("<f8", (3, 0)), ("<f2", (1, 0))):
        np.lib.format.write_array(file := io.BytesIO(), np.arange(6).astype(dtype).reshape(2, 3).T, version)
        yield file.getvalue()


def tiff() -> Iterator[bytes]:
    import rasterio

    grid = terrain(3, 4)
    yield _encode_as(grid, ".tif")
    yield _encode_as(grid.replace(georeference=Georeference(-72, 44, 1, 1, crs="EPSG:4326")), ".tif")
    profile = {"width": 4, "height": 3, "count": 1, "crs": "EPSG:32619", "transform": rasterio.Affine(2, 0, 5, 0, 2, 9)}
    for options in (
        {"dtype": "int16", "compress": "deflate", "predictor": 2, "nodata": -9999, "blockysize": 2},
        {"dtype": "float32", "compress": "deflate", "predictor": 3, "tiled": True, "blockxsize": 16, "blockysize": 16},
        {"dtype": "float64", "endianness": "big"},
    ):
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", **profile, **options) as dataset:
                dataset.scales = [0.5]
                dataset.write(np.arange(12).reshape(3, 4), 1)
            yield memory.read()
