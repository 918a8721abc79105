"""Without a gradient, neither units, origin, a constant nor noise may cost the right answer."""

import math
import time

import numpy as np
import pytest
from audit import Watched, outcome
from objectives import jitter
from raw_fits import FITS

import cgx
from cgx import Status

defaults = pytest.mark.parametrize("method", ["auto", "cg"])


def random_well(generator):
    """A convex f that is no quadratic, with its gradient, whose minimum is 0 at 0; and a start."""
    n = generator.integers(1, 7)
    rows = np.vstack([np.eye(n), generator.normal(size=(2, n))])

    def fun(x):
        t = rows @ x
        return np.sum(np.expm1(t) - t), rows.T @ np.expm1(t)

    return fun, generator.uniform(0.3, 1, n) * generator.choice([-1, 1], n)


@defaults
@pytest.mark.parametrize("change", ["units", "from zero", "origin", "constant", "factor", "all"])
@pytest.mark.parametrize("seed", range(15))
def test_the_answer_does_not_depend_on_how_the_problem_is_written(seed, change, method):
    generator = np.random.default_rng(seed)
    fun, x0 = random_well(generator)
    unit, origin, constant, factor = np.ones(x0.size), 0.0, 0.0, 1.0
    if change in ("units", "from zero", "all"):
        unit = 10 ** generator.uniform(-9, 9, x0.size)
    if change == "from zero":
        origin = -x0
    if change in ("origin", "all"):
        origin = 10 ** generator.uniform(2, 8, x0.size) * generator.choice([-1, 1], x0.size)
    if change in ("constant", "all"):
        constant = 10 ** generator.uniform(3, 8) * generator.choice([-1, 1])
    if change in ("factor", "all"):
        factor = 10 ** generator.uniform(-12, 12)

    watched = Watched(lambda z: (factor * (fun(z * unit - origin)[0] + constant), None))
    result = cgx.minimize(watched.value, (x0 + origin) / unit, method=method)
    x = result.x * unit - origin
    assert np.abs(x).max() < 3e-4
    assert result.success
    assert result.nfev == watched.value_calls < 150 * (x0.size + 1)


DAMAGES = {
    "noise": lambda f, x, size, generator: f + size * generator.normal(),
    "the same noise at the same point": lambda f, x, size, _: f + size * jitter(x),
    "relative noise": lambda f, x, size, _: f * (1 + size * jitter(x)),
    "rounding": lambda f, x, size, _: round(f / size) * size,
    "a ripple": lambda f, x, size, _: f + size * math.sin(1e9 * x.sum()),
    "cancellation": lambda f, x, size, _: (f + size * 1e16) - size * 1e16,
}


@defaults
@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("seed", range(12))
def test_a_noisy_f_is_minimized_to_its_noise_and_the_run_ends_soon(seed, damage, method):
    generator = np.random.default_rng(seed)
    fun, x0 = random_well(generator)
    size = 10 ** generator.uniform(-12, -3)
    result = cgx.minimize(
        lambda x: DAMAGES[damage](1 + fun(x)[0], x, size, generator), x0, method=method
    )
    assert fun(result.x)[0] < max(10 * size, 1e-9)
    assert result.nfev < 200 * (x0.size + 1)
    assert result.success, result.message


@pytest.mark.parametrize("step", [1e-12, 1e-8, 1e-5, 1e-2])
@pytest.mark.parametrize("damage", sorted(set(DAMAGES) - {"a ripple"}))  # a short step sees that
@pytest.mark.parametrize("seed", range(5))
def test_a_step_that_the_user_sets_gives_no_false_success(seed, damage, step):
    generator = np.random.default_rng(seed)
    fun, x0 = random_well(generator)
    size = 10 ** generator.uniform(-15, -3)
    result = cgx.minimize(
        lambda x: DAMAGES[damage](1 + fun(x)[0], x, size, generator), x0, eps=step
    )
    if result.success:
        assert fun(result.x)[0] < max(20 * size, 1e-9)
    assert result.nfev < 300 * (x0.size + 1)


@pytest.mark.parametrize("step", [1e-8, 1e-5, 1e-3])
def test_every_probe_is_a_set_multiple_of_the_step_that_the_user_sets(step):
    points = []

    def fun(x):
        points.append(x.copy())
        return np.sum(np.cosh(x - 1)) + (x[0] - x[1]) ** 2

    result = cgx.minimize(fun, [3.0, -0.5], eps=step, gtol=1e-5, return_all=True)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)
    assert result.success
    moves = [point - x for point in points for x in result.allvecs]
    steps = {round(move.sum() / step, 3) for move in moves if np.count_nonzero(move) == 1}
    assert {1} <= steps <= {1, -1, 2.3}


@pytest.mark.parametrize("name", [name for name in FITS if "solver" not in name])  # it is slow
def test_fits_in_raw_units_are_right(name):
    fit = FITS[name](np.random.default_rng(100))
    with np.errstate(all="ignore"):
        result = cgx.minimize(fit.seen or fit.clean, fit.x0)
        assert fit.is_solved_by(result.x, fit.least())
    assert result.nfev < 1000 * len(fit.x0)


@defaults
@pytest.mark.parametrize("width", [1e-4, 1e-2, 1])
@pytest.mark.parametrize("offset", [0, 0.5, 2])
def test_a_narrow_well_far_from_the_origin_is_found(width, offset, method):
    def well(x):
        return -np.exp(-(((x[0] - 2459000.5) / width) ** 2))

    result = cgx.minimize(well, [2459000.5 + offset * width], method=method)
    assert abs(result.x[0] - 2459000.5) < 1e-5 * width


