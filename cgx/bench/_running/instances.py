"""Turns the `problems` of a benchmark into a list of instances."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cgx import problems as catalogue
from cgx._support.names import unknown
from cgx._support.types import Vector
from cgx.bench._arguments import as_list
from cgx.bench._rows import STANDARD_START, InstanceKey, check_name
from cgx.bench._running.adapters import OptiProfilerProblem, is_optiprofiler_problem
from cgx.bench._running.box import Box, read_box
from cgx.bench._running.cutest import problems as cutest
from cgx.bench._running.cutest.sizes import SIZES
from cgx.bench._running.protocol import Protocol
from cgx.bench._running.starts import Pattern, read_starts, start_label


@dataclass(frozen=True, eq=False)
class Problem:
    """Your own problem for a benchmark. `value_and_grad(x)` returns f and its gradient.

    `bounds` takes any form that `cgx.minimize` does.
    """

    name: str
    value_and_grad: Callable[[Any], tuple[Any, ArrayLike]]
    x0: ArrayLike
    bounds: Any = None


@dataclass(frozen=True, eq=False)
class Instance:
    key: InstanceKey
    problem: Any
    protocol: Protocol
    box: Box | None = None
    start: Pattern = ()

    def x0(self) -> Vector:
        """The start, in the problem's shape and inside its bounds."""
        x0 = np.asarray(self.problem.x0, dtype=np.float64)
        if self.start:
            x0 = np.resize(self.start, x0.shape)
        return x0 if self.box is None else self.box.clip(x0.ravel()).reshape(x0.shape)


def _is_problem(item: object) -> bool:
    return hasattr(item, "value_and_grad")


def _is_suite(item: object) -> bool:
    return isinstance(item, catalogue.Suite)


def _is_function_and_start(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and callable(item[0])


def _resolve_name(name: str, sizes: list[Any]) -> list[Any]:
    if name.lower() in catalogue.suite_names():
        return [catalogue.suite(name.lower(), n) for n in sizes]
    if cutest.is_name(name):
        return cutest.cutest(*cutest.named(name))
    try:
        catalogue.get(name)
    except ValueError:
        if name.upper() in SIZES:
            raise ValueError(f"for CUTEst's {name}, write {cutest.PREFIX}{name}") from None
        names = [*catalogue.names(), *catalogue.suite_names(), *cutest.SETS]
        raise ValueError(unknown("problem or suite", name, names)) from None
    return [catalogue.get(name, n) for n in sizes]


def _resolve(item: Any, sizes: list[Any]) -> list[Any]:
    if isinstance(item, str):
        return _resolve_name(item, sizes)
    if _is_function_and_start(item):
        return [Problem(getattr(item[0], "__name__", type(item[0]).__name__), *item)]
    if _is_problem(item) or _is_suite(item):
        return [item]
    if is_optiprofiler_problem(item):
        return [OptiProfilerProblem(item)]
    raise TypeError(
        "a problem must be a name, a suite, a pair (function, x0) or an object with name, x0 and "
        f"value_and_grad, not {type(item).__name__}"
    )


def _read_sizes(n: Any) -> list[Any]:
    sizes = as_list(n)
    if not sizes:
        raise ValueError("n is empty; leave it out for the default sizes")
    for size in sizes:
        if sizes.count(size) > 1:
            raise ValueError(f"the size {size} is given twice")
    return sizes


def resolve_problems(problems: Any, n: int | Iterable[int] | None) -> list[Any]:
    """Each item as a problem or a suite, and those given by name once for each size."""
    if _is_suite(problems) or _is_problem(problems) or _is_function_and_start(problems):
        problems = [problems]
    items = as_list(problems)
    names = [item for item in items if isinstance(item, str)]
    if n is not None and not names:
        raise ValueError("n sets the size of problems given by name, and none is")
    if n is not None and any(map(cutest.is_name, names)):
        raise ValueError("the CUTEst problems have fixed sizes, so n cannot be given with them")
    sizes = _read_sizes(n)
    return [resolved for item in items for resolved in _resolve(item, sizes)]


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


def box_of(problem: Any, bounds: Any) -> Box | None:
    """The problem's own bounds, or else those given for all problems."""
    own = getattr(problem, "bounds", None)
    if own is None and bounds is None:
        return None
    try:
        x0 = np.asarray(problem.x0, dtype=np.float64)
        box, given = read_box(own, x0), read_box(bounds, x0)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{problem.name}: {error}") from None
    if box and given:
        raise ValueError(f"{problem.name} has bounds of its own, so bounds cannot be given for it")
    return box or given


def _started(
    problem: Any, key: InstanceKey, starts: list[Pattern] | None
) -> Iterator[tuple[Any, InstanceKey, Pattern]]:
    if starts is None:
        yield problem, key, ()
        return
    if isinstance(problem, catalogue.Problem):  # it may carry a paper's start
        problem = catalogue.get(problem.name, problem.n)
    for start in starts:
        if key.n is not None and len(start) > key.n:
            raise ValueError(f"the start {start_label(start)} is too long for {key}")
        yield problem, key._replace(start=start_label(start)), start


def _expand(
    item: Any, settings: Mapping[str, Any], starts: list[Pattern] | None, bounds: Any
) -> Iterator[Instance]:
    if _is_suite(item):
        protocol = Protocol.checked({**item.settings, **settings})
        numbered = zip(item.indices, item.problems, strict=True)
        keyed = [(problem, _key(problem, item.name, entry)) for entry, problem in numbered]
    else:
        protocol, keyed = Protocol.checked(settings), [(item, _key(item))]
    for original, original_key in keyed:
        box = box_of(original, bounds)
        for problem, key, start in _started(original, original_key, starts):
            yield Instance(key, problem, protocol, box, start)


def instances_of(
    items: list[Any], settings: Mapping[str, Any], starts: Any = None, bounds: Any = None
) -> list[Instance]:
    """Every instance, under its suite's settings as overridden by `settings`."""
    patterns = None if starts is None else read_starts(starts)
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds  # each problem reads it
    suites = [item for item in items if _is_suite(item)]
    for position, suite in enumerate(suites):
        if suite in suites[:position]:
            raise ValueError(f"the suite {suite.name} is given twice")
    instances: dict[InstanceKey, Instance] = {}
    for item in items:
        for instance in _expand(item, settings, patterns, bounds):
            folded = instance.key._replace(problem=instance.key.problem.casefold())
            # A suite repeats itself where a function has one size, or had several starts.
            if instances.setdefault(folded, instance) is not instance and not _is_suite(item):
                raise ValueError(
                    f"the problem {instance.key} is given twice; name different problems "
                    "differently, as in cgx.bench.Problem(name, function, x0)"
                )
    if not instances:
        raise ValueError("there are no problems to run")
    return list(instances.values())
