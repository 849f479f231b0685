"""No call of a public name crashes, fails obscurely or changes its input, whatever it is given."""

import inspect
import io
import itertools
import os
import pickle
import random
import re
import warnings
from dataclasses import fields, is_dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support.public_calls import CALLS, RESULTS, awkward_calls, call, contents, contours, layouts, surface

import contourtools as ct

pytestmark = pytest.mark.filterwarnings("ignore::contourtools.DataWarning")

# Of each name's awkward calls, a seeded sample of this many is made, unless CONTOURTOOLS_EVERY_CALL is set.
SAMPLE, SAMPLE_OF_DEM = 50, 12
NUMBERS = (float, int, float | None, int | None)
FUNCTIONS = [name for name in CALLS if name.islower()]


@pytest.fixture(autouse=True)
def use_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_public_name_has_its_calls():
    assert sorted([*CALLS, *RESULTS]) == sorted(ct.__all__)


# The Python types that a scalar parameter accepts, by its annotation.
REAL = (int, float, Fraction, np.integer, np.floating)
SCALAR_TYPES = {float: REAL, int: (int, np.integer), bool: (int, np.integer, np.bool_), str: (str,)}
EQUIVALENT_ARRAYS = {"objects", *dict(layouts(np.ones(1)))}
PATH_PARAMETERS = ("image", "reference", "heights", "gcps", "boundary", "preview")
PATH_PARAMETERS += ("file", "files", "water", "zones", "stable", "along")


def has_wrong_scalar_type(annotation, value):
    """Return whether a scalar parameter must reject a value for its type alone."""
    for scalar, accepted in SCALAR_TYPES.items():
        if annotation in (scalar, scalar | None):
            if value is None:
                return annotation is scalar
            if isinstance(value, np.ndarray) and not value.ndim:
                return scalar is not float
            return not isinstance(value, accepted) or (value is True and scalar is not bool)
    return False


def expected_outcome(name, parameter, change, value):
    """Return "accepted" or "rejected", or None for an extreme value, which each function may judge for itself."""
    is_valid = (name, parameter, type(value)) == ("Grid", "history", io.StringIO)  # any iterable of strings will do
    if is_valid or change in EQUIVALENT_ARRAYS:
        return "accepted"
    annotation = inspect.signature(getattr(ct, name)).parameters[parameter].annotation
    is_nonsense = type(value) in (object, complex, io.StringIO) or change in ("complex", "text")
    return "rejected" if is_nonsense or (name in FUNCTIONS and has_wrong_scalar_type(annotation, value)) else None


def assert_valid(result):
    """Check that a result has no infinity in it, and that each data type in it passes its own validation again."""
    if is_dataclass(result):
        parts = {field.name: getattr(result, field.name) for field in fields(result)}
        type(result)(**parts)
        assert_valid(parts | {"error": None} if isinstance(result, ct.Mesh) else parts)  # a bound may be infinite
    elif isinstance(result, dict | list | tuple):
        for item in result.values() if isinstance(result, dict) else result:
            assert_valid(item)
    elif isinstance(result, float | np.ndarray) and np.asarray(result).dtype.kind == "f":
        assert not np.isinf(result).any()


@pytest.mark.parametrize("name", CALLS)
def test_an_awkward_call_gives_a_valid_result_or_a_clear_error_and_changes_nothing(name):
    for arguments in CALLS[name]():
        assert_valid(call(name, arguments))
    calls = list(awkward_calls(name))
    if name in FUNCTIONS and not os.environ.get("CONTOURTOOLS_EVERY_CALL"):
        calls = random.Random(name).sample(calls, SAMPLE_OF_DEM if name.startswith(("dem", "scan")) else SAMPLE)
    for label, arguments in calls:
        print(ascii(label))  # the last one printed is the one that failed
        parameter, change = re.match(r"\w+ \d+ (\w+)=(.*)", label).groups()
        expected = expected_outcome(name, parameter, change, arguments[parameter])
        before, files_before = contents(arguments), set(Path().iterdir())
        try:
            result = call(name, arguments)
        except (FileNotFoundError, IsADirectoryError):
            assert parameter in PATH_PARAMETERS and expected is None
        except (ct.DataError, ct.UsageError) as error:
            assert expected != "accepted"
            assert not re.search(r"(?<!\S)--[a-z]", str(error)), "the library must name arguments, not flags"
            assert set(Path().iterdir()) == files_before
        else:
            assert expected != "rejected"
            if name in FUNCTIONS or "later" not in change:  # only functions validate their parts again
                assert_valid(result)
        assert contents(arguments) == before


