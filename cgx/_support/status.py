"""The ways in which a run ends."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run stopped. Causes that SciPy's CG also reports have its numbers."""

    CONVERGED = 0
    """x was measured to be a minimum, or the gradient meets a given `gtol`. A success."""
    MAX_ITERATIONS = 1
    """`maxiter` iterations were taken."""
    LINE_SEARCH_FAILED = 2
    """No acceptable step exists: the gradient is wrong, or f is not smooth."""
    NON_FINITE = 3
    """NaN or inf at the start, or wherever the run could go next."""
    FTOL_REACHED = 4
    """The last step met `ftol`. A success."""
    MAX_EVALUATIONS = 5
    """Another evaluation would exceed `maxfev`."""
    MAX_TIME = 6
    """`max_time` has passed."""
    PRECISION_LIMIT = 7
    """x was measured to be a minimum, but rounding or noise keeps the gradient above `gtol`."""
    UNBOUNDED = 8
    """f appears to have no lower bound."""
    BAD_PRECONDITIONER = 9
    """The preconditioner is not positive definite."""
    OBJECTIVE_ERROR = 10
    """A compiled objective returned an error code."""
    STALLED = 11
    """The run is stuck at a wall of penalty, on a plateau, or where f can still fall."""
    INTERRUPTED = 98
    """An exception ended a batch before this problem had finished."""
    STOPPED_BY_CALLBACK = 99
    """The callback raised `StopIteration`."""


Status.__module__ = "cgx"
