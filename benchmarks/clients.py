"""Other libraries' fits with their own solver and with cgx: calls, time and the objective reached.

    python benchmarks/clients.py [--write] [--only TEXT]

It needs scikit-learn, statsmodels, lmfit, ASE, PyTorch and threadpoolctl. `--write` puts the table
in docs/measurements/clients.md.
"""

import argparse
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from statistics import geometric_mean
from unittest import mock

import client_fits
import pages
import torch
from threadpoolctl import threadpool_limits

import cgx.torch
from cgx.bench._reporting.markup import Table
from cgx.compat import patch_scipy
from cgx.compat._patch import CALLS

# Objectives that differ by less than this share of max(|f|, 1) count as equal.
TIE = 1e-6


@dataclass
class Outcome:
    calls: int = 0
    seconds: float = math.inf
    objective: float = math.nan
    warnings: set[str] = field(default_factory=set)


@contextmanager
def counting(outcome: Outcome) -> Iterator[None]:
    """Count the calls that SciPy's three solvers, or whatever stands in for them, make."""

    def counted(function: Callable) -> Callable:
        def call(*args):
            outcome.calls += 1
            return function(*args)

        return call

    def watched(solver, fun, x0, args=(), jac=None, *rest, **options):
        if type(fun).__name__ == "MemoizeJac":
            fun.fun = counted(fun.fun)
        else:
            fun, jac = counted(fun), counted(jac) if callable(jac) else jac
        result = solver(fun, x0, args, jac, *rest, **options)
        outcome.objective = float(result.fun)
        return result

    with ExitStack() as stack:
        for _, module_name, name, _ in CALLS:
            module = sys.modules[f"scipy.optimize.{module_name}"]
            stand_in = partial(watched, getattr(module, name))
            stack.enter_context(mock.patch.object(module, name, stand_in))
        yield


def through_scipy(fit: client_fits.Fit, with_cgx: bool, outcome: Outcome) -> None:
    with patch_scipy() if with_cgx else nullcontext(), counting(outcome):
        objective = fit()
    if objective is not None:
        outcome.objective = float(objective)


def softmax_regression() -> tuple[torch.nn.Module, Callable, int]:
    features, labels = map(torch.tensor, client_fits.bundled("digits"))
    model, features = torch.nn.Linear(64, 10), features.float()

    def loss():
        penalty = 1e-3 * model.weight.square().sum()
        return torch.nn.functional.cross_entropy(model(features), labels) + penalty

    return model, loss, 10


def small_network() -> tuple[torch.nn.Module, Callable, int]:
    linear, tanh = partial(torch.nn.Linear, dtype=torch.float64), torch.nn.Tanh
    model = torch.nn.Sequential(linear(1, 16), tanh(), linear(16, 16), tanh(), linear(16, 1))
    x = torch.linspace(-1, 1, 100, dtype=torch.float64)[:, None]
    return model, lambda: (model(x) - torch.sin(6 * x) * torch.exp(x)).square().sum(), 50


def through_torch(make: Callable, with_cgx: bool, outcome: Outcome) -> None:
    torch.manual_seed(0)
    model, loss, steps = make()
    kind = cgx.torch.Optimizer if with_cgx else torch.optim.LBFGS
    optimizer = kind(model.parameters(), line_search_fn="strong_wolfe")

    def closure():
        outcome.calls += 1
        optimizer.zero_grad()
        (value := loss()).backward()
        return value.detach()

    for _ in range(steps):
        optimizer.step(closure)
    outcome.objective = loss().item()


def clients() -> dict[str, Callable[[bool, Outcome], None]]:
    return {
        **{name: partial(through_scipy, fit) for name, fit in client_fits.fits().items()},
        "PyTorch: softmax, digits, 10 steps": partial(through_torch, softmax_regression),
        "PyTorch: tanh network, 50 steps": partial(through_torch, small_network),
    }


def measure(client: Callable[[bool, Outcome], None], with_cgx: bool, repeats: int = 1) -> Outcome:
    """The time is the least of the repeats, which stop once they have taken a second."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < 1:
        outcome = Outcome()
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
            warnings.simplefilter("always")
            began = time.process_time()
            client(with_cgx, outcome)
            times.append(time.process_time() - began)
    outcome.seconds = min(times)
    outcome.warnings = {warning.category.__name__ for warning in caught}
    return outcome


def excess(own: Outcome, ours: Outcome) -> float:
    return (ours.objective - own.objective) / max(abs(own.objective), 1)


def remark(own: Outcome, ours: Outcome) -> str:
    remarks = ["lower"] if excess(own, ours) < -TIE else []
    remarks += ["HIGHER"] if not excess(own, ours) <= TIE else []
    remarks += [f"NEW {name}" for name in sorted(ours.warnings - own.warnings)]
    remarks += [f"no {name}" for name in sorted(own.warnings - ours.warnings)]
    return ", ".join(remarks)


def tabulate(outcomes: dict[str, tuple[Outcome, Outcome]]) -> Table:
    rows = [
        [
            name,
            *(f"{side.calls:,}" for side in pair),
            *(f"{1000 * side.seconds:,.0f}" for side in pair),
            *(f"{side.objective:.8g}" for side in pair),
            remark(*pair),
        ]
        for name, pair in outcomes.items()
    ]
    pairs = list(outcomes.values())
    calls = [ours.calls / own.calls for own, ours in pairs]
    times = [ours.seconds / own.seconds for own, ours in pairs]
    excesses = [excess(*pair) for pair in pairs]
    summary = (
        f"Over these {len(pairs)} fits cgx makes {geometric_mean(calls):.2f} of the calls and "
        f"takes {geometric_mean(times):.2f} of the time (geometric means). It makes more calls on "
        f"{sum(r > 1 for r in calls)} and is slower on {sum(r > 1 for r in times)}. "
        f"Its objective is lower on {sum(gap < -TIE for gap in excesses)} and higher on "
        f"{sum(not gap <= TIE for gap in excesses)}, by more than {TIE:g} max(|f|, 1)."
    )
    machine = pages.describe_machine(
        "scipy", "scikit-learn", "statsmodels", "lmfit", "ase", "torch"
    )
    header = ["Fit", "Calls, own", "cgx", "ms, own", "cgx", "Objective, own", "cgx", "With cgx"]
    return Table("Each library's own solver against cgx", header, rows, [summary, machine])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="update docs/measurements/clients.md")
    parser.add_argument("--only", default="", help="the fits whose name holds this text")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.write and options.only:
        parser.error("--write needs all the fits")
    torch.set_num_threads(1)
    torch.optim.SGD([torch.zeros(1)]).zero_grad()  # the first optimizer imports a great deal
    outcomes = {
        name: (measure(client, False, options.repeats), measure(client, True, options.repeats))
        for name, client in clients().items()
        if options.only in name
    }
    pages.publish(
        pages.DOCS / "measurements/clients.md" if options.write else None,
        "fits",
        tabulate(outcomes),
    )


if __name__ == "__main__":
    main()
