"""`cgx.check_gradient`: compares a gradient with differences, in a few dozen calls at any n."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cgx._objectives.trees import Tree, is_tree
from cgx._run.tree_call import flatten_objective
from cgx._support import checks
from cgx._support.arrays import as_gradient, as_start, as_value, real_view, working_type
from cgx._support.types import Array

_DIRECTIONS = 3


@dataclass(frozen=True)
class GradientCheck:
    """The verdict of `cgx.check_gradient`. It is true if the gradient passed.

    Attributes:
        ok: Whether the gradient agrees with differences of f, as far as they can tell.
        error: The largest disagreement, relative to the slope of a typical direction.
        index: If it failed, the index in x of an entry that is wrong, where one was found.
        message: The same in words.
    """

    ok: bool
    error: float
    index: tuple[int, ...] | None
    message: str

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.message


class _Comparison(NamedTuple):
    claimed: float
    measured: float
    doubt: float
    """How far off the measured slope may be."""
    scale: float

    @property
    def excess(self) -> float:
        return abs(self.claimed - self.measured) - self.doubt

    @property
    def error(self) -> float:
        return abs(self.claimed - self.measured) / self.scale if self.scale else 0.0


class _Prober:
    def __init__(self, value: Callable[[Array], object], x: Array, gradient: Array, epsilon: float):
        self.value, self.x, self.epsilon = value, x, epsilon
        self.gradient = real_view(gradient).astype(np.float64)

    def _slopes(self, move: Array) -> tuple[float, float, float]:
        """The claimed and the measured change over a move, and the rounding in the latter."""
        entries = real_view(self.x)
        ends = [(entries + sign * move).astype(entries.dtype) for sign in (1, -1)]
        claimed = float(self.gradient @ (ends[0].astype(np.float64) - ends[1]))
        high, low = (
            as_value(self.value(end.view(self.x.dtype).reshape(self.x.shape)))[0] for end in ends
        )
        return claimed, high - low, 4 * self.epsilon * max(abs(high), abs(low))

    def compare(self, direction: Array) -> _Comparison:
        """Two step sizes show the truncation error; shorter ones are tried while it dominates."""
        scale = float(np.linalg.norm(self.gradient * direction))
        step, best = self.epsilon ** (1 / 3), _Comparison(math.nan, math.nan, math.inf, scale)
        for _ in range(4):
            claimed, measured, rounding = (v / (2 * step) for v in self._slopes(step * direction))
            wide_claimed, wide, _ = (v / (4 * step) for v in self._slopes(2 * step * direction))
            truncation = abs((wide - wide_claimed) - (measured - claimed))
            if 2 * truncation + rounding < best.doubt:
                size = max(scale, abs(measured))
                best = _Comparison(claimed, measured, 2 * truncation + rounding, size)
            if truncation <= max(10 * rounding, 1e-8 * scale):
                break
            step /= 30
        return best

    def locate(self, direction: Array) -> tuple[int, _Comparison]:
        """Halve the direction down to the one entry that disagrees most."""
        start, stop = 0, direction.size
        comparison = self.compare(direction)
        while stop - start > 1:
            middle = (start + stop) // 2
            halves = []
            for low, high in ((start, middle), (middle, stop)):
                part = np.zeros_like(direction)
                part[low:high] = direction[low:high]
                halves.append((self.compare(part), low, high))
            comparison, start, stop = max(halves, key=lambda half: half[0].excess)
        return start, comparison


def check_gradient(
    fun: Any,
    x: Any,
    args: Any = (),
    jac: Callable[..., Any] | bool = True,
    *,
    rtol: float = 1e-6,
) -> GradientCheck:
    """Compare a gradient with central differences of f along a few random directions.

    It calls `fun` about a dozen times whatever n is; locating a wrong entry takes about
    8 log2(n) more. Check at a typical point: at a minimum, most wrong gradients are right.

    Args:
        fun, args: A Python function and its further arguments, or a problem.
        x: The point to check at.
        jac: True if `fun` returns `(f, gradient)`, or the function that returns the gradient.
        rtol: The relative disagreement to allow, beyond the error of the differences themselves.

    Returns:
        A verdict that is true if the gradient passed, with `ok`, `error`, `index` and `message`.

    Example:
        >>> bool(check_gradient(lambda x: (x @ x, 2 * x), [1.0, 2.0]))
        True
    """
    rtol = checks.non_negative("rtol", rtol)
    args = args if isinstance(args, tuple) else (args,)
    fun = getattr(fun, "value_and_grad", fun) if not callable(fun) else fun
    if not callable(fun):
        raise TypeError(f"fun must be a function, got {fun!r}")
    if jac is not True and not callable(jac):
        raise TypeError(f"jac must be True or a function, got {jac!r}")
    if is_tree(x):
        tree, fun, jac = flatten_objective(x, fun, jac, "x")
        verdict = check_gradient(fun, tree.flatten(x, "x"), args, jac, rtol=rtol)
        return _with_entry_named(tree, verdict)
    point = as_start(x, "x")
    point = np.array(point, working_type(point.dtype), order="C")

    def value(at: Array) -> object:
        return fun(at, *args)[0] if jac is True else fun(at, *args)

    try:
        answer = fun(point.copy(), *args)
    except TypeError as error:
        if jac is True and len(args) == 1 and callable(args[0]):
            error.add_note("The third argument is args. Pass a gradient function as jac=...")
        raise
    if callable(jac):
        answer = answer, jac(point.copy(), *args)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(
            f"with jac=True, fun must return the pair (f, gradient), got {reprlib.repr(answer)}; "
            "pass a separate gradient function as jac"
        )
    f, epsilon = as_value(answer[0])
    # Beside NaN or inf the gradient may be anything, so it is not read.
    gradient, coarse = as_gradient(answer[1] if math.isfinite(f) else point, point)
    for name, array in (("x", point), ("f", f), ("the gradient", gradient)):
        if not np.isfinite(array).all():
            return GradientCheck(False, math.nan, None, f"Cannot check: {name} has NaN or inf.")
    epsilon = max(epsilon, float(np.finfo(np.float32 if coarse else point.dtype).eps))
    return _judge(_Prober(value, point, gradient, epsilon), max(rtol, 100 * epsilon))


check_gradient.__module__ = "cgx"


def _with_entry_named(tree: Tree, verdict: GradientCheck) -> GradientCheck:
    if verdict.index is None:
        return verdict
    name = tree.name_of(verdict.index[0])
    return replace(verdict, message=verdict.message.replace(str(list(verdict.index)), name, 1))


def _judge(prober: _Prober, rtol: float) -> GradientCheck:
    size = np.abs(real_view(prober.x), dtype=np.float64)
    size += float(np.median(size) or size.max() or 1.0)
    generator = np.random.default_rng(0)
    error = doubt = 0.0
    for _ in range(_DIRECTIONS):
        direction = (
            size * generator.choice([-1, 1], size.size) * generator.uniform(0.5, 1, size.size)
        )
        comparison = prober.compare(direction)
        if not math.isfinite(comparison.doubt):
            return GradientCheck(False, math.nan, None, "Cannot check: f is not finite near x.")
        if comparison.excess > rtol * comparison.scale:
            return _failure(prober, direction, comparison.error, rtol)
        error = max(error, comparison.error)
        doubt = max(doubt, comparison.doubt / comparison.scale if comparison.scale else 0.0)
    message = f"The gradient agrees with differences of f: relative error {error:.1e}."
    if doubt > 1e-3:
        message += f" But the differences are themselves uncertain by {doubt:.1e} here."
    return GradientCheck(True, error, None, message)


def _failure(prober: _Prober, direction: Array, error: float, rtol: float) -> GradientCheck:
    message = f"The gradient disagrees with differences of f: relative error {error:.1e}."
    entry, alone = prober.locate(direction)
    if not alone.excess > rtol * alone.scale:
        return GradientCheck(False, error, None, message)
    is_complex = prober.x.dtype.kind == "c"
    index = tuple(map(int, np.unravel_index(entry // 2 if is_complex else entry, prober.x.shape)))
    part = (".real", ".imag")[entry % 2] if is_complex else ""
    message += (
        f" For one, gradient{list(index)}{part} is {prober.gradient[entry]:.6g}, where "
        f"differences give {alone.measured / direction[entry]:.6g}."
    )
    if abs(alone.claimed + alone.measured) <= alone.doubt + rtol * alone.scale:
        message += " Its sign is wrong."
        if part == ".imag":
            message += " The gradient is df/dRe + i df/dIm, so yours may be its conjugate."
    return GradientCheck(False, error, index, message)
