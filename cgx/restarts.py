"""When to drop the old direction and search along the negative gradient.

A method takes one of these, your own test of a step's `cgx.rules.Scalars`, a tuple of such, or
None. Every method also restarts when its rule gives no descent direction.
"""

from dataclasses import dataclass as _dataclass

from cgx._support import checks as _checks


@_dataclass(frozen=True)
class Powell:
    """Restart when successive gradients are far from orthogonal: `|g.p| >= threshold g.g`."""

    threshold: float = 0.2

    def __post_init__(self) -> None:
        _checks.positive("threshold", self.threshold)


@_dataclass(frozen=True)
class Periodic:
    """Restart `steps` iterations after the last restart; by default after `per_variable * n`.

    A method with memory also forgets its pairs then.
    """

    steps: int | None = None
    per_variable: float = 1

    def __post_init__(self) -> None:
        _checks.positive("per_variable", self.per_variable)
        if self.steps is not None:
            _checks.count("steps", self.steps, least=1)
            if self.per_variable != 1:
                raise ValueError("give steps or per_variable, not both")
