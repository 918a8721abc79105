"""`cgx.torch.Optimizer`, against `cgx.minimize`, least squares and `torch.optim.LBFGS`."""

import copy
import inspect
import io
import random
from pathlib import Path

import numpy as np
import pytest
from valley import start, stiff_least_squares, valley

import cgx

pytestmark = pytest.mark.heavy


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


class Valley:
    """The shared objective, over two parameters, with the gradient set by hand."""

    def __init__(self, torch, n=8, **arguments):
        self.torch, self.steepness, self.points = torch, 10.0, []
        self.parts = [torch.nn.Parameter(torch.tensor(x)) for x in np.split(start(n), [3])]
        self.optimizer = cgx.torch.Optimizer(self.parts, **arguments)

    @property
    def x(self):
        return np.concatenate([part.detach().numpy() for part in self.parts])

    def closure(self):
        self.points.append(self.x)
        f, gradient = valley(self.x, self.steepness)
        for part, piece in zip(self.parts, np.split(gradient, [3]), strict=True):
            part.grad = self.torch.tensor(piece)
        return self.torch.tensor(f)

    def step(self, times=1):
        return [self.optimizer.step(self.closure) for _ in range(times)][-1]


def regression(torch, dtype=None):
    torch.manual_seed(0)
    inputs = torch.randn(40, 3, dtype=dtype)
    targets = inputs @ torch.tensor([1.0, -2.0, 0.5], dtype=dtype) + 3
    model = torch.nn.Linear(3, 1, dtype=dtype)

    def closure(rows=slice(None)):
        model.zero_grad()
        loss = (model(inputs[rows])[:, 0] - targets[rows]).abs().square().mean()
        loss.backward()
        return loss

    return model, closure, inputs, targets


def weights(model):
    return [*model.weight.detach()[0].tolist(), model.bias.item()]


def test_it_takes_the_arguments_of_lbfgs(torch):
    theirs = list(inspect.signature(torch.optim.LBFGS).parameters)
    assert list(inspect.signature(cgx.torch.Optimizer).parameters)[: len(theirs)] == theirs
    assert issubclass(cgx.torch.Optimizer, torch.optim.LBFGS)  # libraries ask, to pass a closure


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex128"])
def test_a_regression(torch, dtype):
    model, closure, *_ = regression(torch, getattr(torch, dtype))
    first = closure().item()
    optimizer = cgx.torch.Optimizer(model.parameters(), line_search_fn="strong_wolfe")
    assert optimizer.step(closure).item() == first
    optimizer.step(closure)
    assert weights(model) == pytest.approx([1, -2, 0.5, 3], abs=1e-4)


@pytest.mark.parametrize("method", [None, "cg", "bfgs"])
@pytest.mark.parametrize("max_iter", [1, 7])
def test_steps_on_one_loss_make_up_one_run(torch, method, max_iter):
    whole = []
    result = cgx.minimize(
        lambda x: (whole.append(x.copy()), valley(x))[1], start(8), (), method, True, gtol=1e-7
    )
    fit = Valley(torch, method=method, max_iter=max_iter)
    tried, losses = [], []
    for _ in range(result.nit + 1):
        fit.points.clear()
        losses.append(fit.step().item())
        tried += fit.points[1:]
    # The optimizer may once come back to its best point, to see that the loss repeats.
    assert len(tried) <= len(whole)
    tried = list(dict.fromkeys(map(tuple, tried)))
    np.testing.assert_array_equal(tried, whole[1:])
    np.testing.assert_array_equal(fit.x, result.x)
    assert losses == sorted(losses, reverse=True) and len(fit.points) == 1


def test_the_limits_of_a_step(torch):
    fit = Valley(torch, max_iter=5, max_eval=100)
    fit.step(2)
    counts = fit.optimizer.state_dict()["state"][0]
    assert counts == {"n_iter": 10, "func_evals": len(fit.points)}
    fit = Valley(torch, maxiter=100, maxfev=9)
    fit.step()
    assert len(fit.points) == 9 and valley(fit.x)[0] == min(valley(x)[0] for x in fit.points)
    loose, tight = (Valley(torch, max_iter=500, tolerance_change=t) for t in (1e-2, 0))
    loose.step(), tight.step()
    assert np.abs(valley(tight.x)[1]).max() <= 1e-7 < 1e-4 < np.abs(valley(loose.x)[1]).max()


