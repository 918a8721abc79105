"""Fast minimization of large smooth functions.

`minimize` is the place to start, and `minimize_batch` solves many small problems at once. `methods`
and `problems` hold the built-in methods and test problems, and `benchmark` compares the one on the
other.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _find_spec("cgx._core") is None:
    raise ImportError(
        f"cgx was imported from {__path__[0]}, where its compiled modules are not built. "
        "Run `pip install .` in the source tree and start Python in another directory, "
        "or build in place with `pip install -e .`."
    )

from cgx import compat, line_search, methods, restarts, rules
from cgx._batch.minimize import minimize_batch
from cgx._batch.result import BatchResult
from cgx._directions.inverse_hessian import InverseHessian
from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method
from cgx._run.check_gradient import GradientCheck, check_gradient
from cgx._run.minimize import minimize
from cgx._run.result import Iterate, Result
from cgx._run.solver import Solver
from cgx._support.moved import keep_old_names as _keep_old_names
from cgx._support.status import Status
from cgx.compat._method import scipy_method

_keep_old_names()

__version__ = "0.3.0"
__all__ = [
    "BatchResult",
    "GradientCheck",
    "InverseHessian",
    "Iterate",
    "LimitedMemory",
    "Method",
    "Result",
    "Solver",
    "Status",
    "benchmark",
    "check_gradient",
    "compat",
    "line_search",
    "methods",
    "minimize",
    "minimize_batch",
    "problems",
    "restarts",
    "rules",
    "scipy_method",
]

if _TYPE_CHECKING:
    from cgx import bench as bench
    from cgx import problems
    from cgx import torch as torch
    from cgx.bench import benchmark
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use: a program that only minimizes needs none of these.
        if name in ("problems", "bench", "torch"):
            return _import_module(f"cgx.{name}")
        if name == "benchmark":
            return _import_module("cgx.bench").benchmark
        raise AttributeError(f"module 'cgx' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
