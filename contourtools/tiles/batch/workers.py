"""Runs tasks in child processes, so that one which crashes or runs out of memory takes no other with it.

A child serves one task at a time, as pickles through its standard input and output. It lives on for the next, and
ends as soon as its input closes, so none outlasts a parent that is killed.
"""

import errno
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from contextvars import copy_context
from typing import Any, NamedTuple, Protocol, TypeVar

from contourtools import __version__
from contourtools.core.errors import ContourtoolsError, DataWarning, UsageError, describe_error, warn
from contourtools.core.feedback import log, report_progress
from contourtools.runtime.memory import available_memory

Task = Callable[[], Any]  # it must pickle
Key = TypeVar("Key")

_BYTES_A_JOB = 1.5e9  # allowed for each tile at a time; see WIDEST_MARGIN
_FULL = (errno.ENOSPC, errno.EDQUOT)
_PATIENCE = 1.1  # seconds after which a progress bar is due, even if no task has ended
# Ctrl-C is for the parent to act on, even while a child is importing.
_CHILD = f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from {__name__} import serve; serve()"


class Outcome(NamedTuple):
    """What a task returned or raised, with the warnings and the choices that it told, and the time that it took."""

    value: Any = None
    error: ContourtoolsError | OSError | None = None
    warnings: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    seconds: float = 0.0

    def retell(self, subject: str) -> None:
        """Give its choices and warnings in this process, each after the name of a tile or an input."""
        for choice in self.choices:
            log.info(f"{subject}: {choice}")
        for warning in self.warnings:
            warn(f"{subject}: {warning}")


Results = Generator[tuple[int, Outcome], None, None]


class Runner(Protocol):
    def __call__(self, tasks: Sequence[Task]) -> Results:
        """The number and the outcome of each task, as it ends."""


class Children:
    """The child processes of any number of threads. Each child may use so many `threads` of its own."""

    def __init__(self, threads: int) -> None:
        self._environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: list[subprocess.Popen[bytes]] = []

    def run(self, pickled_task: bytes) -> Outcome:
        child = self._take()
        assert child.stdin and child.stdout
        try:
            pickle.dump(pickled_task, child.stdin)
            child.stdin.flush()
            outcome: Outcome = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                child.stdin.close()  # which ends one that is alive, but has said something else
            return Outcome(error=ContourtoolsError(_cause_of_death(child.wait())))
        self._idle.append(child)
        return outcome

    def kill(self) -> None:
        for child in self._all:
            child.kill()

    def close(self) -> None:
        for child in self._all:
            with suppress(OSError), child:
                child.kill()

    def _take(self) -> "subprocess.Popen[bytes]":
        with suppress(IndexError):
            while True:
                if (child := self._idle.pop()).poll() is None:
                    return child
        command = [sys.executable, "-P", "-c", _CHILD]
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment)
        self._all.append(child)
        return child


class LocalRunner:
    """Runs up to `jobs` tasks at once, and shares this machine's cores among them."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs

    def __call__(self, tasks: Sequence[Task]) -> Results:
        jobs = max(min(self._jobs, len(tasks)), 1)
        children = Children(max(cores() // jobs, 1))
        threads = ThreadPoolExecutor(jobs)

        def run(task: Task) -> Outcome:
            return children.run(pickle.dumps(task))  # only now, since all the pickles together may be large

        try:
            numbers = {threads.submit(run, task): number for number, task in enumerate(tasks)}
            for future in as_completed(numbers):
                yield numbers[future], future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            children.kill()
            threads.shutdown()
            children.close()


def outcomes(runner: Runner, tasks: Mapping[Key, Task]) -> Iterator[tuple[Key, Outcome]]:
    """Run tasks, and show their progress. A full disk or a wrong option would fail them all, so it is raised."""
    keys = list(tasks)
    share = 0.0
    report_progress(0)
    reminder = threading.Timer(_PATIENCE, copy_context().run, [lambda: report_progress(share)])
    reminder.start()
    try:
        with closing(runner([*tasks.values()])) as results:
            for done, (number, outcome) in enumerate(results, 1):
                if outcome.error and _dooms_all(outcome.error):
                    raise outcome.error
                yield keys[number], outcome
                share = done / len(keys)
                report_progress(share)
    finally:
        reminder.cancel()
        report_progress(1)


def _dooms_all(error: Exception) -> bool:
    return isinstance(error, UsageError) or (isinstance(error, OSError) and error.errno in _FULL)


def cores() -> int:
    """How many threads may run at once: as many as OMP_NUM_THREADS says, or else one for each core."""
    with suppress(ValueError):
        return max(int(os.environ.get("OMP_NUM_THREADS", "")), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_jobs() -> int:
    """How many tiles to make at once: one for each core, as far as the memory allows."""
    return max(min(cores(), int(available_memory() // _BYTES_A_JOB)), 1)


_cluster_children: dict[int, Children] = {}  # by the process id of the worker


def run_for_cluster(pickled_task: bytes, version: str) -> Outcome:
    """Run a task in a child of a cluster's worker, which may call this from several threads."""
    if version != __version__:
        return Outcome(error=ContourtoolsError(f"a worker has contourtools {__version__}; install {version} on it"))
    return _cluster_children.setdefault(os.getpid(), Children(threads=1)).run(pickled_task)


def serve() -> None:
    """Run a child: take tasks from standard input, and write their outcomes to standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may reach the parent's pipe
    tasks = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            pickle.dump(attempt(tasks.get()), answers)
            answers.flush()
    os._exit(0)


def _listen(tasks: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def attempt(pickled_task: bytes) -> Outcome:
    """Run a task in this process, and catch all that it says or raises."""
    value = error = None
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught, log.collected() as choices:
        warnings.simplefilter("always", DataWarning)
        try:
            value = pickle.loads(pickled_task)()
        except (ContourtoolsError, OSError) as raised:
            error = raised
        except Exception as raised:
            if os.environ.get("CONTOURTOOLS_TRACEBACK"):
                raise
            error = ContourtoolsError(describe_error(raised))
    said = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    return Outcome(value, error, said, tuple(choices), time.perf_counter() - started)


def _cause_of_death(status: int) -> str:
    if status == -signal.SIGKILL:
        return "its process was killed, perhaps for want of memory; give fewer --jobs or a smaller --tile-size"
    return f"its process ended with {signal.strsignal(-status) if status < 0 else f'status {status}'}"
