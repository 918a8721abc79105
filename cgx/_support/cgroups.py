"""The limits that Linux's control groups put on this process, as in a container or under Slurm.

A limit on any group above the process's own binds it too. Both versions of the interface are
read, since one machine can mount both. Where there is no limit, or no such system, it is inf.
"""

import math
import os
import re
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_ROOT = Path("/")


class Limits(NamedTuple):
    memory: float  # in bytes
    cores: float  # seconds of processor time in a second


def limits() -> Limits:
    """The limits now. They can change while a process lives, but are read once a second at most."""
    return _limits_during(int(time.monotonic()), _ROOT)


@lru_cache(maxsize=1)
def _limits_during(second: int, root: Path) -> Limits:
    return Limits(
        min(map(_memory, _groups("memory", root)), default=math.inf),
        min(map(_cores, _groups("cpu", root)), default=math.inf),
    )


def _memory(group: Path) -> float:
    return _ratio(_text(group / "memory.max") or _text(group / "memory.limit_in_bytes"), "1")


def _cores(group: Path) -> float:
    if both := _text(group / "cpu.max"):
        quota, _, period = both.partition(" ")
        return _ratio(quota, period)
    return _ratio(_text(group / "cpu.cfs_quota_us"), _text(group / "cpu.cfs_period_us"))


def _ratio(amount: str, unit: str) -> float:
    """Version 2 writes "max" where there is no limit, and version 1 writes -1 or a huge number."""
    if amount.isdecimal() and unit.isdecimal() and int(amount) > 0 and int(unit) > 0:
        return int(amount) / int(unit)
    return math.inf


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of the process's own group and of all that can be seen above it."""
    own = {}
    for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _text(root / "proc/self/cgroup"), re.M):
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    mounts = _text(root / "proc/self/mountinfo")
    pattern = r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$"
    for top, folder, kind, options in re.findall(pattern, mounts, re.M):
        if kind not in own or (kind == "cgroup" and controller not in options.split(",")):
            continue
        # A container often mounts only its own part of the tree.
        if own[kind].is_relative_to(_unescape(top)):
            below = own[kind].relative_to(_unescape(top))
            if ".." not in below.parts:  # or the process lies outside its namespace's root
                yield from (root / _unescape(folder) / path for path in (below, *below.parents))


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except (OSError, ValueError):
        return ""