@pytest.mark.parametrize("gtol", [1e-3, 1e-6, 1e-9, 0])
def test_a_tighter_gtol_gives_no_worse_an_answer_when_f_is_large(gtol):
    result = cgx.minimize(lambda x: 1e8 + 1e3 * (np.exp(500 * x[0]) - 1e3 * x[0]), [0], gtol=gtol)
    assert result.x[0] == pytest.approx(math.log(2) / 500, abs=1e-9)
    assert result.nfev < 90


@pytest.mark.parametrize("level", [0, 5, 0.1, 1e6])
def test_a_flat_minimum_is_a_success(level):
    assert cgx.minimize(lambda x: max(0, x[0] - 3) ** 2 + level, [0]).success
    result = cgx.minimize(lambda x: (x[0] - 2) ** 2 + level, [0, 7])
    assert result.success
    np.testing.assert_allclose(result.x, [2, 7], atol=1e-5)


@pytest.mark.parametrize("x0", [0.0, 1.0])
@pytest.mark.parametrize("power", [2, 4, 1.5])
def test_a_pure_power_is_a_success(power, x0):
    result = cgx.minimize(lambda x: np.sum(np.abs(x) ** power), [x0, 2 * x0])
    assert result.success
    assert result.fun < 1e-8


@pytest.mark.parametrize("x0", [3.01, 4, 10, 1000])
@pytest.mark.parametrize("level", [0, 5])
def test_a_run_that_comes_down_to_a_flat_floor_is_a_success(x0, level):
    result = cgx.minimize(lambda x: max(0, x[0] - 3) ** 2 + level, [x0])
    assert result.success
    assert result.x[0] < 3 + 1e-5


@pytest.mark.parametrize("unit", [1e-7, 1e-8, 1e-9, 1e-10])
def test_a_fine_wave_on_a_large_constant_is_no_ripple(unit):
    result = cgx.minimize(lambda x: 1e5 + math.sin(x[0] / unit), [0])
    assert result.fun < 1e5 - 1 + 1e-8


def test_an_entry_that_f_feels_only_by_rounding_is_neither_moved_nor_probed_far():
    def fun(x):
        assert abs(x[2]) < 1
        return np.sum(np.cosh(x[:2] - 1)) + np.log(3 * np.exp(x[2])) - x[2]

    result = cgx.minimize(fun, np.zeros(3))
    assert result.success
    np.testing.assert_allclose(result.x, [1, 1, 0], atol=1e-5)


def test_a_kink_is_reached_but_is_no_success_unless_its_slopes_are_within_gtol():
    result = cgx.minimize(lambda x: max(x[0] - 1, 3 * (1 - x[0])), [0.3])
    assert result.x[0] == pytest.approx(1, abs=1e-7)
    assert not result.success


@defaults
@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
def test_x_may_be_shaped_single_or_complex_in_raw_units(dtype, method):
    answer = np.array([[3e-4, -2e3], [1.0, 5e5]]) * (1 - 2j if dtype != np.float32 else 1)

    def fun(x):
        assert (x.dtype, x.shape) == (dtype, (2, 2))
        return np.sum(np.cosh(np.abs((x - answer) / answer)))

    result = cgx.minimize(fun, (0.2 * answer).astype(dtype), method=method)
    np.testing.assert_allclose(result.x, answer, rtol=1e-4)


@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(25))
def test_probes_keep_to_the_box_and_the_answer_is_that_of_the_exact_gradient(seed, dtype, jac):
    generator = np.random.default_rng(seed)
    fun, x0 = random_well(generator)
    unit = 10 ** generator.uniform(-6, 6, x0.size)
    lower = generator.uniform(-1, 0.5, x0.size)
    upper = lower + generator.choice([0, 3e-16, 1e-12, 1e-6, 1, 2, np.inf], x0.size)
    box = np.column_stack([lower / unit, upper / unit]).astype(dtype)

    def inside(z):
        assert ((box[:, 0] <= z) & (z <= box[:, 1])).all()
        return fun(z * unit)[0]

    result = cgx.minimize(inside, (x0 / unit).astype(dtype), jac=jac, bounds=box)
    exact = cgx.minimize(fun, x0, jac=True, bounds=box * unit[:, None], gtol=1e-10)
    assert result.fun == pytest.approx(exact.fun, abs=1e-7 if dtype is np.float64 else 1e-5)


@pytest.mark.parametrize("jac", [None, "3-point", "cs"])
def test_a_run_stopped_by_any_maxfev_resumes_to_the_same_bits(jac, tmp_path):
    def fun(x):
        return np.exp(1e5 * x[0]) - 2e5 * x[0] + (x[1] - 3e5 * x[0]) ** 2

    whole = cgx.minimize(fun, [0, 1], jac=jac, gtol=1e-5)
    for limit in range(3, whole.nfev, 7):
        saving = {"jac": jac, "gtol": 1e-5, "checkpoint": tmp_path / f"{limit}.npz", "resume": True}
        assert cgx.minimize(fun, [0, 1], maxfev=limit, **saving).nfev <= limit
        assert outcome(cgx.minimize(fun, [0, 1], **saving)) == outcome(whole)


@pytest.mark.parametrize("jac", [None, "cs"])
def test_max_time_stops_a_gradient_that_is_under_way(jac):
    calls = []

    def slow(x):
        calls.append(time.sleep(0.01))
        return np.sum(np.cosh(x - 1))

    result = cgx.minimize(slow, np.zeros(1000), jac=jac, max_time=0.05)
    assert result.status is Status.MAX_TIME
    assert result.nfev == len(calls) <= 6
    assert result.fun == slow(result.x)
