"""Writes `torch_state_<release>.pt` beside this file: optimizers that the installed cgx has paused.

Run it once for each release that changes what `cgx.torch.Optimizer.state_dict` holds, with
tests/support on the path.
"""

from pathlib import Path

import torch
from valley import start, valley

import cgx.torch

CASES = {"default": {}, "bfgs": {"method": "bfgs"}, "cg": {"method": "cg"}}
CASES["bounded"] = {"bounds": (-2, 0.9), "history_size": 4}


def paused(**arguments):
    x = torch.tensor(start(8), requires_grad=True)
    optimizer = cgx.torch.Optimizer([x], max_iter=6, tolerance_change=0, **arguments)

    def closure():
        f, gradient = valley(x.detach().numpy())
        x.grad = torch.tensor(gradient)
        return torch.tensor(f)

    for _ in range(2):
        optimizer.step(closure)
    return {"x": x.detach(), "optimizer": optimizer.state_dict()}


if __name__ == "__main__":
    saved = {name: paused(**arguments) for name, arguments in CASES.items()}
    torch.save(saved, Path(__file__).with_name(f"torch_state_{cgx.__version__}.pt"))
