"""Says why a run stopped, with the figures and what to try."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cgx._curvature.check import LARGEST_MATRICES
from cgx._objectives.objective import CompiledObjective
from cgx._run.problem import Problem
from cgx._run.settings import Settings
from cgx._stopping.stopping import Cause
from cgx._support.status import Status
from cgx._support.types import Array

_MOST_NAMED = 8


class Call(NamedTuple):
    """What messages say of the call. A batch keeps this, to make them when they are asked for."""

    gtol: float | None  # None if a check for a minimum takes its place
    ftol: float | None
    maxfev: int | None
    max_time: float
    other_gtol: float | None
    maxfun: float
    search_calls: int
    differences: bool
    compiled: bool
    measures_hessian: bool
    largest_matrix: int


class Ending(NamedTuple):
    """What messages say of the run, besides the fields of its result."""

    cause: int
    gradient_suspect: bool
    error_code: int
    whole_hessian: bool  # the last check has measured it
    undetermined: int  # how many real entries of x
    named: Sequence[int]  # the first of those


def largest_matrix(problem: Problem) -> int:
    """The most variables for which the run can measure the whole Hessian."""
    return LARGEST_MATRICES[problem.differences is not None and problem.differences.scheme != "cs"]


def describe_call(problem: Problem) -> Call:
    settings = problem.settings
    return Call(
        None if settings.ends_by_measurement(problem.method) else settings.gtol,
        settings.ftol,
        settings.maxfev,
        settings.max_time,
        settings.other_gtol,
        settings.maxfun,
        settings.search_calls,
        problem.differences is not None,
        isinstance(problem.objective, CompiledObjective),
        settings.hess_inv and settings.measures_hessian,
        largest_matrix(problem),
    )


def at_minimum(remaining: float, whole_hessian: bool) -> str:
    if whole_hessian:
        return f"Converged: x is a minimum, and f can fall by about {remaining:.1g} more."
    return f"Converged: x is a minimum, and probes find a fall of only {remaining:.1g} left."


def small_gradient(grad_norm: float, gtol: float) -> str:
    return f"Converged: the gradient norm {grad_norm:.3g} is within gtol = {gtol:.3g}."


def explain(outcome: dict[str, Any], ending: Ending, call: Call) -> str:
    message = _name_cause(outcome, ending, call)
    at_minimum = outcome["success"] or ending.cause == Cause.NOISE_FLOOR
    if ending.undetermined and at_minimum:
        message += _name_undetermined(ending, outcome["x"])
    matrix = outcome.get("hess_inv")
    if call.measures_hessian and not (matrix is not None and matrix.measured):
        why = "x is not known to be a minimum"
        if at_minimum:
            is_limited = call.maxfev is not None or call.max_time < math.inf
            why = "a limit left no room" if is_limited else "f is not smooth around x"
        if matrix is not None and matrix.shape[0] > call.largest_matrix:
            why = f"there are more than {call.largest_matrix} variables"
        given = "there is no hess_inv" if matrix is None else "hess_inv is the method's estimate"
        message += f" The Hessian was not measured, since {why}: {given}."
    return message


def _name_undetermined(ending: Ending, x: Array) -> str:
    parts = 2 if x.dtype.kind == "c" else 1
    flat = sorted({entry // parts for entry in ending.named[: 2 * _MOST_NAMED]})
    indices = (np.unravel_index(i, x.shape or 1) for i in flat[:_MOST_NAMED])
    names = ", ".join(f"x[{', '.join(map(str, index))}]" for index in indices)
    if len(flat) > _MOST_NAMED:
        names += " and others" if parts == 2 else f" and {ending.undetermined - _MOST_NAMED} more"
    if len(flat) == 1:
        return f" {names} is undetermined: f does not curve upward along it."
    return f" {names} are undetermined: f does not curve upward along some combination of them."


def _non_finite(outcome: dict[str, Any]) -> str:
    if outcome["nfev"] == 0:
        return "x0 contains NaN or inf. Give a finite starting point."
    if not math.isfinite(outcome["fun"]):
        return f"f is {outcome['fun']} at x0. Start inside the function's domain."
    if outcome["nit"] == 0 and not outcome["grad_norm"] < 1e150:
        if np.isfinite(outcome["jac"]).all() and math.isfinite(outcome["grad_norm"]):
            return "The gradient at x0 is so large that its square overflows. Rescale f."
        return "The gradient contains NaN or inf at x0. Start where f is differentiable."
    return (
        "f or its gradient is NaN or inf wherever f would fall further, with the gradient norm "
        f"at {outcome['grad_norm']:.3g}. The minimum may lie on the edge of f's domain: give "
        "bounds that keep x inside it, or try a change of variables."
    )


def _limit(outcome: dict[str, Any], call: Call) -> str:
    if outcome["status"] is Status.MAX_ITERATIONS:
        return f"Stopped at the iteration limit, maxiter = {outcome['nit']}"
    if outcome["status"] is Status.MAX_EVALUATIONS:
        return f"Stopped at the evaluation limit, maxfev = {call.maxfev}"
    return (
        f"Stopped at the time limit after {outcome['time']:.3g} s, "
        f"with max_time = {call.max_time:.3g}"
    )


def _gap(outcome: dict[str, Any], call: Call) -> str:
    """How far the run is from its end, in figures."""
    gap = f"the gradient norm is {outcome['grad_norm']:.3g}"
    if math.isnan(outcome["grad_norm"]):
        gap = "the gradient at x is not known"
    elif call.gtol is not None:
        gap += f", against gtol = {call.gtol:.3g}"
    if not math.isnan(outcome["remaining"]):
        gap += f", and f may fall by about {outcome['remaining']:.2g} more"
    return gap


def _name_cause(outcome: dict[str, Any], ending: Ending, call: Call) -> str:
    remedy = "supply jac in place of differences" if call.differences else "try cgx.check_gradient"
    gap, gradient_suspect = _gap(outcome, call), ending.gradient_suspect
    match ending.cause:
        case Cause.AT_MINIMUM:
            return at_minimum(outcome["remaining"], ending.whole_hessian)
        case Cause.SMALL_GRADIENT:
            # Only a run that an earlier release ended has this cause without a gtol.
            gtol = Settings.gtol if call.gtol is None else call.gtol
            return small_gradient(outcome["grad_norm"], gtol)
        case Cause.UNCHECKED_MINIMUM:
            return (
                f"Converged, as far as maxfev = {call.maxfev} lets one tell: f has stopped "
                f"falling and {gap}, but no calls were left to measure the curvature."
            )
        case Cause.SMALL_IN_OTHER_NORM:
            return f"Converged: the gradient is within gtol = {call.other_gtol:.3g}."
        case Cause.SMALL_FALL:
            return "Converged: the relative fall in f is within ftol."
        case Cause.SMALL_STEP:
            return "Converged: the relative step in x is within xrtol."
        case Cause.BEYOND_MAXFUN:
            return f"Stopped beyond maxfun = {call.maxfun:g} calls."
        case Cause.SEARCH_LIMIT:
            return f"A line search needed more than maxls allows, {call.search_calls} calls."
        case Cause.SMALL_PREDICTED_DECREASE:
            return (
                "Converged: the last step's predicted decrease is within ftol |f| = "
                f"{(call.ftol or 0) * abs(outcome['fun']):.3g}; {gap}."
            )
        case Cause.ITERATION_LIMIT | Cause.EVALUATION_LIMIT | Cause.TIME_LIMIT if gradient_suspect:
            return (
                f"{_limit(outcome, call)}: {gap}. f does not fall as its gradient says, so "
                f"the gradient is probably wrong: {remedy}."
            )
        case Cause.ITERATION_LIMIT:
            return (
                f"{_limit(outcome, call)}: {gap}. "
                "Raise maxiter, or rescale or precondition the problem. "
                f"If progress is poor, {remedy}."
            )
        case Cause.EVALUATION_LIMIT:
            return f"{_limit(outcome, call)}: {gap}. Raise maxfev. If progress is poor, {remedy}."
        case Cause.TIME_LIMIT:
            return f"{_limit(outcome, call)}: {gap}. Raise max_time."
        case Cause.NO_DESCENT if gradient_suspect:
            return (
                f"The line search failed because f does not fall as its gradient says; {gap}. "
                f"The gradient is probably wrong: {remedy}."
            )
        case Cause.NO_DESCENT:
            return (
                f"The line search found no acceptable step; {gap}. Either f has a kink or is "
                f"noisy here, as from a loose ODE solver, or the gradient is wrong: {remedy}."
            )
        case Cause.AT_WALL:
            return (
                f"The run is stuck at a wall, where f jumps up as a penalty does: {gap}. The "
                "minimum may lie on the wall or past it. Give bounds, or change variables, so "
                "that no penalty is needed."
            )
        case Cause.ON_PLATEAU:
            return (
                f"f is {outcome['fun']:.6g} at every point tried near x, as on a constant penalty "
                "or where its terms underflow, so x is not known to be a minimum. Start where f "
                "depends on x."
            )
        case Cause.FALL_REMAINS:
            return (
                f"The method can get no further, but x is not a minimum: {gap}. Rescale or "
                "precondition the problem, or use the default method."
            )
        case Cause.NOISE_FLOOR:
            hint = "use float64" if outcome["x"].dtype.char in "fF" else "give none"
            return (
                f"x is as good as f allows, and gtol is out of reach in this precision: {gap}. "
                f"Raise gtol or {hint}; if it should be within reach, {remedy}."
            )
        case Cause.NOT_FINITE if call.compiled:
            unwritten = "Whatever a compiled objective leaves unwritten counts as NaN."
            return f"{_non_finite(outcome)} {unwritten}"
        case Cause.NOT_FINITE:
            return _non_finite(outcome)
        case Cause.RUNAWAY:
            return (
                f"f appears to be unbounded below: it has fallen to {outcome['fun']:.3g}. "
                "Check its sign, and that every variable is held in place."
            )
        case Cause.INDEFINITE_PRECONDITIONER:
            return (
                "The preconditioner is not positive definite: it gave a vector v a product "
                f"v.Mv that is not a positive number; {gap}. Check its sign and symmetry."
            )
        case Cause.OBJECTIVE_FAILED:
            code = ending.error_code  # a checkpoint does not keep it
            told = f" Its error code was {code}." if code else ""
            return f"The compiled objective reported an error; {gap}.{told}"
        case _:
            return f"The callback raised StopIteration after {outcome['nit']} iterations; {gap}."
