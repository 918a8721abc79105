"""Options that SciPy and PyTorch only compare with, and so take in more forms than cgx does."""

import math
from typing import Any


def plain(value: Any) -> Any:
    """The number in an array or a tensor of one entry. Anything else is left for cgx to check."""
    if type(value) is int or type(value) is float or value is None:
        return value
    if hasattr(value, "item") and math.prod(value.shape) == 1:
        value = value.item()
    return int(value) if isinstance(value, bool) else value


def at_least_zero(value: Any) -> Any:
    """Programs give a negative tolerance to switch its test off."""
    value = plain(value)
    return 0 if isinstance(value, (int, float)) and value < 0 else value
