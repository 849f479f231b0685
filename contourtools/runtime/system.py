"""The system calls that Linux has and macOS or Windows may lack, each with its fallback."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from types import ModuleType

_LOCK_POLL_SECONDS = 0.2  # between attempts on Windows, where a blocking lock gives up after ten seconds


def _import_if_present(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError:
        return None


_fcntl = _import_if_present("fcntl")
_resource = _import_if_present("resource")


def find_signal(name: str) -> int | None:
    """Return a signal's number, or None if this system lacks it. Windows has no SIGHUP, SIGKILL or SIGPIPE."""
    return getattr(signal, name, None)


def set_sigpipe_fatal(is_fatal: bool) -> bool:
    """Choose whether a write to a closed pipe ends the process or raises OSError, and return the previous choice.

    On Windows it always raises.
    """
    if number := find_signal("SIGPIPE"):
        return signal.signal(number, signal.SIG_DFL if is_fatal else signal.SIG_IGN) == signal.SIG_DFL
    return False


def enlarge_pipe(descriptor: int, size: int) -> None:
    """Set a pipe's buffer to `size` bytes on Linux. Do nothing elsewhere, or to any other file."""
    if _fcntl and hasattr(_fcntl, "F_SETPIPE_SZ"):
        with suppress(OSError):
            _fcntl.fcntl(descriptor, _fcntl.F_SETPIPE_SZ, size)


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. Return False if another process has the lock."""
    try:
        if _fcntl:
            _fcntl.flock(descriptor, _fcntl.LOCK_EX | _fcntl.LOCK_NB)
        else:
            msvcrt = import_module("msvcrt")
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except (BlockingIOError, PermissionError):  # Windows and SMB raise PermissionError for a lock that is taken
        return False
    return True


def wait_for_lock(descriptor: int) -> None:
    """Lock an open file until it is closed, waiting as long as another process has the lock."""
    if _fcntl:
        _fcntl.flock(descriptor, _fcntl.LOCK_EX)
    else:
        while not try_lock(descriptor):
            time.sleep(_LOCK_POLL_SECONDS)


def flush_to_disk(descriptor: int) -> None:
    """Flush a file that is open for reading. Do nothing on Windows, which flushes only files open for writing."""
    if os.name == "posix":
        os.fsync(descriptor)


def get_memory_rlimits() -> Iterator[tuple[str, int]]:
    """Yield each of RLIMIT_AS and RLIMIT_DATA that is set, as its name and its size in bytes."""
    for name in ("RLIMIT_AS", "RLIMIT_DATA"):
        if _resource and (limit := _resource.getrlimit(getattr(_resource, name))[0]) != _resource.RLIM_INFINITY:
            yield name, limit


def estimate_machine_memory() -> int:
    """Return the usable bytes of a machine that has no /proc: all on macOS, and those available on Windows."""
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return import_module("psutil").virtual_memory().available
