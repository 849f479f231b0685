"""How much more memory this process could use, by the tightest of the bounds that the system puts on it."""

import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from contourtools.runtime.heap import heap

_PROC, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups, by the controller that it names: the folder, and the files of the limit and use.
_GROUP_FILES = {
    "": ("", "memory.max", "memory.current"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}


def memory_at_hand() -> int:
    """The bytes that could still be used. Cached files count as free, since the system gives them up; swap does not."""
    return max(min([_in_machine(), *_under_resource_limits(), *_in_control_groups()]), 0) + heap.kept_bytes()


def _in_machine() -> int:
    """The machine's free memory. Without /proc, as on macOS, only the installed memory is known."""
    available = 1024 * _figure(_text(_PROC / "meminfo"), "MemAvailable")
    return available or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _under_resource_limits() -> Iterator[int]:
    for kind, use in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - 1024 * _figure(_text(_PROC / "self/status"), use)


def _in_control_groups() -> Iterator[int]:
    """What is left under the limit of our control group, and of each above it. A container's own is at the top."""
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)", _text(_PROC / "self/cgroup"), re.MULTILINE):
        top, limit_file, use_file = _GROUP_FILES[controller]
        for folder in (_GROUPS / top / one for one in (Path(group), *Path(group).parents)):
            limit = _text(folder / limit_file).strip()
            if limit.isdigit() and int(limit) < 2**62:  # "max", or a huge number, stands for none
                figures = _text(folder / "memory.stat")
                prefix = "total_" if controller else ""
                cached = sum(_figure(figures, f"{prefix}{age}_file") for age in ("active", "inactive"))
                yield int(limit) - int(_text(folder / use_file) or 0) + cached


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _figure(text: str, name: str) -> int:
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0
