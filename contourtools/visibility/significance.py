"""Whether two cells' visibility indices really differ, or only seem to by the chance of where the rays fall."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.core.positions import as_points, locate_cells
from contourtools.visibility.index import Caster, check_rays
from contourtools.visibility.scene import scene_of

LEVEL = 0.05  # of significance
_FEWEST_RAYS = 4  # two in each half
_PRECISION = 1e-7  # of an index, whose sums are in single precision


def vix_difference(
    grid: Grid,
    first: ArrayLike,
    second: ArrayLike,
    *,
    observer_height: float | None = None,
    target_height: float = 0.0,
    radius: float | None = None,
    curvature: bool = True,
    refraction: float | None = None,
    rays: int = 32,
    skip: float = 0.0,
) -> dict[str, Any]:
    """Test whether two cells' visibility indices really differ. This is what ``vix --t-test --json`` prints.

    An index is estimated from a sample of rays. Student's t-test is made on the differences between the two cells'
    rays, paired by bearing. It treats evenly spaced rays as random, and so errs towards finding no difference.

    Parameters
    ----------
    grid : Grid
        Heights.
    first, second : array_like
        The x and y of each cell, on the map.
    observer_height, target_height, radius, curvature, refraction : optional
        As for `viewshed`.
    rays, skip : optional
        As for `vix`. There must be at least 4 rays, and more can tell smaller differences.

    Returns
    -------
    dict
        "difference" is the first index less the second, with its "standard_error", "t", "degrees_of_freedom" and
        two-sided "p". "significant" says that p is under 0.05. "cells" has each one's "x", "y", "index" and
        "standard_error", and "halves_p": the p of the same test between its own even and odd rays. If that is small,
        the cell needs more rays.

    Raises
    ------
    UsageError
        If an option is out of range.
    DataError
        If a cell is off the grid or void.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Vix".

    Examples
    --------
    >>> ground = np.zeros((21, 21))
    >>> ground[10, 5], ground[10, 15] = 9, -9
    >>> ct.vix_difference(ct.Grid(ground), (5.5, 10.5), (15.5, 10.5), radius=5)["significant"]
    True
    """
    check_rays(rays, skip)
    if rays < _FEWEST_RAYS:
        raise UsageError(f"the number of rays is {rays}; the test needs at least {_FEWEST_RAYS}")
    points = [as_points(position, "observer") for position in (first, second)]
    if any(len(point) != 1 for point in points):
        raise UsageError("the test is between two cells; give one x and y for each")
    caster = Caster(scene_of(grid, observer_height, target_height, radius, curvature, refraction), skip)
    cells, parts = [], []
    for row, column in locate_cells(grid, np.vstack(points), "observer").tolist():
        seen, known = caster.fire_each(row, column, rays)
        index = float(seen.sum() / known.sum())
        part = index + (seen - index * known) / known.mean()  # each ray's estimate, allowing for rays cut short
        x, y = grid.georeference.to_map(float(row), float(column))
        error, halves = _t_test(part)["standard_error"], _t_test(part[::2] - part[1::2])["p"]
        cells.append({"x": x, "y": y, "index": index, "standard_error": error, "halves_p": halves})
        parts.append(part)
    test = _t_test(parts[0] - parts[1])
    return {"cells": cells, "rays": rays, **test, "significant": test["p"] < LEVEL}


def _t_test(differences: Doubles) -> dict[str, float]:
    """Student's test of whether their mean is 0."""
    from scipy.special import stdtr

    mean = float(differences.mean())
    freedom = len(differences) - 1
    error = float(differences.std(ddof=1)) / math.sqrt(len(differences))
    t = mean / max(error, _PRECISION)
    p = 2 * float(stdtr(freedom, -abs(t)))
    return {"difference": mean, "standard_error": error, "t": t, "degrees_of_freedom": freedom, "p": p}
