"""Parameters in nested dicts, lists and tuples."""

import dataclasses
import pickle
from collections import OrderedDict, defaultdict, namedtuple
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pytest
from valley import gradient, start, valley, value

import cgx

Layer = namedtuple("Layer", "weights bias")


def as_tree(x):
    """Eleven entries, in every kind of branch and leaf."""
    return {
        "layers": [Layer(x[:4].reshape(2, 2), x[4:6]), (x[6:8], None)],
        "scale": x[8].item(),
        "rest": {3: x[9:], "nothing": {}},
    }


def as_vector(tree):
    (weights, bias), (second, _) = tree["layers"]
    return np.concatenate([weights.ravel(), bias, second, [tree["scale"]], tree["rest"][3]])


def tree_value(tree, *args):
    return value(as_vector(tree), *args)


def tree_gradient(tree, *args):
    return as_tree(gradient(as_vector(tree), *args))


def tree_pair(tree, *args):
    return tree_value(tree, *args), tree_gradient(tree, *args)


X0 = start(11)


@pytest.mark.parametrize("method", [None, "cg"])
@pytest.mark.parametrize(
    ("on_tree", "on_vector"),
    [
        ((tree_pair, True), (valley, True)),
        ((tree_value, tree_gradient), (value, gradient)),
        ((tree_value, None), (value, None)),
        ((tree_value, "cs"), (value, "cs")),
    ],
)
def test_a_tree_takes_the_path_of_its_vector(method, on_tree, on_vector):
    result = cgx.minimize(on_tree[0], as_tree(X0), (3.0,), method, on_tree[1])
    flat = cgx.minimize(on_vector[0], X0, (3.0,), method, on_vector[1])
    assert result.success
    assert (result.nfev, result.fun) == (flat.nfev, flat.fun)
    np.testing.assert_array_equal(as_vector(result.x), flat.x)
    np.testing.assert_array_equal(as_vector(result.jac), flat.jac)


def test_all_that_comes_back_has_the_structure():
    plain, rich = [], []
    x0 = as_tree(X0.copy())
    result = cgx.minimize(tree_pair, x0, jac=True, callback=plain.append, return_all=True)
    cgx.minimize(
        tree_pair,
        x0,
        jac=True,
        callback=lambda intermediate_result: rich.append(intermediate_result.x),
    )
    for tree in (result.x, result.jac, plain[-1], rich[-1], pickle.loads(pickle.dumps(result)).x):
        assert type(tree["layers"]) is list and type(tree["layers"][0]) is Layer
        assert type(tree["layers"][1]) is tuple and tree["layers"][1][1] is None
        assert isinstance(tree["scale"], float) and tree["rest"]["nothing"] == {}
    np.testing.assert_array_equal(
        [as_vector(x) for x in result.allvecs], [X0, *map(as_vector, plain)]
    )
    np.testing.assert_array_equal(as_vector(x0), X0)
    assert "'layers'" in repr(result)


@pytest.mark.parametrize(
    ("kind", "returned"),
    [
        (OrderedDict, OrderedDict),
        (MappingProxyType, MappingProxyType),
        (lambda items: defaultdict(float, items), dict),
    ],
)
def test_other_mappings_and_a_gradient_in_another_order(kind, returned):
    def fun(p):
        return (p["a"] - 1) ** 2 + (p["b"] - 2) ** 2, {"b": 2 * (p["b"] - 2), "a": 2 * (p["a"] - 1)}

    x = cgx.minimize(fun, kind({"a": 0, "b": 0}), jac=True).x
    assert type(x) is returned
    assert dict(x) == pytest.approx({"a": 1, "b": 2}, abs=1e-5)


def squares(p):
    return sum(np.sum(abs(leaf - 1) ** 2) for leaf in (p.values() if isinstance(p, dict) else p))


def test_lists_that_stack_are_an_array_and_others_a_tree():
    assert cgx.minimize(squares, [np.zeros(2), np.zeros(2)]).x.shape == (2, 2)
    ragged = cgx.minimize(squares, (np.zeros(2), np.zeros((3, 1)), 0.0)).x
    assert type(ragged) is tuple and [np.shape(leaf) for leaf in ragged] == [(2,), (3, 1), ()]
    inner = cgx.minimize(lambda p: squares(p["w"]), {"w": [np.zeros(2), np.zeros(2)]}).x["w"]
    assert type(inner) is list
    assert cgx.minimize(squares, {"w": [[0, 0], [0, 0]]}).x["w"].shape == (2, 2)


