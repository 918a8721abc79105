"""Refuses work that cannot fit in memory.

Linux grants almost any allocation and kills the process once it is touched, so waiting for
the allocator to fail is not enough.
"""

import math
import os
import sys
from contextlib import suppress

from cgx._support import cgroups

_ALWAYS_FITS = 1 << 26


def _installed() -> float:
    # Windows does not say, but there the allocator refuses what cannot be had.
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def shortage(what: str, needed: int) -> MemoryError:
    message = f"{what} needs {needed:,} bytes ({needed / 2**30:,.1f} GiB), which cannot be had"
    installed, allowed = _installed(), cgroups.limits().memory
    if allowed < installed:
        message += f"; the control group of this job or container allows {allowed / 2**30:,.1f} GiB"
    elif installed < math.inf:
        message += f"; this machine has {installed / 2**30:,.1f} GiB in all"
    return MemoryError(message)


def fits(needed: int) -> bool:
    if needed < _ALWAYS_FITS:
        return True
    return needed <= min(_installed(), cgroups.limits().memory, sys.maxsize)
