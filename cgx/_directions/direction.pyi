from cgx._vectors.vectors import Vectors

class Direction:
    def __init__(self, vectors: Vectors) -> None: ...