@pytest.mark.parametrize(
    ("given", "seen"), [("ff", "ff"), ("fd", "fd"), ("ef", "ff"), ("id", "dd"), ("Fd", "Fd")]
)
def test_each_leaf_keeps_its_type(given, seen):
    def fun(p):
        assert p["a"].dtype.char + p["b"].dtype.char == seen
        return squares(p), {key: 2 * (leaf - 1) for key, leaf in p.items()}

    x0 = {"a": np.zeros(2, given[0]), "b": np.zeros(3, given[1])}
    result = cgx.minimize(fun, x0, jac=True)
    assert result.success and fun(result.x)[0] == result.fun < 1e-9


def test_differences_are_not_lost_in_a_float32_leaf():
    result = cgx.minimize(squares, {"a": np.full(2, 5, "f"), "b": np.zeros(3)})
    np.testing.assert_allclose(result.x["a"], 1, atol=1e-5)


def test_a_real_leaf_stays_real_beside_a_complex_one():
    def fun(p):
        return np.sum(abs(p["z"] - [1 + 2j, -3j]) ** 2) + (p["r"] - 4) ** 2

    x = cgx.minimize(fun, {"z": np.zeros(2, complex), "r": 0.0}).x
    np.testing.assert_allclose(x["z"], [1 + 2j, -3j], atol=1e-5)
    assert isinstance(x["r"], float) and x["r"] == pytest.approx(4)


def test_settings_may_be_trees():
    diagonal = np.linspace(1, 2, 11)
    flat = cgx.minimize(valley, X0, jac=True, preconditioner=diagonal)
    for given in (as_tree(diagonal), lambda v: as_tree(diagonal * as_vector(v))):
        result = cgx.minimize(tree_pair, as_tree(X0), jac=True, preconditioner=given)
        np.testing.assert_allclose(as_vector(result.x), flat.x, atol=1e-12)
    points = []
    x0, steps = {"a": np.zeros(2), "b": 0.0}, {"a": 0.25, "b": 0.5}
    cgx.minimize(lambda p: points.append([*p["a"], p["b"]]) or 0.0, x0, eps=steps, maxiter=0)
    assert points[1:4] == [[0.25, 0, 0], [0, 0.25, 0], [0, 0, 0.5]]


def test_workers_and_checkpoints(tmp_path):
    whole = cgx.minimize(tree_value, as_tree(X0))
    saved = {"checkpoint": tmp_path / "run.npz", "resume": True}
    cgx.minimize(tree_value, as_tree(X0), maxfev=100, workers=2, **saved)
    resumed = cgx.minimize(tree_value, as_tree(X0), **saved)
    np.testing.assert_allclose(as_vector(resumed.x), as_vector(whole.x), atol=1e-4)


def test_check_gradient_names_the_entry():
    def mistaken(tree):
        g = tree_gradient(tree)
        g["layers"][0].weights[1, 0] *= 2
        return g

    assert cgx.check_gradient(tree_pair, as_tree(X0))
    verdict = cgx.check_gradient(tree_value, as_tree(X0), jac=mistaken)
    assert not verdict and "gradient['layers'][0][0][1, 0] is" in verdict.message


ONES = {"a": np.ones(2), "b": [np.ones(1), np.ones(3)]}


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        ({"a": np.ones(2)}, ValueError, r"lacks \['b'\]"),
        ({**ONES, "c": 1.0}, ValueError, r"has \['c'\]"),
        ({**ONES, "b": [np.ones(1)]}, ValueError, r"\['b'\] lacks \[1\]"),
        ({**ONES, "b": [np.ones(3), np.ones(1)]}, ValueError, r"\['b'\]\[0\] has shape \(3,\)"),
        ({**ONES, "a": None}, TypeError, r"\['a'\] must consist of numbers"),
        (np.ones(6), TypeError, "must be a dict"),
    ],
)
def test_a_gradient_of_another_structure_is_refused(answer, error, words):
    with pytest.raises(error, match=words):
        cgx.minimize(lambda p: (0.0, answer), ONES, jac=True)


def test_bad_starts_are_refused():
    loop = {}
    loop["self"] = loop
    for x0, error, words in [
        ({}, ValueError, "empty"),
        ({"a": {"name": "w"}}, TypeError, r"x0\['a'\]\['name'\]"),
        (loop, ValueError, "contains itself"),
    ]:
        with pytest.raises(error, match=words):
            cgx.minimize(pytest.fail, x0)
    with pytest.raises(TypeError, match="Python function"):
        cgx.minimize(cgx.problems.get("ext_rosenbrock", 2), {"a": np.ones(2)})


