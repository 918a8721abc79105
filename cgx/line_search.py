"""The line searches. With `phi(a) = f(x + a d)`, each names the steps `a` that it accepts.

All treat NaN or inf as a step too long. All take `slopes_in_noise`: where changes in f are lost in
its rounding, judge the decrease by slopes (the approximate Wolfe test). Turn it off for the
textbook conditions alone.

Those with `interpolate` use their first trial as a probe and go on to the minimizer of a fitted
curve, because a guess that merely passes a loose test spoils conjugacy.

Your own search is a function of a trial's `cgx.rules.Scalars`. It returns whether f has fallen
enough and whether the slope has, as a pair; or True to accept the trial, and else the next step.
"""

import dataclasses as _dataclasses
import math as _math
from dataclasses import dataclass as _dataclass
from typing import Self as _Self

from cgx._support import checks as _checks


def _check_order(may_be_equal: bool = False, **constants: object) -> None:
    """Require 0 < first < second < 1."""
    low, high = (_checks.number(name, value) for name, value in constants.items())
    if not 0 < low <= high < 1 or (low == high and not may_be_equal):
        first, second = constants
        raise ValueError(
            f"the line search needs 0 < {first} < {second} < 1, got {first}={low} and "
            f"{second}={high}"
        )


def _conditions(kind: str, search: object, interpolate: bool) -> dict[str, object]:
    """What the compiled search is told, but for a kind's constants. `search` may be a user's."""
    switches = {"interpolate": interpolate, "slopes_in_noise": True, "values_only": False}
    return {
        "kind": kind,
        "decrease": 0.0,
        "lower": 0.0,
        "upper": _math.inf,
        "rise": 0.0,
        "factor": 0.5,
        "first": 0.0,
        "window": 1,
        **{name: _checks.flag(name, getattr(search, name, on)) for name, on in switches.items()},
    }


def _check_share(name: str, value: object) -> float:
    if not 0 < (share := _checks.number(name, value)) < 1:
        raise ValueError(f"the line search needs 0 < {name} < 1, got {name}={value}")
    return share


@_dataclass(frozen=True, kw_only=True)
class LineSearch:
    """The base of the line searches."""

    slopes_in_noise: bool = True

    def __post_init__(self) -> None:
        self._conditions()

    def _constants(self) -> dict[str, object]:
        """Check the fields, and give them the names that the compiled search has for them."""
        raise TypeError("LineSearch is only a base; use one of cgx.line_search, or a function")

    def _conditions(self) -> dict[str, object]:
        constants = self._constants()
        kind = next(c.__name__ for c in type(self).__mro__ if c.__module__ == __name__)
        return _conditions(kind, self, interpolate=False) | constants

    def _with_wolfe_constants(self, **constants: float) -> _Self:
        """Apply the settings `c1` and `c2`."""
        for name in constants:
            if not hasattr(self, name):
                raise ValueError(f"{name} is not a constant of this method's search, {self}")
        if hasattr(self, "c2"):
            _check_order(False, **{c: constants.get(c, getattr(self, c)) for c in ("c1", "c2")})
        return _dataclasses.replace(self, **constants)  # type: ignore[arg-type]


@_dataclass(frozen=True)
class StrongWolfe(LineSearch):
    """`phi(a) <= phi(0) + c1 a phi'(0)` and `|phi'(a)| <= -c2 phi'(0)` (Moré and Thuente 1994)."""

    c1: float = 1e-4
    c2: float = 0.1

    def _constants(self) -> dict[str, object]:
        _check_order(may_be_equal=True, c1=self.c1, c2=self.c2)  # as in their own experiments
        return {"decrease": self.c1, "lower": self.c2, "upper": self.c2}


@_dataclass(frozen=True)
class WeakWolfe(LineSearch):
    """`phi(a) <= phi(0) + c1 a phi'(0)` and `phi'(a) >= c2 phi'(0)`."""

    c1: float = 1e-4
    c2: float = 0.9
    interpolate: bool = True

    def _constants(self) -> dict[str, object]:
        _check_order(c1=self.c1, c2=self.c2)
        return {"decrease": self.c1, "lower": self.c2}


