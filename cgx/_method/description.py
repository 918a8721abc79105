"""A method as plain data, which can be stored, or compared between processes."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method
from cgx._method.own_parts import keeps_state, name_of
from cgx._method.own_state import attributes
from cgx.line_search import LineSearch
from cgx.restarts import Periodic, Powell
from cgx.rules import Rule

_PARTS: dict[str, type] = {
    part.__name__: part
    for part in (
        *Rule.__subclasses__(),
        *LineSearch.__subclasses__(),
        *(Method, LimitedMemory, Periodic, Powell),
    )
}


def _parameters(part: object, is_rule: bool) -> dict[str, object]:
    """The plain attributes that a part with state was given. Runs change only their copies."""
    if not keeps_state(part, is_rule):
        return {}
    return {
        name: value
        for name, value in attributes(part).items()
        if name[0] != "_"
        and name not in ("part", "function")
        and (isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)))
    }


def _describe(part: Any, is_rule: bool = False) -> Any:
    if part is None or isinstance(part, bool | int):
        return part
    if isinstance(part, tuple):
        return [_describe(item) for item in part]
    if type(part) in _PARTS.values():
        names = [field.name for field in fields(part) if field.compare]
        if isinstance(part, Method) and part.safeguards:  # as in the files of version 0.2
            names.remove("safeguards")
        values = {name: _describe(getattr(part, name), name == "rule") for name in names}
        return {"part": type(part).__name__, **values}
    if callable(part):
        return {"function": name_of(part), **_parameters(part, is_rule)}
    return part.item() if hasattr(part, "item") else float(part)


def describe_method(method: Method) -> dict[str, Any]:
    """A user's part cannot be written down, so it appears by its name."""
    return dict(_describe(method))


def own_names(description: Any) -> list[str]:
    """The names of the user's parts in a description."""
    if isinstance(description, dict) and "function" in description:
        return [description["function"]]
    if not isinstance(description, dict | list):
        return []
    items = description.values() if isinstance(description, dict) else description
    return [name for item in items for name in own_names(item)]


def _rebuild(description: Any, rule: Callable[..., object] | None) -> Any:
    if isinstance(description, list):
        return tuple(_rebuild(item, rule) for item in description)
    if not isinstance(description, dict):
        return description
    if "function" in description:
        return rule
    values = {name: _rebuild(value, rule) for name, value in description.items() if name != "part"}
    return _PARTS[description["part"]](**values)


def rebuild_method(description: dict[str, Any], rule: Callable[..., object] | None) -> Method:
    """The described method, with `rule` in the place of a user's rule."""
    method = _rebuild(description, rule)
    if not isinstance(method, Method):
        raise ValueError(f"{description!r} describes no method")
    return method
