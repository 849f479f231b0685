"""Run every check on a map, which may be vectors or a raster of contours."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid, get_source_heights, require_heights
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines, join_contours
from contourtools.lines.levels import has_contours
from contourtools.lines.normalise import normalise_contours
from contourtools.lines.vectorise import MAX_FRAGMENT_CELLS, contours_of, remove_background
from contourtools.maps.check.dangles import check_line_ends
from contourtools.maps.check.fault import Fault
from contourtools.maps.check.intersections import check_intersections
from contourtools.maps.check.wrong_labels import check_heights

_MAX_VALUE = 1e12  # of any coordinate or height
_MIN_SITE_GAP = 20  # contour spacings, by judgement: an empty strip this wide lies between two surveys
_WINDOW_RADIUS = 3  # cells examined around a fault in a raster


def check_contours(source: Contours | Grid) -> list[Fault]:
    """Find the faults in a contour map.

    Errors are contours that cross or touch, ends that meet at different heights, labels that conflict
    with their neighbours, and spot heights well outside their band. Warnings are features that a valid
    map may have too: dangling ends, skipped levels, and doubtful labels and spot heights.

    Parameters
    ----------
    source : Contours or Grid
        A map, or a grid of contours.

    Returns
    -------
    list of Fault
        Errors first, then sorted by kind, x and y. The list is empty if the map has no faults.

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
        return _run_checks(normalise_contours(source))
    require_heights(source)
    source = remove_background(source)
    if not has_contours(source):
        raise DataError("this grid holds no contours; to trace those of a DEM, use contour")
    contours = normalise_contours(contours_of(source))
    if source.contours:
        return _run_checks(contours)
    cell_size = max(source.georeference.cell_width, source.georeference.cell_height)
    return _drop_raster_artefacts(_run_checks(contours, cell_size), source, contours.lines)


def _run_checks(contours: Contours, cell_size: float = 0.0) -> list[Fault]:
    """Return a normalised map's faults, sorted. `cell_size` is 0 unless it came from a raster."""
    if not len(contours.lines):
        raise DataError("there are no contour lines to check")
    arrays = contours.lines.vertices, contours.heights, contours.spots
    if max(np.abs(array).max(initial=0) for array in arrays) > _MAX_VALUE:
        raise DataError(f"a coordinate or height is beyond {_MAX_VALUE:g}; remove the features that are not real")
    if 0 < np.ptp(contours.lines.vertices, axis=0).max() < 1 / _MAX_VALUE:
        raise DataError(f"the whole map is less than {1 / _MAX_VALUE:g} across; check its coordinates")
    joined = join_contours(contours).joined
    sites = list(_split_into_sites(polylines.bounding_boxes(contours.lines), _MIN_SITE_GAP * joined.spacing))
    if len(sites) == 1 or contours.neatlines or cell_size:
        return sorted(set(_check_site(contours, joined, cell_size)))
    from scipy.spatial import KDTree

    parts = [polylines.select(contours, np.sort(site)) for site in sites]
    owners = np.repeat(np.arange(len(parts)), [len(part.lines.vertices) for part in parts])
    _, nearest = KDTree(np.vstack([part.lines.vertices for part in parts])).query(contours.spots[:, :2])
    parts = [replace(part, spots=part.spots[owners[nearest] == number]) for number, part in enumerate(parts)]
    return sorted({fault for part in parts for fault in _check_site(part, join_contours(part).joined, 0)})


def _check_site(contours: Contours, joined: JoinedLines, cell_size: float) -> list[Fault]:
    """Return the faults of a map that is all in one place."""
    faults = check_intersections(joined) + check_line_ends(contours, joined.spacing, cell_size)
    if contours.interval:
        dangles = np.array([complex(fault.x, fault.y) for fault in faults if fault.kind == "dangle"], complex)
        faults += check_heights(joined, contours, contours.interval, dangles)
    return faults


def _split_into_sites(boxes: Doubles, gap: float) -> Iterator[Indices]:
    """Yield the indices of groups of boxes that empty strips, wider than `gap`, divide along either axis."""
    groups = [np.arange(len(boxes))]
    while groups:
        group = groups.pop()
        for axis in (0, 1):
            group = group[np.argsort(boxes[group, axis])]
            gaps = boxes[group[1:], axis] - np.maximum.accumulate(boxes[group[:-1], axis + 2])
            if (gaps > gap).any():
                groups += np.split(group, np.flatnonzero(gaps > gap) + 1)
                break
        else:
            yield group


def _drop_raster_artefacts(faults: list[Fault], raster: Grid, lines: Polylines) -> list[Fault]:
    """Drop the faults caused by rasterising: where contours share cells, break up or form spurs."""
    radius = _WINDOW_RADIUS
    heights = np.pad(get_source_heights(raster), radius, constant_values=np.nan)
    ends = polylines.endpoints(lines).tolist()
    degree = Counter(point for pair in ends for point in pair)
    spur_tips = {tip for pair in ends for tip, root in (pair, pair[::-1]) if degree[root] > 2}
    points = polylines.as_complex(lines.vertices)
    first, line = polylines.list_segments(lines)
    is_fragment = (np.diff(lines.starts) < MAX_FRAGMENT_CELLS) & ~polylines.is_closed(lines)
    first = first[is_fragment[line]]
    fragment_points = set(((points[first] + points[first + 1]) / 2).tolist())  # where label faults are placed

    def is_real(fault: Fault) -> bool:
        point = complex(fault.x, fault.y)
        row, column = map(round, raster.georeference.to_grid(fault.x, fault.y))
        window = heights[row : row + 2 * radius + 1, column : column + 2 * radius + 1]
        if fault.kind in ("dangle", "mismatch", "crossing"):  # only the lines at fault may be in the window
            cells = window[~np.isnan(window)].tolist()
            return point not in spur_tips and len(cells) <= len(window) + radius and len(set(cells)) <= 2
        window = window[radius - 1 : radius + 2, radius - 1 : radius + 2]
        return point not in fragment_points and len(set(window[~np.isnan(window)].tolist())) == 1

    return list(filter(is_real, faults))
