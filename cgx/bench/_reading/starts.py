"""A starting point as a paper prints it, as the label that a run gives it."""

import re
from unicodedata import normalize

from cgx.bench._reading.cells import Mark, NumberReader, mark_of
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
        return start_label(numbers.real(text))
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
    try:
        head, tail = (
            tuple(float(e) + 0.0 for e in part) for part in (entries[:cut], entries[cut + 1 :])
        )
    except ValueError:
        head = tail = ()
    pattern = period(head)
    repeats = head and (
        tail == (pattern * len(tail))[-len(tail) :] if tail else len(pattern) < len(head)
    )
    if head and cut == len(entries):
        return start_label(head[:1] if len(pattern) == 1 else head)
    # What is no repeated pattern, such as (1, 2, ..., n), is known by its text.
    return start_label(pattern) if repeats or len(head + tail) == 1 else f"({', '.join(entries)})"


def period(values: tuple[float, ...]) -> tuple[float, ...]:
    lengths = (k for k in range(1, len(values)) if len(values) % k == 0)
    return next((values[:k] for k in lengths if values[:k] * (len(values) // k) == values), values)
