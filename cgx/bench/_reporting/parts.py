"""A method's parts and its stopping rule in words, from what its run recorded."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cgx import line_search, restarts
from cgx._method.limited_memory import LimitedMemory
from cgx._method.method import Method

NOT_RECORDED = "not recorded"
_PEOPLE = ("Armijo", "Powell", "Wolfe", "Goldstein", "Zhang", "Hager")
_LIMITS = {"maxiter": "iterations", "maxfev": "evaluations", "max_time": "s"}


class Parts(NamedTuple):
    rule: str
    line_search: str
    restart: str


def _value(value: Any) -> str:
    if isinstance(value, dict | list):
        return f"({_part(value)})"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _parameters(description: Mapping[str, Any], kind: Any) -> list[str]:
    """Numbers are always stated, and switches where they are not at their defaults."""
    return [
        name if value is True else f"{name}={_value(value)}"
        for name, value in description.items()
        if name not in ("part", "function", "digest")
        and not (isinstance(value, bool | None) and value is getattr(kind, name, None))
    ]


def _part(description: Any) -> str:
    if not isinstance(description, dict | list):
        return "none" if description is None else str(description)
    if isinstance(description, list):
        return "; ".join(map(_part, description)) or "none"
    name = description.get("part", "")
    if name == "Periodic":
        share = description["per_variable"]
        steps = description["steps"] or ("n" if share == 1 else f"{share:g}n")
        return f"every {steps} steps"
    if not name:
        name = description.get("function", "own").rpartition(".")[2].strip("<>")
        return ", ".join([name, *_parameters(description, None)])
    kind = getattr(line_search, name, None) or getattr(restarts, name, None)
    if kind or name == "LimitedMemory":
        words = re.findall(r"[A-Z][a-z]*", name)
        name = " ".join(word if word in _PEOPLE else word.lower() for word in words)
    return ", ".join([name, *_parameters(description, kind or LimitedMemory)])


def parts_of(method: Mapping[str, Any]) -> Parts:
    """`method` is an entry of a manifest."""
    definition = method["definition"]
    if not isinstance(definition, dict):  # a peer, or a complete solver
        stated = method.get("parts", {})
        return Parts(
            definition, stated.get("line_search", "its own"), stated.get("restart", "its own")
        )
    rule, search = [_part(definition["rule"])], [_part(definition["line_search"])]
    for name, value in definition.items():
        if name in ("part", "safeguards", "smooth", *Parts._fields) or value == getattr(
            Method, name, None
        ):
            continue
        text = _part(value) if isinstance(value, dict) else _parameters({name: value}, Method)[0]
        (search if name in ("accelerate", "extrapolate", "unit_step", "opening") else rule).append(
            text
        )
    return Parts("; ".join(rule), "; ".join(search), _part(definition["restart"]))


def stopping_rule(settings: Mapping[str, Any]) -> str:
    norm = "max" if settings.get("norm") == "inf" else _value(settings.get("norm"))
    tests = [f"{norm}-norm of the gradient at most {_value(settings.get('gtol'))}"]
    if "stop" in settings:
        tests = [settings["stop"], *tests] if settings.get("gtol") else [settings["stop"]]
    if settings.get("ftol") is not None:
        tests.append(f"a step with abs(alpha g.d) at most {_value(settings['ftol'])} abs(f) (ftol)")
    limits = [
        f"{_value(settings[name])} {unit}" for name, unit in _LIMITS.items() if name in settings
    ]
    if "maxiter" not in settings:
        limits.insert(0, "the default number of iterations")
    return f"{', or '.join(tests)}, within {' and '.join(limits)}"
