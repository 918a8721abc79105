"""Runs the solver under watch, and checks the promises that hold for every run."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import cgx
from cgx import Status

PUBLISHED = [name for name in cgx.methods.names() if name not in ("auto", "cg", "lbfgs", "bfgs")]
# The two defaults, and published methods that between them have every kind of part.
SPREAD = ["auto", "cg", "prp+", "hz", "alnaemi", "cddy2", "khaleel", "alarbo", "dmar", "bb"]

each_method = pytest.mark.parametrize("method", SPREAD)
with_gradients = pytest.mark.parametrize("form", ["pair", "separate"])
in_every_form = pytest.mark.parametrize("form", ["pair", "separate", "differences"])


class Watched:
    """Offers a function of the form (f, gradient) in each way that `minimize` takes it."""

    def __init__(self, fun):
        self._evaluate = np.errstate(all="ignore")(fun)
        self.values, self.gradients = {}, {}
        self.value_calls = self.gradient_calls = 0

    def pair(self, x):
        self.value_calls += 1
        self.gradient_calls += 1
        f, g = self.values[x.tobytes()], self.gradients[x.tobytes()] = self._evaluate(x)
        return f, g.copy()

    def value(self, x):
        self.value_calls += 1
        f = self.values[x.tobytes()] = self._evaluate(x)[0]
        return f

    def gradient(self, x):
        self.gradient_calls += 1
        g = self.gradients[x.tobytes()] = self._evaluate(x)[1]
        return g.copy()

    def arguments(self, form):
        return {
            "pair": {"fun": self.pair, "jac": True},
            "separate": {"fun": self.value, "jac": self.gradient},
            "differences": {"fun": self.value},
        }[form]

    def lowest_value(self):
        """The least f among the points at which nothing was NaN or inf."""
        return min(
            f
            for point, f in self.values.items()
            if math.isfinite(f) and np.isfinite(self.gradients.get(point, 0)).all()
        )


def solve(fun, x0, method=None, form="pair", **settings):
    """`minimize`, with every claim of the result checked against what the objective saw."""
    watched, seen = Watched(fun), []
    result = cgx.minimize(
        x0=x0,
        method=method,
        callback=lambda intermediate_result: seen.append(intermediate_result),
        history=True,
        **watched.arguments(form),
        **settings,
    )
    assert result.nfev == watched.value_calls
    assert result.success == (result.status in (Status.CONVERGED, Status.FTOL_REACHED))
    assert [iterate.nit for iterate in seen] == list(range(1, result.nit + 1))
    for iterate in seen:
        assert watched.values[iterate.x.tobytes()] == iterate.fun
    assert list(result.history["f"][1:]) == [iterate.fun for iterate in seen]
    if result.nfev > 0:
        assert np.array_equal(result.fun, watched.values[result.x.tobytes()], equal_nan=True)
    if seen and (result.status is Status.MAX_ITERATIONS):
        assert np.array_equal(result.x, seen[-1].x)
    if form != "differences" and result.nfev > 0:
        _check_gradients(result, watched, seen, method, settings)
    return result


def is_own(method):
    """Whether the method ends by a check for a minimum when no tolerance is given."""
    return method in (None, "auto", "cg", "lbfgs", "bfgs") or getattr(method, "recover", False)


def _check_gradients(result, watched, seen, method, settings):
    assert result.njev == watched.gradient_calls
    # Where a run is stuck, a check for a minimum may meet points that were seen before.
    if result.success and ("gtol" in settings or not is_own(method)):
        assert len(watched.values) == watched.value_calls, "a value was evaluated twice"
        assert len(watched.gradients) == watched.gradient_calls, "a gradient was evaluated twice"
    if not (np.isfinite(result.fun) and np.isfinite(result.jac).all()):
        assert result.nit == 0
        return

    def norm_at(x):
        gradient = watched.gradients[x.tobytes()].astype(x.dtype).ravel().view(x.real.dtype)
        entries = gradient.tolist()
        return math.hypot(*entries) if settings.get("norm") == 2 else max(map(abs, entries))

    assert np.array_equal(result.jac, watched.gradients[result.x.tobytes()].astype(result.x.dtype))
    for point in (*seen, result):
        assert math.isclose(point.grad_norm, norm_at(point.x), rel_tol=1e-12)
    if (
        result.status is Status.CONVERGED
        and is_own(method)
        and not {"gtol", "ftol"} & set(settings)
    ):
        assert result.remaining >= 0 or "maxfev" in settings
    elif result.status is Status.CONVERGED:
        assert norm_at(result.x) <= settings.get("gtol", 1e-5)
    elif result.status is Status.FTOL_REACHED:
        assert "ftol" in settings
    elif result.status is not Status.MAX_ITERATIONS:
        assert result.fun == watched.lowest_value(), "x is not the best point"


class Step(NamedTuple):
    """One iteration in whole vectors: from x, where the gradient is p, by alpha d to g."""

    x: np.ndarray
    alpha: float
    d: np.ndarray
    p: np.ndarray
    g: np.ndarray
    f_prev: float
    f: float
    restarted: bool


def steps(fun, x0, method, form="pair", **settings):
    """The steps of a run that does not extrapolate, worked out from the points that it visits."""
    result = solve(fun, x0, method, form, return_all=True, **settings)
    taken = []
    for x, new, row in zip(result.allvecs, result.allvecs[1:], result.history[1:], strict=False):
        (f_prev, p), (f, g) = fun(x), fun(new)
        taken.append(
            Step(x, row["step"], (new - x) / row["step"], p, g, f_prev, f, row["restarted"])
        )
    return taken


def assert_close(actual, expected, tolerance=1e-7):
    """Vectors agree relative to their length, since single entries may cancel."""
    assert np.linalg.norm(actual - expected) <= tolerance * np.linalg.norm(expected)


def outcome(result):
    """Everything about a run that should repeat to the bit."""
    return (
        *(result.x.tobytes(), result.fun, result.jac.tobytes()),
        *(result.status, result.nit, result.nfev, result.njev, result.restarts),
    )
