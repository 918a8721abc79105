"""A method: a rule, a line search, restarts and further parts, put together."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from cgx._core import Recipe
from cgx._directions.rules import BoundRule, Scalars
from cgx._method.limited_memory import LimitedMemory
from cgx._support import checks
from cgx._support.names import unknown
from cgx.line_search import LineSearch, StrongWolfe
from cgx.restarts import Periodic, Powell
from cgx.rules import Rule


@dataclass(frozen=True)
class Method:
    """An algorithm made of parts. Any rule combines with any other part.

    Attributes:
        rule: One of `cgx.rules`, or a function of `cgx.rules.Scalars` that returns `beta`,
            `(theta, beta)` or `(theta, beta, gamma)`.
        line_search: One of `cgx.line_search`.
        restart: One of `cgx.restarts`, a tuple of both, or None.
        accelerate: After each search, evaluate also where the slopes put the minimum, and move
            there if it is no worse (Andrei 2009).
        extrapolate: Where f is quadratic along the line, step to its minimum from one trial,
            predicting f and the gradient there.
        memory: A `cgx.LimitedMemory`, or None.
        opening: The most that the first trial of a run changes x, as a share of its largest entry.
        unit_step: Begin each search at step 1, for a rule whose theta scales the direction.
            With memory, searches always do.
        recover: After a failed search or a stall, try several other approaches before giving up.
        smooth: Near the end of a long run, also test the mean of the last iterates, whose
            gradient is smaller (Zhou and Walker 1994). It takes one more vector.
        name: A label for tables.
        source: Where the method is published.

    Example:
        >>> Method(rule=lambda s: max(s.gy / s.pp, 0.0), restart=None)  # doctest: +ELLIPSIS
        Method(...)
    """

    __module__ = "cgx"

    rule: Callable[[Scalars], Any]
    line_search: LineSearch = field(default_factory=StrongWolfe)
    restart: Powell | Periodic | tuple[Powell | Periodic, ...] | None = field(
        default_factory=Powell
    )
    _: KW_ONLY
    accelerate: bool = False
    extrapolate: bool = False
    memory: LimitedMemory | None = None
    opening: float = 0.01
    unit_step: bool = False
    recover: bool = False
    smooth: bool = False
    name: str | None = field(default=None, compare=False)
    source: str | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for part in ("rule", "line_search", "restart", "memory"):
            if isinstance(value := getattr(self, part), type):
                raise TypeError(f"{part} is the class {value.__name__}; write {value.__name__}()")
        _check_rule(self.rule)
        if not isinstance(self.line_search, LineSearch):
            raise TypeError(f"line_search must be one of cgx.line_search, got {self.line_search!r}")
        if not isinstance(self.memory, LimitedMemory | None):
            raise TypeError(f"memory must be a cgx.LimitedMemory or None, got {self.memory!r}")
        if isinstance(self.restart, list):
            object.__setattr__(self, "restart", tuple(self.restart))
        self._parts()

    def replace(self, **parts: Any) -> "Method":
        """A copy with some parts changed. It is no longer the named method, so it has no name."""
        valid = [part.name for part in dataclasses.fields(self)]
        if wrong := [name for name in parts if name not in valid]:
            raise TypeError(unknown("part", wrong[0], valid))
        parts = {"name": None, "source": None, **parts}
        return dataclasses.replace(self, **parts)

    def _parts(self) -> dict[str, object]:
        given = self.restart if isinstance(self.restart, tuple) else (self.restart,)
        powell = [restart for restart in given if isinstance(restart, Powell)][:1]
        periodic = [restart for restart in given if isinstance(restart, Periodic)][:1]
        if self.restart is not None and len(powell) + len(periodic) != len(given):
            raise TypeError(
                "restart must be cgx.restarts.Powell(), cgx.restarts.Periodic(), a tuple of the "
                f"two, or None, got {self.restart!r}"
            )
        switches = ("accelerate", "extrapolate", "unit_step", "recover", "smooth")
        return {
            "restarts": {
                "powell": powell[0].threshold if powell else math.inf,
                "steps": checks.count("steps", periodic[0].steps or 0) if periodic else 0,
                "steps_per_variable": periodic[0].per_variable if periodic else 0,
            },
            "opening": checks.positive("opening", self.opening),
            **{name: checks.flag(name, getattr(self, name)) for name in switches},
        }

    @cached_property
    def _recipe(self) -> Recipe:
        built_in = isinstance(self.rule, Rule) and type(self.rule).__call__ is Rule.__call__
        rule = self.rule._bound() if built_in else BoundRule(self.rule)  # type: ignore[attr-defined]
        return Recipe(rule, self.line_search._conditions(), self._parts())

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_recipe"}


def _check_rule(rule: object) -> None:
    if type(rule) is Rule or not callable(rule):
        hint = f"; for a built-in one use cgx.methods.get({rule!r}).rule" * isinstance(rule, str)
        raise TypeError(f"rule must be one of cgx.rules or a function, got {rule!r}{hint}")
    try:
        signature = inspect.signature(rule)
    except ValueError:  # compiled code need not have one
        return
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"a rule takes one argument, a step's cgx.rules.Scalars, but this takes {signature}"
        ) from None