@pytest.mark.parametrize(
    ("bounds", "a", "b"),
    [
        ((None, 0.5), [0.5, 0.5], [0.5] * 4),
        ({"a": (2, None)}, [2, 2], [1] * 4),
        ({"a": None, "b": (0, 0.5)}, [1, 1], [0.5] * 4),
        ({"b": [(3, 3), None]}, [1, 1], [3, 1, 1, 1]),
        ({"a": (np.array([0, 2]), np.array([0.5, 3]))}, [0.5, 2], [1] * 4),
        ({"a": [(None, 0.5), (2, 3)]}, [0.5, 2], [1] * 4),
        (({"a": 2}, {"b": [None, [0, 0.5, 4]]}), [2, 2], [1, 0, 0.5, 1]),
        (SimpleNamespace(lb={"a": [0, 2]}, ub=5), [1, 2], [1] * 4),
    ],
)
def test_bounds_follow_the_tree(bounds, a, b):
    result = cgx.minimize(lambda p: squares([p["a"], *p["b"]]), ONES, bounds=bounds)
    np.testing.assert_allclose(result.x["a"], a, atol=1e-5)
    np.testing.assert_allclose(np.concatenate(result.x["b"]), b, atol=1e-5)
    assert result.held["a"].tolist() == [entry != 1 for entry in a]


def test_a_float32_leaf_is_not_rounded_out_of_its_bounds():
    def fun(p):
        assert float(p["a"][0]) <= 0.1  # the nearest float32 is above 0.1
        return squares(p), {key: 2 * (leaf - 1) for key, leaf in p.items()}

    x0 = {"a": np.zeros(1, "f"), "b": np.zeros(1)}
    assert cgx.minimize(fun, x0, jac=True, bounds=(0, 0.1)).x["b"] == 0.1


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"c": (0, 1)}, r"has \['c'\]"),
        ({"a": (1, 0)}, r"bounds\['a'\] leave no room"),
        ({"a": (np.zeros(3), None)}, r"bounds\['a'\] has shape"),
        ({"a": 0}, r"bounds\['a'\] must be a pair"),
        ({"b": [(0, 1)] * 3}, "3 items for 2"),
        ([(0, 1)] * 6, "must be a pair .* or a dict"),
    ],
)
def test_bad_bounds_are_refused(bounds, words):
    with pytest.raises((TypeError, ValueError), match=words):
        cgx.minimize(pytest.fail, ONES, bounds=bounds)


def test_a_solver_asks_and_is_told_in_trees(tmp_path):
    solver = cgx.Solver(as_tree(X0))
    for _ in range(5):
        solver.tell(*tree_pair(solver.ask()))
    solver.save(tmp_path / "run.npz")
    solver = cgx.Solver.load(tmp_path / "run.npz")
    assert solver.ask()["layers"][0].bias.shape == (2,)
    with pytest.raises(ValueError, match="lacks"):
        solver.tell(0.0, {})
    while not solver.done:
        solver.tell(*tree_pair(solver.ask()))
    np.testing.assert_array_equal(as_vector(solver.result.x), cgx.minimize(valley, X0, jac=True).x)


def line_fit():
    inputs = np.random.default_rng(0).standard_normal((30, 3))
    return inputs, inputs @ [1.0, -2.0, 0.5] + 3


@pytest.mark.heavy
def test_the_named_parameters_of_a_torch_module():
    torch = pytest.importorskip("torch")
    inputs, targets = (torch.tensor(array, dtype=torch.float32) for array in line_fit())
    model = torch.nn.Linear(3, 1)

    def loss(p):
        return ((torch.func.functional_call(model, p, inputs)[:, 0] - targets) ** 2).mean()

    x = cgx.minimize(loss, dict(model.named_parameters()), jac="torch").x
    np.testing.assert_allclose([*x["weight"][0], *x["bias"]], [1, -2, 0.5, 3], atol=1e-4)


@pytest.mark.heavy
@pytest.mark.parametrize("library", ["torch", "jax"])
def test_autodiff_through_every_kind_of_leaf(library):
    pytest.importorskip(library)

    def loss(p):
        z, single = p["pair"]
        assert "float32" in str(single.dtype)
        return (abs(z - (1 + 2j)) ** 2).sum() + ((single - 3) ** 2).sum() + (p["s"] + 1) ** 2

    x0 = {"pair": (np.zeros(2, complex), np.zeros((2, 2), "f")), "s": 0.0}
    x = cgx.minimize(loss, x0, jac=library).x
    np.testing.assert_allclose([*x["pair"][0], *x["pair"][1].flat], [1 + 2j] * 2 + [3] * 4, 1e-5)
    assert x["s"] == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize("zero", [0.0, np.zeros(2)])
