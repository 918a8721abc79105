"""What a batch's objective is given, and what happens when it fails."""

import pickle
import time
import tracemalloc

import numpy as np
import pytest
from batch_cases import assert_same, gradient, pair, problems, value
from scipy import sparse
from scipy.optimize import Bounds

import cgx


@pytest.mark.parametrize("jac", [True, None, gradient])
@pytest.mark.parametrize("batch_size", [None, 1, 7])
def test_each_row_is_counted_for_its_problem(jac, batch_size):
    x0, centres = problems(12)
    calls = []

    def fun(x, rows, indices, scale):
        assert scale == 2 and np.array_equal(rows, centres[indices])
        calls.append(indices)
        answer = (pair if jac is True else value)(x, rows)
        x[...] = rows[...] = np.nan  # they are its own
        return answer

    given = (lambda x, rows, *_: jac(x, rows)) if callable(jac) else jac
    data = centres, np.arange(12)
    batch = cgx.minimize_batch(fun, x0, 2, jac=given, data=data, batch_size=batch_size)
    assert np.array_equal(np.bincount(np.concatenate(calls)), batch.nfev)
    assert np.allclose(batch.x, centres, atol=1e-4) and batch.success.all()
    assert np.array_equal([x0, centres], problems(12))
    if batch_size:
        assert max(map(len, calls)) == batch_size
    else:
        assert len(calls) <= 2 * batch.nfev.max()


def test_one_problem_gets_vectorized_differences():
    sizes = []

    def fun(x):
        sizes.append(len(x))
        return np.cosh(x - 1).sum(axis=1)

    batch = cgx.minimize_batch(fun, np.zeros((1, 30)), gtol=1e-5)
    assert batch.success[0] and max(sizes) >= 30 and len(sizes) < batch.nfev[0] / 8


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.array,
        sparse.coo_matrix,
        lambda a: a.astype(">f8"),
    ],
)
def test_data_in_any_form(form):
    x0, centres = problems(4)

    def fun(x, rows):
        return pair(x, rows.toarray() if sparse.issparse(rows) else rows)

    batch = cgx.minimize_batch(fun, x0, jac=True, data=form(centres), batch_size=3)
    assert np.allclose(batch.x, centres, atol=1e-4)


def test_every_form_of_bounds():
    x0, centres = problems(4)
    upper = np.abs(centres) / 2

    def solve(bounds):
        return cgx.minimize_batch(pair, x0, jac=True, data=centres, bounds=bounds)

    pairs = np.stack([np.full_like(upper, -np.inf), upper], axis=-1)
    listed = [[(None, end) for end in row] for row in upper]
    expected = solve(pairs)
    assert expected.held.any() and np.array_equal(expected.held, expected.x == upper)
    for bounds in (listed, (None, upper), (-np.inf, upper), Bounds(ub=upper)):
        assert np.array_equal(solve(bounds).x, expected.x)
    expected = solve((None, np.full((4, 1), 0.1)))
    for bounds in ((None, 0.1), [(None, 0.1)] * 3, Bounds(ub=0.1), Bounds(ub=[0.1] * 3)):
        assert np.array_equal(solve(bounds).x, expected.x)


@pytest.mark.parametrize("jac", [True, None])
def test_nan_fails_its_own_problem_alone(jac):
    x0, centres = problems(6)
    upper, fun = np.ones((6, 3)), pair if jac else value
    clean = cgx.minimize_batch(fun, x0, jac=jac, data=centres, bounds=(-1, upper))
    x0[0, 1] = centres[2, 0] = upper[4, 2] = np.nan
    batch = cgx.minimize_batch(fun, x0, jac=jac, data=centres, bounds=(-1, upper), batch_size=2)
    assert (batch.status[::2] == cgx.Status.NON_FINITE).all()
    assert "bounds hold NaN" in batch[4].message
    for i in (1, 3, 5):
        assert_same(batch[i], clean[i])
    assert batch.best.fun == batch.fun[1::2].min()
    assert "NON_FINITE: 3, first in problem 0" in repr(batch) and "CONVERGED: 3" in repr(batch)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_an_exception_carries_the_finished_results(kind):
    x0, centres = problems(20)
    whole = cgx.minimize_batch(pair, x0, jac=True, data=centres)

    def fun(x, rows, indices):
        if 15 in indices:
            raise kind
        return pair(x, rows)

    with pytest.raises(kind) as caught:
        cgx.minimize_batch(fun, x0, jac=True, data=(centres, range(20)), batch_size=4)
    batch = pickle.loads(pickle.dumps(caught.value)).batch
    left = batch.status == cgx.Status.INTERRUPTED
    assert 5 <= left.sum() <= 8 and f"{np.sum(~left)} of the 20" in caught.value.__notes__[0]
    assert np.array_equal(batch.x[left], x0[left]) and np.array_equal(batch.success, ~left)
    for i in np.flatnonzero(~left):
        assert_same(batch[i], whole[i])
    assert "exception" in batch[-1].message


