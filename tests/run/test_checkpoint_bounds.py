"""Saving and resuming a run within bounds."""

from itertools import count

import numpy as np
import pytest
from checkpoint_editing import as_from_another_release
from scipy.optimize import Bounds
from valley import bits, gradient, start, valley, value

import cgx

LOWER, UPPER = np.array([-1, -np.inf, 0.25, 0.3, -2, -2]), np.array([0.7, 2, 0.25, np.inf, 0.1, 2])
CASES = {
    "default": {},
    "full memory": {"memory": 2},
    "full matrix": {"method": "bfgs", "x0": np.tile(start(), 4), "bounds": (-1, 0.9)},
    "cg": {"method": "cg"},
    "accelerated": {"method": "alarbo"},
    "one pair for all": {"bounds": (-0.5, 0.6)},
    "preconditioned": {"preconditioner": np.arange(1.0, 7)},
    "preconditioned cg": {"method": "cg", "preconditioner": np.eye(6) + 0.2},
    "float32": {"x0": start().astype(np.float32), "gtol": 1e-3},
}
each_case = pytest.mark.parametrize("case", CASES)


def call(case):
    return {"x0": start(), "bounds": Bounds(LOWER, UPPER), **CASES[case]}


@each_case
def test_the_same_bits_across_saves(case, path):
    expected, solver = cgx.minimize(valley, jac=True, **call(case)), cgx.Solver(**call(case))
    calls = count()
    while not solver.done:
        solver.tell(*valley(solver.ask()))
        if next(calls) % 3 == 0:
            solver.save(path)
            solver = cgx.Solver.load(path)
    assert bits(solver.result) == bits(expected)
    assert expected.held.any()
    np.testing.assert_array_equal(solver.result.held, expected.held)


@each_case
def test_another_release_goes_on_within_the_box_to_the_same_minimum(case, path):
    expected, solver = cgx.minimize(valley, jac=True, **call(case)), cgx.Solver(**call(case))
    lower, upper = CASES[case].get("bounds", (LOWER - 1e-7, UPPER + 1e-7))
    for calls in range(expected.nfev):
        x = solver.ask()
        if calls % (expected.nfev // 5 + 1) == 1:
            solver.save(path)
            as_from_another_release(path)
            other = cgx.Solver.load(path)
            other.tell(*valley(x))
            while not other.done:
                assert ((lower <= other.ask()) & (other.ask() <= upper)).all()
                other.tell(*valley(other.ask()))
            assert other.result.success
            np.testing.assert_allclose(other.result.x, expected.x, atol=1e-3)
            np.testing.assert_array_equal(other.result.held, expected.held)
        solver.tell(*valley(x))


@pytest.mark.parametrize("jac", [gradient, None])
def test_minimize_stopped_again_and_again(jac, path):
    expected = cgx.minimize(value, jac=jac, **call("default"))
    for maxfev in [*range(1, expected.nfev, expected.nfev // 8), None]:
        result = cgx.minimize(
            value, jac=jac, **call("default"), maxfev=maxfev, checkpoint=path, resume=True
        )
    assert result.success
    np.testing.assert_allclose(result.x, expected.x, atol=1e-5)


@pytest.mark.parametrize(
    ("saved", "given", "message"),
    [
        (None, (0, 1), "without bounds"),
        ((0, 1), None, "other bounds"),
        ((0, 1), (0, 2), "other bounds"),
        ((0, 1), [(0, 1)] * 5 + [(-1, 1)], "other bounds"),
    ],
)
def test_other_bounds_are_refused(saved, given, message, path):
    cgx.Solver(start(), bounds=saved).save(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        cgx.Solver.load(path, bounds=given)
    with pytest.raises(ValueError, match=message):
        cgx.minimize(pytest.fail, start(), jac=True, bounds=given, checkpoint=path, resume=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("saved", "given"), [((0, 1), [(0.0, 1.0)] * 6), ((0, None), Bounds(0)), (None, (None, None))]
)
def test_the_same_bounds_in_another_form_are_taken(saved, given, path):
    cgx.Solver(start(), bounds=saved).save(path)
    assert cgx.minimize(
        valley, start(), jac=True, bounds=given, checkpoint=path, resume=True
    ).success
