"""Turns the `problems` of a benchmark into a list of instances."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cgx import problems as catalogue
from cgx._support.names import unknown
from cgx.bench._rows import STANDARD_START, InstanceKey, check_name
from cgx.bench._running.protocol import Protocol


@dataclass(frozen=True, eq=False)
class Problem:
    """Your own problem for a benchmark. `value_and_grad(x)` returns f and its gradient."""

    name: str
    value_and_grad: Callable[[Any], tuple[Any, ArrayLike]]
    x0: ArrayLike


@dataclass(frozen=True, eq=False)
class Instance:
    key: InstanceKey
    problem: Any
    protocol: Protocol


def _is_problem(item: object) -> bool:
    return hasattr(item, "value_and_grad")


def _is_suite(item: object) -> bool:
    return isinstance(item, catalogue.Suite)


def _is_function_and_start(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and callable(item[0])


def _resolve(item: Any, n: int | None) -> Any:
    if isinstance(item, str):
        if item.lower() in catalogue.suite_names():
            return catalogue.suite(item.lower(), n)
        try:
            catalogue.get(item)
        except ValueError:
            names = [*catalogue.names(), *catalogue.suite_names()]
            raise ValueError(unknown("problem or suite", item, names)) from None
        return catalogue.get(item, n)
    if _is_function_and_start(item):
        return Problem(getattr(item[0], "__name__", type(item[0]).__name__), *item)
    if _is_problem(item) or _is_suite(item):
        return item
    raise TypeError(
        "a problem must be a name, a suite, a pair (function, x0) or an object with name, x0 and "
        f"value_and_grad, not {type(item).__name__}"
    )


def resolve_problems(problems: Any, n: int | None) -> list[Any]:
    """Each item as a problem or a suite."""
    single = isinstance(problems, str) or not isinstance(problems, Iterable)
    if single or _is_suite(problems) or _is_problem(problems) or _is_function_and_start(problems):
        problems = [problems]
    items = list(problems)
    if n is not None and not any(isinstance(item, str) for item in items):
        raise ValueError("n sets the size of problems given by name, and none is")
    return [_resolve(item, n) for item in items]


def suite_methods(items: list[Any]) -> list[str]:
    """The methods that the suites' papers compare."""
    names = (name for item in items if _is_suite(item) for name in item.methods)
    return list(dict.fromkeys(names))


def _key(problem: Any, suite: str = "", entry: int | None = None) -> InstanceKey:
    name = check_name("problem", getattr(problem, "name", None))
    n = getattr(problem, "n", None)
    if n is None:
        x0 = np.asarray(problem.x0)
        if x0.size == 0 or x0.dtype.kind not in "iuf" or not np.isfinite(x0).all():
            raise ValueError(f"x0 of {name} must be one or more finite real numbers")
        n = x0.size
    start = getattr(problem, "start", None)
    label = start_label(start) if isinstance(start, int | float) else STANDARD_START
    return InstanceKey(suite, entry, name, int(n), label)


def start_label(constant: float) -> str:
    return f"{constant:.15g}"


def _expand(item: Any, settings: Mapping[str, Any]) -> Iterator[Instance]:
    if _is_suite(item):
        protocol = Protocol.checked({**item.settings, **settings})
        for entry, problem in zip(item.indices, item.problems, strict=True):
            yield Instance(_key(problem, item.name, entry), problem, protocol)
    else:
        yield Instance(_key(item), item, Protocol.checked(settings))


def instances_of(items: list[Any], settings: Mapping[str, Any]) -> list[Instance]:
    """Every instance, under its suite's settings as overridden by `settings`."""
    instances: dict[InstanceKey, Instance] = {}
    for item in items:
        for instance in _expand(item, settings):
            folded = instance.key._replace(problem=instance.key.problem.casefold())
            if instances.setdefault(folded, instance) is not instance:
                raise ValueError(
                    f"the problem {instance.key} is given twice; name different problems "
                    "differently, as in cgx.bench.Problem(name, function, x0)"
                )
    if not instances:
        raise ValueError("there are no problems to run")
    return list(instances.values())
