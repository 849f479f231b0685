"""The places in a finished surface that need a look: sinks, streams that climb, and doubtful heights."""

from typing import NamedTuple

from contourtools.core.arrays import Floats, Indices
from contourtools.core.georeference import Georeference


class Diagnostic(NamedTuple):
    """One place that `dem_with_diagnostics` reports.

    Attributes
    ----------
    kind : {"sink", "climb", "height"}
        The lowest cell of a depression, a cell from which a mapped stream must run uphill, or a contour or spot
        height that was ignored or is suspect.
    x, y : float
        The position, in map units.
    elevation : float
        The height of the surface there; for the kind "height", the height that the map gives.
    reason : str
        Why it is reported, such as "closed contour".

    Examples
    --------
    >>> ct.Diagnostic("sink", 50.0, 20.0, 104.5, "closed contour").reason
    'closed contour'
    """

    kind: str
    x: float
    y: float
    elevation: float
    reason: str


def describe_cells(
    kind: str, reason: str, cells: Indices, heights: Floats, georeference: Georeference
) -> list[Diagnostic]:
    """Make a diagnostic at the centre of each of some cells, given by flat index."""
    rows, columns = divmod(cells, heights.shape[1])
    x, y = georeference.to_map(rows.astype(float), columns.astype(float))
    points = zip(x.tolist(), y.tolist(), heights[rows, columns].tolist(), strict=True)
    return [Diagnostic(kind, east, north, float(f"{height:.7g}"), reason) for east, north, height in points]
