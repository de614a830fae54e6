"""The limits that the kernel sets this process: those of containers, batch jobs and ulimit."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
_UNLIMITED = 2**62  # bytes; version 1 has no word for it. Asking for the use takes a millisecond.

# Per control-group version: the limits, the use, and the key of memory.stat that counts file
# cache, which is included in the use but which the kernel gives back on demand. Above memory.high
# a process is not killed, but throttled to a crawl.
_MEMORY_FILES = {
    1: (["memory.limit_in_bytes"], "memory.usage_in_bytes", "total_{}_file"),
    2: (["memory.max", "memory.high"], "memory.current", "{}_file"),
}


def shared_room() -> int:
    """The bytes that this process and its neighbours can still take between them."""
    return min([_system_room(), *_cgroup_room()])


def own_room() -> int:
    """The bytes left under ``ulimit -v`` and ``ulimit -d``."""
    room = sys.maxsize
    for kind, key in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            room = min(room, limit - 1024 * (_number(_PROC / "self/status", key) or 0))
    return room


def has_free_addresses() -> bool:
    """Whether memory that is mapped but never written counts against no limit."""
    kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
    is_unlimited = all(resource.getrlimit(kind)[0] == resource.RLIM_INFINITY for kind in kinds)
    return is_unlimited and _number(_PROC / "sys/vm/overcommit_memory") in (0, 1)


def cpu_quota() -> float:
    """The cores' worth of time that the control groups allow, which may be infinite."""
    cores = math.inf
    for version, folder in _cgroups("cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        words = [word for name in names for line in _lines(folder / name) for word in line.split()]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _number(path: Path, key: str = "") -> int | None:
    """The integer after `key` in a kernel table, or the one that the file holds alone."""
    for line in _lines(path):
        name, value, *_ = [*([] if key else [""]), *line.split(), "", ""]
        if name == key and value.isdigit():
            return int(value)
    return None


def _system_room() -> int:
    kibibytes = _number(_PROC / "meminfo", "MemAvailable:")
    if kibibytes is not None:
        return 1024 * kibibytes
    try:
        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return sys.maxsize
    return physical if physical > 0 else sys.maxsize


def _cgroups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of each control group, from the process's own up to the root."""
    for line in _lines(_PROC / "self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            version, root = (1, _CGROUPS / controller) if controllers else (2, _CGROUPS)
            own = Path(group.lstrip("/"))
            yield from ((version, root / part) for part in (own, *own.parents))


def _cgroup_room() -> Iterator[int]:
    for version, folder in _cgroups("memory"):
        limit_names, use_name, cache_key = _MEMORY_FILES[version]
        limits = [limit for name in limit_names if (limit := _number(folder / name)) is not None]
        if limits and min(limits) < _UNLIMITED:
            cache = sum(
                _number(folder / "memory.stat", cache_key.format(state)) or 0
                for state in ("active", "inactive")
            )
            yield min(limits) - max(0, (_number(folder / use_name) or 0) - cache)
