"""Leaves out what is no part of a terrain: heights that only mark a void, and shapes far from the rest."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Contours
from contourtools.core.errors import warn, warn_about_items
from contourtools.crs.degrees import unwrap_map_longitudes
from contourtools.formats.vector.layers import Kind, Shapes
from contourtools.geometry import polylines
from contourtools.lines.levels import nearest_level
from contourtools.maps import evidence

_MARKERS = (-9998, -9990, -8888, -999, -998, -99, 999, 8888, 9998, 9999)  # with any decimals
_BEYOND_EARTH = 32_000  # in metres or in feet
_ALONE = 5  # times the widest step between the other levels: how far from them all a marker lies
_ALONE_IN_A_DRAWING = 1.5  # the same for 0, at which a drawing has all that was given no height
_FAR = 20  # times the reach of the rest of the map from its middle: a shape beyond it would leave the map a few cells
_FEW = 0.01  # of the shapes: more than this, and more than two, are a place of their own


def without_markers(maps: list[Contours], *, drawing: bool, unlabelled: list[Contours] | None = None) -> list[Contours]:
    """The maps of one input, without the levels that stand for 'no height'.

    Such a level is a conventional number that is far from all the others. A coast at 0 below cliffs is so too, and
    therefore 0 and -1 must also lie among the contours and contradict them. Given a list of `unlabelled` maps, the
    lines at such a level go there, with no warning.
    """
    levels = evidence.levels_of(np.concatenate([[], *map(_heights, maps)]))
    is_small = np.isin(levels, (0, -1))
    is_suspect = is_small | np.isin(np.trunc(levels), _MARKERS) | (np.abs(levels) > _BEYOND_EARTH)
    others = levels[~is_suspect]
    if not is_suspect.any() or not len(others):
        return maps
    widest = np.diff(others).max(initial=0)
    is_alone = is_suspect & (_gaps(levels, others) > _ALONE * widest) & (widest > 0)
    is_zero_alone = _ALONE_IN_A_DRAWING * widest < np.abs(others).min(initial=np.inf) < np.inf
    main = max(maps, key=lambda one: np.diff(one.lines.starts)[one.heights != 0].sum())
    kept = []
    for one in maps:
        markers = [*levels[is_alone & ~is_small], *([0] if drawing and is_zero_alone else [])]
        doubtful = levels[is_small & (is_alone | (drawing & (levels == 0)))]
        markers += [level for level in doubtful if level not in markers and _contradicts(main, one, level)]
        marked = np.isin(_heights(one), markers)
        if unlabelled is not None:
            unlabelled.append(replace(_without(one, ~marked), spots=np.empty((0, 3))))
        if marked[0 if unlabelled is None else len(one.lines) :].any():
            found = " and ".join(f"{level:g}" for level in evidence.levels_of(_heights(one)[marked])[:3])
            warn(
                f"left out {marked.sum()} of {len(marked)} shapes, whose {found} stands for no height beside heights "
                f"of {others[0]:g} to {others[-1]:g}"
            )
        kept.append(_without(one, marked) if marked.any() else one)
    return kept


def without_strays(contours: Contours) -> Contours:
    """A layer's map without the few shapes that lie far from all the rest, unless they make a terrain of their own."""
    unbroken = unwrap_map_longitudes(contours)
    boxes = np.vstack([polylines.bounding_boxes(unbroken.lines), np.tile(unbroken.spots[:, :2], 2)])
    few = max(2, int(_FEW * len(boxes)))
    if len(boxes) <= 2 * few:
        return contours
    with np.errstate(over="ignore", invalid="ignore"):
        middle = np.sort(boxes[:, :2] / 2 + boxes[:, 2:] / 2, axis=0)[len(boxes) // 2]
        offsets = np.hstack([boxes[:, :2] - middle, middle - boxes[:, 2:]])
        nearest, furthest = offsets.max(axis=1), np.abs(offsets).max(axis=1)
        order = np.argsort(nearest)
        reach = np.maximum.accumulate(furthest[order])[-few - 1 : -1]
        gaps = np.flatnonzero((nearest[order[-few:]] > _FAR * reach) & (reach > 0))
    if not len(gaps):
        return contours
    is_stray = np.zeros(len(boxes), bool)
    is_stray[order[gaps[0] - few :]] = True
    far = _without(contours, ~is_stray)
    if evidence.is_terrain(*as_shapes(far)):
        return contours
    strays = np.column_stack([_heights(contours), boxes[:, :2]])[is_stray]
    warn_about_items(
        "left out each stray shape that lies far from the rest:",
        [f"{height:g} at ({x:.9g}, {y:.9g})" for height, x, y in strays],
    )
    return _without(contours, is_stray)


def _heights(contours: Contours) -> Doubles:
    """Those of the lines, and then of the spots."""
    return np.concatenate([contours.heights, contours.spots[:, 2]])


def _without(contours: Contours, left_out: Mask) -> Contours:
    lines, spots = np.split(~left_out, [len(contours.lines)])
    return replace(polylines.select(contours, np.flatnonzero(lines)), spots=contours.spots[spots])


def _gaps(levels: Doubles, others: Doubles) -> Doubles:
    """How far each level is from the nearest of the others, which are in order."""
    return np.abs(levels - others[nearest_level(others, levels)])


def as_shapes(contours: Contours) -> tuple[Shapes, Doubles]:
    """The lines and then the spots, and their heights."""
    lines, spots = contours.lines, contours.spots
    starts = np.append(lines.starts, lines.starts[-1] + 1 + np.arange(len(spots)))
    kinds = np.repeat([Kind.LINE, Kind.POINT], [len(lines), len(spots)])
    return Shapes(np.vstack([lines.vertices, spots[:, :2]]), starts, np.arange(len(kinds)), kinds), _heights(contours)


def _contradicts(main: Contours, contours: Contours, level: float) -> bool:
    """Whether the shapes of a map at one level are at odds with the main map's other lines."""
    if level not in _heights(contours):
        return False
    others = np.where(_heights(main) == level, np.nan, _heights(main))
    own = np.where(_heights(contours) == level, level, np.nan)
    return evidence.contradict(as_shapes(main)[0], others, as_shapes(contours)[0], own)