@_dataclass(frozen=True)
class GeneralizedWolfe(LineSearch):
    """`phi(a) <= phi(0) + c1 a phi'(0)` and `sigma1 phi'(0) <= phi'(a) <= -sigma2 phi'(0)`."""

    c1: float = 1e-4
    sigma1: float = 0.1
    sigma2: float = 0.1
    interpolate: bool = True

    def _constants(self) -> dict[str, object]:
        _check_order(c1=self.c1, sigma1=self.sigma1)
        upper = _checks.positive("sigma2", self.sigma2)
        return {"decrease": self.c1, "lower": self.sigma1, "upper": upper}

    def _with_wolfe_constants(self, **constants: float) -> _Self:
        if "c2" in constants:
            _check_order(c1=constants.get("c1", self.c1), c2=constants["c2"])
            constants["sigma1"] = constants["sigma2"] = constants.pop("c2")
        return super()._with_wolfe_constants(**constants)


@_dataclass(frozen=True)
class WolfeType(LineSearch):
    """`phi(a) - phi(0) <= -delta a^2 d.d` and `phi'(a) >= -2 sigma a d.d`.

    As in Al-Naemi and Hamed (2013). Unlike the others, it depends on the units of f and x.
    """

    delta: float = 1e-3
    sigma: float = 0.9
    interpolate: bool = True

    def _constants(self) -> dict[str, object]:
        _check_order(delta=self.delta, sigma=self.sigma)
        return {"decrease": self.delta, "lower": self.sigma}


@_dataclass(frozen=True)
class ApproximateWolfe(LineSearch):
    """Weak Wolfe, or Hager and Zhang's (2005) approximate conditions.

    Those are `phi(a) <= phi(0) + epsilon |phi(0)|` and
    `c2 phi'(0) <= phi'(a) <= (2 c1 - 1) phi'(0)`.
    """

    c1: float = 0.1
    c2: float = 0.9
    epsilon: float = 1e-6
    interpolate: bool = True

    def _constants(self) -> dict[str, object]:
        _check_order(c1=self.c1, c2=self.c2)
        if self.c1 >= 0.5:
            raise ValueError(f"the approximate Wolfe test needs c1 < 0.5, got c1={self.c1}")
        rise = _checks.between("epsilon", self.epsilon, 0, 1)
        return {"decrease": self.c1, "lower": self.c2, "rise": rise}


@_dataclass(frozen=True)
class Exact(LineSearch):
    """`phi(a) <= phi(0)` and `|phi'(a)| <= -tol phi'(0)`, or as near as rounding allows."""

    tol: float = 1e-10

    def _constants(self) -> dict[str, object]:
        if not 0 <= (tol := _checks.number("tol", self.tol)) < 1:
            raise ValueError(f"the exact search needs 0 <= tol < 1, got tol={self.tol}")
        return {"lower": tol, "upper": tol}


@_dataclass(frozen=True)
class NonmonotoneArmijo(LineSearch):
    """`phi(a) <= F + c1 a phi'(0)`, for F the largest of the last `window` values of f."""

    c1: float = 1e-4
    window: int = 10
    interpolate: bool = True

    def _constants(self) -> dict[str, object]:
        decrease = _check_share("c1", self.c1)
        return {"decrease": decrease, "window": _checks.count("window", self.window, 1, 32)}


@_dataclass(frozen=True)
class Armijo(LineSearch):
    """The longest of `first`, `first * factor`, ... with `phi(a) <= phi(0) + c1 a phi'(0)`.

    With `first=None`, each search begins at cgx's guess.
    """

    c1: float = 1e-4
    factor: float = 0.5
    first: float | None = 1.0

    def _constants(self) -> dict[str, object]:
        return {
            "decrease": _check_share("c1", self.c1),
            "factor": _check_share("factor", self.factor),
            "first": 0.0 if self.first is None else _checks.length("first", self.first),
        }
