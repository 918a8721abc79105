"""The attributes of a user's part as plain data for a checkpoint, which never holds a pickle."""

from collections import deque
from typing import Any

import numpy as np

from cgx._directions.rules import Scalars

_SEQUENCES: dict[str, type] = {"list": list, "tuple": tuple}


def attributes(part: object) -> dict[str, Any]:
    state: Any = object.__getstate__(part) or {}
    return {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else dict(state)


def _encode(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        return {"array" if isinstance(value, np.ndarray) else "scalar": np.array(value)}
    if type(value) in _SEQUENCES.values():
        return {type(value).__name__: [_encode(item) for item in value]}
    if type(value) is deque:
        return {"deque": [[_encode(item) for item in value], value.maxlen]}
    if type(value) is dict:
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, Scalars):
        return {"scalars": value._values()}
    raise TypeError(type(value).__name__)


def _decode(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    match kind:
        case "array":
            return np.array(content)
        case "scalar":
            return np.array(content)[()]
        case "deque":
            return deque(map(_decode, content[0]), content[1])
        case "dict":
            return {_decode(key): _decode(item) for key, item in content}
        case "scalars":
            return Scalars(**content)
    return _SEQUENCES[kind](map(_decode, content))


def save_state(part: object, given: object) -> list[list[Any]]:
    """`given` is what `part` was copied from. A function or rule that it still has is left out."""
    state = []
    for name, value in attributes(part).items():
        if callable(value) and value == getattr(given, name, None):
            continue
        try:
            state.append([name, _encode(value)])
        except TypeError as error:
            raise TypeError(
                f"the run cannot be saved, since {type(part).__qualname__}.{name} holds a {error}; "
                "keep a part's state in numbers, strings, arrays, Scalars, and lists, tuples, "
                "deques and dictionaries of them"
            ) from None
    return state


def load_state(part: object, state: list[list[Any]]) -> None:
    for name, data in state:
        object.__setattr__(part, name, _decode(data))
