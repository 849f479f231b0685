"""Thread pools for independent pieces of NumPy and kernel work.

`concurrent.futures` is imported on first use, because most filters never start a pool.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from contourtools._kernels.blurs import get_thread_count
from contourtools.core.arrays import Array, Floats

if TYPE_CHECKING:
    from concurrent.futures import Future

Item = TypeVar("Item")
Result = TypeVar("Result")

_STRIP_ROWS = 48  # few enough that a strip's temporaries stay in the CPU cache


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function to each item on as many threads as the kernels use, and return the results in order."""
    items = list(items)
    workers = min(get_thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def run_in_background(job: Callable[[], Result]) -> "Future[Result]":
    """Start a job on another thread, and return its future. The job must not warn or log.

    If only one thread is allowed, the job is finished before this returns.
    """
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    future = pool.submit(job)
    pool.shutdown(wait=get_thread_count() == 1)
    return future


def for_each_strip(function: Callable[[slice], object], rows: int) -> None:
    """Call a function on each strip of a grid's rows, in parallel."""
    parallel_map(function, [slice(top, min(top + _STRIP_ROWS, rows)) for top in range(0, rows, _STRIP_ROWS)])


def map_cells(function: Callable[..., Floats], *layers: Array, out: Floats | None = None) -> Floats:
    """Return `function(*layers)` for an elementwise function, computed in parallel strips.

    Working in strips avoids temporaries of the size of the grid.
    """
    result = np.empty(layers[0].shape, np.float32) if out is None else out

    def fill(rows: slice) -> None:
        result[rows] = function(*(layer[rows] for layer in layers))

    for_each_strip(fill, len(result))
    return result
