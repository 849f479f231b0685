"""Turns the numbers that other formats use for voids into NaN, and notices those that nobody declared."""

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import UndeclaredVoid
from contourtools.formats.raster.rounding import note_rounding

_USUAL_MARKERS = np.array([-9999, -9999.9, -32767, -32768, -99999, -999999, -(2**31), 32767, 65535, 2**31, 2**32], "f4")
_ABSURD = 1e30  # only the extremes of float32 and float64, used as markers, lie beyond
_MARKER_GAP = 1000  # a real height has others this near


def with_voids(cells: Array, declared: float | None, nodata: float | None, *, text: bool = False) -> Floats:
    """Float32 values with NaN for the file's `declared` marker and for the user's `nodata`.

    Read-only cells that are such values already, as in a file's own bytes, are not copied.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # the second for a signalling NaN
        values = cells.astype(np.float32, copy=cells.flags.writeable)
        for marker in (declared, nodata):
            if marker is not None and not np.isnan(marker) and (voids := _marked(cells, marker)).any():
                values = values if values.flags.writeable else values.copy()
                values[voids] = np.nan
    if nodata is None:
        _refuse_undeclared(cells, values)
    note_rounding(cells, values, text=text)
    return values


def free_marker(values: Floats) -> int:
    """A number for voids that no cell holds."""
    marker = -9999
    while (values == marker).any():
        marker = marker * 10 - 9
    return marker


def _marked(cells: Array, marker: float) -> Array:
    if abs(marker) > _ABSURD:  # the least float32 is printed to any number of digits
        return cells < -_ABSURD if marker < 0 else cells > _ABSURD
    return cells == marker


def _refuse_undeclared(cells: Array, values: Floats) -> None:
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    suspect = next((extreme for extreme in (low, high) if _is_marker(extreme, values)), None)
    if suspect is None:
        return
    cell = cells[values == suspect][0]
    number = f"{cell:g}" if cells.dtype.kind == "f" and abs(suspect) > _ABSURD else str(cell).removesuffix(".0")
    raise UndeclaredVoid(
        f"a cell holds {number}, which looks like a void that the file does not declare; "
        f"give --nodata {number}, or --nodata nan if it is a real value"
    )


def _is_marker(extreme: float, values: Floats) -> bool:
    """Whether the least or greatest value is absurd, or is a usual marker that stands apart from the heights."""
    if extreme not in _USUAL_MARKERS:
        return abs(extreme) > _ABSURD
    return bool(np.isin(values[np.abs(values - extreme) < _MARKER_GAP], _USUAL_MARKERS).all())
