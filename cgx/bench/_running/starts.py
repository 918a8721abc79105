"""The starting points that a benchmark puts in place of its problems' own."""

from typing import Any

import numpy as np

from cgx.bench._arguments import as_list
from cgx.bench._rows import STANDARD_START

Pattern = tuple[float, ...]
"""Numbers that are repeated to fill x0. None of them means the problem's own start."""


def read_starts(starts: Any) -> list[Pattern]:
    patterns = [_pattern(start) for start in as_list(starts)]
    if not patterns:
        raise ValueError("starts is empty; leave it out for the standard starts")
    labels = [start_label(pattern) for pattern in patterns]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"the start {label} is given twice")
    return patterns


def _pattern(start: Any) -> Pattern:
    if isinstance(start, str) and start.lower() == STANDARD_START:
        return ()
    try:
        values = np.asarray(start)
    except ValueError:  # ragged
        values = np.empty(0)
    if not values.size or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(
            f"a start must be {STANDARD_START!r}, a finite number or several, not {start!r}"
        )
    numbers = tuple(float(value) + 0.0 for value in values.ravel())  # without a negative zero
    return numbers[:1] if len(set(numbers)) == 1 else numbers


def start_label(start: float | Pattern) -> str:
    if not isinstance(start, tuple):
        return f"{start:.15g}"
    if len(start) > 1:
        return f"({', '.join(map(start_label, start))})"
    return start_label(start[0]) if start else STANDARD_START
