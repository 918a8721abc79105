"""Joins tables, finding the instance that each row of a less detailed one means."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import chain, compress
from typing import Any

import numpy as np

from cgx.bench._frame import Frame
from cgx.bench._reading.names import catalogue_name, spelling_key
from cgx.bench._reading.remarks import some
from cgx.bench._reading.starts import is_standard, pattern_of
from cgx.bench._rows import STANDARD_START, InstanceKey

Key = tuple[Any, ...]
"""The parts of an `InstanceKey`."""


def merge(frames: list[Frame], are_runs: list[bool]) -> Frame:
    """All rows, in their order. In the runs that cgx saved, the names are the problems' own."""
    runs = list(compress(frames, are_runs))
    renamed = {} if all(are_runs) else _problem_names(frames, runs)
    for frame in frames:
        # Within a file "DK" is "dk". Between files it need not be: one may be a paper's own.
        first: dict[str, str] = {}
        labels = {m: first.setdefault(m.casefold(), m) for m in dict.fromkeys(frame["method"])}
        frame.columns["method"] = list(map(labels.get, frame["method"]))
        if renamed:
            frame.columns["problem"] = [renamed.get(name, name) for name in frame["problem"]]
    frame = Frame.joined(frames)
    keys, file_of = list(frame.keys()), np.repeat(range(len(frames)), list(map(len, frames)))
    saved = set(chain(*map(Frame.keys, runs))) if frames[1:] else set()
    meanings = _meanings(dict.fromkeys(keys), saved)
    if meanings or len(set(zip(keys, frame["method"], strict=True))) < len(keys):
        rows, instances = zip(*_assign(frame, [meanings.get(k, [k]) for k in keys]), strict=True)
        frame, file_of = frame.take(np.array(rows)), file_of[list(rows)]
        for at, column in enumerate(InstanceKey._fields):
            frame.columns[column] = [key[at] for key in instances]
    if len(frames) > 1:
        _warn_of_rows_left_alone(frame, file_of.tolist(), are_runs)
    return frame


def _problem_names(frames: list[Frame], runs: list[Frame]) -> dict[str, str]:
    """For each typed name that is another's alias, such as "Extended Wood", that other name."""
    saved = set(chain(*(run["problem"] for run in runs)))
    spellings: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(chain(*(frame["problem"] for frame in frames))):
        # Punctuation may be all that tells two problems of one's own apart, as in "a=1.5".
        own = key if (key := spelling_key(name)).isalpha() else name.casefold()
        spellings[catalogue_name(name) or own].append(name)
    several = {meaning: names for meaning, names in spellings.items() if len(names) > 1}
    methods: dict[str, set[tuple[int, str]]] = defaultdict(set)
    for number, frame in enumerate(frames if several else ()):
        for problem, method in zip(frame["problem"], frame["method"], strict=True):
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


def _entry(key: Key, details: tuple[bool, ...]) -> Key:
    """What is compared of a key, where a row gives only these details."""
    suite, entry, problem, n, start = key
    parts = suite, entry, problem.casefold(), n, pattern_of(start) or start
    return details, *compress(parts, details)


def _meanings(keys: Iterable[Key], saved: set[Key]) -> dict[Key, list[Key]]:
    """For each key that stands for others, with more details or another spelling, those others."""
    details = {k: (k[0] != "", k[1] is not None, True, k[3] is not None, k[4] != "") for k in keys}
    choices = set(details.values())
    known: dict[Key, list[Key]] = defaultdict(list)  # by each choice of details that is made
    meanings = {}
    for key in sorted(details, key=lambda key: (-sum(details[key]), key not in saved)):
        matches = known.get(own := _entry(key, details[key]))
        if not matches and saved and key not in saved and is_standard(*key[2:]):
            standard = known.get(_entry((*key[:4], STANDARD_START), details[key]), [])
            matches = [match for match in standard if match in saved]
        if matches:
            meanings[key] = list(matches)
            continue
        for choice in choices:
            known[own if choice == details[key] else _entry(key, choice)].append(key)
    return meanings


def _assign(frame: Frame, meanings: list[list[Key]]) -> list[tuple[int, Key]]:
    """Pairs of a row and an instance. A row may mean several if a paper lists a problem twice."""
    row_of: dict[tuple[Key, str], int] = {}
    for row in sorted(range(len(frame)), key=lambda row: len(meanings[row])):
        method, instances = frame["method"][row], meanings[row]
        for column in ("n", "start", "suite") if instances[1:] else ():
            if len({getattr(InstanceKey(*key), column) for key in instances}) > 1:
                complaint = f"{frame.row(row).instance} fits several instances; give its {column}"
                raise ValueError(f"{frame.place(row)}: {complaint}")
        if not any(row_of.setdefault((key, method), row) == row for key in instances):
            raise ValueError(
                f"{frame.place(row)}: {method} on {frame.row(row).instance} is already given in "
                f"{frame.place(row_of[instances[-1], method])}; leave one out with --lines, or "
                "tell them apart with --column NAME=method or --column NAME=problem"
            )
    # The last typed row also serves the entries of its problem that got none of their own.
    for row in reversed(range(len(frame))):
        for key in meanings[row][1:]:
            row_of.setdefault((key, frame["method"][row]), row)
    return sorted(((row, key) for (key, _), row in row_of.items()), key=lambda pair: pair[0])


def _warn_of_rows_left_alone(frame: Frame, file_of: list[int], are_runs: list[bool]) -> None:
    """A typed row whose instance is in no other file, although the others have other methods."""
    rows_on: dict[Key, list[int]] = defaultdict(list)
    for row, key in enumerate(frame.keys()):
        rows_on[key].append(row)
    methods, alone = len(set(frame["method"])), defaultdict(list)
    for first, *rest in rows_on.values():
        if len(rest) + 1 < methods and all(file_of[row] == file_of[first] for row in rest):
            alone[file_of[first]].append(first)

    def describe(row: int) -> str:
        key, elsewhere = frame.row(row).instance, map(file_of[row].__ne__, file_of)
        others = list(dict.fromkeys(compress(frame["problem"], elsewhere)))
        near = get_close_matches(key.problem.casefold()[:100], others[:1000], n=1)
        hint = f" (did you mean {near[0]}?)" if near else ""
        hint = ", whose size or start differs" if key.problem in others else hint
        return f"{key} on line {frame['line'][row]}{hint}"

    for rows in [rows for file, rows in alone.items() if not are_runs[file]]:
        complaint = f"these rows joined nothing in the other files: {some(rows, '; ', describe)}"
        warnings.warn(f"{frame['source'][rows[0]]}: {complaint}", stacklevel=2)
