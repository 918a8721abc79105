"""Refuses work that cannot fit in memory.

Linux grants almost any allocation and kills the process once it is touched, so waiting for
the allocator to fail is not enough.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 1 << 26


def _capacity() -> int:
    capacity = sys.maxsize
    with suppress(AttributeError, OSError, ValueError):  # a system that does not say
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            capacity = pages * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # no container, or one without a limit
        capacity = min(capacity, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return capacity


def shortage(what: str, needed: int) -> MemoryError:
    return MemoryError(
        f"{what} needs {needed:,} bytes ({needed / 2**30:,.1f} GiB), which cannot be had; "
        f"this machine has {_capacity() / 2**30:,.1f} GiB in all"
    )


def fits(needed: int) -> bool:
    return needed < _ALWAYS_FITS or needed <= _capacity()
