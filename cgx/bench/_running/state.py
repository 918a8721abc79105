"""A user's stopping rule and columns, and what they see of a run."""

import ast
import inspect
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from cgx._support.signatures import signature_of
from cgx._support.types import Vector
from cgx.bench._rows import COLUMNS, check_name
from cgx.bench._running.instances import Instance
from cgx.bench._running.meter import Point


@dataclass(frozen=True, eq=False)
class State:
    """A point of a run, as a benchmark's `stop` and `columns` receive it.

    Attributes:
        x: The point, in the shape of the problem's x0. It is read-only.
        fun: f at x.
        jac: The gradient at x, in the same shape.
        grad_norm: Its size in the benchmark's `norm`, projected if there are bounds.
        nit: The iterations so far, or None if the solver reports none.
        problem: The problem, as it was given to the benchmark.
        start: The state at x0.
        previous: For `stop`, the state one iteration earlier.
    """

    x: Vector
    fun: float
    jac: Vector
    grad_norm: float
    nit: int | None
    problem: Any = field(repr=False)
    start: "State | None" = field(default=None, repr=False)
    previous: "State | None" = field(default=None, repr=False)


Stop = Callable[[State], Any]
Columns = Mapping[str, Callable[[State], Any]]


class Observer:
    """Shows the points of one run to the user's functions."""

    def __init__(self, instance: Instance, start: Point, stop: Stop | None) -> None:
        self.stop = stop
        self.seconds = 0.0
        """The time spent on the stopping rule, which is no part of a solver's."""
        self._instance, self._shape = instance, np.shape(instance.problem.x0)
        self._start = self._previous = self._state(start, 0)

    def _state(self, point: Point, nit: int | None, **earlier: State) -> State:
        x, gradient = point.x.reshape(self._shape), point.gradient.reshape(self._shape)
        x.flags.writeable = gradient.flags.writeable = False  # of views: the solver's stay as is
        norm = self._instance.protocol.gradient_norm(point, self._instance.box)
        return State(x, point.f, gradient, norm, nit, self._instance.problem, **earlier)

    def stops(self, point: Point, nit: int) -> bool:
        """Apply the stopping rule to the iterate that follows the last one shown."""
        if self.stop is None:
            return False
        began = time.perf_counter()
        # Copies, since a solver function may write into arrays that it was handed.
        point = point._replace(x=point.x.copy(), gradient=point.gradient.copy())
        state = self._state(point, nit, start=self._start, previous=self._previous)
        self._previous = replace(state, previous=None)  # or every iterate would be kept
        answer = self.stop(state)
        if not isinstance(answer, bool | np.bool_):
            raise TypeError(f"stop must return True or False, not {answer!r}")
        self.seconds += time.perf_counter() - began
        return bool(answer)

    def figures(
        self, columns: Columns, end: Point, nit: int | None
    ) -> tuple[dict[str, float], list[str]]:
        """The columns at the end of the run, and a sentence for each that could not be had."""
        state = self._state(end, nit, start=self._start)
        figures, failures = {}, []
        for name, function in columns.items():
            try:
                figures[name] = _as_figure(function(state))
            except Exception as error:  # the run itself is sound, and may have taken long
                failures.append(f"{COLUMN_FAILED} {name}: {type(error).__name__}: {error}.")
        return figures, failures


COLUMN_FAILED = "No figure for"


def _as_figure(value: Any) -> float:
    if not (isinstance(value, Real | np.bool_) or getattr(value, "shape", None) == ()):
        raise TypeError(f"a column must be one real number, not {type(value).__name__}")
    return float(value)


def check_takes_state(what: str, function: Any) -> None:
    if not callable(function):
        raise TypeError(f"{what} must be a function of a cgx.bench.State, not {function!r}")
    try:
        signature_of(function).bind(None)
    except ValueError:  # compiled code need not have a signature
        return
    except TypeError:
        raise TypeError(
            f"{what} takes one argument, a cgx.bench.State, but this takes {signature_of(function)}"
        ) from None


def read_columns(columns: Any) -> Columns:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must map names to functions, as {{'PSNR': psnr}}: {columns!r}")
    taken = set(COLUMNS)
    for name, function in columns.items():
        if check_name("column", name).casefold() in taken:
            raise ValueError(f"there is already a column called {name}; choose another name")
        if "/" in name or "," in name:
            raise ValueError(
                f"the column {name} cannot have / or , in its name: they part measures"
            )
        taken.add(name.casefold())
        check_takes_state(f"the column {name}", function)
    return dict(columns)


def in_words(stop: Stop) -> str:
    """The first line of the rule's docstring, or a lambda's expression, or else its name."""
    if inspect.isroutine(stop) and (lines := (stop.__doc__ or "").strip().splitlines()):
        return lines[0].rstrip(".")
    name = getattr(stop, "__name__", type(stop).__name__)
    return _expression(stop) or f"the test {name.strip('<>')}"


def _expression(function: Any) -> str | None:
    if getattr(function, "__name__", None) != "<lambda>":
        return None
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError):  # typed at a prompt
        return None
    line = function.__code__.co_firstlineno
    found = [n for n in ast.walk(tree) if isinstance(n, ast.Lambda) and n.lineno == line]
    return ast.unparse(found[0].body) if len(found) == 1 else None
