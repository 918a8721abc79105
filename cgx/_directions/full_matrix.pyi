from typing import final

from cgx._directions.memory import Memory
from cgx._vectors.vectors import Vectors

@final
class FullMatrix(Memory):
    def __init__(
        self, vectors: Vectors, plan: object, settings: object, threads: int | None
    ) -> None: ...
