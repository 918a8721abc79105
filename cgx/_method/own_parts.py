"""A user's rule, line search and restart tests, as one run has them."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from cgx._directions.rules import BoundRule, Scalars
from cgx._method.own_state import load_state, save_state
from cgx._support.signatures import signature_of

OwnPart = Callable[[Scalars], Any]
Answer = tuple[bool, bool, bool, float]
"""Whether it came as one word, that f fell enough, that the step is long enough; the next step."""


def name_of(part: object) -> str:
    return getattr(part, "__qualname__", type(part).__qualname__)


def check_takes_scalars(kind: str, part: Callable[..., object]) -> None:
    try:
        signature = signature_of(part)
    except ValueError:  # compiled code need not have one
        return
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"a {kind} takes one argument, a step's cgx.rules.Scalars, but this takes {signature}"
        ) from None


def keeps_state(part: object, is_rule: bool) -> bool:
    """Whether each run gets its own copy. A rule says so by having `restart`; others are shared."""
    if inspect.isroutine(part) or isinstance(part, functools.partial):
        return False
    return not is_rule or callable(getattr(part, "restart", None))


def code_of(part: object) -> Iterator[object]:
    """What must be unchanged for a part with state to be the same: methods and constants."""
    for kind in type(part).__mro__[:-1]:
        yield from (v for name, v in vars(kind).items() if name == "__init__" or name[:2] != "__")


class OwnParts:
    """The engine calls `open_line` and `judge`, and its direction calls `bound_rule`."""

    def __init__(self, rule: OwnPart, search: OwnPart | None, tests: Sequence[OwnPart]) -> None:
        self._with_state: list[tuple[object, object]] = []
        self._rule = self._for_this_run(rule, is_rule=True)
        self._search = None if search is None else self._for_this_run(search)
        self._tests = [self._for_this_run(test) for test in tests]
        self._start = getattr(self._search, "start", None)
        self._line: dict[str, Any] = {}
        self._restarts = 0
        self.bound_rule = BoundRule(self._test_then_turn if tests else self._rule)

    def _for_this_run(self, part: OwnPart, is_rule: bool = False) -> OwnPart:
        if not keeps_state(part, is_rule):
            return part
        try:
            fresh = copy.deepcopy(part)
        except TypeError as error:
            raise TypeError(f"each run needs its own copy of {name_of(part)}: {error}") from error
        self._with_state.append((fresh, part))
        return fresh

    def open_line(
        self, n: int, k: int, age: int, restarts: int, f: float, pp: float, pd: float, dd: float,
        alpha: float,
    ) -> float:  # fmt: skip
        """A search begins. Returns the user's first step, or 0."""
        self.bound_rule.n, self.bound_rule.age = n, age
        if restarts != self._restarts:
            self._restarts = restarts
            for part, _ in self._with_state:
                if callable(restart := getattr(part, "restart", None)):
                    restart()
        if self._search is None:
            return 0
        self._line = {"n": n, "k": k, "age": age, "f_prev": f, "pp": pp}
        if self._start is None:
            return 0
        step = self._start(Scalars(alpha=alpha, pd=pd, dd=dd, **self._line))
        if not (step is None or _is_number(step)):
            raise TypeError(f"a line search's start must return a step or None, not {step!r}")
        return 0 if step is None else _checked_step(step)

    def judge(self, trial: dict[str, float]) -> Answer:
        assert self._search is not None
        answer = self._search(Scalars(**trial, **self._line))
        if _is_bool(answer):
            return True, bool(answer), bool(answer), 0
        if _is_number(answer):
            return True, False, False, _checked_step(answer)
        if isinstance(answer, tuple | list) and len(answer) == 2 and all(map(_is_bool, answer)):
            return False, bool(answer[0]), bool(answer[1]), 0
        raise TypeError(
            "a line search must return a pair of truth values (decrease, curvature), one truth "
            f"value, or the next step, but returned {answer!r}"
        )

    def _test_then_turn(self, s: Scalars) -> Any:
        answers = [test(s) for test in self._tests]
        for answer in answers:
            if not _is_bool(answer):
                raise TypeError(f"a restart test must return True or False, not {answer!r}")
        return math.nan if any(answers) else self._rule(s)

    def save(self) -> dict[str, Any]:
        return {
            "line": self._line,
            "restarts": self._restarts,
            "standing": [self.bound_rule.n, self.bound_rule.age],
            "parts": [save_state(part, given) for part, given in self._with_state],
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._line, self._restarts = saved["line"], saved["restarts"]
        self.bound_rule.n, self.bound_rule.age = saved["standing"]
        for (part, _), state in zip(self._with_state, saved["parts"], strict=True):
            load_state(part, state)


def _is_bool(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _checked_step(step: Any) -> float:
    if not 0 < step < math.inf:
        raise ValueError(f"a line search's step must be positive and finite, got {step}")
    return float(step)
