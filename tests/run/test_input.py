"""Input as people write it, and the errors for input that makes no sense."""

import array
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from audit import each_method, in_every_form, outcome, solve
from objectives import bowl

import cgx

START = np.array([[3.0, -2, 0], [5, 4, -1]])
few_methods = pytest.mark.parametrize("method", ["auto", "cg", "alarbo"])


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def unaligned(values):
    moved = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    moved[...] = values
    return moved


LAYOUTS = {
    "list": np.ndarray.tolist,
    "read_only": read_only,
    "strided": lambda a: a.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "byte_swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": unaligned,
    "long_double": lambda a: a.astype(np.longdouble),
    "objects": lambda a: a.astype(object),
    "masked": np.ma.array,
}
STARTS = {
    **LAYOUTS,
    "integers": lambda a: a.astype(np.int8),
    "tuple_of_integers": lambda a: tuple(map(tuple, a.astype(int).tolist())),
    "fractions": lambda a: [[Fraction(v) for v in row] for row in a],
}


@few_methods
@in_every_form
@pytest.mark.parametrize("layout", STARTS)
def test_x0_is_read_as_floats_and_left_alone(layout, method, form):
    x0 = STARTS[layout](START.copy())
    result = solve(bowl, x0, method, form)
    assert outcome(result) == outcome(solve(bowl, START, method, form))
    assert type(result.x) is np.ndarray
    np.testing.assert_array_equal(x0, START)


@in_every_form
@pytest.mark.parametrize(
    "x0", [3, 3.0, np.float64(3), np.int16(3), array.array("d", [3]), Decimal(3)]
)
def test_a_bare_number_is_a_vector_of_one(x0, form):
    assert solve(bowl, x0, form=form).x.tolist() == pytest.approx([1], abs=1e-5)


@few_methods
@in_every_form
@pytest.mark.parametrize("shape", [(), (1, 1), (6, 1), (2, 3), (2, 1, 3, 2)])
def test_the_objective_and_the_result_have_the_shape_of_x0(shape, method, form):
    def fun(x):
        assert x.shape == shape
        f, g = bowl(x)
        return f, np.asarray(g)

    result = solve(fun, np.zeros(shape), method, form, return_all=True)
    assert result.success
    assert result.x.shape == result.jac.shape == result.allvecs[-1].shape == shape


@each_method
@in_every_form
def test_a_float32_run_stays_in_float32(method, form):
    def fun(x):
        assert x.dtype == np.float32
        return bowl(x)

    result = solve(fun, START.astype(np.float32), method, form, gtol=1e-4)
    assert result.success, result.message
    assert result.x.dtype == result.jac.dtype == np.float32
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("entry", [0.1, 1e25, 1e-25])
def test_float32_sums_are_taken_in_float64(entry):
    gradient = np.full(1_000_003, entry, np.float32)
    result = cgx.minimize(
        lambda x: (1.0, gradient), np.zeros_like(gradient), jac=True, norm=2, maxiter=0
    )
    assert result.grad_norm == pytest.approx(float(gradient[0]) * gradient.size**0.5, 1e-11, 0)


@each_method
@in_every_form
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_a_complex_problem_is_solved_whole(method, form, dtype):
    matrix = np.array([[2, 1j], [0.5 - 1j, 3]], dtype)
    answer = np.array([1 - 2j, 0.5j], dtype)

    def fun(z):
        assert z.dtype == dtype
        residual = matrix @ (z - answer)
        return np.vdot(residual, residual).real, 2 * matrix.conj().T @ residual

    result = solve(fun, np.zeros(2, dtype), method, form, gtol=1e-4)
    assert result.success, result.message
    assert result.x.dtype == dtype
    np.testing.assert_allclose(result.x, answer, atol=1e-3)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(
    ("as_value", "as_gradient"),
    [
        *((wrap, np.copy) for wrap in (np.array, np.atleast_2d, np.longdouble, Decimal)),
        *((float, layout) for layout in (*LAYOUTS.values(), np.ravel, lambda g: g.reshape(6, 1))),
    ],
)
def test_values_and_gradients_may_come_in_any_form(as_value, as_gradient, separate):
    def run(value, gradient):
        if separate:
            return cgx.minimize(
                lambda x: value(bowl(x)[0]), START, jac=lambda x: gradient(bowl(x)[1])
            )
        return cgx.minimize(lambda x: [value(bowl(x)[0]), gradient(bowl(x)[1])], START, jac=True)

    assert outcome(run(as_value, as_gradient)) == outcome(run(float, np.copy))


