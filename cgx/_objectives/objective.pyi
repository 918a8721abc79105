from collections.abc import Callable
from typing import final

@final
class Objective:
    error_code: int
    @staticmethod
    def native(function: int, user_data: int, owners: object) -> Objective: ...
    @staticmethod
    def python(
        fun: Callable[..., object],
        jac: Callable[..., object] | None,
        args: tuple[object, ...],
        estimates: bool,
    ) -> Objective: ...
