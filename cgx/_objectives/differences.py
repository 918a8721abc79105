"""Gradients by finite differences.

Forward differences are cheap but biased, so unless the user has fixed the step, a run that would
end on them, or whose steps have shrunk to the size of theirs, goes on with central ones.
No success is claimed below what f's rounding can resolve.

Steps suit entries of size 1 or more. An entry that starts small, and that f proves to be as
sensitive to, is in small units and gets a step to match.
"""

import math
import multiprocessing
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any

import numpy as np

from cgx._recovery.estimator import Estimator
from cgx._run.settings import Settings
from cgx._support import checks
from cgx._support.arrays import (
    FLOAT32_EPSILON,
    as_numbers,
    as_value,
    real_entries,
    real_view,
    working_type,
)
from cgx._support.types import Array

SCHEMES = ("2-point", "3-point", "cs")
_WIDEST_STEP = 1e-3
_SMALL = 0.03  # the size below which the usual step is too long for an entry's units
_SHORT_MOVE = 30  # in difference steps; once moves are shorter, bias begins to steer the run


def _value_at(
    fun: Callable[..., object], args: tuple[Any, ...], x: Array, change: tuple[int, Any]
) -> Any:
    index, entry = change
    if isinstance(entry, complex):
        point = x.astype(np.result_type(x, np.complex64))
        point.flat[index] = entry
        value = as_numbers("the value of fun", fun(point, *args))
        if value.dtype.kind != "c":
            raise TypeError("with jac='cs', fun must return a complex value for a complex x")
        return value.item().imag
    point = x.copy()
    real_view(point)[index] = entry
    return as_value(fun(point, *args))[0]


def _in_turn(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """`map` would take a StopIteration from the objective for the end of the items."""
    return [function(item) for item in items]


def _is_single(values: Any) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.all((values == np.float32(values).astype(np.float64)) | np.isnan(values)))


