"""Works out from `fun` and `jac` where a run's values and gradients come from."""

from dataclasses import dataclass
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from cgx._objectives.autodiff import DIFFERENTIATORS
from cgx._objectives.differences import SCHEMES, Differences
from cgx._objectives.native import NativeObjective, as_native
from cgx._objectives.objective import CompiledObjective, Objective, PythonObjective
from cgx._run.settings import Settings
from cgx._support.arrays import as_start, working_type
from cgx._support.names import unknown
from cgx._support.types import Array

_PYTHON_FUNCTIONS = FunctionType, MethodType


@dataclass(slots=True)
class Source:
    objective: Objective
    x0: Array
    separate: bool = False
    """Whether values and gradients are had by separate calls."""
    differences: Differences | None = None


def _native_source(native: NativeObjective, x0: Array, jac: object) -> Source:
    if jac is not None and jac is not True:
        raise ValueError(f"a compiled objective gives its own gradient, so jac cannot be {jac!r}")
    if x0.dtype.char != "d" and working_type(x0.dtype).char not in "dD":
        raise TypeError(f"a compiled objective works in float64, but x0 is {x0.dtype}")
    return Source(CompiledObjective(*native), x0)


def _problem_source(
    problem: Any, x0: object, args: object, jac: object, settings: Settings
) -> Source:
    if args:
        raise ValueError(f"a problem takes no args, got {args!r}")
    if settings.comm is not None:
        raise ValueError("a problem from cgx.problems cannot be split over ranks")
    native = problem._native(settings.threads)
    if x0 is None:
        return _native_source(native, problem.x0, jac)
    start = as_start(x0)
    if start.size != problem.n or start.dtype.kind == "c":
        raise ValueError(
            f"the problem has {problem.n} real variables, but x0 has shape {start.shape} and type "
            f"{start.dtype}"
        )
    return _native_source(native, start, jac)


def read_source(fun: Any, x0: object, args: object, jac: Any, settings: Settings) -> Source:
    if not isinstance(args, tuple):
        args = (args,)
    is_python = isinstance(fun, _PYTHON_FUNCTIONS)
    if not is_python and hasattr(fun, "_native"):
        return _problem_source(fun, x0, args, jac, settings)
    native = None if is_python else as_native(fun, args)
    if native is None and not callable(fun):
        raise TypeError(f"fun must be a function, a compiled objective or a problem, got {fun!r}")
    start = as_start(x0, may_be_empty=settings.comm is not None)
    if native is not None:
        return _native_source(native, start, jac)
    if jac is True or jac is np.True_:
        return Source(PythonObjective(fun, None, args), start)
    if callable(jac):
        return Source(PythonObjective(fun, jac, args), start, separate=True)

    if jac is None or jac is False or jac is np.False_:
        jac = "2-point"
    if not isinstance(jac, str):
        raise TypeError(f"jac must be a function, True, None or the name of a scheme, got {jac!r}")
    if jac in DIFFERENTIATORS:
        return Source(PythonObjective(DIFFERENTIATORS[jac](fun, args), None, ()), start)
    if jac not in SCHEMES:
        raise ValueError(unknown("jac", jac, [*SCHEMES, *DIFFERENTIATORS]))
    if settings.comm is not None:
        raise ValueError("with comm, give the gradient: finite differences are not distributed")
    differences = Differences(
        fun, args, jac, start, settings.eps, settings.finite_diff_rel_step, settings.workers
    )
    return Source(differences.objective, start, True, differences)
