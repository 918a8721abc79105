"""The line searches, seen from outside: published counts, and the conditions that they claim."""

from dataclasses import replace

import numpy as np
import pytest
from audit import solve, steps, with_gradients
from objectives import Quadratic, Rippled, bowl, rosenbrock, rosenbrock_start, scaled

import cgx
from cgx import Status, rules
from cgx import line_search as searches


def rational(a):
    return -a / (a * a + 2), (a * a - 2) / (a * a + 2) ** 2


def quintic(a):
    t = a + 0.004
    return t**5 - 2 * t**4, 5 * t**4 - 8 * t**3


def wiggly(a):
    near = abs(a - 1) < 0.01
    f, slope = (
        ((a - 1) ** 2 / 0.02 + 0.005, (a - 1) / 0.01) if near else (abs(a - 1), np.sign(a - 1))
    )
    angle = 39 * np.pi * a / 2
    return f + 1.98 * np.sin(angle) / (39 * np.pi), slope + 0.99 * np.cos(angle)


def yanai(first, second):
    u, v = np.hypot(1, first) - first, np.hypot(1, second) - second

    def phi(a):
        right, left = np.hypot(1 - a, second), np.hypot(a, first)
        return u * right + v * left, u * (a - 1) / right + v * a / left

    return phi


@pytest.mark.parametrize(
    ("phi", "c1", "c2", "counts"),
    [
        (rational, 0.001, 0.1, [6, 3, 1, 4]),
        (quintic, 0.1, 0.1, [12, 8, 8, 11]),
        (wiggly, 0.1, 0.1, [12, 12, 10, 13]),
        (yanai(0.001, 0.001), 0.001, 0.001, [4, 1, 3, 4]),
        (yanai(0.01, 0.001), 0.001, 0.001, [6, 3, 7, 8]),
        (yanai(0.001, 0.01), 0.001, 0.001, [13, 11, 8, 11]),
    ],
    ids=[f"table{number}" for number in range(1, 7)],
)
def test_strong_wolfe_gives_the_counts_of_more_and_thuente(phi, c1, c2, counts):
    def fun(x):
        f, slope = phi(x[0])
        return f, np.array([slope])

    method = cgx.Method(rules.SD(), searches.StrongWolfe(c1, c2))
    results = [
        solve(fun, [0.0], method, first_step=first, maxiter=1, gtol=0)
        for first in (1e-3, 1e-1, 10, 1000)
    ]
    assert [result.nfev - 1 for result in results] == counts


def meets_conditions(search, step, earlier_values):
    a, change, dd = step.alpha, step.f - step.f_prev, step.d @ step.d
    first, slope = step.p @ step.d, step.g @ step.d
    slack = -1e-7 * first  # d is known only from the difference of two points
    match search:
        case searches.StrongWolfe(c1, c2):
            return change <= c1 * a * first and abs(slope) <= -c2 * first + slack
        case searches.WeakWolfe(c1, c2):
            return change <= c1 * a * first and slope >= c2 * first - slack
        case searches.GeneralizedWolfe(c1, lower, upper):
            within = lower * first - slack <= slope <= -upper * first + slack
            return change <= c1 * a * first and within
        case searches.WolfeType(delta, sigma):
            return change <= -delta * a * a * dd and slope >= -2 * sigma * a * dd - slack
        case searches.ApproximateWolfe(c1, c2, epsilon):
            approximate = change <= epsilon * abs(step.f_prev) and slope <= (2 * c1 - 1) * first
            return slope >= c2 * first - slack and (change <= c1 * a * first or approximate)
        case searches.Exact(tol):
            return change <= 0 and abs(slope) <= -tol * first + slack
        case searches.NonmonotoneArmijo(c1, window):
            return step.f <= max(earlier_values[-window:]) + c1 * a * first
        case searches.Armijo(c1):
            return change <= c1 * a * first
    raise AssertionError(f"write down the conditions of {search}")


SEARCHES = [
    *(kind() for kind in searches.LineSearch.__subclasses__()),
    searches.StrongWolfe(0.3, 0.4),
    searches.StrongWolfe(1e-4, 1e-3),
    searches.WeakWolfe(0.45, 0.5, interpolate=False),
    searches.GeneralizedWolfe(0.1, 0.6, 0.01, interpolate=False),
    searches.WolfeType(0.3, 0.4, interpolate=False),
    searches.ApproximateWolfe(0.3, 0.35, 0.0, interpolate=False),
    searches.Exact(1e-3),
    searches.NonmonotoneArmijo(0.4, 1),
    searches.NonmonotoneArmijo(0.1, 3),
]


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize("slopes_in_noise", [True, False])
@with_gradients
def test_every_accepted_step_meets_the_conditions(search, slopes_in_noise, form):
    search = replace(search, slopes_in_noise=slopes_in_noise)
    for seed, rule in enumerate([rules.PRP(), rules.DY(), rules.BB(), rules.HZ(), rules.FR()]):
        fun = Rippled(3 + seed, seed) if seed % 2 else rosenbrock
        x0 = np.random.default_rng(seed).normal(size=3 + seed if seed % 2 else 4)
        method = cgx.Method(rule, search, unit_step=rule == rules.BB())
        taken = steps(fun, x0, method, form, gtol=1e-2, maxiter=15, first_step=10.0 ** (2 - seed))
        assert len(taken) >= 3
        values = [step.f_prev for step in taken]
        for k, step in enumerate(taken):
            assert meets_conditions(search, step, values[: k + 1]), (seed, k)


def test_the_nonmonotone_search_lets_f_rise():
    result = solve(rosenbrock, rosenbrock_start(), "bb")
    assert result.success
    assert (np.diff(result.history["f"]) > 0).any()


@pytest.mark.parametrize(
    "kind", [searches.WeakWolfe, searches.WolfeType, searches.ApproximateWolfe]
)
@with_gradients
def test_a_loose_search_still_finds_the_exact_step_on_a_quadratic(kind, form):
    fun = Quadratic(30)
    first = steps(fun, fun.x0, cgx.Method(rules.HS(), kind()), form, maxiter=1, first_step=3)[0]
    assert abs(first.g @ first.d) <= -1e-10 * first.p @ first.d


@pytest.mark.parametrize("method", ["alnaemi", "hz", "dk"])
@with_gradients
def test_an_interpolating_search_keeps_pace_with_linear_cg(method, form):
    fun = Quadratic(400, condition=400)
    norms = [np.linalg.norm(fun(x)[1]) for x in fun.linear_cg(150)]
    needed = next(k for k, norm in enumerate(norms) if norm <= 1e-5)
    result = solve(fun, fun.x0, method, form, gtol=1e-5, norm=2)
    assert result.success
    assert result.nit <= 1.1 * needed


def test_without_slopes_in_noise_the_textbook_conditions_stop_a_run_early():
    fun = scaled(bowl, offset=1e12)
    textbook = cgx.Method(rules.PRP(), searches.StrongWolfe(slopes_in_noise=False))
    assert solve(fun, np.zeros(10), "prp", gtol=1e-9).success
    result = solve(fun, np.zeros(10), textbook, gtol=1e-9)
    assert result.status in (Status.PRECISION_LIMIT, Status.LINE_SEARCH_FAILED)


@pytest.mark.parametrize("method", ["auto", "cg", "hz"])
def test_separate_functions_spare_gradients_that_are_not_needed(method):
    result = solve(rosenbrock, rosenbrock_start(), method, "separate", first_step=100)
    assert result.success
    assert result.njev < result.nfev
