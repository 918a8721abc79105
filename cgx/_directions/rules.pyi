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
    age: int
    n: int
    def __init__(self, **values: float) -> None: ...
    def _values(self) -> dict[str, float]: ...

@final
class BoundRule:
    age: int
    n: int
    def __init__(self, rule: str | Callable[[Scalars], object], parameter: float = 0) -> None: ...
    def __call__(self, s: Scalars) -> tuple[float, float, float]: ...
