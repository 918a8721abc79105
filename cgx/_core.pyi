from typing import final

from cgx._directions.direction import Direction
from cgx._directions.rules import BoundRule
from cgx._requests import Requests
from cgx._stopping.stopping import Stopping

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
        requests: Requests,
        stopping: Stopping,
        variables: int,
        first_step: float,
        max_step: float,
        measures_hessian: bool = ...,
    ) -> None: ...
