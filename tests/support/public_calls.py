"""A valid call of every public name, and awkward values to substitute for each of its arguments."""

import inspect
import io
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import contourtools as ct
from support.terrains import hills, ring

PLACE = ct.Georeference(1000, 2000, 10, 10, unit="metre")
SQUARE = [[1030, 1970], [1070, 1970], [1070, 1930], [1030, 1930], [1030, 1970]]


@cache
def surface():
    return ct.Grid(hills((14, 17)).astype(np.float32), PLACE, unit="metre")


@cache
def vectors():
    streams, shores = ct.Polylines.of([[[1010, 1900], [1100, 1880]]]), ct.Polylines.of([SQUARE])
    water = ct.Water(streams=streams, shores=shores, lakes=[0], levels=[np.nan])
    traced = ct.trace_contours(surface(), interval=20)
    edge = ct.Polylines.of([ring(1085, 1930, 100)[::20]])
    spots, quarry = [[1125, 1915, surface().values[8, 12]]], ct.Polylines.of([np.add(SQUARE, (80, -60))])
    return replace(traced, water=water, neatlines=edge, void_areas=quarry, spots=spots)


@cache
def contours():
    return ct.rasterise(vectors(), like=surface())


@cache
def mesh():
    return ct.tin(surface(), max_error=5)


def get_fields(instance):
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def write_to_buffer(grid):
    file = io.BytesIO()
    ct.write(grid, file)
    return io.BytesIO(file.getvalue())


def sheet():
    """Return the path of a small scan of brown rings."""
    radius = np.hypot(*np.mgrid[-48:48, -48:48])
    ink = np.clip(1.4 - np.abs(radius % 12 - 6), 0, 1)[..., None]
    Image.fromarray((250 - ink * [80, 150, 200]).astype(np.uint8)).save("sheet.png")
    return Path("sheet.png")


def geojson():
    line = '{"type": "LineString", "coordinates": [[0, 0, 10], [5, 5, 10]]}'
    return io.BytesIO(f'{{"type": "Feature", "properties": {{}}, "geometry": {line}}}'.encode())


class Outline:
    """A square in the north-west of the surface, as other libraries give one."""

    def __init__(self, side):
        corners = (np.subtract(SQUARE, SQUARE[0]) * side / 40 + SQUARE[0]).tolist()
        self.__geo_interface__ = {"type": "Polygon", "coordinates": [corners]}


