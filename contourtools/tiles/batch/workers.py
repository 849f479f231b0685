"""Runs tasks in child processes, so that a task that crashes or runs out of memory does not stop the others.

A child runs one task at a time, and exchanges pickles through its standard input and output. It is reused for the
next task, and exits as soon as its input closes, so it never outlives a parent that is killed.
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
from typing import Any, BinaryIO, NamedTuple, TypeVar

from contourtools import __version__
from contourtools.core.errors import ContourtoolsError, DataWarning, UsageError, describe_error, warn
from contourtools.core.feedback import capture_log, log, report_progress
from contourtools.crs.transform import is_shift_warning
from contourtools.runtime.memory import available_memory
from contourtools.runtime.system import find_signal

Task = Callable[[], Any]  # must be picklable
Key = TypeVar("Key")

_BYTES_PER_JOB = 1.5e9  # memory allowed for each tile in progress; see MAX_MARGIN
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_PROGRESS_DELAY = 1.1  # seconds after which progress is reported, even if no task has finished
# Only the parent acts on Ctrl-C, even while a child is still importing.
_CHILD_CODE = (
    f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from {__name__} import serve_tasks; serve_tasks()"
)


class Outcome(NamedTuple):
    """What a task returned or raised, with its warnings, its log messages and the time that it took."""

    value: Any = None
    error: ContourtoolsError | OSError | None = None
    warnings: tuple[str, ...] = ()
    log_messages: tuple[str, ...] = ()
    seconds: float = 0.0

    def relay_messages(self, subject: str) -> None:
        """Repeat the task's log messages and warnings in this process, each after the name of its tile or input."""
        for message in self.log_messages:
            log.info(f"{subject}: {message}")
        for warning in self.warnings:
            warn(warning if is_shift_warning(warning) else f"{subject}: {warning}")


Results = Generator[tuple[int, Outcome], None, None]  # the index and outcome of each task, as it finishes
Runner = Callable[[Sequence[Task]], Results]


class ProcessPool:
    """A pool of child processes that several threads may share. Each child may use `threads` OpenMP threads."""

    def __init__(self, threads: int) -> None:
        self._environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: list[subprocess.Popen[bytes]] = []

    def run(self, pickled_task: bytes) -> Outcome:
        """Run a task in a child and wait for it. If the child dies, the outcome's error says how."""
        child = self._acquire_child()
        assert child.stdin and child.stdout
        try:
            pickle.dump(pickled_task, child.stdin)
            child.stdin.flush()
            outcome: Outcome = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                child.stdin.close()  # this ends a child that is alive but wrote something other than a pickle
            return Outcome(error=ContourtoolsError(_describe_exit_status(child.wait())))
        self._idle.append(child)
        return outcome

    def kill(self) -> None:
        """Kill every child, so that the threads waiting for them return."""
        for child in self._all:
            child.kill()

    def close(self) -> None:
        """Kill every child, close its pipes and wait for it to exit."""
        for child in self._all:
            with suppress(OSError), child:
                child.kill()

    def _acquire_child(self) -> "subprocess.Popen[bytes]":
        """Return an idle child that is still alive, or start a new one."""
        with suppress(IndexError):
            while True:
                if (child := self._idle.pop()).poll() is None:
                    return child
        command = [sys.executable, "-P", "-c", _CHILD_CODE]
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment)
        self._all.append(child)
        return child


class LocalRunner:
    """Runs up to `jobs` tasks at once, and shares this machine's cores among them."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs

    def __call__(self, tasks: Sequence[Task]) -> Results:
        jobs = max(min(self._jobs, len(tasks)), 1)
        pool = ProcessPool(max(count_cores() // jobs, 1))
        threads = ThreadPoolExecutor(jobs)

        def run(task: Task) -> Outcome:
            return pool.run(pickle.dumps(task))  # pickled only now, since all together may be large

        try:
            indices = {threads.submit(run, task): index for index, task in enumerate(tasks)}
            for future in as_completed(indices):
                yield indices[future], future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            pool.kill()
            threads.shutdown()
            pool.close()


def run_tasks(runner: Runner, tasks: Mapping[Key, Task]) -> Iterator[tuple[Key, Outcome]]:
    """Run tasks and report progress. Yield the key and outcome of each as it finishes.

    A full disk or a bad option would fail every task, so those errors are raised instead.
    """
    keys = list(tasks)
    fraction = 0.0
    report_progress(0)
    timer = threading.Timer(_PROGRESS_DELAY, copy_context().run, [lambda: report_progress(fraction)])
    timer.start()
    try:
        with closing(runner([*tasks.values()])) as results:
            for done, (index, outcome) in enumerate(results, 1):
                error = outcome.error
                if isinstance(error, UsageError) or (isinstance(error, OSError) and error.errno in _DISK_FULL):
                    raise error
                yield keys[index], outcome
                fraction = done / len(keys)
                report_progress(fraction)
    finally:
        timer.cancel()
        report_progress(1)


def count_cores() -> int:
    """Return the number of cores to use: OMP_NUM_THREADS if it is set, or else all that are available."""
    with suppress(ValueError):
        return max(int(os.environ.get("OMP_NUM_THREADS", "")), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_job_count() -> int:
    """Return how many tiles to build at once by default: one per core, as far as memory allows."""
    return max(min(count_cores(), int(available_memory() // _BYTES_PER_JOB)), 1)


_cluster_pools: dict[int, ProcessPool] = {}  # by the process id of the worker


def run_for_cluster(pickled_task: bytes, version: str) -> Outcome:
    """Run a task in a child process of a Dask worker, if the versions match. This is thread-safe."""
    if version != __version__:
        return Outcome(error=ContourtoolsError(f"a worker has contourtools {__version__}; install {version} on it"))
    return _cluster_pools.setdefault(os.getpid(), ProcessPool(threads=1)).run(pickled_task)


def serve_tasks() -> None:
    """Run the main loop of a child: read tasks from standard input, and write outcomes to standard output."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, a library that inspects standard input as it loads would hang while a thread is reading from it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # nothing that a library prints may reach the parent's pipe
    tasks = queue.SimpleQueue[bytes]()
    threading.Thread(target=_receive_tasks, args=(requests, tasks), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            pickle.dump(execute_task(tasks.get()), replies)
            replies.flush()
    os._exit(0)


def _receive_tasks(requests: BinaryIO, tasks: "queue.SimpleQueue[bytes]") -> None:
    """Queue the tasks that arrive from the parent, and exit the process when their pipe closes."""
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        os._exit(0)


def execute_task(pickled_task: bytes) -> Outcome:
    """Run a task in this process, and return its result or error with its warnings and log messages."""
    value = error = None
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught, capture_log() as log_messages:
        warnings.simplefilter("always", DataWarning)
        try:
            value = pickle.loads(pickled_task)()
        except (ContourtoolsError, OSError) as raised:
            error = raised
        except Exception as raised:
            if os.environ.get("CONTOURTOOLS_TRACEBACK"):
                raise
            error = ContourtoolsError(describe_error(raised))
    warning_texts = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    return Outcome(value, error, warning_texts, tuple(log_messages), time.perf_counter() - started)


def _describe_exit_status(status: int) -> str:
    if -status == find_signal("SIGKILL"):
        return "its process was killed, perhaps for lack of memory; give fewer `jobs` or a smaller `tile_size`"
    return f"its process ended with {signal.strsignal(-status) if status < 0 else f'status {status}'}"