def _read_step(name: str, step: object, x0: Array) -> Array | None:
    if step is None:
        return None
    steps = as_numbers(name, step)
    if steps.dtype.kind == "c" or not ((steps > 0) & np.isfinite(steps)).all():
        raise ValueError(f"{name} must be positive and finite, got {step}")
    if steps.size not in (1, x0.size):
        raise ValueError(f"{name} has shape {steps.shape}, but x0 has shape {x0.shape}")
    return np.broadcast_to(steps.reshape(-1), x0.size).repeat(real_entries(x0) // x0.size)


class _Units:
    """Learns which of the entries that start small are in small units."""

    def __init__(self, x0: Array) -> None:
        start = np.abs(real_view(np.array(x0, working_type(x0.dtype), order="C")), dtype=np.float64)
        self.small = np.flatnonzero((start > 0) & (start < _SMALL))  # zero says nothing of units
        self.start = start[self.small]
        # The greatest sizes seen so far; of slopes and curvatures, for the small entries alone.
        self.f = 0.0
        # Without a dtype, NumPy 2.4 leaks a reference here.
        self.slopes, self.curvatures = np.zeros((2, self.small.size), np.float64)

    def note(self, greatest: Array, seen: Array) -> None:
        sizes = np.abs(seen[self.small])
        np.maximum(greatest, sizes, out=greatest, where=np.isfinite(sizes))

    def sizes(self, entries: Array) -> Array:
        """The scale on which each entry varies."""
        sizes: Array = np.maximum(1.0, np.abs(entries, dtype=np.float64))
        if self.small.size and self.f:
            with np.errstate(all="ignore"):  # the move that would change f by all of its size
                reach = np.minimum(self.f / self.slopes, np.sqrt(self.f / self.curvatures))
            own = np.maximum.reduce([reach, self.start, np.abs(entries[self.small])])
            sizes[self.small] = np.where(own < _SMALL, own, sizes[self.small])
        return sizes

    def bias(self, entries: Array, bends: Array) -> Array:
        """The error of central differences in small units, over which curvature changes too."""
        sizes = self.sizes(entries)
        return np.where((sizes < _SMALL) & np.isfinite(bends), bends / sizes, 0.0)

    def state(self) -> dict[str, Any]:
        return {"f": self.f, "slopes": self.slopes.tolist(), "curvatures": self.curvatures.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.f = float(state["f"])
        self.slopes[:], self.curvatures[:] = state["slopes"], state["curvatures"]


class Differences(Estimator):
    def __init__(
        self,
        fun: Callable[..., object],
        args: tuple[Any, ...],
        scheme: str,
        x0: Array,
        settings: Settings,
    ) -> None:
        if scheme == "cs" and x0.dtype.kind == "c":
            raise ValueError("jac='cs' needs a real x0; use '3-point' for a complex one")
        self.fun, self.args, self.scheme = fun, args, scheme
        self.n, self.gtol, self.norm = real_entries(x0), settings.gtol, settings.norm
        self.absolute = _read_step("eps", settings.eps, x0)
        self.relative = _read_step("finite_diff_rel_step", settings.finite_diff_rel_step, x0)
        self.workers = settings.workers
        if not callable(self.workers) and self.workers not in (None, -1):
            self.workers = checks.count("workers", self.workers, least=1)
        self.map: Callable[..., Iterable[Any]] = (
            self.workers if callable(self.workers) else _in_turn
        )
        self.epsilon = float(np.finfo(working_type(x0.dtype)).eps)
        # A float32 value is often handed over as a Python float, and only its bits betray it.
        self.looks_single = True
        self.resolution = 0.0
        self.previous_f = math.inf
        self.short_moves = 0
        self.x0 = x0
        self._set_cost()

    @cached_property
    def units(self) -> _Units:
        """Made on first use, once the run is known to fit in memory."""
        return _Units(self.x0)

    def start_workers(self, stack: ExitStack) -> None:
        if isinstance(self.workers, int) and self.workers != 1:
            processes = None if self.workers == -1 else self.workers
            self.map = stack.enter_context(multiprocessing.Pool(processes)).map

    def _set_cost(self) -> None:
        self.cost = 2 * self.n if self.scheme == "3-point" else self.n

    def is_spent(self) -> bool:
        return self.short_moves >= 2  # one short move may be just a search refining its step

    def value(self, x: Array) -> object:
        value = self.fun(x, *self.args)
        self.epsilon = max(self.epsilon, as_value(value)[1])
        return value

    def _precision(self) -> float:
        return max(self.epsilon, FLOAT32_EPSILON if self.looks_single else 0.0)

    def _steps(self, entries: Array, f: float) -> Array:
        size = self.units.sizes(entries)
        if self.scheme == "3-point":
            # A large constant in f calls for a longer step than the textbook one.
            resolving = 2 * self._precision() * abs(f) / self.gtol if self.gtol else 0.0
            usual = max(self._precision() ** (1 / 3), min(resolving, _WIDEST_STEP)) * size
        else:
            # Not a power of two, which would make exact arithmetic look like float32.
            usual = 1.1 * self.epsilon**0.5 * size
        if self.relative is not None:
            steps = self.relative * np.abs(entries)
        else:
            steps = usual if self.absolute is None else self.absolute
        return np.where((entries + steps).astype(entries.dtype) == entries, usual, steps)

    def gradient(self, x: Array, f: float) -> Array:
        entries = real_view(x)
        self.looks_single = self.looks_single and _is_single(f)
        units = self.units
        if math.isfinite(f):
            units.f = max(units.f, abs(f))
        steps = self._steps(entries, f)

        def values(moved: Array) -> Array:
            evaluate = partial(_value_at, self.fun, self.args, x)
            changes = list(enumerate(moved.tolist()))
            return np.fromiter(self.map(evaluate, changes), np.float64, len(changes))

        if self.scheme == "cs":
            slopes = values(entries + 1j * steps) / steps
        else:
            ahead = (entries + steps).astype(entries.dtype)
            high, behind, low = values(ahead), entries, np.array([f])
            if self.scheme == "3-point":
                behind = (entries - steps).astype(entries.dtype)
                low = values(behind)
                # Beside the edge of f's domain, x itself stands in for the point outside.
                only_high, only_low = (
                    np.isfinite(a) & ~np.isfinite(b) for a, b in ((high, low), (low, high))
                )
                behind, low = np.where(only_high, entries, behind), np.where(only_high, f, low)
                ahead, high = np.where(only_low, entries, ahead), np.where(only_low, f, high)
            widths = ahead.astype(np.float64) - behind
            with np.errstate(all="ignore"):  # NaN and inf are for the solver to deal with
                slopes = (high - low) / widths
                change = float(np.abs(high - f).sum())
                units.note(units.slopes, slopes)
                bias = 0.0
                if self.scheme == "3-point":
                    bends = np.where(only_high | only_low, 0.0, (high - f) + (low - f))
                    units.note(units.curvatures, 4 * bends / widths**2)
                    if self.absolute is None and self.relative is None:
                        bias = float(np.linalg.norm(units.bias(entries, bends), self.norm))
            moved = abs(f - self.previous_f)
            is_short = moved <= _SHORT_MOVE * change < math.inf
            # A move within the difference step itself leaves no doubt, so it counts twice.
            self.short_moves = self.short_moves + 1 + (moved <= change) if is_short else 0
            self.previous_f = f
            self.looks_single = self.looks_single and _is_single(high) and _is_single(low)
            inverse_width = float(np.linalg.norm(1 / widths, self.norm))
            self.resolution = 0.5 * self._precision() * abs(f) * inverse_width + bias
        return slopes.view(np.complex128) if x.dtype.kind == "c" else slopes

    def _can_sharpen(self) -> bool:
        return self.scheme == "2-point" and self.absolute is None and self.relative is None

    def sharpen(self) -> bool:
        """Change to a more accurate scheme, if there is one to change to."""
        if not self._can_sharpen():
            return False
        self.scheme = "3-point"
        self._set_cost()
        return True

    def state(self) -> dict[str, Any]:
        names = ("scheme", "epsilon", "looks_single", "resolution", "previous_f", "short_moves")
        return {name: getattr(self, name) for name in names} | {"units": self.units.state()}

    def restore(self, state: dict[str, Any]) -> None:
        for name in self.state().keys() - {"units"}:
            setattr(self, name, type(getattr(self, name))(state[name]))
        self.units.restore(state["units"])
        self._set_cost()
