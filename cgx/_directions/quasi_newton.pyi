from cgx._directions.direction import Direction
from cgx._directions.inverse_hessian import InverseHessian, Keeper
from cgx._support.types import Array
from cgx._vectors.vectors import Vectors

class QuasiNewton(Direction):
    keeper: Keeper | None
    def __init__(
        self, vectors: Vectors, plan: object, settings: object, threads: int | None
    ) -> None: ...
    def inverse_hessian(self, x: Array, gradient: Array) -> InverseHessian: ...
