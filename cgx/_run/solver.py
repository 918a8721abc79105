"""`cgx.Solver`: the same iteration as `minimize`, one evaluation at a time."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self, Unpack

import numpy as np

from cgx._gradient.scheme import SCHEMES
from cgx._method.description import own_names, rebuild_method
from cgx._method.method import Method
from cgx._objectives.trees import Tree
from cgx._run import checkpoint, tree_call
from cgx._run.problem import NOT_FOR_SOLVER, Problem, describe, read_solver_call
from cgx._run.result import Result
from cgx._run.run import Run
from cgx._run.settings import SolverSettings, name_given, read_method, read_settings
from cgx._support.arrays import as_start
from cgx._support.types import Bounds, Start

_NOT_GIVEN: Any = object()


class Solver:
    """Minimize by ask and tell, for an objective that lives in another process or program.

    It takes the same steps, to the bit, as `cgx.minimize` with the same `x0`, `method`, `jac` and
    settings. It has no workers, MPI or automatic checkpoints.

    With `jac=True`, the default, answer with `tell(f, gradient)`. With None, "2-point", "3-point"
    or "cs", answer with `tell(f)`: the solver then also asks for the points of its differences.

    Example:
        >>> solver = Solver([0.0, 0.0])
        >>> while not solver.done:
        ...     x = solver.ask()
        ...     solver.tell(((x - 3) ** 2).sum(), 2 * (x - 3))
        >>> solver.result.x.round(6).tolist()
        [3.0, 3.0]
    """

    __module__ = "cgx"

    def __init__(
        self,
        x0: Start,
        method: str | Method | None = None,
        jac: bool | str | None = True,
        *,
        bounds: Bounds | None = None,
        gtol: float | None = None,
        ftol: float | None = None,
        maxiter: int | None = None,
        maxfev: int | None = None,
        hess_inv: bool | None = None,
        **settings: Unpack[SolverSettings],
    ) -> None:
        keywords = name_given(settings, bounds, gtol, ftol, maxiter, maxfev, hess_inv)
        run = Run(read_solver_call(x0, method, jac, keywords))
        run.driver.begin()
        self._take_up(run, checkpoint.origin_of(run.problem), asked=False)

    def _take_up(self, run: Run, origin: dict[str, Any], asked: bool) -> None:
        self._run, self._origin, self._asked = run, origin, asked
        self._tree = run.problem.tree
        self._result: Result | None = None
        self._broken = False
        self._lock = threading.Lock()
        self._enforce_limits()

    def _enforce_limits(self) -> None:
        self._run.driver.enforce_limits()
        if self._run.driver.done:
            self._result = self._run.report(self._run.outcome())

    @contextmanager
    def _turn(self, call: str) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError(f"{call}() was called while another call on this solver is running")
        try:
            if self._broken:
                raise RuntimeError(
                    "an exception interrupted this solver in the middle of a step; "
                    "load a checkpoint or start a new one"
                )
            yield
        finally:
            self._lock.release()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled or copied: use solver.save and Solver.load")

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that `result` is ready."""
        return self._result is not None

    @property
    def result(self) -> Result:
        """The `cgx.Result`, once the run is done."""
        if self._result is None:
            raise RuntimeError("there is no result yet: ask and tell until solver.done")
        return self._result

    def ask(self) -> Any:
        """A new array, or tree, holding the point to evaluate. Until `tell`, it is the same.

        The time until then counts as `objective_time`. Calls out of order raise `RuntimeError`.
        """
        with self._turn("ask"):
            if self.done:
                raise RuntimeError("ask() was called after the run ended; read solver.result")
            self._asked = True
            x = self._run.driver.ask()
            return x if self._tree is None else self._tree.unflatten(x)

    def tell(self, f: Any, gradient: Any = _NOT_GIVEN) -> None:
        """Give the value at the point last asked for, and with `jac=True` its gradient.

        NaN or inf makes the solver try a shorter step. After an error about the input, nothing
        has changed, and you can tell again.
        """
        with self._turn("tell"):
            if self.done:
                raise RuntimeError("tell() was called after the run ended; read solver.result")
            if not self._asked:
                raise RuntimeError("tell() was called without a point to answer: call ask() first")
            if self._run.problem.differences is not None:
                if gradient is not _NOT_GIVEN:
                    raise TypeError("this solver takes differences, so call tell(f) with f alone")
            elif gradient is _NOT_GIVEN:
                raise TypeError(
                    "tell() needs f and the gradient; to tell f alone, use Solver(x0, jac=None)"
                )
            elif self._tree is not None:
                gradient = tree_call.flatten_gradient(self._tree, f, gradient, "the gradient")
            answer = self._run.driver.check(f, gradient)
            self._broken = True
            self._run.driver.tell(*answer)
            self._broken = self._asked = False
            self._enforce_limits()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one .npz file, atomically. Any moment will do."""
        with self._turn("save"):
            tree = {} if self._tree is None else {"tree": self._tree.description()}
            checkpoint.save(path, self._run, origin=self._origin, asked=self._asked, **tree)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], method: str | Method | None = None, **settings: Any
    ) -> Self:
        """Take up a saved run. In the release that saved it, it goes on exactly as it would have.

        Code is not stored: pass `method` again if it has a rule of your own, and `preconditioner`
        unless it was an array. Other settings, such as a higher `maxiter`, replace the saved ones,
        except `norm` and `bounds`. A run that had ended stays as it ended.
        """
        solver = cls.__new__(cls)
        with checkpoint.opened(path) as stored:
            tree = None
            if "tree" in stored.header:
                with stored.reading():
                    size = stored.arrays["x"].shape[0]
                    tree = Tree.from_description(stored.header["tree"], size)
                settings = tree_call.flatten_settings(tree, settings)
            problem = _stored_problem(stored, method, settings)
            problem.tree = tree
            run = Run(problem)
            stored.restore(run)
        solver._take_up(run, stored.header["origin"], bool(stored.header.get("asked")))
        return solver


def _stored_problem(
    stored: checkpoint.Checkpoint, method: str | Method | None, settings: dict[str, Any]
) -> Problem:
    with stored.reading():
        saved = {**stored.header["settings"], "bounds": stored.box()}
        for name in ("preconditioner", *checkpoint.STEP_SETTINGS):
            if name in stored.arrays:
                saved[name] = np.asarray(stored.arrays[name])
        read_settings(saved, NOT_FOR_SOLVER)
        own = ", ".join(own_names(stored.header["method"]))
        if method is None and not own:
            method = rebuild_method(stored.header["method"], None)
        gradient, scheme = stored.header["origin"]["jac"], stored.header.get("scheme")
        if scheme not in (None, *SCHEMES):
            raise ValueError(f"its scheme is {scheme!r}")
        x = as_start(np.asarray(stored.arrays["x"]), "x")
    if gradient != "pair" and scheme is None:
        raise ValueError(f"{stored.name} is of a run without jac=True; resume it with cgx.minimize")
    if method is None:
        raise ValueError(f"{stored.name} uses your {own}: pass its cgx.Method as method")
    checked = read_settings({**saved, **settings}, NOT_FOR_SOLVER)
    return describe(x, read_method(method, checked), checked, scheme)