@few_methods
@pytest.mark.parametrize(("x_type", "gradient_type"), ["df", "fd", "Dd"])
def test_the_gradient_may_have_another_type_than_x(method, x_type, gradient_type):
    def fun(x):
        f, g = bowl(x.real.astype(float))
        return f, g.astype(gradient_type)

    result = solve(fun, START.astype(x_type), method, gtol=1e-4)
    assert result.success
    assert result.x.dtype == result.jac.dtype == x_type


@pytest.mark.parametrize("args", [(2.0,), 2.0, np.array([2.0, 2.0]), [2.0, 2.0]])
@pytest.mark.parametrize("jac", [None, lambda x, centre: 2 * (x - centre)])
def test_args_reach_both_functions(args, jac):
    result = cgx.minimize(lambda x, centre: np.sum((x - centre) ** 2), [0, 0], args, jac=jac)
    np.testing.assert_allclose(result.x, 2, atol=1e-5)


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        ((1.0, np.ones(5)), ValueError, r"gradient.*\(5,\).*\(2, 3\)"),
        ((1.0, START.T), ValueError, r"gradient.*\(3, 2\).*\(2, 3\)"),
        ((1.0, 2.0), ValueError, r"gradient.*\(\)"),
        ((1.0, None), TypeError, "gradient.*None"),
        ((1.0, [[1, 2, 3], [4]]), TypeError, "gradient"),
        ((1.0, START * 1j), TypeError, "gradient.*complex"),
        ((1.0, (START * 1j).astype(object)), TypeError, "gradient"),
        ((1.0, np.full((2, 3), "1", object)), TypeError, "gradient"),
        ((np.ones(2), START), ValueError, r"fun.*scalar.*\(2,\)"),
        ((START, 1.0), ValueError, r"fun.*scalar.*\(2, 3\)"),
        ((1j, START), TypeError, "fun.*real.*complex"),
        ((None, START), TypeError, "fun.*None"),
        (("1", START), TypeError, "fun.*'1'"),
        (1.0, TypeError, r"jac=True.*pair.*float"),
        (np.ones(2), TypeError, r"jac=True.*pair.*ndarray"),
        ((1.0, START, 0), TypeError, r"jac=True.*pair.*3"),
    ],
)
def test_a_bad_answer_is_named(answer, error, message):
    with pytest.raises(error, match=message):
        cgx.minimize(lambda x: answer, START, jac=True)


@pytest.mark.parametrize("jac", [None, lambda x: x])
def test_a_pair_without_jac_true_gets_the_hint(jac):
    with pytest.raises(TypeError, match="jac=True"):
        cgx.minimize(bowl, START, jac=jac)


def test_masked_entries_count_as_nan():
    hidden = np.ma.array([1.0, 2], mask=[0, 1])
    for x0, answer in ((hidden, (1, [0, 0])), ([0, 0], (hidden[1], [0, 0])), ([0, 0], (1, hidden))):
        result = cgx.minimize(lambda x, answer: answer, x0, (answer,), jac=True)
        assert result.status is cgx.Status.NON_FINITE


