"""The calls of a PyTorch closure within one step. Importing this imports PyTorch."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from cgx._support.arrays import as_value


def _generators(tensors: list[Any]) -> list[tuple[Callable[[], Any], Callable[[Any], Any]]]:
    """How to read and to set each global source of random numbers."""
    found: list[tuple[Callable[[], Any], Callable[[Any], Any]]] = [
        (torch.get_rng_state, torch.set_rng_state),
        (partial(np.random.get_state, legacy=False), np.random.set_state),
        (random.getstate, random.setstate),
    ]
    for device in {tensor.device for tensor in tensors if not tensor.is_cpu}:
        module = torch.get_device_module(device)
        if hasattr(module, "get_rng_state"):
            read, write = module.get_rng_state, module.set_rng_state
            found.append((partial(read, device), partial(write, device=device)))
    return found


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return all(_is_same(one[key], other[key]) for key in one)
    if torch.is_tensor(one):
        return bool(torch.equal(one, other))
    return bool(np.all(one == other))


class Closure:
    """Calls the user's closure so that it is one function for the whole step.

    A line search compares values of one function. So the random numbers that the first call draws,
    for a batch or for dropout, are drawn again by each later call. The next step gets new ones.
    """

    def __init__(self, function: Callable[[], Any], tensors: list[Any]) -> None:
        self.function, self.tensors = function, tensors
        self.calls = 0
        self.first_loss: Any = None
        self.sets_gradients = True
        self._rewinds: list[Callable[[], Any]] = []

    def __call__(self) -> float:
        loss = self._repeat() if self.calls else self._first()
        if loss is None:
            raise TypeError("the closure must return the loss, but it returned None")
        # A NumPy float would get into the state_dict, where `torch.load` refuses it.
        return float(as_value(loss.item() if torch.is_tensor(loss) else loss)[0])

    def _call(self) -> Any:
        with torch.enable_grad():
            loss = self.function()
        self.calls += 1
        return loss

    def _first(self) -> Any:
        states = [(read, write, read()) for read, write in _generators(self.tensors)]
        before = [(t.grad, t.grad is None or t.grad._version) for t in self.tensors]
        self.first_loss = self._call()
        self.sets_gradients = any(
            tensor.grad is not gradient or (gradient is not None and gradient._version != version)
            for tensor, (gradient, version) in zip(self.tensors, before, strict=True)
        )
        self._rewinds = [
            partial(write, state) for read, write, state in states if not _is_same(state, read())
        ]
        return self.first_loss

    def _repeat(self) -> Any:
        for rewind in self._rewinds:
            rewind()
        return self._call()