@pytest.mark.parametrize("name", FUNCTIONS)
def test_non_numeric_and_non_finite_arguments_are_rejected(name):
    valid = CALLS[name]()[0]
    for parameter in inspect.signature(getattr(ct, name)).parameters.values():
        numeric = parameter.annotation in NUMBERS
        for value in [True, "1", 1j, [1]] if numeric else [object()]:
            with pytest.raises(ct.UsageError if numeric else ct.ContourtoolsError):
                call(name, valid | {parameter.name: value})
        for value in [np.nan, -np.inf] if numeric and parameter.name != "nodata" else []:
            with pytest.raises(ct.UsageError):
                call(name, valid | {parameter.name: value})


@pytest.mark.parametrize("name", CALLS)
def test_array_layout_does_not_change_the_result(name):
    for valid in CALLS[name]():
        for parameter in [parameter for parameter, value in valid.items() if isinstance(value, np.ndarray)]:
            expected = contents(call(name, valid))
            for label, array in layouts(valid[parameter]):
                assert contents(call(name, valid | {parameter: array})) == expected, (parameter, label)


def test_numpy_scalars_equal_python_numbers():
    plain = ct.vix(surface(), rays=200, radius=60000, observer_height=2, curvature=False)
    narrow = {"rays": np.uint8(200), "radius": np.float16(60000), "observer_height": np.array(2)}
    assert contents(ct.vix(surface(), **narrow, curvature=np.False_)) == contents(plain)


def test_an_array_mutated_after_construction_is_validated_again():
    starts, values = np.array([0, 2, 4]), np.ones((3, 3), np.float32)
    source, grid = ct.Contours(lines=ct.Polylines(np.eye(4, 2), starts), heights=[1, 2]), ct.Grid(values)
    starts[1], values[1, 1] = 2**40, np.inf
    with pytest.raises(ct.DataError, match="no vertices"):
        ct.rasterise(source, cell=0.1)
    with pytest.raises(ct.DataError, match="holds inf"):
        ct.tin(grid, max_error=1)
    values[1, 1] = 3e38
    with pytest.raises(ct.DataError, match="`nodata`"):
        ct.smooth(grid)


@pytest.mark.parametrize("starts", [[0, 1.5, 4], [0, 2**64 + 2.0, 4], [0, np.nan, 4]])
def test_an_index_is_never_rounded_or_wrapped(starts):
    with pytest.raises(ct.DataError, match="whole numbers"):
        ct.Polylines(np.eye(4, 2), starts)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"values": [[1, 3e38]]}, "`nodata`"),
        ({"georeference": ct.Georeference(0, 0, 1e-300, 1e-300)}, "1e-300 by 1e-300 on the ground"),
        ({"georeference": ct.Georeference(0, 0, 1, 1e5)}, "1 by 100000 on the ground"),
        ({"georeference": ct.Georeference(1e300, 0, 1, 1)}, "too small to tell apart"),
        ({"contours": ct.Contours(spots=[[0, 0, 1e300]])}, "spot height is beyond"),
        ({"contours": ct.Contours(lines=ct.Polylines.of([[[0, 0], [0, 1e11]]]), heights=[1])}, "far off the grid"),
    ],
)
def test_implausible_terrain_can_be_stored_but_not_processed(change, reason):
    grid = ct.Grid([[1, 2]]).replace(**change)
    assert ct.decompress(ct.compress(grid)).values.tobytes() == grid.values.tobytes()
    with pytest.raises(ct.DataError, match=reason):
        ct.ridges(grid)


def test_a_type_error_names_the_expected_type():
    with pytest.raises(TypeError, match=r"grid must be Grid, not ndarray; wrap an array as Grid\(values\)"):
        ct.mic(np.ones((3, 3)))
    with pytest.raises(ct.UsageError, match=r"passes must be a whole number, not 1\.5"):
        ct.smooth(surface(), passes=1.5)


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(ct.mic)) is ct.mic


def test_a_warning_points_at_the_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        ct.thinplate(contours(), max_iterations=1)
    assert {warning.filename for warning in caught} == {__file__}


def test_an_endless_iterator_is_rejected():
    with pytest.raises(ct.UsageError, match="does it ever end"):
        ct.trace_contours(surface(), levels=itertools.count())
