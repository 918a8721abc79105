from typing import final

from cgx._gradient.source import GradientSource

@final
class Requests:
    def __init__(
        self, gradient: GradientSource, maxfev: int, max_time: float, search_calls: int
    ) -> None: ...
