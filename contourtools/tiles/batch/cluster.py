"""Runs tasks on a Dask cluster. Only names pass over the network: the data is on a file system that all share."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from contourtools import __version__
from contourtools.core.errors import ContourtoolsError, UsageError, import_extra
from contourtools.core.feedback import log
from contourtools.tiles.batch.workers import Outcome, Results, Task

_IN_FLIGHT = 10_000  # tasks; the scheduler holds each in memory
# In seconds:
_PAUSE = 0.02  # between looks for a task that has ended
_CHECK_EVERY = 1.0  # how often the scheduler is asked for its workers, while no task ends
_FAREWELL = 3.0  # how long the scheduler gets to close the connection


def _remote_call() -> Callable[[bytes, str], Outcome]:
    """The function that workers run. Being local, it is sent whole: one sent by name ends a worker that lacks it."""

    def tile(pickled_task: bytes, version: str) -> Any:
        from contourtools.tiles.batch.workers import run_for_cluster

        return run_for_cluster(pickled_task, version)

    return tile


class ClusterRunner:
    """Runs tasks on a cluster, and connects only when there are some.

    The scheduler gives the tasks of a lost worker to the others. If it has no worker, or does not answer, for
    `timeout` seconds, the run ends. Tasks themselves may take any time, and may queue behind other people's.
    """

    def __init__(self, address: str, timeout: float) -> None:
        self._address = address
        self._timeout = timeout

    def __call__(self, tasks: Sequence[Task]) -> Results:
        if not tasks:
            return
        distributed = import_extra("distributed", "cluster", "--scheduler")
        call = _remote_call()
        with self._connected(distributed) as client:
            waiting = enumerate(tasks)
            numbers = {}
            running = distributed.as_completed(loop=client.loop, with_results=True, raise_errors=False)

            def submit(count: int) -> None:
                for number, task in islice(waiting, count):
                    if client.status != "running":
                        raise self._lost()
                    future = client.submit(call, pickle.dumps(task), __version__, pure=False)
                    numbers[future.key] = number
                    running.add(future)

            submit(_IN_FLIGHT)
            while numbers:
                self._wait_until(running.has_ready, client)
                future, result = next(running)
                yield numbers.pop(future.key), self._outcome(future, result, distributed)
                future.release()  # or it would be done again, should its worker be lost
                submit(1)

    @contextmanager
    def _connected(self, distributed: Any) -> Iterator[Any]:
        for name in [*logging.root.manager.loggerDict]:  # each has a level of its own
            if name.startswith(("distributed", "tornado", "asyncio")):
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            client = distributed.Client(self._address, timeout=self._timeout)
        except (ValueError, TypeError) as error:
            raise UsageError(f"{self._address!r} is not a scheduler's address, such as tcp://host:8786") from error
        except OSError as error:
            raise ContourtoolsError(f"no Dask scheduler answers at {self._address}; is it running?") from error
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_FAREWELL)

    def _wait_until(self, ready: Callable[[], bool], client: Any) -> None:
        """Wait for as long as the cluster has workers."""
        checked = staffed = time.monotonic()
        told = False
        while not ready():
            time.sleep(_PAUSE)
            if time.monotonic() - checked < min(_CHECK_EVERY, self._timeout):
                continue
            has_workers = self._has_workers(client)
            checked = time.monotonic()
            if has_workers:
                staffed = checked
            elif checked - staffed >= self._timeout:
                raise ContourtoolsError(
                    f"the scheduler at {self._address} has had no workers for {self._timeout:g} s; "
                    "start one with 'dask worker' and run again, or give a longer --timeout"
                )
            elif not told:
                log.info(f"waiting for a worker to join the scheduler at {self._address}")
                told = True

    def _has_workers(self, client: Any) -> bool:
        """Whether any worker takes tasks. One that has paused for want of memory does not."""
        if client.status != "running" or (scheduler := client.scheduler) is None:
            raise self._lost()
        try:
            return bool(client.sync(scheduler.ncores_running, callback_timeout=self._timeout))
        except (CancelledError, OSError, RuntimeError) as error:
            raise self._lost() from error

    def _lost(self) -> ContourtoolsError:
        return ContourtoolsError(f"the scheduler at {self._address} no longer answers; run again to carry on")

    def _outcome(self, future: Any, result: Any, distributed: Any) -> Outcome:
        if isinstance(result, Outcome):
            return result
        if future.status != "error":
            raise self._lost()
        _, error, _ = result
        if isinstance(error, distributed.KilledWorker):
            return Outcome(error=ContourtoolsError("several workers were lost, one after another, while they ran it"))
        return Outcome(error=ContourtoolsError(f"a worker could not start it ({error!r}); install contourtools there"))
