"""Saves a run and takes it up again. The manual has the format.

Every release can go on from a checkpoint's stable part. Its private part is whatever the parts of
the engine save of themselves, and is read only by an engine with the same STATE_VERSION.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cgx import methods
from cgx._method.description import describe_method
from cgx._run import checkpoint_file, checkpoint_v1, snapshot
from cgx._run.checkpoint_file import Archive
from cgx._run.observer import HISTORY_TYPE
from cgx._run.problem import Problem
from cgx._run.run import Run
from cgx._support.bounds import Box
from cgx._support.status import Status
from cgx._support.types import Array

FORMAT = "cgx checkpoint"
VERSION = 3
# Raise this when a release changes what a part saves, or what that means. A test holds the names
# of the saved fields and the default methods to it. Earlier releases had a hash in its place.
STATE_VERSION = 3
STEP_SETTINGS = ("eps", "finite_diff_rel_step")
_STOPPING = ("gtol", "norm", "ftol", "maxiter", "maxfev", "max_time")
_STORED_SETTINGS = (*_STOPPING, "first_step", "max_step", "history", "return_all", "hess_inv")
_LIMITS = (Status.MAX_EVALUATIONS, Status.MAX_TIME)
_DEFAULTS = ("auto", "cg")  # the methods whose parts a release may choose anew
_DAMAGE = (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError)


def _digest(x0: Array) -> str:
    x0 = np.ascontiguousarray(x0)
    return f"{x0.dtype} {x0.shape} {hashlib.sha256(x0.reshape(-1).view(np.uint8).data).hexdigest()}"


def origin_of(problem: Problem) -> dict[str, Any]:
    """What tells one run from another."""
    kind = "differences" if problem.differences else "separate" if problem.separate else "pair"
    return {"x0": _digest(np.asarray(problem.x0, problem.dtype)), "jac": kind}


def _outline(method: dict[str, Any]) -> tuple[object, ...]:
    """What remains of a method's description when a release adds to its parts or tunes them."""
    search, rule = method["line_search"], method["rule"]
    kinds = (part.get("part", part.get("function")) for part in (rule, search))
    return *kinds, method["memory"] is None


@cache
def _default_outlines() -> dict[str, tuple[object, ...]]:
    return {name: _outline(describe_method(methods.get(name))) for name in _DEFAULTS}


def _same_box(one: Box | None, other: Box | None) -> bool:
    if one is None or other is None:
        return one is other
    return all(bool((side == twin).all()) for side, twin in zip(one, other, strict=True))


def _place(array: Array) -> object:
    return array.ctypes.data, array.dtype, array.shape, array.strides


def _lift_arrays(state: Any, name: str, arrays: dict[str, Array]) -> Any:
    """Plain data that names its arrays, which go into `arrays` unless they are there already."""
    if isinstance(state, dict):
        return {key: _lift_arrays(item, f"{name}.{key}", arrays) for key, item in state.items()}
    if isinstance(state, list | tuple):
        return [_lift_arrays(item, f"{name}.{k}", arrays) for k, item in enumerate(state)]
    if isinstance(state, np.ndarray):
        name = next((known for known in arrays if _place(arrays[known]) == _place(state)), name)
        arrays[name] = state
        return {"$entry": name}
    return state.item() if isinstance(state, np.generic) else state


def _stored_settings(run: Run) -> dict[str, Any]:
    """gtol is None where a check for a minimum takes its place."""
    stored = {name: getattr(run.settings, name) for name in _STORED_SETTINGS}
    return stored | {"gtol": None} if run.stopping.gtol < 0 else stored


