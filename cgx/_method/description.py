"""A method as plain data, which can be stored, or compared between processes."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method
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


def _describe(part: Any) -> Any:
    if part is None or isinstance(part, bool | int):
        return part
    if isinstance(part, tuple):
        return [_describe(item) for item in part]
    if type(part) in _PARTS.values():
        values = {f.name: _describe(getattr(part, f.name)) for f in fields(part) if f.compare}
        return {"part": type(part).__name__, **values}
    if callable(part):
        return {"function": getattr(part, "__qualname__", type(part).__qualname__)}
    return part.item() if hasattr(part, "item") else float(part)


def describe_method(method: Method) -> dict[str, Any]:
    """A user's rule cannot be written down, so it appears by its name."""
    return dict(_describe(method))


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
    method: Method = _rebuild(description, rule)
    return method
