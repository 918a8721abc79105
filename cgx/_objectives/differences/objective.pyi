from collections.abc import Callable
from typing import Any

from cgx._objectives.differences.estimate import Estimate
from cgx._objectives.differences.workers import Spread
from cgx._objectives.objective import Objective
from cgx._support.types import Array

class Probing(Objective):
    spread: Spread | None

class RealSteps(Probing):
    def __init__(
        self, fun: Callable[..., object], args: tuple[Any, ...], estimate: Estimate
    ) -> None: ...

class ComplexStep(Probing):
    def __init__(
        self,
        fun: Callable[..., object],
        args: tuple[Any, ...],
        absolute: Array | None,
        relative: Array | None,
    ) -> None: ...
    def allocate(self, n: int) -> None: ...
    def save(self) -> dict[str, Any]: ...
    def load(self, saved: dict[str, Any]) -> None: ...