def capture(run: Run, **extra: object) -> tuple[dict[str, Any], dict[str, Array]]:
    """A run's state as plain data and arrays. These are views, valid until the run goes on."""
    stable, arrays = snapshot.read_stable(run.driver)
    if run.observer is not None:
        recorded = {"history": run.observer.history(), "allvecs": run.observer.points}
        arrays |= {name: np.asarray(rows) for name, rows in recorded.items() if rows is not None}
    if run.box is not None:
        arrays |= {"lower": run.box.lower, "upper": run.box.upper}
    if (differences := run.problem.differences) is not None:
        stable["scheme"] = differences.scheme
        steps = {name: getattr(run.settings, name) for name in STEP_SETTINGS}
        arrays |= {name: np.asarray(h, np.float64) for name, h in steps.items() if h is not None}
    private = {
        "fingerprint": STATE_VERSION,
        "engine": snapshot.private_scalars(run.driver),
        "vectors": snapshot.private_arrays(run.driver),
    }
    method = describe_method(run.problem.method)
    defaults = (name for name, known in _default_outlines().items() if known == _outline(method))
    header = {
        "format": FORMAT,
        "version": VERSION,
        "method": method,
        "default": next(defaults, None),
        "settings": _stored_settings(run),
        "preconditioned": run.settings.preconditioner is not None,
        **stable,
        **extra,
        "private": _lift_arrays(private, "private", arrays),
    }
    return header, arrays


class Checkpoint:
    """A stored state, from a file or from `capture`. Errors call it by `name`."""

    def __init__(self, header: dict[str, Any], arrays: Mapping[str, Any], name: object) -> None:
        self.header, self.arrays, self.name = header, arrays, name

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(
                f"{self.name} is not a cgx checkpoint, or is truncated or damaged: {cause}"
            ) from error

    def check_format(self) -> None:
        with self.reading():
            if self.header["format"] != FORMAT:
                raise ValueError(f"its format is {self.header['format']!r}")
            newer = self.header["version"] > VERSION
        if newer:
            raise ValueError(
                f"{self.name} is a checkpoint of version {self.header['version']}, from a newer "
                f"cgx; this one reads up to version {VERSION}. Upgrade cgx."
            )

    def box(self) -> Box | None:
        if "lower" not in self.arrays:
            return None
        return Box(np.asarray(self.arrays["lower"]), np.asarray(self.arrays["upper"]))

    def check_origin(self, problem: Problem, origin: dict[str, Any]) -> None:
        with self.reading():
            stored, x = self.header["origin"], self.arrays["x"]
            if stored["x0"] is None:
                same_start = self._may_have_begun_at(problem)
            else:  # version 1 took the digest in x0's own type
                same_start = stored["x0"] == origin["x0"] or stored["x0"] == _digest(problem.x0)
            same = {"x0": same_start and x.shape == problem.x0.shape}
            same["jac"] = stored["jac"] == origin["jac"]
        if wrong := [name for name in same if not same[name]]:
            raise ValueError(f"{self.name} belongs to a run with another {wrong[0]}")

    def _may_have_begun_at(self, problem: Problem) -> bool:
        """A Solver's file of version 1 has no digest of x0, but may still hold x0 itself."""
        x = self.arrays["x"]
        if x.dtype != problem.dtype:
            return False
        unmoved = self.header["counts"]["nit"] == 0
        first = x if unmoved else next(iter(self.arrays.get("allvecs", ())), None)
        return first is None or np.array_equal(np.asarray(first), problem.x0, equal_nan=True)

    def restore(self, run: Run, may_reopen: bool = False) -> None:
        """Put the stored state into a run that has not begun.

        `may_reopen` is for a caller that will carry on from the end, under its own settings.
        """
        self.check_format()
        with self.reading():
            private = self.header["private"]
            exact = private is not None and private["fingerprint"] == STATE_VERSION
            refusal = self._misfit(run, exact)
        if refusal:
            raise ValueError(refusal)
        with self.reading():
            if exact:
                snapshot.put_private(run.driver, self._with_arrays(private["engine"]), self._fill)
            else:
                snapshot.put_stable(run.driver, self.header, self.arrays)
            if (observer := run.observer) is not None:
                if observer.rows is not None and "history" in self.arrays:
                    observer.rows = np.asarray(self.arrays["history"]).astype(HISTORY_TYPE).tolist()
                if observer.points is not None:
                    observer.points = list(self.arrays.get("allvecs", ()))
            saved = self.header["settings"]
            # An earlier release stored its default gtol, which no setting has to repeat.
            now = _stored_settings(run), {name: getattr(run.settings, name) for name in _STOPPING}
            changed = [
                name for name in _STOPPING if saved[name] not in (now[0][name], now[1][name])
            ]
        if changed and run.driver.done and not may_reopen:
            raise ValueError(
                f"the run in {self.name} has ended, so {changed[0]} cannot change; "
                "start a new run from its result.x"
            )

    def _misfit(self, run: Run, exact: bool) -> str | None:
        """Why this run cannot go on from the stored one, if it cannot."""
        header, method, x = self.header, describe_method(run.problem.method), self.arrays["x"]
        if (x.shape, x.dtype) != (run.problem.x0.shape, run.problem.dtype):
            return f"{self.name} belongs to a run whose x is {x.dtype} of shape {x.shape}"
        alike = _outline(header["method"]), _default_outlines().get(header["default"])
        if method != header["method"] and (exact or _outline(method) not in alike):
            return f"{self.name} was saved with another method: {header['method']}"
        differences = run.problem.differences
        if differences and differences.scheme != header.get("scheme", differences.scheme):
            return f"{self.name} was saved with jac={header['scheme']!r}, which must stay"
        preconditioned = run.settings.preconditioner is not None
        if preconditioned != header["preconditioned"]:
            advice = "without a preconditioner" if preconditioned else "with a preconditioner"
            return f"{self.name} was saved {advice}; go on {advice} too"
        if not _same_box(self.box(), run.box):
            saved = "with other bounds" if "lower" in self.arrays else "without bounds"
            return f"{self.name} was saved {saved}; to change them, start a new run"
        # The old norm's verdict could pass for the new one's.
        if run.settings.norm != (norm := header["settings"]["norm"]):
            return f"{self.name} was saved with norm={norm}, which must stay"
        return None

    def _with_arrays(self, state: Any) -> Any:
        if isinstance(state, list):
            return [self._with_arrays(item) for item in state]
        if not isinstance(state, dict):
            return state
        if "$entry" in state:
            return np.array(self.arrays[state["$entry"]])
        return {key: self._with_arrays(item) for key, item in state.items()}

    def _fill(self, targets: dict[str, Array]) -> None:
        for name, target in targets.items():
            entry = self.header["private"]["vectors"][name]["$entry"]
            checkpoint_file.copy_into(target, self.arrays[entry], entry)


