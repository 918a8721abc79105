"""Joins tables, finding the instance that each row of a less detailed one means."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgx import problems
from cgx.bench._frame import Frame, Indices, numbered
from cgx.bench._reading.names import catalogue_name, spelling_key
from cgx.bench._reading.remarks import some
from cgx.bench._reading.starts import period
from cgx.bench._rows import STANDARD_START, InstanceKey
from cgx.bench._running.starts import start_label

Key = tuple[Any, ...]
"""The parts of an `InstanceKey`."""
Details = tuple[bool, bool, bool, bool]
"""Whether a key gives its suite, entry, n and start."""


class Source(NamedTuple):
    frame: Frame
    is_run: bool
    """Whether cgx saved it, so that its names are the problems' own."""


@lru_cache(maxsize=4096)
def _pattern_of(label: str) -> tuple[float, ...]:
    """The shortest run of numbers that fills x0 as the label does; none for other labels."""
    try:
        return period(tuple(map(float, label.strip("()").split(","))))
    except ValueError:
        return ()


def _shortest_label(label: str) -> str:
    return (
        start_label(_pattern_of(label)) if label.startswith("(") and _pattern_of(label) else label
    )


@lru_cache(maxsize=4096)
def _is_standard(label: str, problem: str, n: int | None) -> bool:
    """Whether a start that was spelt out is the test function's own."""
    name, pattern = catalogue_name(problem), _pattern_of(label)
    if not name or not pattern:
        return False
    try:  # a start that repeats shows it in a short vector
        x0 = problems.get(name, n if n and n < 1200 else None).x0
    except ValueError:
        return False
    return bool(np.array_equal(x0, np.resize(pattern, x0.size)))


def _details(key: Key) -> Details:
    return key[0] != "", key[1] is not None, key[3] is not None, key[4] != ""


def _entry(key: Key, details: Details) -> Key:
    suite, entry, n, start = details
    label = start and _shortest_label(key[4])
    return details, key[2].casefold(), suite and key[0], entry and key[1], n and key[3], label


def _meanings(
    keys: list[Key], first_rows: Indices, is_run: list[bool], frame: Frame
) -> list[list[int]]:
    """For each key, those that it stands for: several only if a paper lists its problem twice."""
    details = list(map(_details, keys))
    choices = set(details)
    known: dict[Key, list[int]] = {}  # by each choice of details that some key makes
    meanings: list[list[int]] = [[]] * len(keys)
    for at in sorted(range(len(keys)), key=lambda at: -2 * sum(details[at]) - is_run[at]):
        key = keys[at]
        matches = known.get(own := _entry(key, details[at]))
        if not matches and not is_run[at] and key[4] not in ("", STANDARD_START):
            standard = known.get(_entry((*key[:4], STANDARD_START), details[at]))
            if standard and is_run[standard[0]] and _is_standard(key[4], key[2], key[3]):
                matches = standard
        if not matches:
            for choice in choices:
                known.setdefault(own if choice == details[at] else _entry(key, choice), []).append(
                    at
                )
        elif len(matches) > 1:
            for column in ("n", "start", "suite"):
                if len({keys[k][InstanceKey._fields.index(column)] for k in matches}) > 1:
                    raise ValueError(
                        f"{frame.place(first_rows[at])}: {InstanceKey(*key)} fits several "
                        f"instances; give its {column}"
                    )
        meanings[at] = list(matches or [at])
    return meanings


def _problem_names(sources: list[Source]) -> dict[str, str]:
    """For each typed name that is another's alias, such as "Extended Wood", that other name."""
    if all(source.is_run for source in sources):
        return {}
    saved = {name for source in sources if source.is_run for name in source.frame["problem"]}
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(name for source in sources for name in source.frame["problem"]):
        # Punctuation may be all that tells two problems of one's own apart, as in "a=1.5".
        own = key if (key := spelling_key(name)).isalpha() else name.casefold()
        spellings[catalogue_name(name) or own].append(name)
    several = {meaning: names for meaning, names in spellings.items() if len(names) > 1}
    methods: dict[str, set[tuple[int, str]]] = defaultdict(set)
    for number, (frame, _) in enumerate(sources if several else ()):
        for problem, method in set(zip(frame["problem"], frame["method"], strict=True)):
            methods[problem].add((number, method))
    renamed = {}
    for meaning, names in several.items():
        target = min(names, key=lambda name: (name not in saved, name != meaning))
        exact = {name.casefold() for name in names if name in saved or name == target}
        for name in names:
            # One table may well list "Rosenbrock" and "Extended Rosenbrock" as two problems.
            apart = target not in saved and methods[name] & methods[target]
            if name.casefold() not in exact and not apart:
                renamed[name] = target
    return renamed


