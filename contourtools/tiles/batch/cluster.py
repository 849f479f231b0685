"""Runs tasks on a Dask cluster. Only file names cross the network: the data is on a shared file system."""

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

_MAX_IN_FLIGHT = 10_000  # tasks; the scheduler holds each in memory
# In seconds:
_POLL_INTERVAL = 0.02  # between checks for a finished task
_WORKER_CHECK_INTERVAL = 1.0  # how often the scheduler is asked for its workers, while no task finishes
_CLOSE_TIMEOUT = 3.0  # how long the scheduler gets to close the connection


def _make_remote_function() -> Callable[[bytes, str], Outcome]:
    """Return the function that Dask workers call to run a task.

    It is a local function, so that its code is sent. One sent by name would crash a worker that lacks the package.
    """

    def tile(pickled_task: bytes, version: str) -> Any:
        from contourtools.tiles.batch.workers import run_for_cluster

        return run_for_cluster(pickled_task, version)

    return tile


class ClusterRunner:
    """Runs tasks on a cluster, and connects only when there are some.

    The scheduler gives the tasks of a lost worker to the others. The run ends if it has no worker, or does not answer,
    for `timeout` seconds. Tasks themselves may take any time, and may queue behind other people's.
    """

    def __init__(self, address: str, timeout: float) -> None:
        self._address = address
        self._timeout = timeout

    def __call__(self, tasks: Sequence[Task]) -> Results:
        if not tasks:
            return
        distributed = import_extra("distributed", "cluster", "`scheduler`")
        call = _make_remote_function()
        with self._connect(distributed) as client:
            waiting = enumerate(tasks)
            indices = {}
            running = distributed.as_completed(loop=client.loop, with_results=True, raise_errors=False)

            def submit(count: int) -> None:
                for index, task in islice(waiting, count):
                    if client.status != "running":
                        raise self._make_scheduler_lost_error()
                    future = client.submit(call, pickle.dumps(task), __version__, pure=False)
                    indices[future.key] = index
                    running.add(future)

            submit(_MAX_IN_FLIGHT)
            while indices:
                self._wait_until(running.has_ready, client)
                future, result = next(running)
                yield indices.pop(future.key), self._convert_result(future, result, distributed)
                future.release()  # otherwise it would run again if its worker were lost
                submit(1)

    @contextmanager
    def _connect(self, distributed: Any) -> Iterator[Any]:
        """Yield a client of the scheduler, with Dask's logging silenced, and close it afterwards."""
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
                client.close(timeout=_CLOSE_TIMEOUT)

    def _wait_until(self, ready: Callable[[], bool], client: Any) -> None:
        """Wait until `ready()` is true. Raise an error if the cluster has had no workers for the timeout."""
        last_check = last_seen_worker = time.monotonic()
        logged = False
        while not ready():
            time.sleep(_POLL_INTERVAL)
            if time.monotonic() - last_check < min(_WORKER_CHECK_INTERVAL, self._timeout):
                continue
            has_workers = self._has_workers(client)
            last_check = time.monotonic()
            if has_workers:
                last_seen_worker = last_check
            elif last_check - last_seen_worker >= self._timeout:
                raise ContourtoolsError(
                    f"the scheduler at {self._address} has had no workers for {self._timeout:g} s; "
                    "start one with 'dask worker' and run again, or give a longer `timeout`"
                )
            elif not logged:
                log.info(f"waiting for a worker to join the scheduler at {self._address}")
                logged = True

    def _has_workers(self, client: Any) -> bool:
        """Return whether any worker accepts tasks. One that has paused for lack of memory does not."""
        if client.status != "running" or (scheduler := client.scheduler) is None:
            raise self._make_scheduler_lost_error()
        try:
            return bool(client.sync(scheduler.ncores_running, callback_timeout=self._timeout))
        except (CancelledError, OSError, RuntimeError) as error:
            raise self._make_scheduler_lost_error() from error

    def _make_scheduler_lost_error(self) -> ContourtoolsError:
        return ContourtoolsError(f"the scheduler at {self._address} no longer answers; run again to resume")

    def _convert_result(self, future: Any, result: Any, distributed: Any) -> Outcome:
        """Return the outcome of a finished future, turning Dask's own failures into our errors."""
        if isinstance(result, Outcome):
            return result
        if future.status != "error":
            raise self._make_scheduler_lost_error()
        _, error, _ = result
        if isinstance(error, distributed.KilledWorker):
            return Outcome(error=ContourtoolsError("several workers were lost, one after another, while they ran it"))
        return Outcome(error=ContourtoolsError(f"a worker could not start it ({error!r}); install contourtools there"))