def save(path: str | os.PathLike[str], run: Run, **extra: Any) -> None:
    checkpoint_file.write(checkpoint_file.settled_path(path), *capture(run, **extra))


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Checkpoint]:
    """A file that has been found whole. Its arrays can be read until the block ends."""
    stored = Checkpoint({}, {}, os.fspath(path))
    with Path(path).open("rb") as file:
        with stored.reading():
            archive = Archive(file)
        stored.header, stored.arrays = archive.header, archive.entries
        stored.check_format()
        with stored.reading():
            is_first = archive.header["version"] == 1
            (checkpoint_v1.check_layouts if is_first else Archive.check_layouts)(archive)
            archive.check_sum()
            if is_first:
                header, stored.arrays = checkpoint_v1.migrate(archive.header, archive.entries)
                stored.header = {"format": FORMAT, "version": 2, **header}
        yield stored


class Checkpointer:
    """The checkpoints of one call of `minimize`."""

    def __init__(self, problem: Problem) -> None:
        settings = problem.settings
        if settings.checkpoint is None:
            raise ValueError("resume=True needs checkpoint, the file to resume from")
        if settings.comm is not None:
            raise ValueError("checkpoint cannot be combined with comm")
        self.path = checkpoint_file.settled_path(settings.checkpoint)
        self.exists = self.path.exists()
        if self.exists and not settings.resume:
            raise FileExistsError(
                f"{settings.checkpoint} exists: pass resume=True to go on from it, or remove it"
            )
        self.origin = origin_of(problem)
        checkpoint_file.remove_parts(self.path)

    def resume(self, run: Run) -> bool:
        """Returns False if there is nothing to resume."""
        if self.exists:
            with opened(self.path) as stored:
                stored.check_origin(run.problem, self.origin)
                stored.restore(run)
        return self.exists

    def save(self, run: Run) -> None:
        header, arrays = capture(run, origin=self.origin)
        # The file stays as the limit found it, so that a higher one can take the run further.
        if header["result"] is None or header["result"]["status"] not in _LIMITS:
            checkpoint_file.write(self.path, header, arrays)