@pytest.mark.parametrize("method", [None, "bfgs"])
def test_memory_outlives_a_change_of_loss(torch, method):
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((12, 12)))[0]
    matrix = torch.tensor(rotation * np.logspace(0, 2, 12)).T
    x = torch.zeros(12, dtype=torch.float64, requires_grad=True)
    optimizer = cgx.torch.Optimizer([x], max_iter=500, tolerance_change=0, method=method)
    calls = []
    for target in (torch.ones(12), torch.arange(12.0)):
        calls.append(0)

        def closure(target=target):
            calls[-1] += 1
            loss = (matrix @ (x - target)).square().sum() + target.sum()  # the new loss is higher
            loss.backward()
            return loss

        optimizer.step(closure)
        np.testing.assert_allclose(x.detach(), target, atol=1e-6)
    optimizer, x.data = cgx.torch.Optimizer([x], 1, 500, None, 1e-7, 0), torch.ones(12).double()
    calls.append(0)
    optimizer.step(closure)
    assert calls[1] < 0.8 * calls[2]


@pytest.mark.parametrize("max_iter", [1, 4])
def test_mini_batches(torch, max_iter):
    model, closure, *_ = regression(torch)
    optimizer = cgx.torch.Optimizer(model.parameters(), max_iter=max_iter)
    for batch in range(60):
        optimizer.step(lambda k=batch % 4: closure(slice(k, None, 4)))
    assert weights(model) == pytest.approx([1, -2, 0.5, 3], abs=1e-3)


def test_parameters_changed_between_steps_are_taken_as_they_are(torch):
    fit = Valley(torch, bounds=(None, 2))
    fit.step()
    fit.parts[0].data.fill_(5)
    fit.points.clear()
    fit.step(5)
    assert fit.points[0][:3].tolist() == [2, 2, 2] and np.max(fit.points) == 2
    np.testing.assert_allclose(fit.x, 1, atol=1e-4)


def test_frozen_unused_and_thawed_parameters(torch):
    model, closure, inputs, targets = regression(torch, torch.float64)
    unused, bias = torch.nn.Parameter(torch.tensor([0.1, 7.0])), model.bias.item()
    model.bias.requires_grad = False
    optimizer = cgx.torch.Optimizer([unused, *model.parameters()], tolerance_change=0)
    optimizer.step(closure)
    expected = np.linalg.lstsq(inputs.numpy(), targets.numpy() - bias, rcond=None)[0]
    assert weights(model) == pytest.approx([*expected, bias], abs=1e-6)
    model.bias.requires_grad = True
    optimizer.step(closure)
    assert weights(model) == pytest.approx([1, -2, 0.5, 3], abs=1e-6)
    assert torch.equal(unused, torch.tensor([0.1, 7.0])) and unused.grad is None


def test_sparse_gradients_and_strided_parameters(torch):
    table = torch.nn.Embedding(4, 2, sparse=True)
    strided = torch.nn.Parameter(torch.zeros(3, 2).T)
    target, untouched = torch.arange(6.0).reshape(2, 3), table.weight[3].clone()
    optimizer = cgx.torch.Optimizer([table.weight, strided])

    def closure():
        loss = (table(torch.tensor([0, 2])) - 1).square().sum() + (strided - target).square().sum()
        loss.backward()
        return loss

    optimizer.step(closure)
    np.testing.assert_allclose(strided.detach(), target, atol=1e-4)
    np.testing.assert_allclose(table.weight.detach()[[0, 2]], 1, atol=1e-4)
    assert torch.equal(table.weight[3], untouched)


@pytest.mark.parametrize("form", ["list", "by name", "by parameter", "groups"])
def test_bounds(torch, form):
    nnls = pytest.importorskip("scipy.optimize").lsq_linear
    model, closure, inputs, targets = regression(torch, torch.float64)
    params, bounds = {
        "list": (model.parameters(), [(torch.zeros(1, 3), None), None]),
        "by name": (model.named_parameters(), {"weight": (np.zeros(3), None)}),
        "by parameter": (model.parameters(), {model.weight: (0, None)}),
        "groups": ([{"params": model.weight, "bounds": (0, None)}, {"params": model.bias}], None),
    }[form]
    optimizer = cgx.torch.Optimizer(params, bounds=bounds, tolerance_change=0)
    optimizer.step(lambda: closure() if model.weight.min() >= 0 else pytest.fail("outside"))
    design = np.column_stack([inputs, np.ones(40)])
    expected = nnls(design, targets.numpy(), ([0, 0, 0, -np.inf], np.inf), "bvls").x
    assert weights(model) == pytest.approx(expected, abs=1e-6) and weights(model)[1] == 0


