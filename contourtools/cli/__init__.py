"""The `contourtools` program."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from contourtools.runtime.system import set_sigpipe_fatal


def main() -> None:
    """Run the command that the arguments name, or the one that the link to the program is named after."""
    # Like any filter, exit at once and silently on these signals, even inside a kernel.
    set_sigpipe_fatal(True)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Set before NumPy loads: idle BLAS threads slow the start and compete with the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that spins for long at a barrier steals the core that another filter needs.
    os.environ.setdefault("GOMP_SPINCOUNT", "2000")
    gc.set_threshold(100_000)  # imports make many objects and no garbage

    from contourtools.cli.command import is_command
    from contourtools.cli.program import run
    from contourtools.runtime.memory import heap

    heap.tune()
    link_name = Path(sys.argv[0]).name
    arguments = [link_name, *sys.argv[1:]] if is_command(link_name) else sys.argv[1:]
    statuses: list[int] = []
    atexit.register(_exit_without_teardown, statuses)  # the first to be registered is the last to run
    statuses.append(run(arguments))
    sys.exit(statuses[0])


def _exit_without_teardown(statuses: list[int]) -> None:
    """Skip Python's slow teardown of modules, if the command finished and left its exit status in `statuses`."""
    for status in statuses:
        with suppress(OSError, ValueError):  # Python's normal exit reports a stream that cannot be flushed
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(status)
