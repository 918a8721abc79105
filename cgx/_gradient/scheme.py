"""Reads the settings of finite differences, and builds their source of gradients."""

from typing import NamedTuple

import numpy as np

from cgx._gradient.estimate import BYTES_PER_VARIABLE, Estimate
from cgx._gradient.scaling import Scaling
from cgx._gradient.source import ComplexStep, GradientSource
from cgx._support.arrays import as_numbers, real_entries
from cgx._support.types import Array
from cgx._vectors.vectors import Vectors

SCHEMES = ("2-point", "3-point", "cs")


def _read_step(name: str, step: object, x0: Array) -> Array | None:
    """One step for each real entry."""
    if step is None:
        return None
    steps = as_numbers(name, step)
    if steps.dtype.kind == "c" or not ((steps > 0) & np.isfinite(steps)).all():
        raise ValueError(f"{name} must be positive and finite, got {step}")
    if steps.size not in (1, x0.size):
        raise ValueError(f"{name} has shape {steps.shape}, but x0 has shape {x0.shape}")
    each = np.broadcast_to(steps.reshape(-1).astype(np.float64), x0.size)
    return each.repeat(real_entries(x0) // x0.size)


class Differences(NamedTuple):
    """A scheme, and any steps that the user has set."""

    scheme: str
    absolute: Array | None
    relative: Array | None
    f_scale: float = -1.0
    """For the screening of a flat f, which `Estimate` describes."""

    def bytes_needed(self, n: int) -> int:
        return n * BYTES_PER_VARIABLE

    def scaling(self, n: int) -> Scaling | None:
        """A preconditioner from the curvature, which only fitted real steps measure."""
        fitted = self.scheme != "cs" and self.absolute is None and self.relative is None
        return Scaling(np.empty(n, np.float64)) if fitted else None

    def build(self, vectors: Vectors, scaling: Scaling | None) -> GradientSource:
        if self.scheme == "cs":
            return ComplexStep(vectors, self.absolute, self.relative)
        central = self.scheme == "3-point"
        return Estimate(vectors, central, self.absolute, self.relative, scaling, self.f_scale)


def read_differences(scheme: str, x0: Array, eps: object, rel_step: object) -> Differences:
    if scheme == "cs" and x0.dtype.kind == "c":
        raise ValueError("jac='cs' needs a real x0; use '3-point' for a complex one")
    steps = _read_step("eps", eps, x0), _read_step("finite_diff_rel_step", rel_step, x0)
    return Differences(scheme, *steps)
