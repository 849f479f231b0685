"""Runs independent pieces of NumPy and kernel work side by side."""

from collections.abc import Callable, Iterable
from threading import Thread
from typing import TypeVar

import numpy as np

from contourtools._kernels.blurs import threads
from contourtools.core.arrays import Array, Floats

Item = TypeVar("Item")
Result = TypeVar("Result")

_STRIP = 48  # rows whose arithmetic stays in the cache


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """As `map`, on as many threads as the kernels use. A thread pool would take longer to import than to run."""
    waiting = list(enumerate(items))
    queue = iter(waiting)
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        for index, item in queue:
            try:
                results[index] = function(item)
            except BaseException as error:
                errors.append(error)
            if errors:
                return

    helpers = [Thread(target=work) for _ in range(min(threads(), len(waiting)) - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return [results[index] for index in sorted(results)]


def in_strips(function: Callable[[slice], object], rows: int) -> None:
    """Call a function on each strip of a grid's rows, in parallel."""
    in_parallel(function, [slice(top, min(top + _STRIP, rows)) for top in range(0, rows, _STRIP)])


def by_cell(function: Callable[..., Floats], *layers: Array, out: Floats | None = None) -> Floats:
    """`function(*layers)`, where each cell depends on no other. Strips spare it any temporary of the grid's size."""
    result = np.empty(layers[0].shape, np.float32) if out is None else out

    def fill(rows: slice) -> None:
        result[rows] = function(*(layer[rows] for layer in layers))

    in_strips(fill, len(result))
    return result
