"""No call of a public name crashes, fails obscurely or changes its input, whatever it is given."""

import inspect
import itertools
import os
import pickle
import random
import warnings
from contextlib import suppress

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
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_public_name_has_its_calls():
    assert sorted([*CALLS, *RESULTS]) == sorted(ct.__all__)


@pytest.mark.parametrize("name", CALLS)
def test_an_awkward_call_succeeds_or_is_refused_and_changes_nothing(name):
    for sound in CALLS[name]():
        call(name, sound)
    calls = list(awkward_calls(name))
    if name in FUNCTIONS and not os.environ.get("CONTOURTOOLS_EVERY_CALL"):
        calls = random.Random(name).sample(calls, SAMPLE_OF_DEM if name.startswith("dem") else SAMPLE)
    for label, arguments in calls:
        print(ascii(label))  # the last one printed is the one that failed
        before = contents(arguments)
        with suppress(ct.ContourtoolsError, FileNotFoundError, IsADirectoryError):
            call(name, arguments)
        assert contents(arguments) == before


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_no_number_is_not_taken_for_one(name):
    sound = CALLS[name]()[0]
    for parameter in inspect.signature(getattr(ct, name)).parameters.values():
        numeric = parameter.annotation in NUMBERS
        for value in [True, "1", 1j, [1]] if numeric else [object()]:
            with pytest.raises(ct.UsageError if numeric else ct.ContourtoolsError):
                call(name, sound | {parameter.name: value})
        for value in [np.nan, -np.inf] if numeric and parameter.name != "nodata" else []:
            with pytest.raises(ct.UsageError):
                call(name, sound | {parameter.name: value})


@pytest.mark.parametrize("name", CALLS)
def test_the_way_an_array_is_stored_makes_no_difference(name):
    for sound in CALLS[name]():
        for parameter in [parameter for parameter, value in sound.items() if isinstance(value, np.ndarray)]:
            expected = contents(call(name, sound))
            for label, array in layouts(sound[parameter]):
                assert contents(call(name, sound | {parameter: array})) == expected, (parameter, label)


def test_numpy_s_numbers_count_as_python_s():
    plain = ct.vix(surface(), rays=200, radius=60000, observer_height=2, curvature=False)
    narrow = {"rays": np.uint8(200), "radius": np.float16(60000), "observer_height": np.array(2)}
    assert contents(ct.vix(surface(), **narrow, curvature=np.False_)) == contents(plain)


def test_an_array_that_was_changed_after_it_was_handed_over_is_checked_again():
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
def test_what_no_terrain_could_be_is_stored_but_not_worked_on(change, reason):
    grid = ct.Grid([[1, 2]]).replace(**change)
    assert ct.decompress(ct.compress(grid)).values.tobytes() == grid.values.tobytes()
    with pytest.raises(ct.DataError, match=reason):
        ct.ridges(grid)


def test_a_wrong_type_is_named_with_what_was_wanted():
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


def test_an_argument_that_never_ends_is_refused():
    with pytest.raises(ct.UsageError, match="does it ever end"):
        ct.trace_contours(surface(), levels=itertools.count())
