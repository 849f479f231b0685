"""The named arrays that follow a stream's first image, each stored as a PGM image of its bytes."""

import math
import re
from collections.abc import Iterable

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataError
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role
from contourtools.formats.files import Chunks
from contourtools.formats.raster import netpbm

_LABEL = r"Array (\S+) (uint8|int64|float32|float64)((?: [0-9]{1,12}){1,2})"
_LINE_LAYERS = ("contours", "neatlines", "void_areas", "boundary", "breaklines", "cliffs", "streams", "shores")
_TYPES = {
    **{f"{layer}.vertices": "float64" for layer in _LINE_LAYERS},
    **{f"{layer}.starts": "int64" for layer in _LINE_LAYERS},
    **dict.fromkeys(["values", "sources"], "float32"),
    **dict.fromkeys(["contours.heights", "spots", "breaklines.heights", "lakes.levels"], "float64"),
    **dict.fromkeys(["roles", "contours.flags", "comments"], "uint8"),
    "shores.lakes": "int64",
}


def collect_arrays(grid: Grid, *, with_values: bool) -> dict[str, Array]:
    """Return, by name, the arrays that a grid's stream needs besides its image and comments."""
    arrays: dict[str, Array] = {"values": grid.values} if with_values else {}
    if grid.roles is not None and grid.roles.max() > Role.OBSERVED:
        arrays["roles"] = grid.roles
    if grid.sources is not None:
        arrays["sources"] = grid.sources
    if contours := grid.contours:
        arrays |= _polylines_to_arrays("contours", contours.lines) | {"contours.heights": contours.heights}
        arrays |= {"contours.flags": contours.flags} if contours.flags.any() else {}
        arrays |= {"spots": contours.spots} | _polylines_to_arrays("neatlines", contours.neatlines)
        arrays |= _polylines_to_arrays("void_areas", contours.void_areas) | _polylines_to_arrays(
            "boundary", contours.boundary
        )
        arrays |= _polylines_to_arrays("breaklines", contours.breaklines) | {
            "breaklines.heights": contours.breakline_heights
        }
        arrays |= _polylines_to_arrays("cliffs", contours.cliffs)
        arrays |= _polylines_to_arrays("streams", contours.water.streams) | _polylines_to_arrays(
            "shores", contours.water.shores
        )
        arrays |= {"shores.lakes": contours.water.lakes, "lakes.levels": contours.water.levels}
    return {name: array for name, array in arrays.items() if array.size}


def build_contours(
    arrays: dict[str, Array], georeference: Georeference, unit: str | None, interval: float | None
) -> Contours | None:
    """Rebuild the source contours from a stream's arrays, or return None if it has none."""
    if not any(name.partition(".")[0] in ("spots", *_LINE_LAYERS) for name in arrays):
        return None
    return Contours(
        lines=_polylines_from_arrays(arrays, "contours"),
        heights=arrays.get("contours.heights", np.empty(0)),
        flags=arrays.get("contours.flags", np.empty(0, np.uint8)),
        spots=arrays.get("spots", np.empty((0, 3))),
        neatlines=_polylines_from_arrays(arrays, "neatlines"),
        void_areas=_polylines_from_arrays(arrays, "void_areas"),
        boundary=_polylines_from_arrays(arrays, "boundary"),
        breaklines=_polylines_from_arrays(arrays, "breaklines"),
        breakline_heights=arrays.get("breaklines.heights", np.empty(0)),
        cliffs=_polylines_from_arrays(arrays, "cliffs"),
        water=Water(
            streams=_polylines_from_arrays(arrays, "streams"),
            shores=_polylines_from_arrays(arrays, "shores"),
            lakes=arrays.get("shores.lakes", np.empty(0, np.int64)),
            levels=arrays.get("lakes.levels", np.empty(0)),
        ),
        crs=georeference.crs,
        ground_unit=georeference.unit,
        unit=unit,
        interval=interval,
    )


def encode_array(name: str, array: Array) -> Chunks:
    """Encode an array as an 8-bit PGM image of its little-endian bytes."""
    return list(encode_array_strips(name, array.shape, [array]))


def encode_array_strips(name: str, shape: tuple[int, ...], strips: Iterable[Array]) -> Chunks:
    """Encode an array that arrives in strips of rows as an 8-bit PGM image of its little-endian bytes."""
    dtype = np.dtype(_TYPES[name]).newbyteorder("<")
    label = f"Array {name} {dtype.name} {' '.join(map(str, shape))}"
    yield netpbm.encode_header(math.prod(shape[1:]) * dtype.itemsize, shape[0], 255, [label])
    yield from (np.ascontiguousarray(strip, dtype).reshape(-1).view(np.uint8).data for strip in strips)


def decode_array(image: netpbm.Image) -> tuple[str, Array]:
    """Return the name and the array that an image holds."""
    label = re.fullmatch(_LABEL, image.comments[0]) if image.comments else None
    if not label:
        raise DataError("an image after the stream's first has no Array comment; the stream is damaged")
    name = label[1]
    dtype = np.dtype(label[2]).newbyteorder("<")
    shape = tuple(map(int, label[3].split()))
    if math.prod(shape) * dtype.itemsize != image.samples.nbytes or _TYPES.get(name, dtype.name) != dtype.name:
        raise DataError(f"the stream's array '{name}' has the wrong size or type; the stream is damaged")
    array = image.samples.reshape(-1).view(dtype).reshape(shape)
    # Any array but the values is copied, as a view would keep all the bytes of the stream in memory.
    return name, np.require(array, requirements=["ALIGNED"] if name == "values" else ["ALIGNED", "OWNDATA"])


def _polylines_to_arrays(name: str, lines: Polylines) -> dict[str, Array]:
    """Return the arrays NAME.vertices and NAME.starts, or nothing if there are no lines."""
    return {f"{name}.vertices": lines.vertices, f"{name}.starts": lines.starts} if len(lines) else {}


def _polylines_from_arrays(arrays: dict[str, Array], name: str) -> Polylines:
    """Rebuild lines from the arrays NAME.vertices and NAME.starts, which may be absent."""
    empty = Polylines()
    return Polylines(arrays.get(f"{name}.vertices", empty.vertices), arrays.get(f"{name}.starts", empty.starts))
