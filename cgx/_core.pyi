from typing import final

from cgx._directions.direction import Direction
from cgx._directions.rules import BoundRule
from cgx._recovery.estimator import Estimator

@final
class Recipe:
    def __init__(
        self,
        rule: BoundRule,
        conditions: dict[str, object],
        parts: dict[str, object],
        own: object = None,
    ) -> None: ...

@final
class Engine:
    def __init__(
        self,
        recipe: Recipe,
        direction: Direction,
        limits: tuple[float, float, int, int, float, float, float],
        variables: int,
        split: bool,
        estimator: Estimator | None,
    ) -> None: ...
