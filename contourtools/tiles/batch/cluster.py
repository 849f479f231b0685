"""Runs tasks on a Dask cluster. Only names pass over the network: the data is on a file system that all share."""

import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from contourtools import __version__
from contourtools.core.errors import ContourtoolsError, UsageError, import_extra, warn
from contourtools.tiles.batch.workers import Outcome, Results, Task

_IN_FLIGHT = 10_000  # tasks; the scheduler holds each in memory


def _errand() -> Callable[[bytes, str], Outcome]:
    """A local function is sent whole. One that is sent by name ends a worker that lacks the package."""

    def tile(pickled_task: bytes, version: str) -> Any:
        from contourtools.tiles.batch.workers import run_for_cluster

        return run_for_cluster(pickled_task, version)

    return tile


class ClusterRunner:
    """Connects only when there is work. The scheduler gives the tasks of a lost worker to the others."""

    def __init__(self, address: str) -> None:
        self._address = address

    def __call__(self, tasks: Sequence[Task]) -> Results:
        if not tasks:
            return
        distributed = import_extra("distributed", "cluster", "--scheduler")
        errand = _errand()
        with self._connected(distributed) as client:
            waiting, numbers, running = enumerate(tasks), {}, distributed.as_completed()

            def submit(count: int) -> None:
                for number, task in islice(waiting, count):
                    future = client.submit(errand, pickle.dumps(task), __version__, pure=False)
                    numbers[future.key] = number
                    running.add(future)

            submit(_IN_FLIGHT)
            for future in running:
                yield numbers.pop(future.key), self._outcome(future, distributed)
                future.release()  # or it would be done again, should its worker be lost
                submit(1)

    @contextmanager
    def _connected(self, distributed: Any) -> Iterator[Any]:
        for name in [*logging.root.manager.loggerDict]:  # each has a level of its own
            if name.startswith(("distributed", "tornado", "asyncio")):
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            client = distributed.Client(self._address)
        except (ValueError, TypeError) as error:
            raise UsageError(f"{self._address!r} is not a scheduler's address, such as tcp://host:8786") from error
        except OSError as error:
            raise ContourtoolsError(f"no Dask scheduler answers at {self._address}; is it running?") from error
        with client:
            if not client.nthreads():
                warn(f"the scheduler at {self._address} has no workers yet; waiting for one")
            yield client

    def _outcome(self, future: Any, distributed: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except distributed.KilledWorker:
            return Outcome(error=ContourtoolsError("several workers were lost, one after another, while they ran it"))
        except (CancelledError, OSError) as error:
            raise ContourtoolsError(f"lost the scheduler at {self._address}; run again to carry on") from error
        except Exception as error:
            return Outcome(
                error=ContourtoolsError(f"a worker could not start it ({error!r}); install contourtools there")
            )
        return outcome
