from collections.abc import Callable
from typing import final

@final
class Scalars:
    gg: float
    pp: float
    gp: float
    gd: float
    pd: float
    dd: float
    gy: float
    dy: float
    yy: float
    alpha: float
    f: float
    f_prev: float
    k: int
    def __init__(self, *, k: int = 1, **values: float) -> None: ...

@final
class BoundRule:
    def __init__(self, rule: str | Callable[[Scalars], object], parameter: float = 0) -> None: ...
    def __call__(self, s: Scalars) -> tuple[float, float, float]: ...
