"""A method: a rule, a line search, restarts and further parts, put together."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from cgx._core import Recipe
from cgx._directions.rules import Scalars
from cgx._method.limited_memory import LimitedMemory
from cgx._method.own_parts import OwnPart, OwnParts, check_takes_scalars, code_of, keeps_state
from cgx._support import checks
from cgx._support.names import unknown
from cgx.line_search import LineSearch, StrongWolfe, _conditions
from cgx.restarts import Periodic, Powell
from cgx.rules import Rule


@dataclass(frozen=True)
class Method:
    """An algorithm made of parts. Any rule combines with any other part.

    Attributes:
        rule: One of `cgx.rules`, or a function of `cgx.rules.Scalars` that returns `beta`,
            `(theta, beta)` or `(theta, beta, gamma)`.
        line_search: One of `cgx.line_search`, or a function of a trial's `Scalars` that returns
            `(decrease, curvature)` as truth values, or True, or else the next step.
        restart: One of `cgx.restarts`, a test of the `Scalars`, a tuple of such, or None.
        accelerate: After each search, evaluate also where the slopes put the minimum, and move
            there if it is no worse (Andrei 2009).
        extrapolate: Where f is quadratic along the line, step to its minimum from one trial,
            predicting f and the gradient there.
        memory: A `cgx.LimitedMemory`, or None.
        opening: The most that the first trial of a run moves x, and the largest share of its own
            size by which it changes an entry.
        unit_step: Begin each search at step 1, for a rule whose theta scales the direction.
            With memory, searches always do.
        recover: After a failed search or a stall, try several other approaches before giving up.
        safeguards: False leaves out what cgx adds to a published algorithm: the short first trial,
            the stop short of zero, and, unless `recover` is set, a fresh start after a failure.
        smooth: Accepted for programs that set it. It has no effect.
        name: A label for tables.
        source: Where the method is published.

    Example:
        >>> Method(rule=lambda s: max(s.gy / s.pp, 0.0), restart=None)  # doctest: +ELLIPSIS
        Method(...)
    """

    __module__ = "cgx"

    rule: Callable[[Scalars], Any]
    line_search: LineSearch | OwnPart = field(default_factory=StrongWolfe)
    restart: Powell | Periodic | OwnPart | tuple[Powell | Periodic | OwnPart, ...] | None = field(
        default_factory=Powell
    )
    _: KW_ONLY
    accelerate: bool = False
    extrapolate: bool = False
    memory: LimitedMemory | None = None
    opening: float = 0.01
    unit_step: bool = False
    recover: bool = False
    safeguards: bool = True
    smooth: bool = False
    name: str | None = field(default=None, compare=False)
    source: str | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for part in ("rule", "line_search", "restart", "memory"):
            if isinstance(value := getattr(self, part), type):
                raise TypeError(f"{part} is the class {value.__name__}; write {value.__name__}()")
        _check_rule(self.rule)
        _check_search(self.line_search)
        if not isinstance(self.memory, LimitedMemory | None):
            raise TypeError(f"memory must be a cgx.LimitedMemory or None, got {self.memory!r}")
        if isinstance(self.restart, list):
            object.__setattr__(self, "restart", tuple(self.restart))
        for test in filter(callable, self._restarts()):
            if isinstance(test, type):
                raise TypeError(f"restart has the class {test.__name__}; write {test.__name__}()")
            check_takes_scalars("restart test", test)
        self._conditions()
        self._parts()

    def replace(self, **parts: Any) -> "Method":
        """A copy with some parts changed. It is no longer the named method, so it has no name."""
        valid = [part.name for part in dataclasses.fields(self)]
        if wrong := [name for name in parts if name not in valid]:
            raise TypeError(unknown("part", wrong[0], valid))
        parts = {"name": None, "source": None, **parts}
        return dataclasses.replace(self, **parts)

    def _parts(self) -> dict[str, object]:
        given = [restart for restart in self._restarts() if not callable(restart)]
        powell = [restart for restart in given if isinstance(restart, Powell)][:1]
        periodic = [restart for restart in given if isinstance(restart, Periodic)][:1]
        if len(powell) + len(periodic) != len(given):
            raise TypeError(
                "restart must be cgx.restarts.Powell(), cgx.restarts.Periodic(), a function, "
                f"a tuple of those, or None, got {self.restart!r}"
            )
        checks.flag("smooth", self.smooth)
        switches = ("accelerate", "extrapolate", "unit_step", "recover")
        return {
            "restarts": {
                "powell": powell[0].threshold if powell else math.inf,
                "steps": checks.count("steps", periodic[0].steps or 0) if periodic else 0,
                "steps_per_variable": periodic[0].per_variable if periodic else 0,
            },
            "opening": checks.positive("opening", self.opening),
            **{name: checks.flag(name, getattr(self, name)) for name in switches},
        }

    def _with_wolfe_constants(self, **constants: float) -> "Method":
        """Apply the settings `c1` and `c2`."""
        if not isinstance(self.line_search, LineSearch):
            raise ValueError(f"{' and '.join(constants)} cannot be set for your own line search")
        return self.replace(line_search=self.line_search._with_wolfe_constants(**constants))

    def _restarts(self) -> tuple[Any, ...]:
        if self.restart is None:
            return ()
        return self.restart if isinstance(self.restart, tuple) else (self.restart,)

    def _conditions(self) -> dict[str, object]:
        switch = {"safeguards": checks.flag("safeguards", self.safeguards)}
        if isinstance(self.line_search, LineSearch):
            return self.line_search._conditions() | switch
        return _conditions("own", self.line_search, interpolate=True) | switch

    def _own_code(self) -> list[object]:
        """The rule, and whatever else of the method is a user's code."""
        others = [part for part in (self.line_search, *self._restarts()) if callable(part)]
        with_state = [part for part in others if keeps_state(part, is_rule=False)]
        with_state += [self.rule] * keeps_state(self.rule, is_rule=True)
        return [self.rule, *others, *(code for part in with_state for code in code_of(part))]

    @cached_property
    def _shared_recipe(self) -> Recipe | None:
        """None if a part is in Python, since each run then has its own."""
        if not (isinstance(self.rule, Rule) and type(self.rule).__call__ is Rule.__call__):
            return None
        if any(map(callable, (self.line_search, *self._restarts()))):
            return None
        return Recipe(self.rule._bound(), self._conditions(), self._parts())

    @property
    def _recipe(self) -> Recipe:
        """The method as the engine of one run reads it."""
        if (shared := self._shared_recipe) is not None:
            return shared
        search = None if isinstance(self.line_search, LineSearch) else self.line_search
        own = OwnParts(self.rule, search, list(filter(callable, self._restarts())))
        return Recipe(own.bound_rule, self._conditions(), self._parts(), own)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_shared_recipe"}


def _check_rule(rule: object) -> None:
    if type(rule) is Rule or not callable(rule):
        hint = f"; for a built-in one use cgx.methods.get({rule!r}).rule" * isinstance(rule, str)
        raise TypeError(f"rule must be one of cgx.rules or a function, got {rule!r}{hint}")
    check_takes_scalars("rule", rule)


def _check_search(search: object) -> None:
    if isinstance(search, LineSearch):
        return
    if not callable(search):
        raise TypeError(f"line_search must be one of cgx.line_search or a function, got {search!r}")
    check_takes_scalars("line search", search)
    if (start := getattr(search, "start", None)) is not None:
        check_takes_scalars("line search's start", start)
