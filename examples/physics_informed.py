"""A physics-informed network for -u'' = f on (0, 1) with u = 0 at the ends, trained two ways."""

from functools import partial

import torch

import cgx.torch

torch.set_default_dtype(torch.float64)
x = torch.linspace(0, 1, 64)[:, None].requires_grad_()
exact = (torch.sin(3 * torch.pi * x) + x * (1 - x)).detach()
source = (9 * torch.pi**2 * torch.sin(3 * torch.pi * x) + 2).detach()


def derivative(u):
    return torch.autograd.grad(u.sum(), x, create_graph=True)[0]


def train(make_optimizer):
    torch.manual_seed(0)
    layers = [torch.nn.Linear(1, 16), torch.nn.Tanh(), torch.nn.Linear(16, 16), torch.nn.Tanh()]
    network = torch.nn.Sequential(*layers, torch.nn.Linear(16, 1))
    optimizer = make_optimizer(network.parameters(), max_iter=100, tolerance_change=0)

    def solution():
        return x * (1 - x) * network(x)

    def closure():
        optimizer.zero_grad()
        loss = (derivative(derivative(solution())) + source).square().mean()
        loss.backward()
        return loss.detach()

    for _ in range(10):
        optimizer.step(closure)
    calls = optimizer.state_dict()["state"][0]["func_evals"]
    return calls, closure().item(), (solution() - exact).abs().max().item()


print(f"{'':6}{'calls':>6}{'loss':>9}{'error':>9}")
for name, make_optimizer in {
    "LBFGS": partial(torch.optim.LBFGS, line_search_fn="strong_wolfe"),
    "cgx": cgx.torch.Optimizer,
}.items():
    calls, loss, error = train(make_optimizer)
    print(f"{name:6}{calls:6}{loss:9.1e}{error:9.1e}")