def never(x):
    pytest.fail("the objective was called")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": np.zeros((3, 0))}, ValueError, "x0 is empty"),
        ({"x0": None}, TypeError, "x0"),
        ({"x0": "12"}, TypeError, "x0"),
        ({"x0": [1, None]}, TypeError, "x0"),
        ({"x0": [[1, 2], [3]]}, TypeError, "x0"),
        ({"x0": [10**400]}, TypeError, "x0"),
        ({"x0": {"a": "1"}}, TypeError, "x0"),
        ({"fun": 3}, TypeError, "fun"),
        ({"jac": 3}, TypeError, "jac"),
        ({"jac": "2point"}, ValueError, "'2-point'"),
        ({"callback": 3}, TypeError, "callback"),
        ({"method": "kaleel"}, ValueError, "'khaleel'"),
        ({"method": "Nelder-Mead"}, ValueError, "unknown method.*auto"),
        ({"method": "L-BFGS-B"}, ValueError, "'auto'"),
        ({"method": lambda s: 0}, TypeError, "cgx.Method"),
        ({"method": cgx.line_search.Exact()}, TypeError, "method"),
        ({"max_iter": 5}, ValueError, "'maxiter'"),
        ({"options": {"gtoll": 5}}, ValueError, "'gtol'"),
        ({"options": {"maxfun": 5}}, ValueError, "'maxfev'"),
        ({"options": {"maxcor": 5}}, ValueError, "'memory'"),
        ({"options": {3: 5}}, ValueError, "unknown setting"),
        ({"options": [1]}, TypeError, "options"),
        ({"options": {"gtol": 1}, "gtol": 1}, TypeError, "both"),
        ({"c1": 0.5, "c2": 0.1}, ValueError, "c1"),
        ({"c1": 0.3, "c2": 0.3}, ValueError, "c1"),
        ({"c1": 0.1, "method": "fr"}, ValueError, "c1"),
        ({"c2": 1}, ValueError, "c2"),
        ({"c2": 0.5, "method": "bb"}, ValueError, "c2"),
        *(
            ({name: -1}, ValueError, name)
            for name in ("gtol", "tol", "ftol", "maxiter", "maxfev", "max_time", "memory")
        ),
        *(({name: 0}, ValueError, name) for name in ("first_step", "max_step", "threads")),
        ({"first_step": np.inf}, ValueError, "first_step"),
        ({"maxiter": -np.inf}, ValueError, "maxiter"),
        ({"maxiter": 2.5}, ValueError, "maxiter"),
        ({"maxiter": True}, TypeError, "maxiter"),
        ({"gtol": np.nan}, ValueError, "gtol"),
        ({"gtol": "1e-5"}, TypeError, "gtol"),
        ({"norm": 1}, ValueError, "norm"),
        ({"history": "yes"}, TypeError, "history"),
        ({"memory": 101}, ValueError, "memory"),
        ({"eps": -1}, ValueError, "eps"),
        ({"eps": [1, 2, 3]}, ValueError, "eps"),
        ({"bounds": [(1, 0)] * 2}, ValueError, "bounds"),
        ({"constraints": {"type": "eq"}}, ValueError, "constraints"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_bad_input_is_refused_before_any_work(arguments, error, message):
    with pytest.raises(error, match=message):
        cgx.minimize(**{"fun": never, "x0": [1.0, 2.0], **arguments})


@pytest.mark.parametrize(
    "setting", [{"hess": np.eye}, {"eps": 1e-6}, {"workers": 2}, {"finite_diff_rel_step": 1e-6}]
)
def test_a_setting_that_has_no_effect_is_not_ignored_in_silence(setting):
    with pytest.warns(RuntimeWarning, match=next(iter(setting))) as caught:
        cgx.minimize(bowl, START, jac=True, **setting)
    assert caught[0].filename == __file__


def test_settings_may_be_written_as_for_scipy():
    expected = outcome(cgx.minimize(bowl, START, jac=True, gtol=1e-2))
    assert expected != outcome(cgx.minimize(bowl, START, jac=True))
    for settings in (
        {"tol": 1e-2},
        {"tol": 1e-2, "gtol": None},
        {"tol": 1e-9, "options": {"gtol": 1e-2}},
        {"gtol": np.array(1e-2), "maxiter": 1e4, "maxfev": np.inf, "max_time": 10**400},
        {"gtol": 1e-2, "bounds": None, "constraints": (), "hess": None, "maxiter": None},
    ):
        assert outcome(cgx.minimize(bowl, START, jac=True, **settings)) == expected


@few_methods
@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize("zero", [0.0, 0, np.float32(0)])
def test_a_run_too_large_for_memory_says_what_it_needs(method, jac, zero):
    with pytest.raises(MemoryError, match=r"needs [\d,]+ bytes"):
        cgx.minimize(never, np.broadcast_to(zero, 10**13), method=method, jac=jac)


@pytest.mark.parametrize(
    ("fun", "jac", "advice"),
    [
        (lambda x: None, None, "is a return missing"),
        (lambda x: x - 1, None, "squares of residuals"),
        (lambda x: bowl(x)[::-1], True, "f before the gradient"),
        (lambda x: np.vdot(x, x + 1j), None, r"its \.real"),
        (lambda x: bowl(x)[0], lambda x: None, "is a return missing"),
        (lambda x: bowl(x)[0], bowl, "as fun, with jac=True"),
    ],
)
def test_a_common_slip_in_the_objective_gets_its_remedy(fun, jac, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        cgx.minimize(fun, START[0], jac=jac)


def test_a_limit_before_the_first_gradient_reports_no_norm():
    result = cgx.minimize(lambda x: bowl(x)[0], START[0], maxfev=2)
    assert "the gradient at x is not known" in result.message