def through_a_file(torch, state):
    torch.save(state, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


@pytest.mark.parametrize("steepness", [10.0, 30.0])
@pytest.mark.parametrize(
    "arguments", [{}, {"method": "bfgs"}, {"method": "cg"}, {"bounds": (np.float64(-1), 0.9)}]
)
def test_a_loaded_optimizer_goes_on_exactly(torch, arguments, steepness):
    first, second = Valley(torch, max_iter=4, **arguments), Valley(torch)
    first.step(2)
    state, x = first.optimizer.state_dict(), [part.detach().clone() for part in first.parts]
    first.steepness = second.steepness = steepness
    first.points.clear()
    first.step(3)  # which must not reach into the saved state
    second.optimizer.load_state_dict(through_a_file(torch, state))
    for part, saved in zip(second.parts, x, strict=True):
        part.data.copy_(saved)
    second.step(3)
    np.testing.assert_array_equal(second.points, first.points)
    assert second.optimizer.state_dict()["state"] == first.optimizer.state_dict()["state"]


def test_a_copy_goes_on_exactly(torch):
    first = Valley(torch, max_iter=4)
    first.step()
    second = copy.copy(first)
    second.parts, second.optimizer, second.points = copy.deepcopy(
        (first.parts, first.optimizer, [])
    )
    first.step(2), second.step(2)
    np.testing.assert_array_equal(second.x, first.x)


def test_other_state_dicts(torch):
    fit, other = Valley(torch), Valley(torch, n=9)
    other.step()
    with pytest.raises(ValueError, match="shapes"):
        fit.optimizer.load_state_dict(other.optimizer.state_dict())
    lbfgs = torch.optim.LBFGS(fit.parts, line_search_fn="strong_wolfe")
    lbfgs.step(fit.closure)
    fit.optimizer.load_state_dict(lbfgs.state_dict())
    fit.step(5)
    np.testing.assert_allclose(fit.x, 1, atol=1e-4)


def test_an_error_in_the_closure_loses_nothing(torch):
    fit, undisturbed = Valley(torch, max_iter=500), Valley(torch, max_iter=500)
    with pytest.raises(KeyboardInterrupt):

        def closure():
            if len(fit.points) == 9:
                raise KeyboardInterrupt
            return fit.closure()

        fit.optimizer.step(closure)
    assert valley(fit.x)[0] == min(valley(x)[0] for x in fit.points)
    fit.step(), undisturbed.step()
    np.testing.assert_array_equal(fit.x, undisturbed.x)


def test_a_loss_of_nan_warns_and_leaves_the_parameters(torch):
    fit = Valley(torch)
    fit.steepness = np.nan
    with pytest.warns(RuntimeWarning, match="nan"):
        fit.step()
    np.testing.assert_array_equal(fit.x, start(8))
    fit.steepness = 10.0
    fit.step(9)
    np.testing.assert_allclose(fit.x, 1, atol=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        {"lr": -0.1},
        {"history_size": -1},
        {"history_size": 10, "method": "bfgs"},
        {"line_search_fn": "armijo"},
        {"max_iter": "20"},
        {"tolerance_grad": np.nan},
        {"momentum": 0.9},
        {"method": "adam"},
        {"bounds": (1, 0)},
        {"bounds": {"weight": (0, 1)}},
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(torch, arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        Valley(torch, **arguments)


def test_mistakes_at_a_step(torch):
    fit = Valley(torch)
    with pytest.raises(RuntimeError, match="backward"):
        fit.optimizer.step(lambda: torch.tensor(1.0))
    with pytest.raises(TypeError, match="return the loss"):
        fit.optimizer.step(lambda: None)
    fit.optimizer.param_groups[0]["lr"] = -0.5
    with pytest.raises(ValueError, match="lr"):
        fit.step()
    with pytest.raises(ValueError, match="max_iter"):
        cgx.torch.Optimizer([{"params": fit.parts[0], "max_iter": 3}, {"params": fit.parts[1]}])


@pytest.mark.parametrize(
    "arguments",
    [
        {"lr": 0.01},
        {"lr": 3},
        {"history_size": 150},
        {"tolerance_change": -1, "tolerance_grad": -1},
        {"max_iter": 19.5, "max_eval": np.inf},
    ],
)
def test_what_lbfgs_takes_is_taken(torch, arguments):
    fit = Valley(torch, **arguments)
    scheduler = torch.optim.lr_scheduler.StepLR(fit.optimizer, 2, 0.5)
    for _ in range(8):
        fit.step()
        scheduler.step()
    np.testing.assert_allclose(fit.x, 1, atol=1e-4)


def test_nothing_moves_while_lr_is_zero(torch):
    fit = Valley(torch, lr=torch.tensor(1.0))
    warm_up = torch.optim.lr_scheduler.LambdaLR(fit.optimizer, lambda epoch: epoch)
    fit.step()
    np.testing.assert_array_equal(fit.x, start(8))
    warm_up.step(), fit.step(8)
    np.testing.assert_allclose(fit.x, 1, atol=1e-4)


@pytest.mark.parametrize("beside", [0, 1])
def test_gradients_set_by_hand(torch, beside):
    fit, recorded = Valley(torch, max_iter=4), Valley(torch, max_iter=4)
    for part in fit.parts[beside:]:
        part.requires_grad = False
    fit.step(2), recorded.step(2)
    fit.optimizer.zero_grad()
    loaded = cgx.torch.Optimizer(fit.parts)
    loaded.load_state_dict(through_a_file(torch, fit.optimizer.state_dict()))
    loaded.step(fit.closure), recorded.step()
    np.testing.assert_array_equal(fit.x, recorded.x)


def test_a_parameter_frozen_with_its_last_gradient_stays(torch):
    model, _, inputs, targets = regression(torch)
    optimizer = cgx.torch.Optimizer(model.parameters(), max_iter=2)

    def closure():
        (loss := (model(inputs)[:, 0] - targets).square().mean()).backward()
        return loss

    optimizer.step(closure)
    model.bias.requires_grad, before = False, weights(model)
    optimizer.step(closure)
    assert weights(model)[3] == before[3] and weights(model) != before


def test_a_closure_that_only_returns_an_old_loss_is_told_so(torch):
    model, closure, *_ = regression(torch)
    loss = closure()
    with pytest.warns(RuntimeWarning, match="set no gradient"):
        cgx.torch.Optimizer(model.parameters()).step(lambda: loss)


@pytest.mark.parametrize("tolerance", [0, 1e-3], ids=["stalled", "converged"])
def test_a_loop_that_waits_for_a_step_of_one_iteration_ends(torch, tolerance):
    model, closure, _, targets = regression(torch)
    targets += torch.randn(40)
    optimizer = cgx.torch.Optimizer(model.parameters(), 1, 1000, None, tolerance, 0)
    counts = []
    for _ in range(4):
        optimizer.step(closure)
        counts.append(optimizer.state[optimizer._params[0]]["n_iter"])
    assert np.diff(counts).tolist() == ([1, 0, 0] if tolerance else [1, 1, 1])


@pytest.mark.parametrize("source", ["torch", "numpy", "python"])
def test_a_batch_drawn_in_the_closure_holds_for_one_step(torch, source):
    model, closure, *_ = regression(torch)
    draw = {
        "torch": lambda: torch.randperm(40)[:10].tolist(),
        "numpy": lambda: np.random.permutation(40)[:10].tolist(),
        "python": lambda: random.sample(range(40), 10),
    }[source]
    optimizer, steps = cgx.torch.Optimizer(model.parameters(), max_iter=5), []
    for _ in range(30):
        steps.append(set())
        optimizer.step(lambda: steps[-1].add(tuple(rows := draw())) or closure(rows))
    assert {len(batches) for batches in steps} == {1} and len(set.union(*steps)) == 30
    assert weights(model) == pytest.approx([1, -2, 0.5, 3], abs=1e-3)


def test_a_batch_that_cannot_be_drawn_again_draws_one_warning(torch):
    model, closure, *_ = regression(torch)
    optimizer, rng = cgx.torch.Optimizer(model.parameters(), max_iter=2), np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match="for the same parameters") as told:
        for _ in range(5):
            optimizer.step(lambda: closure(rng.permutation(40)[:10]))
    assert len(told) == 1


@pytest.mark.parametrize("case", ["default", "bfgs", "cg", "bounded"])
@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("data/torch_state_*.pt")), ids=lambda p: p.stem
)
def test_the_state_dict_of_a_release_loads(torch, path, case):
    saved, fit = torch.load(path, weights_only=True)[case], Valley(torch)
    x = saved["x"].requires_grad_()
    fit.parts, fit.optimizer = list(x.detach().split([3, 5])), cgx.torch.Optimizer([x])
    fit.optimizer.load_state_dict(saved["optimizer"])

    def closure():
        f, gradient = valley(fit.x)
        x.grad = torch.tensor(gradient)
        return f

    fit.optimizer.step(closure)
    assert fit.optimizer.state[x]["n_iter"] > saved["optimizer"]["state"][0]["n_iter"] > 0
    assert fit.optimizer.param_groups[0]["max_iter"] == 6
    for _ in range(100):
        fit.optimizer.step(closure)
    bounds = (-2, 0.9) if case == "bounded" else None
    expected = cgx.minimize(valley, start(8), jac=True, bounds=bounds, gtol=1e-8).x
    np.testing.assert_allclose(fit.x, expected, atol=1e-5)


@pytest.mark.parametrize("history_size", [5, 100])
def test_a_step_does_not_end_on_a_point_that_is_reported_again(torch, history_size):
    fun, least = stiff_least_squares(0)
    x = torch.zeros(40, dtype=torch.float64, requires_grad=True)

    def closure():
        f, gradient = fun(x.detach().numpy())
        x.grad = torch.tensor(gradient)
        return f

    cgx.torch.Optimizer([x], max_iter=5000, history_size=history_size).step(closure)
    assert closure() == pytest.approx(least, abs=1e-6)
