"""A starting point as a paper prints it, as the label that a run gives it."""

import re
from functools import lru_cache
from unicodedata import normalize

import numpy as np

from cgx import problems
from cgx.bench._reading.cells import Mark, NumberReader, mark_of
from cgx.bench._reading.names import catalogue_name
from cgx.bench._rows import STANDARD_START
from cgx.bench._running.starts import start_label

_VECTOR = re.compile(r"(?:x_?[01] ?= ?)?[(\[](.*)[)\]](?:\^?\{?[T\u1d40]\}?|')?")
_ELLIPSIS = re.compile(r"\.{2,}|\. \. \.|[\u2026\u22ef]")
_NAMED = re.compile(r"\$?[a-z]_?\{?\d+\}?\$?|[-\d.]+/n", re.IGNORECASE)


def read_start(text: str, numbers: NumberReader) -> str:
    if mark_of(text) in (Mark.EMPTY, Mark.DASH):
        return ""
    if normalize("NFKC", text[:20]).casefold().rstrip(".") in (STANDARD_START, "default", "std"):
        return STANDARD_START
    if vector := _VECTOR.fullmatch(text):
        return _vector_label(vector[1].replace("\u2212", "-"))
    if _NAMED.fullmatch(text):
        return text
    try:
        return start_label(numbers.read(text))
    except ValueError as error:
        raise ValueError(
            f"{error} (a start is {STANDARD_START}, the constant that fills x0, a vector such as "
            "(1, 2, ..., 1, 2), or a name such as x1)"
        ) from None


def _vector_label(inside: str) -> str:
    if ";" in inside:
        inside = inside.replace(",", ".").replace(";", ",")
    entries = re.findall(r"[^,\s]+", _ELLIPSIS.sub(",...,", inside))
    cut = entries.index("...") if "..." in entries else len(entries)
    head, tail = _numbers(entries[:cut]), _numbers(entries[cut + 1 :])
    pattern = _period(head)
    if head and cut == len(entries):
        return start_label(pattern if len(pattern) == 1 else head)
    repeats = tail == (pattern * len(tail))[-len(tail) :] if tail else pattern != head
    if head and len(tail) == len(entries) - cut - 1 and (repeats or len(entries) == 2):
        return start_label(pattern)
    # What is no repeated pattern, such as (1, 2, ..., n), is known by its text.
    return f"({', '.join(entries)})"


def _numbers(entries: list[str]) -> tuple[float, ...]:
    try:
        return tuple(float(entry) + 0.0 for entry in entries)  # which turns -0.0 into 0.0
    except ValueError:
        return ()


def _period(values: tuple[float, ...]) -> tuple[float, ...]:
    lengths = (k for k in range(1, len(values)) if len(values) % k == 0)
    return next((values[:k] for k in lengths if values[:k] * (len(values) // k) == values), values)


@lru_cache(maxsize=4096)
def pattern_of(label: str) -> tuple[float, ...]:
    """The shortest run of numbers that fills x0 as the label does; none for other labels."""
    return _period(_numbers(label.strip("()").split(",")))


@lru_cache(maxsize=4096)
def is_standard(problem: str, n: int | None, label: str) -> bool:
    """Whether a start that was spelt out is the test function's own."""
    if not (pattern := pattern_of(label)) or not (name := catalogue_name(problem)):
        return False
    try:  # a start that repeats shows it in a short vector
        x0 = problems.get(name, n if n and n < 1200 else None).x0
    except ValueError:
        return False
    return bool(np.array_equal(x0, np.resize(pattern, x0.size)))
