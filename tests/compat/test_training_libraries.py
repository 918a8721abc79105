"""Libraries that train with `torch.optim.LBFGS`, with only the optimizer changed."""

import importlib.util

import numpy as np
import programs
import pytest

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("dropout", [0, 0.1])
def test_skorch(dropout):
    skorch, torch = pytest.importorskip("skorch"), pytest.importorskip("torch")
    from sklearn.datasets import load_digits

    import cgx.torch

    torch.manual_seed(0)
    images, digits = load_digits(return_X_y=True)
    layers = torch.nn.Linear(64, 16), torch.nn.Tanh(), torch.nn.Dropout(dropout)
    net = skorch.NeuralNetClassifier(
        torch.nn.Sequential(*layers, torch.nn.Linear(16, 10)),
        criterion=torch.nn.CrossEntropyLoss,
        optimizer=cgx.torch.Optimizer,
        callbacks=[skorch.callbacks.LRScheduler("StepLR", step_size=1)],
        batch_size=512,
        max_epochs=4,
        verbose=0,
    ).fit(np.float32(images / 16), digits)
    assert len(net.history) == 4 and net.history[-1, "valid_acc"] > 0.8


POISSON = """
import os, sys
os.environ["DDE_BACKEND"] = "pytorch"
import deepxde as dde, numpy as np, torch
import cgx.torch

torch.optim.LBFGS = cgx.torch.Optimizer
dde.config.set_default_float(sys.argv[1])
dde.config.set_random_seed(0)
dde.optimizers.set_LBFGS_options(gtol=float(sys.argv[2]), maxiter=10**9)
line = dde.geometry.Interval(-1, 1)
ends = dde.icbc.DirichletBC(line, lambda x: 0, lambda x, on_boundary: on_boundary)
residual = lambda x, u: dde.grad.hessian(u, x) + np.pi**2 * torch.sin(np.pi * x)
data = dde.data.PDE(line, residual, ends, 30, 2)
model = dde.Model(data, dde.nn.FNN([1, 10, 1], "tanh", "Glorot uniform"))
model.compile("L-BFGS")
model.train()
x = np.linspace(-1, 1, 101)[:, None]
print(np.abs(model.predict(x) - np.sin(np.pi * x)).max())
"""


@pytest.mark.parametrize(("precision", "gtol"), [("float32", "1e-8"), ("float64", "1e-4")])
def test_deepxde_ends_when_the_run_stalls_or_converges(precision, gtol, tmp_path):
    if importlib.util.find_spec("deepxde") is None:  # importing it sets PyTorch's defaults
        pytest.skip("needs deepxde")
    printed = programs.python("-c", POISSON, precision, gtol, cwd=tmp_path).stdout
    assert float(printed.split()[-1]) < 1e-2
