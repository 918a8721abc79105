from collections.abc import Callable
from typing import final

from cgx._support.bounds import Box
from cgx._support.types import Array

@final
class Vectors:
    def __init__(
        self,
        x0: Array,
        threads: int | None,
        two_norm: bool,
        preconditioner: Callable[[Array], Array] | None,
        reducer: Callable[[float, float, int, list[float]], tuple[float, float, list[float]]]
        | None,
        box: Box | None = None,
    ) -> None: ...
