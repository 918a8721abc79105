from typing import final

from cgx._directions.direction import Direction
from cgx._vectors.vectors import Vectors

@final
class Memory(Direction):
    def __init__(self, vectors: Vectors, capacity: int, single: bool, settings: object) -> None: ...
