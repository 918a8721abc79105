"""The settings of a run: their names, defaults and checks."""

import dataclasses
import math
import os
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from cgx import methods
from cgx._method.limited_memory import MAX_PAIRS, LimitedMemory
from cgx._method.method import Method
from cgx._stopping.stopping import Stopping
from cgx._support import checks
from cgx._support.names import scipy_hint, unknown
from cgx._support.warning import warn

_DEFAULT_METHOD = methods.get("auto")
# The default maxiter is SciPy's, but with room for a small problem that is badly conditioned.
_ITERATIONS_PER_VARIABLE = 200
_LEAST_MAXITER = 10_000


class BatchSettings(TypedDict, total=False):
    """The settings of `minimize_batch` that its signature does not list."""

    norm: float | None
    max_time: float | None
    first_step: float | None
    max_step: float | None
    memory: int | None
    c1: float | None
    c2: float | None
    preconditioner: Any
    threads: int | None
    progress: bool | None
    disp: bool | None
    eps: Any
    finite_diff_rel_step: Any


class SolverSettings(BatchSettings, total=False):
    """The settings of `Solver` and `minimize` that their signatures do not list."""

    history: bool | None
    return_all: bool | None


class MinimizeSettings(SolverSettings, total=False):
    """Those of `minimize` alone. The last three are for calls that were written for SciPy."""

    workers: int | Callable[..., Any] | None
    comm: Any
    checkpoint: str | os.PathLike[str] | None
    checkpoint_interval: float | None
    resume: bool | None
    hess: Any
    hessp: Any
    constraints: Any


class Settings:
    """Defaults are class attributes, so a call pays only for the settings that it gives."""

    gtol = 1e-5
    norm = math.inf
    ftol: float | None = None
    maxiter: int | None = None
    maxfev: int | None = None
    max_time = math.inf
    first_step: float | None = None
    max_step = math.inf
    memory: int | None = None
    c1: float | None = None
    c2: float | None = None
    bounds: object = None
    preconditioner: object = None
    threads: int | None = None
    comm: Any = None
    hess_inv = False
    history = False
    progress = False
    disp = False
    return_all = False
    eps: object = None
    finite_diff_rel_step: object = None
    workers: object = None
    checkpoint: Path | None = None
    checkpoint_interval = 60.0
    resume = False

    # SciPy's own ways to stop, which only cgx.compat sets. `Stopping` has their definitions.
    fall_rtol = 0.0
    step_rtol = 0.0
    other_norm: float | None = None
    other_gtol: float | None = None
    maxfun = math.inf
    search_calls = 0
    # cgx.compat spends no calls on a matrix, and cgx.torch none on a check.
    measures_hessian = True
    checks_stalls = True
    # For cgx.compat a measured minimum is a success, so it need not fight rounding for gtol.
    accepts_minimum = False

    def gives_tolerance(self) -> bool:
        return "gtol" in self.__dict__ or self.ftol is not None

    def ends_by_measurement(self, method: Method) -> bool:
        return method.recover and not self.gives_tolerance()

    def warn_of_difference_settings(self) -> None:
        """For a run that has its gradient, and so no use for them."""
        if not (self.eps is self.finite_diff_rel_step is self.workers is None):
            names = ("eps", "finite_diff_rel_step", "workers")
            given = ", ".join(name for name in names if getattr(self, name) is not None)
            warn(f"cgx does not use {given} when it has the gradient")

    def iteration_limit(self, n: int) -> int:
        if self.maxiter is None:
            return max(_ITERATIONS_PER_VARIABLE * n, _LEAST_MAXITER)
        return self.maxiter

    def stopping(self, n: int, measures: bool) -> Stopping:
        scipys = self.fall_rtol, self.step_rtol, self.other_gtol, self.maxfun
        gtol = -1.0 if measures else self.gtol
        stopping = Stopping(gtol, self.ftol, self.iteration_limit(n), *scipys)
        stopping.checks_stalls, stopping.accepts_minimum = self.checks_stalls, self.accepts_minimum
        return stopping


def _norm(name: str, value: object) -> float:
    if isinstance(value, str) or checks.number(name, value) not in (2, math.inf):
        raise ValueError(f"norm must be 2 or numpy.inf, got {value!r}")
    return checks.number(name, value)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {value!r}")
    return Path(value)


def _unchecked(name: str, value: object) -> object:
    return value  # it is checked where it is used, against x0


def _refuse(name: str, value: object) -> None:
    if not (isinstance(value, list | tuple | dict) and len(value) == 0):
        raise ValueError(f"cgx takes bounds but no other {name}; SciPy's SLSQP and trust-constr do")


def _warn_unused(name: str, value: object) -> None:
    warn(f"cgx does not use {name}")


