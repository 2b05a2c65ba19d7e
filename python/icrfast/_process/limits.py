"""The cores and the memory that this process may use, inside a container too."""

import functools
import math
import os
import re
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


def available_memory() -> float:
    """The bytes that may still be allocated, or infinity where the system does not say."""
    status, limits = _read(_PROC / "self/status"), _read(_PROC / "self/limits")
    rooms = [
        _number(_read(_PROC / "meminfo"), "MemAvailable:", _physical_memory() / 1024) * 1024,
        _number(limits, "Max address space") - _number(status, "VmSize:", 0) * 1024,
        _number(limits, "Max data size") - _number(status, "VmData:", 0) * 1024,
    ]
    for group in _cgroups("memory"):
        # The kernel can evict cached files, such as a mapped A, so they do not count as used.
        # Anonymous memory does. So does shared memory, which is listed as cache but has no file.
        usage = _read(group / "memory.stat")
        limit = _read(group / "memory.max") or _read(group / "memory.limit_in_bytes")
        used = _number(usage, "(?:anon|total_rss)", 0)
        used += _number(usage, "total_shmem", _number(usage, "shmem", 0))
        rooms.append(_number(limit, "") - used)
    return max(0.0, min(rooms))


@functools.cache
def _cpu_quota() -> float:
    """The cores' worth of time that this process is granted."""
    quotas = [math.inf]
    for group in _cgroups("cpu"):
        text = _read(group / "cpu.max") or (
            _read(group / "cpu.cfs_quota_us") + _read(group / "cpu.cfs_period_us")
        )
        if found := re.match(r"(\d+)\s+(\d+)", text):
            quotas.append(int(found[1]) / int(found[2]))
    return min(quotas)


def _cgroups(controller: str) -> list[Path]:
    """The folders of this process's control group and of those above it, in version 1 or 2.

    Any of them may hold the limit. A container sees only the topmost, and Slurm limits a parent.
    """
    folders = []
    for names, path in re.findall(r"^\d+:(.*?):/(.*)$", _read(_PROC / "self/cgroup"), re.MULTILINE):
        if not names or controller in names.split(","):
            root = _CGROUPS / controller if names else _CGROUPS
            folders += [root / group for group in (Path(path), *Path(path).parents)]
    return folders


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _number(text: str, label: str, default: float = math.inf) -> float:
    """The number on the line that starts with `label`."""
    found = re.search(rf"^{label}\s*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else default
