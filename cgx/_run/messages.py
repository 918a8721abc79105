"""Says why a run stopped, with the figures and what to try."""

import math
from typing import Any

import numpy as np

from cgx._objectives.objective import CompiledObjective
from cgx._run.problem import Problem
from cgx._run.settings import Settings
from cgx._stopping.stopping import Cause
from cgx._support.status import Status


def converged(grad_norm: float, gtol: float) -> str:
    return f"Converged: the gradient norm {grad_norm:.3g} is within gtol = {gtol:.3g}."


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


def _limit(outcome: dict[str, Any], settings: Settings) -> str:
    if outcome["status"] is Status.MAX_ITERATIONS:
        return f"Stopped at the iteration limit, maxiter = {outcome['nit']}"
    if outcome["status"] is Status.MAX_EVALUATIONS:
        return f"Stopped at the evaluation limit, maxfev = {settings.maxfev}"
    return (
        f"Stopped at the time limit after {outcome['time']:.3g} s, "
        f"with max_time = {settings.max_time:.3g}"
    )


def _settled(grad_norm: float, gtol: float, noise: float, at_most: float) -> str:
    return (
        f"x is as good as f allows: f has stopped falling, and its values are uncertain by about "
        f"{noise:.1g}. Finite differences put the gradient norm at {grad_norm:.3g}, and at most "
        f"{at_most:.3g}, so gtol = {gtol:.3g} cannot be confirmed. Supply jac, or raise gtol."
    )


def explain(
    outcome: dict[str, Any],
    cause: Cause,
    problem: Problem,
    gradient_suspect: bool,
    limits: tuple[float, float] | None,
) -> str:
    """The message for any cause but a small gradient. `limits` are those of its source."""
    settings, differences, objective = problem.settings, problem.differences, problem.objective
    remedy = "supply jac in place of differences" if differences else "try cgx.check_gradient"
    gap = f"the gradient norm is {outcome['grad_norm']:.3g}, against gtol = {settings.gtol:.3g}"
    if math.isnan(outcome["grad_norm"]):
        gap = "the gradient at x is not known"
    match cause:
        case Cause.SMALL_IN_OTHER_NORM:
            return f"Converged: the gradient is within gtol = {settings.other_gtol:.3g}."
        case Cause.SMALL_FALL:
            return "Converged: the relative fall in f is within ftol."
        case Cause.SMALL_STEP:
            return "Converged: the relative step in x is within xrtol."
        case Cause.BEYOND_MAXFUN:
            return f"Stopped beyond maxfun = {settings.maxfun:g} calls."
        case Cause.SEARCH_LIMIT:
            return f"A line search needed more than maxls allows, {settings.search_calls} calls."
        case Cause.SMALL_PREDICTED_DECREASE:
            return (
                "Converged: the last step's predicted decrease is within ftol |f| = "
                f"{(settings.ftol or 0) * abs(outcome['fun']):.3g}; {gap}."
            )
        case Cause.ITERATION_LIMIT | Cause.EVALUATION_LIMIT | Cause.TIME_LIMIT if gradient_suspect:
            return (
                f"{_limit(outcome, settings)}: {gap}. f does not fall as its gradient says, so "
                f"the gradient is probably wrong: {remedy}."
            )
        case Cause.ITERATION_LIMIT:
            return (
                f"{_limit(outcome, settings)}: {gap}. "
                "Raise maxiter, or rescale or precondition the problem. "
                f"If progress is poor, {remedy}."
            )
        case Cause.EVALUATION_LIMIT:
            return (
                f"{_limit(outcome, settings)}: {gap}. Raise maxfev. If progress is poor, {remedy}."
            )
        case Cause.TIME_LIMIT:
            return f"{_limit(outcome, settings)}: {gap}. Raise max_time."
        case Cause.NO_DESCENT if gradient_suspect:
            return (
                f"The line search failed because f does not fall as its gradient says; {gap}. "
                f"The gradient is probably wrong: {remedy}."
            )
        case Cause.NO_DESCENT:
            return (
                f"The line search found no acceptable step; {gap}. Either f has a kink or is "
                f"noisy here, or the gradient is wrong: {remedy}."
            )
        case Cause.NOISE_FLOOR if limits:
            return _settled(outcome["grad_norm"], settings.gtol, *limits)
        case Cause.NOISE_FLOOR:
            hint = "use float64" if outcome["x"].dtype.char in "fF" else "rescale the problem"
            return (
                f"No further progress is possible in this precision: {gap}. Raise gtol or {hint}; "
                f"if gtol should be within reach, {remedy}."
            )
        case Cause.NOT_FINITE if isinstance(objective, CompiledObjective):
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
            code = objective.error_code if objective else 0  # a checkpoint does not keep it
            told = f" Its error code was {code}." if code else ""
            return f"The compiled objective reported an error; {gap}.{told}"
        case _:
            return f"The callback raised StopIteration after {outcome['nit']} iterations; {gap}."
