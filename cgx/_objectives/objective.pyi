from collections.abc import Callable
from typing import final

class Objective:
    error_code: int

@final
class CompiledObjective(Objective):
    has_user_data: bool
    def __init__(self, function: int, user_data: int, owners: object) -> None: ...
    def copy(self) -> CompiledObjective: ...

class PythonObjective(Objective):
    fun: Callable[..., object]
    args: tuple[object, ...]
    def __init__(
        self,
        fun: Callable[..., object],
        jac: Callable[..., object] | None,
        args: tuple[object, ...],
    ) -> None: ...
