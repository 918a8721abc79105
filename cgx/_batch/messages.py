"""Makes a problem's message when it is asked for, from the numbers that its batch has kept."""

from types import SimpleNamespace
from typing import Any

from cgx._run import messages
from cgx._run.problem import Problem
from cgx._stopping.stopping import Cause
from cgx._support.status import Status

_WITHOUT_A_RUN = {
    Status.INTERRUPTED: "An exception ended the batch before this problem had finished.",
    Status.MAX_TIME: "The batch reached max_time before this problem had begun. Raise max_time.",
    Status.NON_FINITE: "This problem's bounds hold NaN. None or an infinity means no bound.",
}


def describe_call(problem: Problem) -> dict[str, Any]:
    """What messages say of the call, in plain values that can be pickled."""
    names = ("gtol", "ftol", "maxfev", "max_time")
    settings = {name: getattr(problem.settings, name) for name in names}
    return {**settings, "differences": problem.differences is not None}


def message_of(fields: dict[str, Any], details: Any, call: dict[str, Any]) -> str:
    cause = Cause(details["cause"])
    if cause == Cause.NO_CAUSE:
        return _WITHOUT_A_RUN[fields["status"]]
    if cause == Cause.SMALL_GRADIENT:
        return messages.converged(fields["grad_norm"], call["gtol"])
    problem: Any = SimpleNamespace(
        settings=SimpleNamespace(**call),
        differences=call["differences"],
        objective=SimpleNamespace(error_code=details["error_code"]),
    )
    limits = (details["noise"], details["norm_bound"]) if details["has_limits"] else None
    return messages.explain(fields, cause, problem, details["gradient_suspect"], limits)
