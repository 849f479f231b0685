"""Lets a method get on with one job while a spare thread does another."""

from collections.abc import Callable
from threading import Thread
from typing import Generic, TypeVar

from contourtools._kernels.blurs import threads

Result = TypeVar("Result")


class Meanwhile(Generic[Result]):
    """Starts a job that neither warns nor logs. With only one thread, the job waits until its result is asked for."""

    def __init__(self, job: Callable[[], Result]) -> None:
        self._job = job
        self._results: list[Result] = []
        self._error: Exception | None = None
        self._thread = Thread(target=self._run, daemon=True) if threads() > 1 else None
        if self._thread:
            self._thread.start()

    def result(self) -> Result:
        """Wait for the job, and hand over what it gave or raise what it raised. Ask only once."""
        if self._thread is None:
            return self._job()
        self._thread.join()
        if self._error:
            raise self._error
        return self._results.pop()

    def _run(self) -> None:
        try:
            self._results.append(self._job())
        except Exception as error:
            self._error = error
