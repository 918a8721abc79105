from collections.abc import Callable
from typing import Any

import numpy as np

from cgx._run.run import Run
from cgx._support.bounds import Box

DETAILS: np.dtype[np.void]

class Ledger:
    def __init__(
        self,
        arrays: dict[str, Any],
        boxes: Box | None,
        make_run: Callable[[], Run],
        engines_serve_once: bool,
        max_time: float,
        claim_size: int,
    ) -> None: ...
