from cgx._gradient.scaling import Scaling
from cgx._gradient.source import GradientSource
from cgx._support.types import Array
from cgx._vectors.vectors import Vectors

BYTES_PER_VARIABLE: int

class Estimate(GradientSource):
    def __init__(
        self,
        vectors: Vectors,
        central: bool,
        absolute: Array | None,
        relative: Array | None,
        scaling: Scaling | None,
        f_scale: float = ...,
    ) -> None: ...
