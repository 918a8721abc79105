"""Tells the user of lists, options, and what was skipped or assumed, each once with its lines."""

import shlex
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

_LISTED = 10


def some(items: Iterable[Any], separator: str = ", ", describe: Callable[[Any], str] = str) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    return separator.join(map(describe, listed[:_LISTED])) + more


def option(name: str, value: str) -> str:
    """As it is typed in a shell."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value[:200])}"


class Remarks:
    def __init__(self, source: str) -> None:
        self.source = source
        self._lines: dict[str, set[int]] = defaultdict(set)

    def add(self, line: int, remark: str) -> None:
        self._lines[remark].add(line)

    def warn(self) -> None:
        for remark, lines in self._lines.items():
            place = f"line{'s' * (len(lines) > 1)} {some(sorted(lines))}"
            warnings.warn(f"{self.source}, {place}: {remark}", stacklevel=2)