# For each name, the arguments of a few calls that between them reach every option. Files go in the current folder.
CALLS = {
    "Contours": lambda: [get_fields(vectors())],
    "Water": lambda: [get_fields(vectors().water)],
    "Polylines": lambda: [get_fields(vectors().lines)],
    "Georeference": lambda: [get_fields(PLACE)],
    "Grid": lambda: [get_fields(ct.smooth(ct.mic(contours())))],
    "Mesh": lambda: [get_fields(mesh())],
    "read": lambda: [{"file": write_to_buffer(contours())}],
    "write": lambda: [{"grid": contours(), "file": f"a.{end}"} for end in ("pgm", "tif", "asc", "npy", "flt", "bil")],
    "convert_heights": lambda: [{"grid": contours().replace(unit=None), "unit": "foot", "to_unit": "metre", "add": 2}],
    "regrid": lambda: [
        {"grid": ct.smooth(ct.mic(contours())), "bounds": (1020, 1900, 1100, 2010)},
        {"grid": surface(), "cell": 25},
        {"grid": surface(), "like": contours()},
    ],
    "write_contours": lambda: (
        [{"contours": contours().contours, "file": f"a.{end}"} for end in ("geojson", "gpkg")]
        + [{"contours": contours().contours, "file": "a.dxf", "index_every": 2}]
    ),
    "write_mesh": lambda: [
        {"mesh": mesh(), "file": "a.obj"},
        {"mesh": mesh(), "file": "a.ply", "local": True},
        {"mesh": mesh(), "file": "a.stl"},
        {"mesh": mesh(), "file": "a.stl", "local": True},
        {"mesh": mesh(), "file": "a.stl", "solid": True, "size": 80, "exaggeration": 2, "base": 1},
        {"mesh": mesh(), "file": "a.geojson"},
        {"mesh": mesh(), "file": "a.xml"},
        {"mesh": mesh(), "file": "a.dxf", "faces": True},
    ],
    "read_contours": lambda: [{"files": [geojson()]}],
    "rasterise": lambda: [{"contours": vectors(), "cell": 10}, {"contours": vectors(), "like": surface()}],
    "trace_contours": lambda: [
        {"grid": surface()},
        {"grid": surface(), "levels": np.array([190.0, 200])},
        {"grid": surface(), "smooth": 5.0, "min_length": 20.0},
    ],
    "contours_of": lambda: [{"grid": contours()}],
    "repair": lambda: [{"files": [geojson()]}],
    "scan": lambda: [{"image": sheet(), "gcps": np.array([[0.0, 0, 0, 0], [99, 0, 99, 0], [0, 99, 0, -99]])}],
    "check_contours": lambda: [{"source": vectors()}, {"source": contours()}],
    "dem": lambda: [{"grid": contours(), "remove_sinks": True}],
    "dem_with_diagnostics": lambda: [{"grid": contours(), "drain": True}, {"grid": contours().contours, "cell": 2.0}],
    "dem_with_error": lambda: [{"grid": contours()}],
    "elastic": lambda: [{"grid": contours()}],
    "fastspline": lambda: [{"grid": contours()}],
    "gradlines": lambda: [{"grid": contours()}],
    "ic": lambda: [{"grid": contours()}],
    "mic": lambda: [{"grid": contours()}],
    "odetlap": lambda: [{"grid": contours(), "reweight": "up", "rounds": 1}],
    "ridges": lambda: [{"grid": contours()}],
    "smooth": lambda: [{"grid": ct.mic(contours()), "interpolate": True}],
    "thinplate": lambda: [{"grid": contours()}],
    "metrics": lambda: [
        {"grid": ct.mic(contours()), "reference": surface()},
        {"grid": surface(), "contours": contours()},
    ],
    "compare": lambda: [{"original": surface(), "copy": ct.mic(contours()), "observer_count": 2}],
    "difference": lambda: [
        {"new": surface(), "old": ct.mic(contours())},
        {"new": surface(), "old": ct.mic(contours()), "align": True, "stable": Outline(100)},
    ],
    "profile": lambda: [{"grid": surface(), "along": Outline(30), "sections": (20, 30)}],
    "volume": lambda: [
        {"grid": ct.difference(surface(), ct.mic(contours())), "zones": Outline(30), "stable": Outline(100)},
        {"grid": surface(), "level": [190, 200], "step": 10, "threshold": 1, "unit": "yard"},
    ],
    "render": lambda: [
        {"grid": ct.mic(contours()), "contours": True, "interval": 10},
        {"grid": surface(), "show": "plan-curvature", "legend": True, "scale_bar": True, "title": "Plan"},
        {"grid": surface(), "reference": ct.mic(contours())},
        {"grid": ct.vix(surface()), "over": surface()},
    ],
    "viewshed": lambda: [
        {"grid": surface(), "at": "highest", "result": "height"},
        {"grid": surface(), "at": np.array([[1050.0, 1950, 2], [1100, 1900, 9]]), "method": "ring", "radius": 50},
        {"grid": surface(), "at": "highest", "azimuth": (300, 40), "tilt": (-30, 5), "inner_radius": 20},
        {"grid": surface(), "at": {"x": [1050, 1100], "y": 1950, "tilt_low": [-9, np.nan]}, "refraction": 0.25},
    ],
    "vix": lambda: [{"grid": surface(), "rays": 4, "tolerance": 0.1}],
    "vix_difference": lambda: [
        {"grid": surface(), "first": np.array([1050.0, 1950]), "second": (1100, 1900), "rays": 4}
    ],
    "site": lambda: [{"grid": surface(), "count": 2, "existing": np.array([[1050.0, 1950]]), "allowed": surface()}],
    "drainage": lambda: [
        *({"grid": surface(), "result": result} for result in ("streams", "area", "depth")),
        {"grid": surface(), "pour_points": np.array([[1050.0, 1950]]), "snap": 20, "keep_sinks": 1},
    ],
    "terrain_attribute": lambda: [
        {"grid": surface(), "result": "hillshade", "azimuth": 90, "altitude": 30, "exaggeration": 2},
        {"grid": surface(), "result": "aspect", "method": "central"},
        {"grid": surface(), "result": "profile-curvature"},
    ],
    "tin": lambda: [{"grid": surface(), "max_error": 2, "match_edges": True}, {"grid": surface(), "max_triangles": 20}],
    "mesh_to_grid": lambda: [{"mesh": mesh(), "spline": spline} for spline in (False, True)],
    "compress": lambda: [{"grid": surface()}, {"grid": surface(), "max_error": 1}, {"grid": surface(), "bits": 8}],
    "decompress": lambda: [{"data": ct.compress(surface(), bits=8)}],
}
# No function takes one of these.
RESULTS = {
    "ContourtoolsError",
    "DataError",
    "DataWarning",
    "UsageError",
    "Role",
    "Diagnostic",
    "Fault",
    "Repaired",
    "Siting",
}