def test_a_named_tuple_stays_one_though_its_fields_stack(zero):
    def fun(p):
        return np.sum((p.weights - 1) ** 2 + (p.bias - 2) ** 2)

    x = cgx.minimize(fun, Layer(zero, zero)).x
    assert type(x) is Layer and np.allclose([x.weights, x.bias / 2], 1, atol=1e-5)
    for bounds in (Layer(None, (3, 4)), (Layer(None, 3), None), [(None, None), (3, None)]):
        x = cgx.minimize(fun, Layer(zero, zero), bounds=bounds).x
        assert np.allclose([x.weights, x.bias / 3], 1, atol=1e-5)
    assert type(cgx.Solver([Layer(zero, zero)] * 2).ask()[1]) is Layer
    assert type(cgx.Solver({"all": [Layer(zero, zero)] * 2}).ask()["all"][1]) is Layer


@pytest.mark.parametrize("wrap", [lambda tree: {"a": tree}, lambda tree: [tree]])
@pytest.mark.parametrize("leaf", [np.zeros(2), 0.0])
def test_a_tree_that_is_too_deep_is_told_so(wrap, leaf):
    x0 = {"w": leaf}
    for _ in range(190):
        x0 = wrap(x0)
    assert type(cgx.Solver(x0).ask()) is type(x0)
    for _ in range(10_000):
        leaf = wrap(leaf)
    with pytest.raises(ValueError, match="nested too deeply"):
        cgx.Solver(leaf)


@pytest.mark.heavy
@pytest.mark.parametrize("library", ["torch", "jax"])
def test_bfloat16_is_a_number(library):
    xp = pytest.importorskip({"torch": "torch", "jax": "jax.numpy"}[library])
    zeros = xp.zeros(3, dtype=xp.bfloat16)
    result = cgx.minimize(lambda p: ((p["w"] - 1) ** 2).sum(), {"w": zeros}, jac=library)
    assert result.x["w"].dtype == np.float32 and np.allclose(result.x["w"], 1, atol=1e-4)

    def rounded(x):
        return xp.asarray(((x - 1) ** 2).sum().item() + 1, dtype=xp.bfloat16), 2 * (x - 1)

    np.testing.assert_allclose(cgx.minimize(rounded, zeros, jac=True).x, 1, atol=1e-4)


@pytest.mark.heavy
def test_a_class_that_is_registered_with_jax(tmp_path):
    jax = pytest.importorskip("jax")

    @jax.tree_util.register_dataclass
    @dataclasses.dataclass
    class Model:
        weight: object
        bias: object
        order: object = None
        name: str = dataclasses.field(default="line", metadata={"static": True})

    def loss(model):
        assert model.name == "mine"
        return ((model.weight[model.order] - np.arange(3)) ** 2).sum() + (model.bias - 2) ** 2

    x0 = Model(jax.numpy.zeros(3), 0.0, np.array([2, 0, 1]), "mine")
    x = cgx.minimize(loss, x0, jac="jax").x
    assert type(x) is Model and x.order is x0.order
    np.testing.assert_allclose([*x.weight, x.bias], [1, 2, 0, 2], atol=1e-4)
    for bounds in (Model((None, 1.5), None), (None, Model(1.5, None))):
        x = cgx.minimize(loss, x0, jac="jax", bounds=bounds).x
        np.testing.assert_allclose([*x.weight, x.bias], [1, 1.5, 0, 2], atol=1e-4)
    pair = cgx.minimize(lambda p: loss(p[0]) + loss(p[1]), [x0, x0], jac="jax").x
    assert pair[1].bias == pytest.approx(2, abs=1e-4)
    with pytest.raises(ValueError, match=r"\.weight has shape \(2,\)"):
        cgx.minimize(loss, x0, jac=lambda model: Model(np.ones(2), 0.0))
    with pytest.raises(ValueError, match="array of floats"):
        cgx.minimize(loss, Model(0, 0), jac="jax")
    with pytest.raises(TypeError, match="Model, which a saved Solver cannot rebuild"):
        cgx.Solver(x0).save(tmp_path / "run.npz")


@pytest.mark.heavy
@pytest.mark.parametrize("by_hand", [False, True])
def test_an_equinox_module(by_hand):
    jax, equinox = pytest.importorskip("jax"), pytest.importorskip("equinox")
    inputs, targets = (array.astype("f") for array in line_fit())
    network = equinox.nn.MLP(3, 1, 4, 1, activation=lambda z: 2 * z, key=jax.random.key(0))
    x0 = equinox.nn.Sequential([network, equinox.nn.Dropout(0.25, inference=True)])

    def loss(model):
        return ((jax.vmap(model)(inputs)[:, 0] - targets) ** 2).mean()

    pair = equinox.filter_jit(equinox.filter_value_and_grad(loss))
    x = (cgx.minimize(pair, x0, jac=True) if by_hand else cgx.minimize(loss, x0, jac="jax")).x
    assert type(x) is type(x0) and type(x[1].p) is float and loss(x) < 1e-8
