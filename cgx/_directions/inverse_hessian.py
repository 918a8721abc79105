"""What a method has learned of f's curvature, as an operator for the user."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from cgx._support.types import Array

Learned = tuple[dict[str, Any] | None, dict[str, Array]]
"""A memory as a checkpoint's stable part has it; the manual says what it stands for."""
Pair = tuple[Array, Array, float]
"""A step s, the gradient's change y, and the multiple of s to which the matrix maps y."""
_LARGEST_TABULATED = 2048  # variables; such a matrix takes 32 MB


class InverseHessian:
    """The inverse Hessian, or a positive definite estimate of it, over the flattened x.

    It has `@` and `todense()`, and serves wherever a SciPy `LinearOperator` or a `preconditioner`
    is wanted. A complex entry of x counts as two real ones.
    """

    dtype = np.dtype(np.float64)
    ndim = 2
    measured = False
    """Whether the Hessian was measured at x. If not, this is the method's own estimate."""
    __array_priority__ = 10.0  # so that an array on the left of @ does not make this dense

    def __init__(
        self,
        learned: Learned,
        last_step: tuple[Array, Array] | None,
        x: Array,
        preconditioner: Callable[[Array], Array] | None,
    ) -> None:
        self._memory, self._arrays = learned
        self._last_step, self._preconditioner = last_step, preconditioner
        self._x_shape, self._x_type = x.shape, x.dtype
        n = x.size * (2 if x.dtype.kind == "c" else 1)
        self.shape = (n, n)

    def __getstate__(self) -> dict[str, Any]:
        """A preconditioner that does not pickle, such as a lambda, is stored as its matrix."""
        state, n = dict(vars(self)), self.shape[0]
        if self._arrays.keys() & {"matrix", "diagonal"}:  # these already contain it
            state["_preconditioner"] = None
        elif n <= _LARGEST_TABULATED and not _pickles(self._preconditioner):
            state["_arrays"] = {**self._arrays, "matrix": self._start(np.eye(n))}
            state["_preconditioner"] = None
        return state

    @classmethod
    def _from_measurement(cls, matrix: Array, x: Array) -> "InverseHessian":
        inverse = cls(({}, {"matrix": matrix}), None, x, None)
        inverse.measured = True
        return inverse

    def __matmul__(self, other: object) -> Array:
        """The product with a vector, with the columns of a matrix, or with an array like x."""
        given, n = np.asarray(other), self.shape[0]
        if given.dtype.kind not in "biufc":
            raise TypeError(f"hess_inv multiplies arrays of numbers, not {type(other).__name__}")
        if self._x_type.kind == "c" and given.shape in (self._x_shape, (n // 2,)):
            product = self @ np.array(given, np.complex128).reshape(-1).view(np.float64)
            return product.view(np.complex128).reshape(given.shape)
        if given.shape != self._x_shape and not (given.ndim in (1, 2) and len(given) == n):
            raise ValueError(f"hess_inv is {n} by {n}, and cannot multiply shape {given.shape}")
        if given.dtype.kind == "c":
            return self @ given.real + 1j * (self @ given.imag)
        columns = np.array(given.reshape(n, given.size // n), np.float64)
        return self._multiply(columns).reshape(given.shape)

    def __rmatmul__(self, other: object) -> Array:
        given = np.asarray(other)
        return (self @ given.T).T if given.ndim == 2 else self @ given

    matvec = rmatvec = matmat = dot = __matmul__

    @property
    def T(self) -> "InverseHessian":
        return self

    def todense(self) -> Array:
        """The matrix as an n by n array."""
        dense = self._multiply(np.eye(self.shape[0]), is_identity=True)
        return np.asarray((dense + dense.T) / 2)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.todense(), dtype)

    def __repr__(self) -> str:
        return f"<inverse Hessian, {self.shape[0]} by {self.shape[1]}>"

    def _pairs(self) -> Iterator[Pair]:
        """The newest first."""
        if self._last_step is not None:
            yield *self._last_step, 1.0
        if self._memory and "pairs_s" in self._arrays:
            s, y, ratios = (self._arrays[name] for name in ("pairs_s", "pairs_y", "pair_ratios"))
            for age in range(len(ratios)):
                row = (self._memory["newest"] - age) % len(ratios)
                yield s[row, : self.shape[0]], y[row, : self.shape[0]], ratios[row]

    def _multiply(self, columns: Array, is_identity: bool = False) -> Array:
        """The two-loop recursion (Nocedal 1980), which overwrites the columns."""
        product = partial(np.matmul, dtype=np.float64)
        used = []
        for s, y, ratio in self._pairs():
            if 0 < (sy := product(s, y)) < np.inf:
                shares = product(s, columns) / sy
                columns -= np.outer(y, shares)
                used.append((s, y, sy, shares, ratio))
        if "matrix" in self._arrays and is_identity:  # in n^2 operations, not n^3
            matrix = self._arrays["matrix"]
            columns = matrix - sum(np.outer(matrix @ y, shares) for _, y, _, shares, _ in used)
        else:
            columns = self._start(columns)
        for s, y, sy, shares, ratio in reversed(used):
            columns += np.outer(s, ratio * shares - product(y, columns) / sy)
        return columns

    def _start(self, columns: Array) -> Array:
        """The product with the matrix that the pairs update."""
        if "matrix" in self._arrays:
            matrix = self._arrays["matrix"]
            undetermined = np.isinf(matrix)  # inf times 0 is to be 0
            product = np.where(undetermined, 0, matrix) @ columns if undetermined.any() else None
            if product is None:
                return matrix @ columns
            reached = undetermined.diagonal()[:, None] & (columns != 0)
            return np.where(reached, np.copysign(np.inf, columns), product)
        if "diagonal" in self._arrays:
            columns *= self._arrays["diagonal"][: len(columns), None]
        elif self._preconditioner is not None:
            real = np.finfo(self._x_type).dtype
            for column in columns.T:
                like_x = column.astype(real).view(self._x_type).reshape(self._x_shape)
                column[:] = np.array(self._preconditioner(like_x), self._x_type).ravel().view(real)
        return columns * self._memory["scale"] if self._memory else columns


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except Exception:  # the type depends on the object, and on the release of Python
        return False
    return True


class Keeper:
    """Keeps a memory that a restart is about to drop, in case the run ends before it has another.

    Many runs restart just before their end, when rounding defeats a line search.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.state: dict[str, Any] = {"steps": 0, "f": None, "learned": (None, {})}

    def prefers(self, steps: int, f: float) -> bool:
        """Whether a memory of so many steps, which have brought f here, beats the one kept."""
        kept = self.state
        if steps > kept["steps"]:
            return True
        return bool(steps >= 2 * self.n and kept["f"] - f > 1e-10 * abs(f))

    def keep(self, steps: int, f: float, learned: Learned) -> None:
        memory, arrays = learned
        self.state = {"steps": steps, "f": f, "learned": (memory, _copies(arrays))}


def _copies(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name: array if array.flags.owndata else array.copy() for name, array in arrays.items()}