def _in_one_spelling(sources: list[Source]) -> Frame:
    """Within a file "DK" is "dk". Between files it need not be: one may be a paper's own."""
    renamed = _problem_names(sources)
    for frame, _ in sources:
        first: dict[str, str] = {}
        labels = {m: first.setdefault(m.casefold(), m) for m in dict.fromkeys(frame["method"])}
        frame.columns["method"] = list(map(labels.__getitem__, frame["method"]))
        if renamed:
            frame.columns["problem"] = [renamed.get(name, name) for name in frame["problem"]]
    return Frame.joined([source.frame for source in sources])


def merge(sources: list[Source]) -> Frame:
    """All rows, in their order, which makes no difference to what is matched."""
    frame = _in_one_spelling(sources)
    file_of = np.repeat(np.arange(len(sources)), [len(source.frame) for source in sources])
    from_run = np.array([source.is_run for source in sources], dtype=np.bool_)[file_of]
    keys, key_of = numbered(frame.keys())
    is_run = np.bincount(key_of, from_run, len(keys)) > 0
    meanings = _meanings(keys, np.unique(key_of, return_index=True)[1], is_run.tolist(), frame)
    rows, instance_of = _assign(frame, key_of, meanings)
    frame = frame.take(rows)
    for at in np.flatnonzero(instance_of != key_of[rows]).tolist():
        for column, part in zip(InstanceKey._fields, keys[instance_of[at]], strict=True):
            frame[column][at] = part
    if len(sources) > 1:
        _warn_of_rows_left_alone(frame, instance_of, file_of[rows], from_run[rows])
    return frame


def _assign(frame: Frame, key_of: Indices, meanings: list[list[int]]) -> tuple[Indices, Indices]:
    """Pairs of a row and an instance, so that no method has an instance twice."""
    methods, method_of = numbered(frame["method"])
    instance_of = np.array([matches[0] for matches in meanings], dtype=np.intp)[key_of]
    has_choice = np.array([len(matches) > 1 for matches in meanings], dtype=np.bool_)[key_of]
    spare: dict[tuple[int, int], int] = {}
    if has_choice.any():
        taken = set(
            zip(instance_of[~has_choice].tolist(), method_of[~has_choice].tolist(), strict=True)
        )
        free: dict[tuple[int, int], Iterator[int]] = {}
        last = {}
        for row in np.flatnonzero(has_choice).tolist():
            key, method = asked = int(key_of[row]), int(method_of[row])
            left = free.setdefault(asked, iter(meanings[key]))
            instance_of[row] = next((k for k in left if (k, method) not in taken), instance_of[row])
            taken.add((int(instance_of[row]), method))
            last[asked] = row
        # One typed row also serves the other entries of its problem, unless they get their own.
        for asked, left in free.items():
            spare |= {(k, asked[1]): last[asked] for k in left if (k, asked[1]) not in taken}
    _, first, run_of = np.unique(instance_of * len(methods) + method_of, True, True)
    for row in np.flatnonzero(first[run_of] != np.arange(len(frame)))[:1]:
        raise ValueError(
            f"{frame.place(row)}: {frame['method'][row]} on {frame.row(row).instance} is already "
            f"given in {frame.place(first[run_of[row]])}; remove one, or add the column "
            "that tells them apart with --column NAME=method or --column NAME=problem"
        )
    rows = np.append(np.arange(len(frame)), np.array(list(spare.values()), dtype=np.intp))
    instances = np.append(instance_of, np.array([k for k, _ in spare], dtype=np.intp))
    order = np.argsort(rows, kind="stable")
    return rows[order], instances[order]


def _warn_of_rows_left_alone(
    frame: Frame, instance_of: Indices, file_of: Indices, from_run: NDArray[np.bool_]
) -> None:
    """A typed row whose instance is in no other file, although the others have other methods."""
    rows_on = np.bincount(instance_of)
    lacks_a_method = rows_on[instance_of] < len(set(frame["method"]))
    for file in np.unique(file_of[~from_run]):
        here = file_of == file
        only_here = np.bincount(instance_of[here], minlength=len(rows_on)) == rows_on
        alone = np.flatnonzero(here & only_here[instance_of] & lacks_a_method)
        alone = np.sort(alone[np.unique(instance_of[alone], return_index=True)[1]])
        if not alone.size:
            continue
        others = dict.fromkeys(frame["problem"][row] for row in np.flatnonzero(~here).tolist())

        def describe(row: int, others: dict[str, None] = others) -> str:
            key = frame.row(row).instance
            near = get_close_matches(key.problem.casefold()[:100], list(others)[:1000], n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            hint = ", whose size or start differs" if key.problem in others else hint
            return f"{key} on line {frame['line'][row]}{hint}"

        warnings.warn(
            f"{frame['source'][alone[0]]}: these rows joined nothing in the other files: "
            f"{some(alone, '; ', describe)}",
            stacklevel=2,
        )
