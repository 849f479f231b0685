"""The boundary of a region, and the part of it that bears on one tile."""

from collections.abc import Sequence

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.georeference import Georeference
from contourtools.geometry import polylines
from contourtools.lines.rasterise import cells_within
from contourtools.maps import survey
from contourtools.maps.merge import merge_maps
from contourtools.maps.read import read_extra_file
from contourtools.tiles.batch.input_cache import CachedInput
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Window


def boundary_of(inputs: Sequence[CachedInput], plan: Plan) -> Polylines:
    """The rings of the plan's boundary, in the region's CRS. There are none if it has no boundary."""
    if plan.reading.hull:  # the gaps between neighbouring maps are holes, and are closed
        return survey.union_outlines([Polylines.of([ring]) for one in inputs for ring in one.hull], with_holes=False)
    if plan.boundary is None:
        return Polylines()
    corners = np.reshape([cached.bounds for cached in inputs], (-1, 2))
    system = inputs[0].system
    region = Contours(spots=np.pad(corners, ((0, 0), (0, 1))), crs=system.crs, ground_unit=system.ground_unit)
    whole = merge_maps([region, *read_extra_file(plan.boundary, survey.BOUNDARY)], system.crs)
    survey.require_on_map(whole, survey.BOUNDARY, str(plan.boundary))
    return whole.boundary


def cells_inside(boundary: Polylines, window: Window, cell: float) -> Mask:
    west, _, _, north = window.bounds(cell)
    return cells_within(boundary, Georeference(west, north, cell, cell), window.shape)


def facts_within(boundary: Polylines, window: Window, cell: float) -> tuple[bytes, bool]:
    """What changes whenever a boundary does within a window: its lines there, and which side a corner is on."""
    near = polylines.clip_contours(Contours(lines=boundary, heights=np.zeros(len(boundary))), window.bounds(cell))
    corner = Window(window.top, window.left, window.top + 1, window.left + 1)
    return near.lines.vertices.tobytes(), bool(cells_inside(boundary, corner, cell).all())
