"""The `contourtools` program."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path


def main() -> None:
    """Run the command that the arguments name, or the one that the program was called by."""
    # Like any filter, die at once and in silence, even inside a kernel.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Set before NumPy loads: idle BLAS threads slow the start and compete with the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that spins for long at a barrier steals the core that another filter needs.
    os.environ.setdefault("GOMP_SPINCOUNT", "2000")
    gc.set_threshold(100_000)  # imports make many objects and no garbage

    from contourtools.cli.program import is_command, run
    from contourtools.runtime.heap import heap

    heap.tune()
    called = Path(sys.argv[0]).name
    outcome: list[int] = []
    atexit.register(_leave_at_once, outcome)  # the first to be registered is the last to run
    outcome.append(run([called, *sys.argv[1:]] if is_command(called) else sys.argv[1:]))
    sys.exit(outcome[0])


def _leave_at_once(outcome: list[int]) -> None:
    """After a command that ran to its end, spare Python the work of taking every module apart."""
    for status in outcome:
        with suppress(OSError, ValueError):  # Python's own way out reports a stream that cannot be flushed
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)