_CHECKS: dict[str, Callable[[str, object], object]] = {
    **dict.fromkeys(("gtol", "ftol", "max_time", "checkpoint_interval"), checks.non_negative),
    **dict.fromkeys(("maxiter", "maxfev"), checks.count),
    **dict.fromkeys(("max_step", "c1", "c2"), checks.positive),
    **dict.fromkeys(("history", "progress", "disp", "return_all", "resume"), checks.flag),
    **dict.fromkeys(("preconditioner", "comm", "eps", "finite_diff_rel_step"), _unchecked),
    "bounds": _unchecked,
    "constraints": _refuse,
    **dict.fromkeys(("hess", "hessp"), _warn_unused),
    "workers": _unchecked,
    "hess_inv": checks.flag,
    "first_step": checks.length,
    "norm": _norm,
    "memory": partial(checks.count, most=MAX_PAIRS),
    "threads": partial(checks.count, least=1),
    "checkpoint": _path,
}
# Names from other solvers, whose spelling would suggest the wrong setting or none.
_KNOWN_AS = {
    "maxcor": "memory",
    "m": "memory",
    "maxfun": "maxfev",
    "pgtol": "gtol",
    "tol": "gtol",
    "verbose": "progress",
    "iprint": "progress",
    "timeout": "max_time",
}
_NOT_SETTINGS = {
    **dict.fromkeys(("jac", "grad", "gradient", "fprime"), "give the gradient as the argument jac"),
    **dict.fromkeys(("line_search", "restart", "rule"), "it is a part of a cgx.Method"),
    **dict.fromkeys(("xtol", "xrtol", "xatol"), "cgx stops on gtol or ftol, never on x"),
}


def name_given(
    others: Any,
    bounds: object,
    gtol: object,
    ftol: object,
    maxiter: object,
    maxfev: object,
    hess_inv: object,
) -> dict[str, Any]:
    """Add the settings that the signatures list to a call's `**others`. A loop would be slower."""
    keywords: dict[str, Any] = others
    if bounds is not None:
        keywords["bounds"] = bounds
    if gtol is not None:
        keywords["gtol"] = gtol
    if not (ftol is maxiter is maxfev is hess_inv is None):
        rest = {"ftol": ftol, "maxiter": maxiter, "maxfev": maxfev, "hess_inv": hess_inv}
        keywords |= {name: value for name, value in rest.items() if value is not None}
    return keywords


def merge_options(keywords: dict[str, Any], options: object, tol: object) -> dict[str, Any]:
    """One dictionary of settings. As in SciPy, `tol` stands in for a `gtol` that is not given."""
    if options is not None:
        if not isinstance(options, Mapping):
            raise TypeError(f"options must be a dictionary, got {options!r}")
        if twice := [name for name in options if name in keywords]:
            raise TypeError(f"{twice[0]} is given both as a keyword and in options")
        keywords = {**keywords, **options}
    if tol is not None:
        tol = checks.non_negative("tol", tol)
        if keywords.get("gtol") is None:
            keywords = {**keywords, "gtol": tol}
    return keywords


def read_settings(given: Mapping[str, Any], unavailable: Collection[str] = ()) -> Settings:
    """Check the settings. None stands for a setting's default."""
    settings = Settings()
    for name, value in given.items():
        if name in _NOT_SETTINGS:
            raise ValueError(f"{name} is not a setting: {_NOT_SETTINGS[name]}{scipy_hint(name)}")
        if name not in _CHECKS:
            raise ValueError(unknown("setting", name, _CHECKS, _KNOWN_AS) + scipy_hint(name))
        if value is not None:
            if name in unavailable:
                raise ValueError(f"{name} is a setting of cgx.minimize, not of cgx.Solver")
            setattr(settings, name, _CHECKS[name](name, value))
    return settings


def read_method(method: object, settings: Settings) -> Method:
    """The method, with the settings that are really its parts applied."""
    if method is None:
        method = _DEFAULT_METHOD
    elif isinstance(method, str):
        method = methods.get(method)
    elif not isinstance(method, Method):
        hint = "; for a rule, write cgx.Method(rule=...)" if callable(method) else ""
        raise TypeError(f"method must be a name or a cgx.Method, got {method!r}{hint}")
    if settings.memory == 0:
        is_own = method in map(methods.get, ("auto", "lbfgs", "bfgs"))
        method = methods.get("cg") if is_own else method.replace(memory=None)
    elif settings.memory is not None:
        memory = dataclasses.replace(method.memory or LimitedMemory(), pairs=settings.memory)
        method = method.replace(memory=memory)
    if settings.c1 is not None or settings.c2 is not None:
        given = {name: value for name in ("c1", "c2") if (value := getattr(settings, name))}
        method = method._with_wolfe_constants(**given)
    return method
