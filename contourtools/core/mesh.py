"""A triangulated irregular network over a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Doubles, Floats
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid
from contourtools.core.validation import as_array, as_float, require_type


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mesh:
    """A triangulated irregular network (TIN) whose vertices are cells of a grid. Each parameter is also an attribute.

    Parameters
    ----------
    grid : Grid
        The surface that it approximates.
    cells : array_like
        The row and column of each vertex.
    heights : array_like
        The height of each vertex, in the grid's unit.
    triangles : array_like
        Rows of three vertex indices, anticlockwise from above.
    error : float
        The largest vertical distance from the mesh to a cell that it covers, in the grid's unit.

    Raises
    ------
    DataError
        If a vertex is off the grid, or a triangle names a vertex that is not there.

    Examples
    --------
    >>> mesh = ct.tin(ct.Grid([[0, 1, 2], [1, 2, 3]]), max_error=0)
    >>> mesh.triangles.shape, mesh.vertices.shape
    ((2, 3), (4, 3))
    """

    grid: Grid
    cells: NDArray[np.int32]
    heights: Floats
    triangles: NDArray[np.int32]
    error: float

    def __post_init__(self) -> None:
        require_type("grid", self.grid, Grid)
        object.__setattr__(self, "error", as_float("error", self.error))
        for name, dtype in (("cells", np.int32), ("heights", np.float32), ("triangles", np.int32)):
            array = as_array(f"the {name}", getattr(self, name), dtype).copy()
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        cells, triangles, count = self.cells, self.triangles, self.heights.size
        if self.heights.ndim != 1 or cells.shape != (count, 2) or ((cells < 0) | (cells >= self.grid.shape)).any():
            raise DataError(f"each of the {count} heights needs a row and a column in the grid")
        if not np.isfinite(self.heights).all():
            raise DataError("a vertex's height is not a finite number")
        if triangles.shape[1:] != (3,) or ((triangles < 0) | (triangles >= count)).any():
            raise DataError(f"each triangle must be three numbers from 0 to {count - 1}")

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.triangles)} triangles, within {self.error:g}>"

    @property
    def vertices(self) -> Doubles:
        """The x and y on the map, and the height, of each vertex."""
        rows, columns = self.cells.T.astype(np.float64)
        return np.column_stack([*self.grid.georeference.to_map(rows, columns), self.heights])
