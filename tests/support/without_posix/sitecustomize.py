"""Removes the system calls that Windows lacks from any Python that has this folder on its PYTHONPATH."""

import ctypes
import fcntl
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil


def lock_as_windows_does(descriptor, mode, length):
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError from None


def open_library_as_windows_does(name, *arguments, open_library=ctypes.CDLL, **options):
    if name is None:
        raise TypeError("argument of type 'NoneType' is not iterable")
    if "._err." in name.replace(os.sep, "."):
        return SimpleNamespace()  # the symbols of its dependencies cannot be reached through it
    return open_library(name, *arguments, **options)


def hide_system_files(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        raise FileNotFoundError(arguments[0])


# On Linux, these two libraries need the calls themselves.
memory = psutil.virtual_memory()
psutil.virtual_memory = lambda: memory
subprocess.signal = SimpleNamespace(**vars(signal))

sys.modules |= {"fcntl": None, "resource": None, "msvcrt": SimpleNamespace(LK_NBLCK=2, locking=lock_as_windows_does)}
for name in ("SIGHUP", "SIGKILL", "SIGPIPE", "SIGALRM", "SIGQUIT", "SIGUSR1", "pthread_sigmask", "alarm"):
    delattr(signal, name)
for name in ("fork", "sysconf", "sched_getaffinity", "getuid", "mkfifo", "pread", "pwrite", "statvfs", "killpg"):
    delattr(os, name)
ctypes.CDLL = open_library_as_windows_does
sys.addaudithook(hide_system_files)
