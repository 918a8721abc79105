"""Chooses the instruction set and the number of threads that compiled code runs with."""

import math
import os
import warnings
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from cgx._support import cgroups
from cgx._support.cpu import instruction_sets


@cache
def _built_instruction_sets() -> list[str]:
    """setup.py builds the same variants of every module, so one module tells."""
    wider = [name for name in ("avx2", "avx512") if find_spec(f"cgx._vectors.kernels_{name}")]
    return ["baseline", *wider]


def usable_instruction_sets() -> list[str]:
    """The instruction sets that were built and can run, up to the one that CGX_SIMD names."""
    supported = instruction_sets()
    limit = os.environ.get("CGX_SIMD") or supported[-1]
    if limit not in supported:
        raise ImportError(f"CGX_SIMD is {limit!r}, but this processor supports only {supported}")
    allowed = supported[: supported.index(limit) + 1]
    return [name for name in _built_instruction_sets() if name in allowed]


def load_variant(module: str) -> ModuleType:
    """Import the widest build of a compiled module that can run here."""
    widest, built = usable_instruction_sets()[-1], _built_instruction_sets()
    if widest == "baseline" and len(built) == 2 and os.environ.get("CGX_SIMD") != "baseline":
        warnings.warn(
            f"cgx was compiled for a processor with {built[1]}, which cannot be used here. Its "
            "answers are the same, but its own loops take several times as long. Install it "
            "again on this machine, or with CGX_VARIANTS=all in the environment.",
            RuntimeWarning,
            stacklevel=1,
        )
    return import_module(module if widest == "baseline" else f"{module}_{widest}")


def _usable_cores() -> int:
    """The cores that the CPU affinity allows, and that the CPU quota can keep busy."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.limits().cores))


def thread_limit(requested: int | None) -> int:
    """The most threads to use: those requested, else OMP_NUM_THREADS, within the usable cores."""
    cores = _usable_cores()
    if requested is None:
        outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        requested = int(outermost) if outermost.isdecimal() and int(outermost) > 0 else cores
    return min(requested, cores)
