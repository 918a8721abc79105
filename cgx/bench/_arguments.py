"""Arguments that take one item or several."""

from collections.abc import Iterable
from typing import Any


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
