#!/usr/bin/env python3
"""What contours, a TIN and compression each preserve of your DEM, in about the same number of bytes.

The contours at the given interval set the size. They and the TIN have no compact format of their own, so both are
packed alike: as columns of integers, as differences, split into byte planes, through xz. Contour vertices are
rounded to cell centres for that, and the surface is rebuilt from the rounded ones. The TIN's heights are counted
as whole units, and as a Float32's bits if the DEM has fractions.
"""

import argparse
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import print_heading, print_row

import contourtools as ct
from contourtools.core.contours import Polylines

MEASURES = {
    "Height RMSE": ("heights", "rmse", ".2f"),
    "Maximum error": ("heights", "max_error", ".1f"),
    "Slope RMSE, degrees": ("slopes", "rmse", ".2f"),
    "Mean tilt, degrees": ("slopes", "mean_tilt", ".2f"),
    "Visible cells kept": ("viewsheds", "kept", ".0%"),
    "Visible cells genuine": ("viewsheds", "genuine", ".0%"),
    "Flow directions kept": ("drainage", "directions", ".0%"),
    "Streams kept": ("drainage", "streams_kept", ".0%"),
    "Basins in common": ("drainage", "basins", ".0%"),
    "Cells in depressions": ("drainage", "filled_copy", ".1%"),
}
Encoding = tuple[str, int, ct.Grid]  # a heading, the bytes, and the surface that comes back


def measure_packed_size(*columns: np.ndarray) -> int:
    """Return the size in bytes of integer columns after delta coding, splitting into byte planes, and xz."""
    size = 0
    for column in columns:
        steps = np.diff(column.astype(np.int64), prepend=0)
        planes = (steps << 1 ^ steps >> 63).astype("<u8").view(np.uint8).reshape(-1, 8).T
        size += sum(len(lzma.compress(plane.tobytes())) for plane in planes if plane.any())
    return size


def encode_contours(grid: ct.Grid, interval: float) -> Encoding:
    """Represent a DEM as contours, and rebuild it with `mic`."""
    contours = ct.trace_contours(grid, interval=interval)
    georeference, starts = grid.georeference, contours.lines.starts
    cells = np.rint(georeference.to_grid(*contours.lines.vertices.T)).T.clip(0, np.subtract(grid.shape, 1))
    moved = np.diff(cells, axis=0, prepend=-1).any(axis=1)
    moved[starts[:-1]] = True
    cells, starts = cells[moved], np.append(0, moved.cumsum())[starts]
    rounded = replace(contours, lines=Polylines(np.column_stack(georeference.to_map(*cells.T)), starts))
    size = measure_packed_size(cells @ [grid.shape[1], 1], starts, np.rint(contours.heights / interval))
    return f"Contours at {interval:g}, `mic`", size, ct.mic(ct.rasterise(rounded, like=grid))


def measure_mesh_size(mesh: ct.Mesh) -> int:
    """Return a mesh's packed size, with vertices in row order and each triangle as a vertex and two offsets."""
    cells = mesh.cells.astype(np.int64) @ [mesh.grid.shape[1], 1]
    order = np.argsort(cells)
    triangles = np.sort(np.argsort(order)[mesh.triangles], axis=1)
    first, second, third = triangles[np.lexsort(triangles.T[::-1])].T
    heights = mesh.heights if (mesh.heights % 1 == 0).all() else mesh.heights.view(np.int32)
    return measure_packed_size(
        cells[order], heights[order], first, (second - first).cumsum(), (third - second).cumsum()
    )


def encode_tin(grid: ct.Grid, size: int) -> Encoding:
    """Represent a DEM as a TIN of about `size` bytes."""
    mesh = ct.tin(grid, max_triangles=size // 4)
    for _ in range(2):
        mesh = ct.tin(grid, max_triangles=len(mesh.triangles) * size // measure_mesh_size(mesh))
    return f"`tin`, {len(mesh.triangles):,} triangles", measure_mesh_size(mesh), ct.mesh_to_grid(mesh)


def encode_with_max_error(grid: ct.Grid, size: int, error: float) -> Encoding:
    """Compress a DEM to about `size` bytes, by adjusting the maximum error from a first guess."""
    for _ in range(3):
        error = float(f"{error * (len(ct.compress(grid, max_error=error)) / size) ** 1.1:.2g}")
    data = ct.compress(grid, max_error=error)
    return f"`compress --max-error {error:g}`", len(data), ct.decompress(data)


def encode_with_bit_rate(grid: ct.Grid, size: int) -> Encoding:
    """Compress a DEM to about `size` bytes, by setting the bits per cell."""
    bits = float(f"{8 * size / grid.values.size:.2g}")
    data = ct.compress(grid, bits=bits)
    return f"`compress --bits {bits:g}`", len(data), ct.decompress(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", type=Path)
    parser.add_argument("--interval", type=float, default=50)
    arguments = parser.parse_args()
    grid = ct.read(arguments.dem)
    _, size, _ = contours = encode_contours(grid, arguments.interval)
    encodings = (
        contours,
        encode_tin(grid, size),
        encode_with_max_error(grid, size, arguments.interval / 5),
        encode_with_bit_rate(grid, size),
    )
    headings, sizes, surfaces = zip(*encodings, strict=True)
    reports = [ct.compare(grid, surface) for surface in surfaces]
    print_heading("", *headings)
    print_row("Bytes", *(f"{size:,}" for size in sizes))
    for label, (part, name, form) in MEASURES.items():
        print_row(
            label, *("" if report[part][name] is None else format(report[part][name], form) for report in reports)
        )


if __name__ == "__main__":
    main()
