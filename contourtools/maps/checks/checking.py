"""Runs every check on a map."""

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid, require_heights
from contourtools.geometry.join import join_contours
from contourtools.lines.levels import has_contours
from contourtools.lines.normalise import normalise_contours
from contourtools.lines.vectorise import contours_of, remove_background
from contourtools.maps.checks.crossings import crossings
from contourtools.maps.checks.fault import Fault
from contourtools.maps.checks.labels import wrong_heights
from contourtools.maps.checks.line_ends import line_ends
from contourtools.maps.checks.pictures import credible

_LARGEST = 1e12


def check_contours(source: Contours | Grid) -> list[Fault]:
    """Find what is wrong with a contour map.

    Errors are contours that cross or touch, ends that meet at different heights, labels out of step with their
    neighbours, and spot heights well outside their band. Warnings are what a sound map may have too: ends that
    dangle, levels that are skipped, and doubtful labels and spot heights.

    Parameters
    ----------
    source : Contours or Grid
        A map, or a grid of contours.

    Returns
    -------
    list of Fault
        Errors first, then by kind, x and y. It is empty for a faultless map.

    Raises
    ------
    DataError
        If there are no contour lines to check.

    Examples
    --------
    >>> lines = ct.Polylines.of([[(0, 0), (9, 9)], [(0, 9), (9, 0)]])
    >>> ct.check_contours(ct.Contours(lines=lines, heights=[10, 20]))[0].message
    'the 10 contour crosses or touches the 20 contour'
    """
    if not isinstance(source, Grid):
        return _faults(normalise_contours(source), 0.0)
    require_heights(source)
    source = remove_background(source)
    if not has_contours(source):
        raise DataError("this grid holds no contours; to trace those of a DEM, use contour")
    contours = normalise_contours(contours_of(source))
    if source.contours:
        return _faults(contours, 0.0)
    cell = max(source.georeference.cell_width, source.georeference.cell_height)
    return credible(_faults(contours, cell), source, contours)


def _faults(contours: Contours, resolution: float) -> list[Fault]:
    if not len(contours.lines):
        raise DataError("there are no contour lines to check")
    tables = contours.lines.vertices, contours.heights, contours.spots
    if max(np.abs(table).max(initial=0) for table in tables) > _LARGEST:
        raise DataError(f"a coordinate or height is beyond {_LARGEST:g}; remove the features that are not real")
    if 0 < np.ptp(contours.lines.vertices, axis=0).max() < 1 / _LARGEST:
        raise DataError(f"the whole map is less than {1 / _LARGEST:g} across; check its coordinates")
    joined = join_contours(contours).joined
    faults = crossings(joined) + line_ends(contours, joined.spacing, resolution)
    if contours.interval:
        dangles = np.array([complex(fault.x, fault.y) for fault in faults if fault.kind == "dangle"], complex)
        faults += wrong_heights(joined, contours, contours.interval, dangles)
    return sorted(set(faults))
