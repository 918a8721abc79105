"""A measure of cost: one column of the results, or a weighted sum such as NF + 3 NG."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cgx._support.names import unknown
from cgx.bench._reading.headings import column_of
from cgx.bench._rows import MEASURES

_TERM = re.compile(r"(\d+\.?\d*|\.\d+|n(?= ?\*| \w))? ?\*? ?([A-Za-z].*)")
_ABBREVIATIONS = dict(zip(MEASURES, ("NI", "NF", "NG", "time"), strict=True))
OUTCOMES = ("f", "grad_norm")
"""The columns, other than costs, that the table of instances can show."""


@dataclass(frozen=True)
class Measure:
    terms: tuple[tuple[float | None, str], ...]
    """Each column with its weight, where None stands for the problem's size."""

    @classmethod
    def parse(cls, text: str, others: Sequence[str] = ()) -> "Measure":
        """`others` are further names that the caller takes, for the message."""
        if not isinstance(text, str):
            raise TypeError(
                f"a measure is a text such as 'evaluations' or 'NF + 3 NG', not {text!r}"
            )
        terms = []
        for part in text.split("+"):
            term = _TERM.fullmatch(" ".join(part.split()))
            column = column_of(term[2]) if term and re.fullmatch(r"[A-Za-z ()]+", term[2]) else None
            if term is None or column not in MEASURES:
                known = unknown("measure", part.strip(), [*MEASURES, *others])
                raise ValueError(f"{known} (a weighted sum is written as in NF + 3 NG)")
            weight = None if term[1] == "n" else float(term[1] or 1)
            if weight == 0:
                raise ValueError(f"a weight must be positive, in {text!r}")
            terms.append((weight, str(column)))
        return cls(tuple(terms))

    @property
    def columns(self) -> list[str]:
        return [column for _, column in self.terms]

    @property
    def is_weighted(self) -> bool:
        return len(self.terms) > 1 or self.terms[0][0] != 1

    @property
    def heading(self) -> str:
        return "time (s)" if str(self) == "time" else str(self)

    def __str__(self) -> str:
        if not self.is_weighted:
            return self.columns[0]
        return " + ".join(
            ("n " if weight is None else "" if weight == 1 else f"{weight:g} ")
            + _ABBREVIATIONS[column]
            for weight, column in self.terms
        )


def parse_measures(
    measures: str | Iterable[str] | None, extra: Sequence[str] = ()
) -> list[Measure | str] | None:
    """A `Measure` for each cost, and the column's name for f, grad_norm and those in `extra`."""
    if measures is None:
        return None
    texts = re.split("[,/]", measures) if isinstance(measures, str) else list(measures)
    if not texts:
        raise ValueError("measures is empty; leave it out for all that are known")
    return list(dict.fromkeys(_cost_or_column(text, extra) for text in texts))


def _cost_or_column(text: str, extra: Sequence[str]) -> Measure | str:
    if not isinstance(text, str):
        return Measure.parse(text)
    for name in extra:
        if name.casefold() == text.strip().casefold():
            return name
    if (column := column_of(text.strip())) in OUTCOMES:
        return str(column)
    return Measure.parse(text, others=[*OUTCOMES, *extra])


def costs_among(chosen: Iterable[Measure | str] | None) -> list[Measure]:
    return [measure for measure in chosen or () if isinstance(measure, Measure)]
