"""Ctrl-C reaches a Python caller from within a long kernel, and not only when the kernel is done."""

import signal
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from support.terrains import contoured, hills

import contourtools as ct


def make_rough_grid(side):
    return ct.Grid(np.random.default_rng(0).standard_normal((side, side), np.float32) * 10)


def make_bowl(side):
    """Every cell is on the horizon of the one behind it."""
    rows, columns = np.ogrid[:side, :side]
    return ct.Grid((rows**2 + columns**2) / 100 + make_rough_grid(side).values / 100)


def make_repeated_triangle_mesh():
    triangles = np.tile([0, 1, 2], (50_000, 1))
    return ct.Mesh(
        grid=make_rough_grid(99), cells=[[0, 0], [98, 0], [0, 98]], heights=[1, 2, 3], triangles=triangles, error=0
    )


@contextmanager
def interrupted_in(function, *, visits):
    """A timer's handler raises KeyboardInterrupt when it has found one call of `function` at one place so often.

    Unless a kernel looks for signals, Python runs the handler just once for it, after it has returned.
    """
    seen = Counter()

    def handler(number, frame):
        seen[frame, frame.f_lasti] += frame.f_code.co_name == function
        if seen[frame, frame.f_lasti] == visits:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


# Each call, under the name of the function that calls its kernel once. Left alone, that would run far longer.
LONG_CALLS = {
    "_sweep": lambda: ct.viewshed(make_bowl(3000), (0, 3000)),
    "cast_rays": lambda: ct.vix(make_rough_grid(1000), rays=256),
    "_remove_vertices": lambda: ct.tin(make_rough_grid(700), max_error=15),
    "mesh_to_grid": lambda: ct.mesh_to_grid(make_repeated_triangle_mesh()),
    "_fit_gradients": lambda: ct.mesh_to_grid(make_repeated_triangle_mesh(), spline=True),
    "encode_coefficients": lambda: ct.compress(make_rough_grid(1000), bits=8),
    "filled": lambda: ct.drainage(make_rough_grid(2000)),
}


@pytest.mark.parametrize("function", LONG_CALLS)
def test_a_long_kernel_checks_for_signals(function):
    with interrupted_in(function, visits=2):
        LONG_CALLS[function]()


@pytest.mark.parametrize(
    ("function", "call"),
    [
        ("_sweep", lambda grid: ct.site(grid, count=2).viewshed),
        ("_insert_vertices", lambda grid: ct.mesh_to_grid(ct.tin(grid, max_error=0))),
        ("take_steps", lambda grid: ct.thinplate(contoured(grid.values), tolerance=1e-6)),
        ("wait", lambda grid: ct.decompress(ct.compress(ct.Grid(grid.values.reshape(8, -1))))),  # in several tiles
    ],
    ids=["site", "tin", "thinplate", "compress"],
)
def test_work_that_was_interrupted_can_be_done_again(function, call):
    grid = ct.Grid(hills((200, 200)))
    expected = call(grid)
    with interrupted_in(function, visits=1):
        for _ in range(20):
            call(grid)
    np.testing.assert_array_equal(call(grid).values, expected.values)
