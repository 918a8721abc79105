"""Reads a call, once, into a checked description of the problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from cgx._gradient.scheme import SCHEMES, Differences, read_differences
from cgx._method.method import Method
from cgx._objectives.autodiff import DIFFERENTIATORS
from cgx._objectives.native import NativeObjective, as_native
from cgx._objectives.objective import CompiledObjective, Objective, PythonObjective
from cgx._objectives.trees import Tree, is_tree
from cgx._run import tree_call
from cgx._run.settings import Settings, read_method, read_settings
from cgx._support import checks
from cgx._support.arrays import as_start, working_type
from cgx._support.bounds import Box, read_bounds
from cgx._support.names import unknown
from cgx._support.types import Array

_PYTHON_FUNCTIONS = FunctionType, MethodType, partial
NOT_FOR_SOLVER = ("comm", "checkpoint", "checkpoint_interval", "resume", "workers")


@dataclass(slots=True)
class Problem:
    """All that a run needs to know. Whatever was given as a tree is flat here."""

    x0: Array
    """Still in its own type and layout, since a copy may be too large to make."""
    dtype: np.dtype[Any]
    """The type that the run works in."""
    method: Method
    settings: Settings
    box: Box | None
    separate: bool
    """Whether values and gradients are had by separate calls."""
    differences: Differences | None
    objective: Objective | None = None
    """None if the caller answers the requests."""
    callback: Callable[..., object] | None = None
    tree: Tree | None = None


@dataclass(slots=True)
class _Source:
    objective: Objective
    x0: Array
    separate: bool = False
    scheme: str | None = None


def describe(
    x0: Array, method: Method, settings: Settings, scheme: str | None = None, separate: bool = False
) -> Problem:
    """A problem from parts that are checked and flat, without an objective."""
    differences = None
    if scheme is None:
        settings.warn_of_difference_settings()
    else:
        differences = read_differences(scheme, x0, settings.eps, settings.finite_diff_rel_step)
        if not callable(settings.workers) and settings.workers not in (None, -1):
            settings.workers = checks.count("workers", settings.workers, least=1)
    box = None if settings.bounds is None else read_bounds(settings.bounds, x0)
    separate = separate or scheme is not None
    return Problem(x0, working_type(x0.dtype), method, settings, box, separate, differences)


def read_call(
    fun: object,
    x0: object,
    args: object,
    method: object,
    jac: object,
    callback: Callable[..., object] | None,
    keywords: Mapping[str, Any],
) -> Problem:
    """The problem of a call of `minimize`."""
    tree = None
    if x0 is not None and type(x0) is not np.ndarray and is_tree(x0):
        tree, fun, jac = tree_call.flatten_objective(x0, fun, jac)
        x0, keywords = tree.flatten(x0, "x0"), tree_call.flatten_settings(tree, keywords)
        callback = tree_call.flatten_callback(tree, callback)
    settings = read_settings(keywords)
    chosen = read_method(method, settings)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")
    if settings.comm is not None:
        settings.threads = settings.threads or 1  # the ranks already share the cores
    source = _read_source(fun, x0, args, jac, settings)
    problem = describe(source.x0, chosen, settings, source.scheme, source.separate)
    problem.objective, problem.callback, problem.tree = source.objective, callback, tree
    return problem


def read_solver_call(
    x0: object, method: object, jac: object, keywords: Mapping[str, Any]
) -> Problem:
    """The problem of a call of `Solver`."""
    scheme = tree = None
    if jac is not True and jac is not np.True_:
        scheme = _name_of(jac, "True, None")
        if scheme not in SCHEMES:
            raise ValueError(unknown("jac", scheme, SCHEMES))
    if is_tree(x0):
        tree = tree_call.read_tree(x0, scheme)
        x0, keywords = tree.flatten(x0, "x0"), tree_call.flatten_settings(tree, keywords)
    settings = read_settings(keywords, NOT_FOR_SOLVER)
    problem = describe(as_start(x0), read_method(method, settings), settings, scheme)
    problem.tree = tree
    return problem


def _name_of(jac: object, other_forms: str) -> str:
    if jac is None or jac is False or jac is np.False_:
        return "2-point"
    if not isinstance(jac, str):
        raise TypeError(f"jac must be {other_forms} or the name of a scheme, got {jac!r}")
    return jac


def _native_source(native: NativeObjective, x0: Array, jac: object) -> _Source:
    if jac is not None and jac is not True:
        raise ValueError(f"a compiled objective gives its own gradient, so jac cannot be {jac!r}")
    if x0.dtype.char != "d" and working_type(x0.dtype).char not in "dD":
        raise TypeError(f"a compiled objective works in float64, but x0 is {x0.dtype}")
    return _Source(CompiledObjective(*native), x0)


def _problem_source(
    problem: Any, x0: object, args: object, jac: object, settings: Settings
) -> _Source:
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


def _read_source(fun: Any, x0: object, args: object, jac: Any, settings: Settings) -> _Source:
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
        return _Source(PythonObjective(fun, None, args), start)
    if callable(jac):
        return _Source(PythonObjective(fun, jac, args), start, separate=True)

    jac = _name_of(jac, "a function, True, None")
    if jac in DIFFERENTIATORS:
        return _Source(PythonObjective(DIFFERENTIATORS[jac](fun, args), None, ()), start)
    if jac not in SCHEMES:
        raise ValueError(unknown("jac", jac, [*SCHEMES, *DIFFERENTIATORS]))
    if settings.comm is not None:
        raise ValueError("with comm, give the gradient: finite differences are not distributed")
    return _Source(PythonObjective(fun, None, args), start, scheme=jac)
