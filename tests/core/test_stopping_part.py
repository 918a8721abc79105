"""The part that writes the status, called with numbers alone."""

import math

import pytest

from cgx import Status
from cgx._stopping.stopping import STATUS_OF, Cause, Stopping

NO_NORMS = {"step": math.nan, "x": math.nan, "gradient": math.nan}


def report(**fields):
    usual = {"f": 1.0, "grad_norm": 1.0, "little_left": True, "predicted_decrease": math.inf}
    usual |= {"extrapolated": False, "norms": NO_NORMS, "nit": 1, "nfev": 2, "flag": 0}
    return {"grad_norm_bound": fields.get("grad_norm", 1.0), **usual, **fields}


@pytest.mark.parametrize(
    ("tolerances", "fields", "cause"),
    [
        ({"gtol": 1e-3}, {"grad_norm": 1e-3}, Cause.SMALL_GRADIENT),
        ({"gtol": 1e-3}, {"grad_norm": 1.1e-3}, Cause.NO_CAUSE),
        ({"gtol": 1e-3}, {"grad_norm": 0, "grad_norm_bound": 2e-3}, Cause.NO_CAUSE),
        ({"gtol": -1}, {"grad_norm": 0}, Cause.NO_CAUSE),
        ({"ftol": 0.25}, {"f": -8, "predicted_decrease": 2}, Cause.SMALL_PREDICTED_DECREASE),
        ({"ftol": 0.25}, {"f": -8, "predicted_decrease": 2.1}, Cause.NO_CAUSE),
        ({"maxiter": 1}, {}, Cause.ITERATION_LIMIT),
        ({"maxiter": 1}, {"grad_norm": 0}, Cause.SMALL_GRADIENT),
        ({"maxfun": 1}, {}, Cause.BEYOND_MAXFUN),
        ({}, {"grad_norm": 0, "flag": Cause.CALLBACK}, Cause.CALLBACK),
    ],
)
def test_the_tests_of_an_iterate(tolerances, fields, cause):
    assert Stopping(**tolerances).test_iterate(report(**fields)) == cause


def test_a_value_that_is_repeated_after_a_predicted_step_is_no_small_fall():
    stopping = Stopping(fall_rtol=1e-9)
    assert stopping.test_change(5, NO_NORMS, False) == Cause.NO_CAUSE
    assert stopping.test_change(5, NO_NORMS, True) == Cause.NO_CAUSE
    assert stopping.test_change(5 - 4e-9, NO_NORMS, False) == Cause.SMALL_FALL


@pytest.mark.parametrize(
    ("cause", "grad_norm", "status"),
    [
        (Cause.EVALUATION_LIMIT, 1, Status.MAX_EVALUATIONS),
        (Cause.EVALUATION_LIMIT, 0, Status.CONVERGED),
        (Cause.CALLBACK, 0, Status.STOPPED_BY_CALLBACK),
        (Cause.RUNAWAY, 0, Status.UNBOUNDED),
    ],
)
def test_a_point_within_gtol_outranks_a_limit_but_not_the_user(cause, grad_norm, status):
    assert Stopping(gtol=1e-5).conclude(cause, report(grad_norm=grad_norm)) == status


def test_every_cause_has_a_status():
    assert set(STATUS_OF) == set(Cause) - {Cause.NO_CAUSE}