NUMBERS = [np.nan, np.inf, -np.inf, 0, -1, 0.5, 1e300, -1e300, 3e38, 1e12, 1e-300, 5e-324, 2**31, 2**63, 10**400]
NUMBERS += [np.float16(2), np.uint8(2), np.array(2.0), Fraction(3, 2)]
OTHERS = [None, True, "1", "", "a\0b", "\udc80é\n", b"1", 1j, object(), [], [[1, 2], [3]], ["a", "b"], np.ones((2, 2))]
OTHERS += [(0, np.nan), (-1e300, 1e300), (0, 5e-324), (-1e300, -1e300, 1e300, 1e300), (0, 0, 1e-300, 1e-300)]
OTHERS += [io.StringIO("1"), Path("no/such")]


def call(name, arguments):
    arguments = dict(arguments)
    files = arguments.pop("files", []) if name in ("read_contours", "repair") else []
    return getattr(ct, name)(*(files if isinstance(files, list) else [files]), **arguments)


def awkward_calls(name):
    """Yield a label and the arguments of each valid call, with one argument at a time made awkward."""
    for number, valid in enumerate(CALLS[name]()):
        for parameter in inspect.signature(getattr(ct, name)).parameters:
            changes = list(make_variants(valid.get(parameter)))
            if number == 0 or (parameter in valid and not changes):
                changes += [(repr(value)[:40], value) for value in NUMBERS + OTHERS]
            for label, value in changes:
                yield f"{name} {number} {parameter}={label}", valid | {parameter: value}


def make_variants(value):
    """Return labelled values of the same type that are extreme, or invalid in ways that a type check misses."""
    match value:
        case np.ndarray():
            return _vary_array(value)
        case ct.Grid():
            return _build_variants(_vary_grid(value))
        case ct.Contours():
            return _build_variants(_vary_map(value))
        case ct.Mesh():
            return _build_variants(_vary_mesh(value))
    return ()


def _build_variants(makers):
    """Call each labelled maker and yield its value, skipping those that validation rejects."""
    for label, make in makers:
        try:
            yield label, make()
        except ct.ContourtoolsError:
            continue


def layouts(array):
    """Yield the same numbers in other memory layouts and types, each with a label."""
    unaligned = np.ndarray(array.shape, array.dtype, bytearray(array.nbytes + 1), 1)
    unaligned[...] = array
    yield "fortran", np.asfortranarray(array)
    yield "swapped", array.astype(array.dtype.newbyteorder())
    yield "strided", array.repeat(2, axis=-1)[..., ::2]
    yield "reversed", array[::-1].copy()[::-1]
    yield "unaligned", unaligned
    yield "read-only", np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
    yield "wide", array.astype(np.longdouble)
    yield "masked", np.ma.masked_invalid(array)
    yield "list", array.tolist()


def _vary_array(array):
    yield from layouts(array)
    yield from {"empty": array[:0], "short": array[:-1], "flat": array.ravel(), "deep": array[None]}.items()
    yield from {"complex": array + 1j, "text": array.astype(str), "objects": array.astype(object)}.items()
    for number in (np.nan, np.inf, 1e300, -1, 2**32 + 1) if array.size else ():
        yield f"with {number}", _replace_middle_item(array.astype(float), number)


