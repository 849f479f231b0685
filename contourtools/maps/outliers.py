"""Removing what is not part of the terrain: nodata heights, and shapes far from the rest."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import warn, warn_about_items
from contourtools.core.nodata import LEVEL_NODATA
from contourtools.crs.degrees import unwrap_map_longitudes
from contourtools.formats.vector.layers import Kind, Shapes
from contourtools.geometry import polylines
from contourtools.lines.levels import nearest_level
from contourtools.maps import height_score

_MAX_HEIGHT = 32_000  # in metres or in feet
_MIN_NODATA_GAP = 5  # times the widest step between the other levels: how far from them all a nodata value lies
_MIN_ZERO_GAP = 1.5  # the same for 0, which is the default Z in a drawing
_MIN_STRAY_DISTANCE = 20  # times the map's radius: a shape further out would shrink the map to a few cells
_MAX_STRAY_FRACTION = 0.01  # of the shapes: more than this, and more than two, are a separate site


def split_nodata(
    maps: list[Contours], *, is_drawing: bool, warn_of_lines: bool
) -> tuple[list[Contours], list[Contours]]:
    """Return the maps of one input without shapes at nodata heights, and separately the lines that were removed.

    A nodata height is a conventional number that is far from all the other levels. So is a coast at 0 below cliffs, so
    0 and -1 must also lie among the contours and contradict them. Removed spot heights always get a warning.
    """
    levels = height_score.unique_levels(np.concatenate([[], *map(_list_heights, maps)]))
    is_small = np.isin(levels, (0, -1))
    is_suspect = is_small | np.isin(np.trunc(levels), LEVEL_NODATA) | (np.abs(levels) > _MAX_HEIGHT)
    others = levels[~is_suspect]
    if not is_suspect.any() or not len(others):
        return maps, []
    widest = np.diff(others).max(initial=0)
    is_isolated = is_suspect & (_distance_to_nearest(levels, others) > _MIN_NODATA_GAP * widest) & (widest > 0)
    is_zero_isolated = _MIN_ZERO_GAP * widest < np.abs(others).min(initial=np.inf) < np.inf
    main = max(maps, key=lambda part: np.diff(part.lines.starts)[part.heights != 0].sum())
    kept, nodata_lines = [], []
    for part in maps:
        nodata = [*levels[is_isolated & ~is_small], *([0] if is_drawing and is_zero_isolated else [])]
        doubtful = levels[is_small & (is_isolated | (is_drawing & (levels == 0)))]
        nodata += [level for level in doubtful if level not in nodata and _level_contradicts(main, part, level)]
        marked = np.isin(_list_heights(part), nodata)
        if marked[: len(part.lines)].any():
            nodata_lines.append(replace(_drop_shapes(part, ~marked), spots=np.empty((0, 3)), neatlines=Polylines()))
        if marked[0 if warn_of_lines else len(part.lines) :].any():
            found = " and ".join(f"{level:g}" for level in height_score.unique_levels(_list_heights(part)[marked])[:3])
            warn(
                f"left out {marked.sum()} of {len(marked)} shapes, whose {found} stands for no height beside heights "
                f"of {others[0]:g} to {others[-1]:g}"
            )
        kept.append(_drop_shapes(part, marked) if marked.any() else part)
    return kept, nodata_lines


def drop_strays(contours: Contours) -> Contours:
    """Remove, with a warning, the few shapes that lie far from all the rest, unless they form a terrain too."""
    unbroken = unwrap_map_longitudes(contours)
    boxes = np.vstack([polylines.bounding_boxes(unbroken.lines), np.tile(unbroken.spots[:, :2], 2)])
    max_strays = max(2, int(_MAX_STRAY_FRACTION * len(boxes)))
    if len(boxes) <= 2 * max_strays:
        return contours
    with np.errstate(over="ignore", invalid="ignore"):
        middle = np.sort(boxes[:, :2] / 2 + boxes[:, 2:] / 2, axis=0)[len(boxes) // 2]
        nearest, furthest = np.full((2, len(boxes)), -np.inf)
        for edges, centre, sign in zip(boxes.T, np.tile(middle, 2), (1, 1, -1, -1), strict=True):
            offsets = sign * (edges - centre)
            np.maximum(nearest, offsets, out=nearest)
            np.maximum(furthest, np.abs(offsets), out=furthest)
        order = np.argsort(nearest)
        radius = np.maximum.accumulate(furthest[order])[-max_strays - 1 : -1]
        gaps = np.flatnonzero((nearest[order[-max_strays:]] > _MIN_STRAY_DISTANCE * radius) & (radius > 0))
    if not len(gaps):
        return contours
    is_stray = np.zeros(len(boxes), bool)
    is_stray[order[gaps[0] - max_strays :]] = True
    far = _drop_shapes(contours, ~is_stray)
    if height_score.is_terrain(*as_shapes(far)):
        return contours
    strays = np.column_stack([_list_heights(contours), boxes[:, :2]])[is_stray]
    warn_about_items(
        "left out each stray shape that lies far from the rest:",
        [f"{height:g} at ({x:.9g}, {y:.9g})" for height, x, y in strays],
    )
    return _drop_shapes(contours, is_stray)


def _list_heights(contours: Contours) -> Doubles:
    """Return the heights of the lines, followed by those of the spot heights."""
    return np.concatenate([contours.heights, contours.spots[:, 2]])


def _drop_shapes(contours: Contours, dropped: Mask) -> Contours:
    """Remove the shapes in a mask that covers the lines and then the spot heights."""
    lines, spots = np.split(~dropped, [len(contours.lines)])
    return replace(polylines.select(contours, np.flatnonzero(lines)), spots=contours.spots[spots])


def _distance_to_nearest(levels: Doubles, others: Doubles) -> Doubles:
    """Return the distance from each level to the nearest of the `others`, which must be sorted."""
    return np.abs(levels - others[nearest_level(others, levels)])


def as_shapes(contours: Contours) -> tuple[Shapes, Doubles]:
    """Convert a map's lines and then its spot heights to shapes, and return them with their heights."""
    lines, spots = contours.lines, contours.spots
    starts = np.append(lines.starts, lines.starts[-1] + 1 + np.arange(len(spots)))
    kinds = np.repeat([Kind.LINE, Kind.POINT], [len(lines), len(spots)])
    return Shapes(np.vstack([lines.vertices, spots[:, :2]]), starts, np.arange(len(kinds)), kinds), _list_heights(
        contours
    )


def _level_contradicts(main: Contours, contours: Contours, level: float) -> bool:
    """Test whether the shapes of a map at one level contradict the main map's lines at other levels."""
    if level not in _list_heights(contours):
        return False
    others = np.where(_list_heights(main) == level, np.nan, _list_heights(main))
    own = np.where(_list_heights(contours) == level, level, np.nan)
    return height_score.contradicts(as_shapes(main)[0], others, as_shapes(contours)[0], own)
