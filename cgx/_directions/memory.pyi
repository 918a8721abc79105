from typing import final

from cgx._vectors.vectors import Vectors

@final
class Memory:
    def __init__(self, vectors: Vectors, capacity: int, single: bool, settings: object) -> None: ...
