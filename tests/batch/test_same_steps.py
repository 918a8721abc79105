"""Each problem of a batch is the run that `minimize` would make, even in a used engine."""

import numpy as np
import pytest
from batch_cases import alone, assert_same, gradient, pair, problems, value

import cgx

FORMS = {
    "pair": (pair, True),
    "separate": (value, gradient),
    "differences": (value, None),
    "central": (value, "3-point"),
    "complex step": (value, "cs"),
}


def check(form, x0, centres, batch_size=2, boxes=None, **settings):
    fun, jac = FORMS[form]
    shared = {"bounds": boxes} if boxes is not None else {}
    batch = cgx.minimize_batch(
        fun, x0, jac=jac, data=(centres,), batch_size=batch_size, **settings, **shared
    )
    assert len(batch) == len(x0)
    for i, found in enumerate(batch):
        own = {"bounds": boxes[i]} if boxes is not None else {}
        assert_same(found, alone(fun, x0[i, ...], centres[i], jac, **settings, **own))
    return batch


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["auto", "cg", "lbfgs", "bfgs", "prp+", "alnaemi"])
@pytest.mark.parametrize("bounds", [None, (-0.2, 0.3)])
def test_methods(form, method, bounds):
    check(form, *problems(5), method=method, bounds=bounds, maxiter=40)


@pytest.mark.parametrize("form", ["pair", "separate", "differences"])
@pytest.mark.parametrize(
    "settings",
    [
        {"gtol": 1e-7},
        {"gtol": 0, "maxiter": 60},
        {"ftol": 1e-2, "norm": 2},
        *({"maxfev": maxfev} for maxfev in (0, 1, 3, 9, 30)),
        {"maxiter": 0},
        {"hess_inv": True},
        {"hess_inv": True, "bounds": (-0.2, 0.3), "gtol": 1e-6},
        {"hess_inv": True, "maxiter": 3},
        {"preconditioner": [1.0, 2.0, 3.0]},
        {"memory": 2, "first_step": 0.1, "max_step": 0.3},
    ],
    ids=str,
)
def test_settings(form, settings):
    check(form, *problems(5, seed=1), **settings)


@pytest.mark.parametrize("form", ["pair", "differences"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(), (1,), (2, 2), (9,)])
def test_rows_of_any_shape_and_precision(form, dtype, shape):
    x0, centres = problems(4, shape, dtype)
    assert np.abs(check(form, x0, centres, batch_size=3).x - centres).max() < 0.02


@pytest.mark.parametrize("n", [70, 300])
def test_long_rows(n):
    check("pair", *problems(3, (n,)))


@pytest.mark.parametrize("form", ["pair", "differences"])
@pytest.mark.parametrize("method", ["auto", "cg", "lbfgs"])
@pytest.mark.parametrize(("n", "dtype"), [(1, np.float64), (3, np.float64), (4, np.float32)])
def test_a_box_for_each(form, method, n, dtype):
    boxes = np.sort(np.random.default_rng(2).uniform(-0.6, 0.6, (7, n, 2)))
    boxes[2], boxes[4, 0, 1], boxes[5, 0] = (-np.inf, np.inf), np.inf, 0.25
    check(form, *problems(7, (n,), dtype), boxes=boxes, method=method)


def test_a_rule_with_state_starts_afresh_for_each():
    class Fading:
        calls = 0

        def restart(self):
            pass

        def __call__(self, s):
            self.calls += 1
            return s.gg / s.pp / (1 + 0.1 * self.calls)

    check("pair", *problems(5), method=cgx.Method(Fading()), maxiter=15)


def test_complex_rows():
    def fun(z, centres):
        return (abs(z - centres) ** 2).sum(axis=1), 2 * (z - centres)

    real, imaginary = problems(4)
    batch = cgx.minimize_batch(fun, np.zeros((4, 3), complex), jac=True, data=real + 1j * imaginary)
    assert np.allclose(batch.x, real + 1j * imaginary)


def test_every_kind_of_ending_leaves_the_next_problem_alone():
    def fun(x, kinds):
        f, g = pair(x, 0.1)
        kind, sums = kinds[:, 0], x[:, 0] + x[:, 1] + x[:, 2]
        f = np.select([kind == 1, kind == 2, kind == 4], [np.nan, sums, 1e9 + f], f)
        f[(kind == 5) & (x[:, 0] < 0.2)] = np.inf
        return f, np.select([kinds == 2, kinds == 3], [1.0, -g], g)

    kinds = np.array([0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 0, 0])[:, None]
    x0 = np.full((len(kinds), 3), 0.7)
    x0[-2, 1] = np.nan
    batch = cgx.minimize_batch(fun, x0, jac=True, data=kinds, batch_size=1)
    for found, start, kind in zip(batch, x0, kinds, strict=True):
        assert_same(found, alone(fun, start, kind, True))
    assert batch.success[::2].all()
    assert len(set(batch.status)) >= 4
