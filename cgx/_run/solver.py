"""`cgx.Solver`: the same iteration as `minimize`, one evaluation at a time."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self

import numpy as np

from cgx._method.description import own_names, rebuild_method
from cgx._method.method import Method
from cgx._objectives.trees import Tree, is_tree
from cgx._run import checkpoint, tree_call
from cgx._run.result import Result
from cgx._run.run import Run
from cgx._run.settings import read_method, read_settings
from cgx._support.arrays import as_start

_NOT_HERE = (
    *("comm", "checkpoint", "checkpoint_interval", "resume"),
    *("eps", "finite_diff_rel_step", "workers"),
)


class Solver:
    """Minimize by ask and tell, for an objective that lives in another process or program.

    It takes the same steps, to the bit, as `cgx.minimize` with `jac=True`, and the same `x0`,
    `method` and settings, except those for finite differences, MPI and automatic checkpoints.

    Example:
        >>> solver = Solver([0.0, 0.0])
        >>> while not solver.done:
        ...     x = solver.ask()
        ...     solver.tell(((x - 3) ** 2).sum(), 2 * (x - 3))
        >>> solver.result.x.round(6).tolist()
        [3.0, 3.0]
    """

    __module__ = "cgx"

    def __init__(self, x0: Any, method: str | Method | None = None, **settings: Any) -> None:
        self._tree = tree = Tree(x0) if is_tree(x0) else None
        if tree is not None:
            x0, settings = tree.flatten(x0, "x0"), tree_call.flatten_settings(tree, settings)
        checked = read_settings(settings, _NOT_HERE)
        start = as_start(x0)
        run = Run(start, read_method(method, checked), checked)
        run.driver.begin()
        self._take_up(run, checkpoint.origin_of(start), asked=False)

    def _take_up(self, run: Run, origin: dict[str, Any], asked: bool) -> None:
        self._run, self._origin, self._asked = run, origin, asked
        self._result: Result | None = None
        self._broken = False
        self._lock = threading.Lock()
        self._settle()

    def _settle(self) -> None:
        self._run.driver.enforce_limits()
        if self._run.driver.done:
            self._result = self._run.report(self._run.outcome())
            if self._tree is not None:
                self._result = tree_call.unflatten_result(self._tree, self._result)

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
        """A new array, or tree, holding the point to evaluate. Until `tell`, it is the same."""
        with self._turn("ask"):
            if self.done:
                raise RuntimeError("ask() was called after the run ended; read solver.result")
            self._asked = True
            x = self._run.driver.trial_point()
            return x if self._tree is None else self._tree.unflatten(x)

    def tell(self, f: Any, gradient: Any) -> None:
        """Give the value and gradient at the point last asked for.

        NaN or inf makes the solver try a shorter step. After an error about the input, nothing
        has changed, and you can tell again.
        """
        with self._turn("tell"):
            if self.done:
                raise RuntimeError("tell() was called after the run ended; read solver.result")
            if not self._asked:
                raise RuntimeError("tell() was called without a point to answer: call ask() first")
            if self._tree is not None:
                gradient = tree_call.flatten_gradient(self._tree, f, gradient, "the gradient")
            value = self._run.driver.take(f, gradient)
            self._broken = True
            self._run.driver.tell(value)
            self._broken = self._asked = False
            self._settle()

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
            solver._tree = None
            if "tree" in stored.header:
                with stored.reading():
                    size = stored.arrays["x"].shape[0]
                    solver._tree = Tree.from_description(stored.header["tree"], size)
                settings = tree_call.flatten_settings(solver._tree, settings)
            run = _stored_run(stored, method, settings)
            stored.restore(run)
        solver._take_up(run, stored.header["origin"], bool(stored.header.get("asked")))
        return solver


def _stored_run(
    stored: checkpoint.Checkpoint, method: str | Method | None, settings: dict[str, Any]
) -> Run:
    """A run like the stored one, yet to be given its state."""
    with stored.reading():
        saved = {**stored.header["settings"], "bounds": stored.box()}
        if "preconditioner" in stored.arrays:
            saved["preconditioner"] = np.asarray(stored.arrays["preconditioner"])
        read_settings(saved, _NOT_HERE)
        own = ", ".join(own_names(stored.header["method"]))
        if method is None and not own:
            method = rebuild_method(stored.header["method"], None)
        gradient = stored.header["origin"]["jac"]
        x = as_start(np.asarray(stored.arrays["x"]), "x")
    if gradient != "pair":
        raise ValueError(f"{stored.name} is of a run without jac=True; resume it with cgx.minimize")
    if method is None:
        raise ValueError(f"{stored.name} uses your {own}: pass its cgx.Method as method")
    checked = read_settings({**saved, **settings}, _NOT_HERE)
    return Run(x, read_method(method, checked), checked)
