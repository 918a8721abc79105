"""Saves a run to one .npz file and takes it up again. docs/checkpoints.md has the format."""

import glob
import hashlib
import json
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cgx._method.description import describe_method
from cgx._method.limited_memory import MAX_PAIRS, MemoryPlan
from cgx._run.observer import HISTORY_TYPE
from cgx._run.run import Run
from cgx._run.settings import Settings
from cgx._run.source import Source
from cgx._support.arrays import as_start
from cgx._support.types import Array
from cgx._vectors.preconditioner import as_stored_array

FORMAT = "cgx checkpoint"
VERSION = 1
_STOPPING = ("gtol", "norm", "ftol", "maxiter", "maxfev", "max_time")
_STORED_SETTINGS = (*_STOPPING, "first_step", "max_step", "history", "return_all")
_DAMAGE = (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError)


def _part_name(name: str, tag: str) -> str:
    return f".{name}.{tag}.part"


def checksum(arrays: dict[str, Array]) -> int:
    """Zip's own checksums miss an edit, after which a run could report what never was."""
    total = 0
    for _, array in sorted(arrays.items()):
        for block in [array] if array.flags.c_contiguous else array:  # never copy it all at once
            total = zlib.crc32(np.ascontiguousarray(block).reshape(-1).view(np.uint8).data, total)
    return total


def save(path: Path, run: Run, **extra: object) -> None:
    """Write beside the file and rename, so that a kill leaves the old checkpoint or the new."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "method": describe_method(run.method),
        "plan": run.plan and run.plan._asdict(),
        "settings": {name: getattr(run.settings, name) for name in _STORED_SETTINGS},
        "preconditioned": run.settings.preconditioner is not None,
        "engine": run.driver.scalars(),
        **extra,
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "preconditioner": as_stored_array(run.settings.preconditioner),
        **run.driver.arrays(),
    }
    if run.observer is not None:
        arrays.update(history=run.observer.history(), allvecs=run.observer.points)
    arrays = {name: np.asarray(array) for name, array in arrays.items() if array is not None}
    temporary = path.with_name(_part_name(path.name, uuid.uuid4().hex))
    try:
        with temporary.open("xb") as file:
            np.savez(file, checksum=checksum(arrays), **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except FileNotFoundError:
        raise FileNotFoundError(f"cannot save {path}: its directory does not exist") from None
    finally:
        temporary.unlink(missing_ok=True)


class Checkpoint:
    """A checkpoint file, read and found to be one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file, self.reading():
            if file.read(2) != b"PK":
                raise ValueError("it is not an .npz file")
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as archive:
                    if "header" not in archive:
                        raise ValueError("it has no header")
                    self.arrays: dict[str, Array] = dict(archive)
            except MemoryError:
                raise
            except Exception as error:  # damage can surface from any of NumPy's parsers
                raise ValueError(error) from error
            self.header: dict[str, Any] = json.loads(self.arrays["header"].tobytes())
            if self.header["format"] != FORMAT:
                raise ValueError(f"its format is {self.header['format']!r}")
            newer = self.header["version"] > VERSION
        if newer:
            raise ValueError(
                f"{path} is a checkpoint of version {self.header['version']}, from a newer cgx; "
                f"this one reads up to version {VERSION}. Upgrade cgx."
            )
        with self.reading():
            if self.arrays.pop("checksum") != checksum(self.arrays):
                raise ValueError("its contents have changed since it was saved")
            self.x = as_start(self.arrays["x"], "x")
            self.plan = None
            if self.header["method"]["memory"] is not None:
                self.plan = MemoryPlan(**self.header["plan"])
                if type(self.plan.pairs) is not int or not 1 <= self.plan.pairs <= MAX_PAIRS:
                    raise ValueError(f"it claims {self.plan.pairs!r} pairs")

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(
                f"{self.path} is not a cgx checkpoint, or is truncated or damaged: {cause}"
            ) from error

    def restore(self, run: Run) -> None:
        """Put the stored state into a run that has not begun."""
        if describe_method(run.method) != self.header.get("method"):
            raise ValueError(
                f"{self.path} was saved with another method: {self.header.get('method')}"
            )
        preconditioned = run.settings.preconditioner is not None
        if preconditioned != self.header.get("preconditioned"):
            advice = "without a preconditioner" if preconditioned else "with a preconditioner"
            raise ValueError(f"{self.path} was saved {advice}; go on {advice} too")
        with self.reading():
            run.driver.restore(self.header["engine"], self._fill)
            if (observer := run.observer) is not None:
                if observer.rows is not None and "history" in self.arrays:
                    observer.rows = self.arrays["history"].astype(HISTORY_TYPE).tolist()
                if observer.points is not None:
                    observer.points = list(self.arrays.get("allvecs", ()))
            saved = {name: self.header["settings"][name] for name in _STOPPING}
        changed = [name for name in _STOPPING if getattr(run.settings, name) != saved[name]]
        # Either change could pass off the old test's verdict as the new one's.
        if "norm" in changed:
            raise ValueError(f"{self.path} was saved with norm={saved['norm']}, which must stay")
        if changed and run.driver.done:
            raise ValueError(
                f"the run in {self.path} has ended, so {changed[0]} cannot change; "
                "start a new run from its result.x"
            )

    def _fill(self, targets: dict[str, Array]) -> None:
        for name, target in targets.items():
            stored = self.arrays[name]
            if (stored.shape, stored.dtype.char) != (target.shape, target.dtype.char):
                raise ValueError(f"{name} is {stored.dtype} of shape {stored.shape}")
            target[...] = stored


class Checkpointer:
    """The checkpoints of one call of `minimize`."""

    def __init__(self, settings: Settings, source: Source) -> None:
        if settings.checkpoint is None:
            raise ValueError("resume=True needs checkpoint, the file to resume from")
        if settings.comm is not None:
            raise ValueError("checkpoint cannot be combined with comm")
        self.path, self.source = settings.checkpoint, source
        exists = self.path.exists()
        if exists and not settings.resume:
            raise FileExistsError(
                f"{self.path} exists: pass resume=True to go on from it, or remove it"
            )
        self.stored = Checkpoint(self.path) if exists else None
        self.plan = self.stored.plan if self.stored else None
        x0 = np.ascontiguousarray(source.x0)
        kind = "differences" if source.differences else "separate" if source.separate else "pair"
        digest = hashlib.sha256(x0.reshape(-1).view(np.uint8).data).hexdigest()
        self.origin = {"x0": f"{x0.dtype} {x0.shape} {digest}", "jac": kind}
        pattern = _part_name(glob.escape(self.path.name), "?" * 32)
        for left_by_a_kill in self.path.parent.glob(pattern):
            left_by_a_kill.unlink(missing_ok=True)

    def resume(self, run: Run) -> bool:
        """Returns False if there is nothing to resume."""
        stored, self.stored = self.stored, None
        if stored is None:
            return False
        # A Solver's checkpoint has no record of x0.
        origin = stored.header.get("origin", {**self.origin, "jac": "pair"})
        for name, value in self.origin.items():
            if not isinstance(origin, dict) or origin.get(name) != value:
                raise ValueError(f"{self.path} belongs to a run with another {name}")
        if differences := self.source.differences:
            with stored.reading():
                differences.restore(stored.header["differences"])
        stored.restore(run)
        return True

    def save(self, run: Run) -> None:
        differences = self.source.differences
        save(self.path, run, origin=self.origin, differences=differences and differences.state())