def _replace_middle_item(array, number):
    changed = np.array(array)
    changed.flat[changed.size // 2] = number
    return changed


def _mutate_after_construction(instance, name, number):
    """Return a copy of an instance, and change one of its arrays after it has been validated."""
    array = np.array(getattr(instance, name))
    made = type(instance)(**get_fields(instance) | {name: array})
    array.flat[array.size // 2] = number
    return made


def _vary_grid(grid):
    def bare(values, place=grid.georeference):
        return lambda: ct.Grid(values, place, kind=grid.kind)

    values, random = grid.values, np.random.default_rng(0)
    yield "bare", bare(values)
    for rows, columns in ((1, 1), (1, 17), (14, 1), (2, 2), (3, 17)):
        yield f"{rows} x {columns}", bare(random.integers(1, 4, (rows, columns)) * 10)
        yield f"{rows} x {columns} of it", bare(values[:rows, :columns])
    yield "all nodata", bare(values * np.nan)
    yield "flat", bare(values * 0)
    yield "one cell", bare(_replace_middle_item(values * np.nan, 5))
    yield "specks", bare(np.where(random.random(grid.shape) < 0.5, random.normal(0, 99, grid.shape), np.nan))
    for size in (3e38, 1e25, 1e15, 1e-20, 1e-42):
        yield f"heights to {size}", bare(values / np.nanmax(values) * size)
        yield f"heights of ±{size}", bare(np.sign(values - np.nanmean(values)) * size)
    yield "one far height", bare(_replace_middle_item(values, -1e15))
    for place in (
        (0, 0, 1e-300, 1e-300), (0, 0, 1e300, 1e300), (1e300, -1e300, 1, 1), (0, 0, 1e-300, 1), (0, 0, 1e308, 1),
        (0, 0, 1e-11, 1e-11), (0, 0, 1e13, 1e13), (1e14, 1e14, 1, 1), (0, 0, 0.01, 100), (0, 0, 100, 0.01),
    ):  # fmt: skip
        yield f"at {place}", bare(values, ct.Georeference(*place, unit="metre"))
        yield f"moved to {place}", lambda place=place: grid.replace(georeference=ct.Georeference(*place))
    yield "over the pole", bare(values, ct.Georeference(0, 95, 1, 1, unit="degree"))
    yield "bad CRS", lambda: grid.replace(georeference=replace(grid.georeference, crs="\udc80é\0\n"))
    yield "mask", lambda: grid.replace(kind="mask")
    for interval in (5e-324, 1e-30, 1e30, 1e308):
        yield f"interval {interval}", lambda interval=interval: grid.replace(interval=interval)
    yield "huge sources", lambda: grid.replace(sources=np.full(_count_observed_cells(grid), 3e38))
    for number in (np.inf, np.nan):
        yield f"later {number}", lambda number=number: _mutate_after_construction(grid, "values", number)
    if grid.roles is not None:
        yield "later role", lambda: _mutate_after_construction(grid, "roles", 200)
    if grid.contours:
        for label, changed in make_variants(grid.contours):
            yield f"contours {label}", lambda changed=changed: grid.replace(contours=changed)


def _count_observed_cells(grid):
    return np.count_nonzero(~np.isnan(grid.values) if grid.roles is None else grid.roles == ct.Role.OBSERVED)


def _vary_lines(lines):
    vertices, count = lines.vertices, len(lines)
    for size in (1e300, 1e11, 1e-300):
        yield f"x {size}", lambda size=size: replace(lines, vertices=vertices * size)
    for size in (1.7e308, 1e11):
        yield f"one vertex at {size}", lambda size=size: replace(lines, vertices=_replace_middle_item(vertices, size))
    yield "all in one place", lambda: replace(lines, vertices=vertices * 0 + (1050, 1950))
    yield "points", lambda: ct.Polylines(vertices[:count], np.arange(count + 1))
    yield "later start", lambda: _mutate_after_construction(lines, "starts", 2**40)
    yield "later NaN", lambda: _mutate_after_construction(lines, "vertices", np.nan)


def _vary_map(source):
    yield "empty", ct.Contours
    yield "spots alone", lambda: ct.Contours(spots=source.spots)
    for name in ("lines", "neatlines", "void_areas"):
        for label, lines in _build_variants(_vary_lines(getattr(source, name))):
            yield f"{name} {label}", lambda change={name: lines}: replace(source, **change)
    for name in ("streams", "shores"):
        for label, lines in _build_variants(_vary_lines(getattr(source.water, name))):
            yield f"{name} {label}", lambda change={name: lines}: replace(source, water=replace(source.water, **change))
    for size in (1e300, 1e25, 1e-300, 0):
        yield f"heights x {size}", lambda size=size: replace(source, heights=source.heights * size)
        yield f"spot at {size}", lambda size=size: replace(source, spots=[[size, size, 200]])
        yield f"spot of {size}", lambda size=size: replace(source, spots=[[1050, 1950, size]])
        yield f"lake at {size}", lambda size=size: replace(source, water=replace(source.water, levels=[size]))
        yield f"interval {size}", lambda size=size: replace(source, interval=size)
    yield "every flag", lambda: replace(source, flags=np.full(len(source.lines), 255))
    yield "later height", lambda: _mutate_after_construction(source, "heights", np.nan)
    yield "later lake", lambda: replace(source, water=_mutate_after_construction(source.water, "lakes", 2**40))


def _vary_mesh(source):
    random = np.random.default_rng(0)
    yield "no triangles", lambda: replace(source, triangles=np.empty((0, 3)))
    yield "nothing", lambda: replace(source, cells=np.empty((0, 2)), heights=[], triangles=np.empty((0, 3)))
    yield "tangled", lambda: replace(source, triangles=random.integers(0, len(source.heights), (99, 3)))
    yield "one place", lambda: replace(source, cells=source.cells * 0)
    yield "huge", lambda: replace(source, heights=random.choice([-3e38, 3e38], len(source.heights)))
    yield "later index", lambda: _mutate_after_construction(source, "triangles", 2**30)
    yield "later cell", lambda: _mutate_after_construction(source, "cells", -(2**30))
    for label, grid in make_variants(source.grid):
        yield f"grid {label}", lambda grid=grid: replace(source, grid=grid)


def contents(value):
    """Return everything in a value, in a form that can be compared with ==."""
    if is_dataclass(value):
        return contents(get_fields(value))
    if isinstance(value, dict | tuple):
        return [contents(item) for item in (value.values() if isinstance(value, dict) else value)]
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)
