"""The limits that a container, Slurm or systemd sets through Linux's control groups."""

import math
from collections.abc import Iterator
from pathlib import Path

_ROOT = "/sys/fs/cgroup"


def memory_quota() -> float:
    """The bytes that this process's group may use; infinite if there is no limit."""
    files = ("memory.max", "memory.limit_in_bytes")
    limits = (_numbers(f"{group}/{name}") for group in _groups("memory") for name in files)
    return min((limit[0] for limit in limits if limit), default=math.inf)


def cpu_quota() -> float:
    """The processors' worth of time that this process's group may use; infinite if no limit."""
    quotas = (
        _numbers(f"{group}/cpu.max")
        or _numbers(f"{group}/cpu.cfs_quota_us") + _numbers(f"{group}/cpu.cfs_period_us")
        for group in _groups("cpu")
    )
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


def _groups(controller: str) -> Iterator[str]:
    """The folders of this process's groups and of their ancestors, whose limits bind it too.

    A container may see its own group mounted as the root, so the deeper ones need not exist.
    """
    for line in _text("/proc/self/cgroup").splitlines() or ["0::/"]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        folder = f"{_ROOT}/{controller}" if controllers else _ROOT  # version 1, or version 2
        yield folder
        for name in filter(None, path.split("/")):
            folder = f"{folder}/{name}"
            yield folder


def _numbers(path: str) -> list[int]:
    """A file's positive numbers. The words for no limit, "max" and "-1", are left out."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _text(path: str) -> str:
    try:
        return Path(path).read_text()
    except (OSError, ValueError):
        return ""
