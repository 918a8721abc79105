"""Chooses the instruction set and the number of threads that compiled code runs with."""

import math
import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from cgx._support import cgroups
from cgx._support.cpu import instruction_sets


def _variant_name(module: str, instruction_set: str) -> str:
    return module if instruction_set == "baseline" else f"{module}_{instruction_set}"


def usable_instruction_sets() -> list[str]:
    """The instruction sets that the processor has, up to the one that CGX_SIMD names."""
    supported = instruction_sets()
    limit = os.environ.get("CGX_SIMD") or supported[-1]
    if limit not in supported:
        raise ImportError(f"CGX_SIMD is {limit!r}, but this processor supports only {supported}")
    return supported[: supported.index(limit) + 1]


def load_variant(module: str) -> ModuleType:
    """Import the widest build of a compiled module that can run here."""
    names = [_variant_name(module, name) for name in usable_instruction_sets()]
    return import_module(next((name for name in reversed(names) if find_spec(name)), module))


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
