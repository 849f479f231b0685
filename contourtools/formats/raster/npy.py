"""NumPy's .npy format, which holds values but no georeferencing."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np

from contourtools.core.errors import DataError
from contourtools.core.grid import Grid
from contourtools.formats.files import Chunks, InputFile
from contourtools.formats.raster.band import mask_nodata
from contourtools.runtime.memory import BytesPerCell, require_memory


def is_npy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    """Read a 2-D .npy array as a grid. The header is checked before anything is allocated."""
    file = io.BytesIO(source.data)
    npy = np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of old-style headers
            shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError, LookupError, RecursionError, MemoryError) as error:
        raise DataError("the NumPy file's header is damaged or cut short") from error
    if dtype.kind not in "biuf" or len(shape) != 2 or min(shape) < 1:
        raise DataError(f"the array is {dtype} of shape {shape}; expected rows and columns of numbers")
    if len(source.data) < file.tell() + math.prod(shape) * dtype.itemsize:
        raise DataError("the NumPy file is cut short")
    require_memory(shape[0], shape[1], BytesPerCell.READ_RAW)
    cells = np.frombuffer(source.data, dtype, math.prod(shape), file.tell())
    return Grid(mask_nodata(cells.reshape(shape, order="F" if fortran_order else "C"), None, nodata))


def encode(grid: Grid) -> Chunks:
    file = io.BytesIO()
    np.save(file, grid.values)
    return [file.getbuffer()]
