"""A digest of a user's rule or problem, to notice that it was edited between two runs.

It covers a function's code and the numbers, arrays and functions that the code names. Lists,
dictionaries, mutable objects and variables that the function assigns are left out: they are
usually counters and caches, which change without changing the mathematics.
"""

import dis
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np


def fingerprint(*values: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(values, set()):
        digest.update(part + b"\0")
    return digest.hexdigest()[:16]


def _parts(value: object, seen: set[FunctionType]) -> Iterator[bytes]:
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield hashlib.sha256(value.tobytes()).digest()
    else:
        for component in _components(value, seen):
            yield from _parts(component, seen)


def _components(value: object, seen: set[FunctionType]) -> list[object]:
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, tuple(value.keywords.items())]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        if value in seen:
            return []
        seen.add(value)
        defaults = [value.__defaults__, tuple((value.__kwdefaults__ or {}).items())]
        return [value.__code__, *defaults, *_named_values(value)]
    components: list[object] = [type(value).__qualname__]
    if callable(value) and isinstance(type(value).__call__, FunctionType):
        components.append(type(value).__call__)
    if is_dataclass(value) and not isinstance(value, type) and _is_frozen(value):
        components += [getattr(value, field.name) for field in fields(value) if field.init]
    return components


def _is_frozen(instance: Any) -> bool:
    return bool(instance.__dataclass_params__.frozen)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _named_values(function: FunctionType) -> list[object]:
    instructions = list(_instructions(function.__code__))
    named = {
        step.argval: function.__globals__.get(step.argval)
        for step in instructions
        if step.opname == "LOAD_GLOBAL"
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is still empty
            named[name] = cell.cell_contents
    assigned = {s.argval for s in instructions if s.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    return [
        value
        for name, value in named.items()
        if name not in assigned and not _is_from_another_module(value, function)
    ]


def _is_from_another_module(value: object, function: FunctionType) -> bool:
    """Following imported functions would digest whole libraries."""
    return isinstance(value, FunctionType) and value.__module__ != function.__module__
