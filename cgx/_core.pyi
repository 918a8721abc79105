from typing import final

from cgx._directions.memory import Memory
from cgx._directions.rules import BoundRule
from cgx._vectors.vectors import Vectors

@final
class Recipe:
    def __init__(
        self, rule: BoundRule, conditions: dict[str, object], parts: dict[str, object]
    ) -> None: ...

@final
class Engine:
    def __init__(
        self,
        recipe: Recipe,
        vectors: Vectors,
        memory: Memory | None,
        limits: tuple[float, bool, float, int, int, float, float, float],
        variables: int,
    ) -> None: ...
