"""Catmull-Rom splines along rows and columns (thesis, section 5.2)."""

from collections.abc import Iterator
from itertools import zip_longest

from contourtools._kernels import spans as kernel
from contourtools.feedback import progress
from contourtools.grid import Grid
from contourtools.surface.bands import bands_of
from contourtools.surface.filling import fill_remainder, interpolate_boundary
from contourtools.surface.plates import warn_if_in_line
from contourtools.surface.survey import Survey


def fastspline(grid: Grid) -> Grid:
    """Fill a grid with splines through the contours and through the splines so far, then fill peaks and gaps.

    The middle row and column come first, then the middle ones of each half, and so on.
    """
    survey = Survey.of(grid)
    warn_if_in_line(survey)
    bands = bands_of(survey)
    heights = interpolate_boundary(survey, bands)
    for done, (is_row, index) in enumerate(_lattice_order(*grid.shape), 1):
        kernel.fit_spline(heights, bands.low, bands.high, is_row, index, survey.aspect, survey.interval)
        progress(done / sum(grid.shape))
    return survey.result(fill_remainder(survey, bands, heights))


def _lattice_order(rows: int, columns: int) -> Iterator[tuple[bool, int]]:
    """Whether each spline is a row, and its index."""
    for some_rows, some_columns in zip_longest(_bisections(rows), _bisections(columns)):
        yield from ((True, row) for row in some_rows or ())
        yield from ((False, column) for column in some_columns or ())


def _bisections(count: int) -> Iterator[list[int]]:
    parts = [range(count)]
    while parts:
        yield [part[len(part) // 2] for part in parts]
        parts = [half for part in parts for half in (part[: len(part) // 2], part[len(part) // 2 + 1 :]) if half]
