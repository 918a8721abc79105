"""Methods by name, and the parts that they are made of: restarts and acceleration."""

import copy
import dataclasses
import pickle
from itertools import pairwise, product

import numpy as np
import pytest
from audit import PUBLISHED, Watched, assert_close, outcome, solve, steps, with_gradients
from objectives import Quadratic, Rippled, bowl, rosenbrock, rosenbrock_start

import cgx
from cgx import line_search, rules
from cgx.restarts import Periodic, Powell

RESTARTS = [None, Powell(), Periodic(), (Powell(), Periodic(3))]
SEARCHES = [kind() for kind in line_search.LineSearch.__subclasses__()]


@pytest.mark.parametrize("name", PUBLISHED)
def test_any_rule_works_with_any_search_and_restart(name):
    for search, restart in product(SEARCHES, RESTARTS):
        method = cgx.Method(cgx.methods.get(name).rule, search, restart)
        result = cgx.minimize(bowl, np.linspace(0.2, 1.5, 4), jac=True, method=method)
        assert result.success, method
        np.testing.assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    ("names", "search", "restart"),
    [
        ("alnaemi", line_search.WolfeType(0.001, 0.9), (Powell(0.2), Periodic())),
        ("khaleel dmar prp+ wyl nprp vhs dprp", line_search.StrongWolfe(1e-4, 0.1), None),
        ("hz dk", line_search.ApproximateWolfe(0.1, 0.9, 1e-6), Periodic(per_variable=6)),
        ("bb", line_search.NonmonotoneArmijo(window=10, interpolate=False), None),
        (
            "cddy cddy1 cddy2 cddy3 alarbo sd fr prp hs cd ls dy perry dl kh ldw liu_jiang scg "
            "ssml_bfgs",
            line_search.StrongWolfe(1e-4, 0.1),
            Powell(0.2),
        ),
    ],
)
def test_a_name_stands_for_the_published_algorithm(names, search, restart):
    for name in names.split():
        method = cgx.methods.get(name)
        assert method == cgx.Method(
            method.rule, search, restart, accelerate=name == "alarbo", unit_step=name == "bb"
        )


@pytest.mark.parametrize("name", cgx.methods.names())
def test_a_method_is_a_frozen_value(name):
    method = cgx.methods.get(name.upper())
    first = solve(bowl, np.zeros(3), method)
    for twin in (pickle.loads(pickle.dumps(method)), copy.deepcopy(method), method.replace()):
        assert (twin, hash(twin)) == (method, hash(method))
        assert outcome(solve(bowl, np.zeros(3), twin)) == outcome(first)
    assert (method.name, method.replace().name) == (name, None)
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.restart = None


def test_pr_is_prp_and_none_is_auto():
    assert cgx.methods.get("PR") is cgx.methods.get("prp")
    assert outcome(solve(bowl, [0, 0, 0], None)) == outcome(solve(bowl, [0, 0, 0], "auto"))


@pytest.mark.parametrize("threshold", [0.05, 0.2, 1.0])
def test_powell_restarts_when_gradients_lose_orthogonality(threshold):
    method = cgx.Method(rules.FR(), restart=Powell(threshold))
    taken = steps(rosenbrock, rosenbrock_start(6), method, maxiter=25)
    due = [abs(last.g @ last.p) >= threshold * last.g @ last.g for last in taken[:-1]]
    assert [step.restarted for step in taken[1:]] == due
    assert 0 < sum(due) < len(due)
    for step in taken:
        if step.restarted:
            assert_close(step.d, -step.p)


@pytest.mark.parametrize(
    ("restart", "period"),
    [
        (Periodic(1), 1),
        (Periodic(5), 5),
        (Periodic(), 4),
        (Periodic(per_variable=2), 8),
        (Periodic(per_variable=0.5), 2),
        (None, 100),
    ],
)
def test_a_periodic_restart_comes_on_time(restart, period):
    method = cgx.Method(rules.FR(), restart=restart)
    result = solve(rosenbrock, rosenbrock_start(4), method, maxiter=20)
    expected = list(range(period + 1, 21, period))
    assert list(np.flatnonzero(result.history["restarted"])) == expected
    assert result.restarts == len(expected)


def test_the_period_counts_from_the_last_restart_of_either_kind():
    method = cgx.Method(rules.FR(), restart=(Periodic(3), Powell(0.9)))
    age, causes = 0, set()
    for last, step in pairwise(steps(rosenbrock, rosenbrock_start(6), method, maxiter=40)):
        age += 1
        cause = (age == 3, bool(abs(last.g @ last.p) >= 0.9 * last.g @ last.g))
        assert step.restarted == any(cause)
        age *= not step.restarted
        causes.add(cause)
    assert {(True, False), (False, True)} <= causes


LOOSE = cgx.Method(rules.CD(), line_search.WeakWolfe(interpolate=False), None)