def test_max_time_holds_for_the_whole():
    x0, centres = problems(6)
    calls = []

    def fun(x, rows):
        calls.append(len(x))
        time.sleep(0.25 * (len(calls) == 3))
        return pair(x, rows)

    batch = cgx.minimize_batch(fun, x0, jac=True, data=centres, batch_size=2, max_time=0.25)
    assert (batch.status == cgx.Status.MAX_TIME).all() and len(calls) <= 3
    assert np.array_equal(batch.fun[:2], value(batch.x, centres)[:2])
    assert not batch.nfev[2:].any() and "before this problem had begun" in batch[5].message


def test_memory_beyond_the_result_does_not_grow():
    def beyond(k):
        x0, centres = problems(k, (2,))
        tracemalloc.start()
        try:
            batch = cgx.minimize_batch(pair, x0, jac=True, data=centres, batch_size=64, gtol=1e-2)
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert batch.success.all()
        return peak - kept

    assert beyond(10_000) < beyond(500) + 50_000


def test_progress_counts_problems(capsys):
    x0, centres = problems(5)
    cgx.minimize_batch(pair, x0, jac=True, data=centres, progress=True, disp=True)
    output, errors = capsys.readouterr()
    assert errors.splitlines()[-1].startswith("5 of 5 problems") and "iter" not in errors
    assert output.startswith("5 problems, of which 5 succeeded")


def test_no_problems():
    batch = cgx.minimize_batch(pytest.fail, np.zeros((0, 3)), data=np.zeros((0, 5)), hess_inv=True)
    assert (len(batch), list(batch), batch.hess_inv.shape) == (0, [], (0, 3, 3))
    assert repr(batch) == "0 problems, of which 0 succeeded"
    with pytest.raises(ValueError, match="empty"):
        _ = batch.best


def test_indices():
    x0, centres = problems(3)
    batch = cgx.minimize_batch(pair, x0, jac=True, data=centres)
    assert_same(batch[-1], batch[np.int64(2)])
    with pytest.raises(IndexError, match="no problem 3"):
        batch[3]
    with pytest.raises(TypeError, match="index its arrays"):
        batch[:2]


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"x0": 1.0}, "a row for each problem"),
        ({"x0": np.zeros((4, 0))}, "at least one entry"),
        ({"x0": {"a": np.zeros(4)}}, "not a tree"),
        ({"data": (np.zeros(4), np.zeros(5))}, r"data\[1\] has shape \(5,\), but x0 has 4 rows"),
        ({"data": 2.0}, "belongs in args"),
        ({"data": [[1], [1, 2], [], []]}, "differ in shape"),
        ({"data": {"y": 1}}, "must be an array"),
        ({"bounds": np.zeros((5, 3, 2))}, "do not broadcast"),
        ({"bounds": [(0, 1)] * 4}, "bounds has shape"),
        ({"bounds": (np.eye(4, 3)[::-1], 0.5)}, "entry 2 in problem 1 are crossed"),
        ({"batch_size": 0}, "at least 1"),
        ({"gtoll": 1}, "gtol"),
        ({"jac": "torh"}, "torch"),
        *(({name: print}, "not a setting of") for name in ("callback", "workers", "comm")),
        ({"options": {"history": True}}, "not a setting of"),
        ({"checkpoint": "run.npz"}, "in chunks"),
    ],
)
def test_a_bad_call_is_refused_before_any_work(given, text):
    with pytest.raises((TypeError, ValueError), match=text):
        cgx.minimize_batch(pytest.fail, **{"x0": np.zeros((4, 3)), **given})


@pytest.mark.parametrize(
    ("fun", "jac", "text"),
    [
        (lambda x: (x**2).sum(), None, r"shape \(4,\), not \(\)"),
        (lambda x: x**2, None, "Sum over the other axes"),
        (lambda x: None, None, "is a return missing"),
        (lambda x: (x[:, 0], x), None, "pass jac=True"),
        (lambda x: x[:, 0], True, "must return the pair"),
        (lambda x: (x[:, 0], x.T), True, r"shape \(4, 3\), not \(3, 4\)"),
        (lambda x: (x[:, 0], 1j * x), True, "gradients are complex"),
        (lambda x: 1j * x[:, 0], None, "real scalar"),
        (lambda x: abs(x[:, 0]), "cs", "complex values"),
    ],
)
def test_a_bad_answer_is_named(fun, jac, text):
    with pytest.raises((TypeError, ValueError), match=text):
        cgx.minimize_batch(fun, np.ones((4, 3)), jac=jac)


def test_data_that_was_passed_as_args_gets_a_hint():
    x0, centres = problems(5)
    with pytest.raises(ValueError, match="broadcast") as caught:
        cgx.minimize_batch(pair, x0, (centres,), jac=True, batch_size=2)
    assert "go in data" in caught.value.__notes__[-1]


def test_a_tuple_of_tuples_is_pairs_also_for_two_problems():
    batch = cgx.minimize_batch(lambda x: (x + 1) ** 2, np.ones(2), bounds=((0, 1), (0, 2)))
    assert batch.x.tolist() == [0, 0]
