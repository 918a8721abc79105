"""Joins tables, finding the instance that each row of a less detailed one means."""

from collections import defaultdict
from dataclasses import replace

from cgx.bench._rows import InstanceKey, Row

PlacedRows = list[tuple[str, Row]]
"""Rows, each with its place in a file."""


def _detail(key: InstanceKey) -> int:
    return sum(part not in ("", None) for part in key)


def _fits(given: InstanceKey, known: InstanceKey) -> bool:
    """Whether the known instance has all the details that were given, its name aside."""
    pairs = zip(given._replace(problem=""), known, strict=True)
    return all(part in ("", None, other) for part, other in pairs)


def _matches(given: InstanceKey, known: list[InstanceKey], place: str) -> list[InstanceKey]:
    """The instances that a row may mean: several only if a paper lists its problem twice."""
    matches = [key for key in known if _fits(given, key)]
    if not matches:
        known.append(given)
        return [given]
    for column in ("n", "start", "suite"):
        if len({getattr(key, column) for key in matches}) > 1:
            raise ValueError(f"{place}: {given} fits several instances; give its {column}")
    return matches


def _with_one_spelling(table: PlacedRows) -> PlacedRows:
    """Within a file "DK" is "dk". Between files it need not be: one may be a paper's own."""
    spelling: dict[str, str] = {}
    return [
        (place, replace(row, method=spelling.setdefault(row.method.casefold(), row.method)))
        for place, row in table
    ]


def merge(tables: list[PlacedRows]) -> list[Row]:
    """All rows, in their order, which makes no difference to what is matched."""
    given = [item for table in tables for item in _with_one_spelling(table)]
    known: dict[str, list[InstanceKey]] = defaultdict(list)
    source: dict[tuple[InstanceKey, str], int] = {}
    spare: dict[tuple[InstanceKey, str], int] = {}
    for index in sorted(range(len(given)), key=lambda index: -_detail(given[index][1].instance)):
        place, row = given[index]
        matches = _matches(row.instance, known[row.problem.casefold()], place)
        free = [(key, row.method) for key in matches if (key, row.method) not in source]
        if not free:
            raise ValueError(
                f"{place}: {row.method} on {row.instance} is already given in "
                f"{given[source[matches[0], row.method]][0]}; remove one or rename the method"
            )
        source[free[0]] = index
        # One typed row also serves the other entries of its problem, unless they get their own.
        spare |= dict.fromkeys(free[1:], index)
    in_order = sorted((spare | source).items(), key=lambda item: item[1])
    return [replace(given[index][1], **key._asdict()) for (key, _), index in in_order]
