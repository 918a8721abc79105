from cgx._batch.ledger import Ledger
from cgx._objectives.objective import CompiledObjective

class Lane:
    finished: int
    objective_time: float
    def __init__(
        self, ledger: Ledger, objective: CompiledObjective, data: int, stride: int
    ) -> None: ...
    def advance(self, seconds: float) -> bool: ...