@with_gradients
def test_acceleration_moves_to_the_secant_point_unless_it_is_worse(form):
    kept = set()
    for seed, first_step in product(range(12), (0.5, 2.0, 6.0)):
        fun = Rippled(1 + seed % 3, seed)
        plain, fast = (
            solve(fun, fun.x0, method, form, maxiter=1, first_step=first_step)
            for method in (LOOSE, LOOSE.replace(accelerate=True))
        )
        s, p = plain.x - fun.x0, fun(fun.x0)[1]
        secant = fun.x0 - p @ s / ((plain.jac - p) @ s) * s
        worse = bool(fun(secant)[0] > plain.fun)
        assert_close(fast.x, plain.x if worse else secant, 1e-12)
        assert fast.nfev == plain.nfev + 1
        kept.add(worse)
    assert kept == {True, False}


@with_gradients
@pytest.mark.parametrize("bad", [(np.nan, 0.0), (-np.inf, 0.0), (-5.0, np.nan)])
def test_acceleration_keeps_the_searchs_point_if_its_own_is_not_finite(form, bad):
    def fun(x):
        return ((x[0] - 1) ** 2, 2 * (x - 1)) if x[0] < 0.8 else (bad[0], np.array([bad[1]]))

    result = solve(fun, [0.0], LOOSE.replace(accelerate=True), form, maxiter=1, first_step=0.5)
    assert (result.x[0], result.nfev) == (0.5, 3)


def test_acceleration_makes_loose_steps_exact_on_a_quadratic():
    fun = Quadratic(8)
    result = solve(fun, fun.x0, LOOSE.replace(accelerate=True), maxiter=6, return_all=True)
    np.testing.assert_allclose(result.allvecs, fun.linear_cg(6), atol=1e-9)


def test_barzilai_borwein_tries_the_unit_step_first():
    fun = Quadratic(5, condition=3)
    watched = Watched(fun)
    result = cgx.minimize(watched.pair, fun.x0, jac=True, method="bb", history=True)
    assert (result.history["step"][2:] == 1).all()
    assert (np.diff(result.history["nfev"])[1:] == 1).all()


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: cgx.Method("fr"), TypeError, r"methods.get\('fr'\).rule"),
        (lambda: cgx.Method(rules.FR), TypeError, r"write FR\(\)"),
        (lambda: cgx.Method(rules.Rule()), TypeError, "rule must be"),
        (lambda: cgx.Method(lambda g, p: 0), TypeError, "one argument"),
        (lambda: cgx.Method(rules.FR(), "wolfe"), TypeError, "line_search"),
        (lambda: cgx.Method(rules.FR(), restart=5), TypeError, "restart"),
        (lambda: cgx.Method(rules.FR(), restart=(Powell(), Powell())), TypeError, "restart"),
        (lambda: cgx.Method(rules.FR(), memory=5), TypeError, "LimitedMemory"),
        (lambda: cgx.Method(rules.FR(), accelerate="no"), TypeError, "accelerate"),
        (lambda: cgx.methods.get("fr").replace(restarts=None), TypeError, "mean 'restart'"),
        (lambda: rules.CDDY(1.5), ValueError, "mu"),
        (lambda: rules.DL(np.inf), ValueError, "t must"),
        (lambda: rules.Khaleel(np.nan), ValueError, "rho"),
        (lambda: rules.DPRP("1"), TypeError, "w must"),
        (lambda: line_search.StrongWolfe(0.5, 0.1), ValueError, "c1=0.5 and c2=0.1"),
        (lambda: line_search.WeakWolfe(0.5, 0.5), ValueError, "c1 < c2"),
        (lambda: line_search.WolfeType(0.5, 0.5), ValueError, "delta < sigma"),
        (lambda: line_search.WeakWolfe(c2=1), ValueError, "c2=1"),
        (lambda: line_search.WolfeType(0), ValueError, "delta"),
        (lambda: line_search.GeneralizedWolfe(sigma2=-1), ValueError, "sigma2"),
        (lambda: line_search.ApproximateWolfe(0.5), ValueError, "c1 < 0.5"),
        (lambda: line_search.Exact(1), ValueError, "tol"),
        (lambda: line_search.NonmonotoneArmijo(window=0), ValueError, "window"),
        (lambda: line_search.LineSearch(), TypeError, "only a base"),
        (lambda: Powell(0), ValueError, "threshold"),
        (lambda: Periodic(2.5), ValueError, "whole number"),
        (lambda: Periodic(3, 2), ValueError, "not both"),
        (lambda: cgx.LimitedMemory(0), ValueError, "pairs"),
    ],
)
def test_a_bad_part_is_refused_when_it_is_made(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize("number", [np.float32(0.25), np.array(0.25)], ids=repr)
def test_constants_may_be_numpy_numbers(number):
    def build(value):
        search = line_search.StrongWolfe(c2=value)
        return cgx.Method(rules.DL(value), search, (Powell(value), Periodic(16 * value)))

    assert outcome(solve(bowl, [0, 0, 0], build(number))) == outcome(
        solve(bowl, [0, 0, 0], build(0.25))
    )
