"""Keeps the ranks of an MPI run in step.

After one opening exchange, every message is the same gather of a short record. So a rank that
fails can send its record, marked as failed, without knowing which pass the others are in. Each
rank adds the records up in rank order, and so gets the same bits and takes the same decisions.
"""

import ctypes
import time
from typing import Any

import numpy as np

from cgx._method.description import describe_method
from cgx._method.method import Method
from cgx._run.driver import Driver
from cgx._run.settings import Settings

# The record. Its entries before _VALUE are combined by their maximum.
_FAILED, _FLAG, _EPSILON, _VALUE, _FINDINGS = range(5)
_FIXED_FINDINGS = 10  # that a pass can return besides those for each stored pair
_MUST_AGREE = ("gtol", "norm", "ftol", "maxiter", "maxfev", "first_step", "max_step")
_SECONDS_TO_WAIT_AFTER_FAILING = 5.0


class Ranks:
    """A context in which an exception on one rank becomes an exception on all."""

    driver: Driver

    def __init__(self, comm: Any, separate_gradient: bool) -> None:
        if not all(hasattr(comm, name) for name in ("Dup", "Iallgather", "allgather")):
            raise TypeError(f"comm must be an mpi4py communicator, got {comm!r}")
        self.comm = comm.Dup()  # so that our messages never match the objective's own
        self.rank: int = comm.Get_rank()
        self.separate_gradient = separate_gradient
        self.joined = self.informed = False
        self.expect_pairs(0)

    def __enter__(self) -> "Ranks":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        vars(self).pop("driver", None)  # it refers back to us, which would keep its vectors alive
        if error is not None and not self.informed:
            if not self.joined:
                self.comm.allgather(f"{type(error).__name__}: {error}")
            elif not self._announce_failure():
                return
        self.comm.Free()

    def join(
        self,
        entries: int,
        dtype: np.dtype[Any],
        method: Method,
        settings: Settings,
        wants: tuple[bool, ...],
    ) -> tuple[int, list[bool]]:
        """Compare the ranks' input. Returns the number of variables, and what any rank wants."""
        terms = {
            "the type of x0": dtype.name,
            "the method": describe_method(method),
            "whether there is a preconditioner": settings.preconditioner is not None,
            "whether jac is a separate function": self.separate_gradient,
            **{name: getattr(settings, name) for name in _MUST_AGREE},
            "whether a tolerance is given": settings.gives_tolerance(),
        }
        answers = self.comm.allgather((entries, wants, terms))
        self.joined = self.informed = True  # every rank reaches the same verdict below
        for rank, answer in enumerate(answers):
            if isinstance(answer, str):
                raise RuntimeError(f"rank {rank} could not start the run: {answer}")
        for rank, (_, _, theirs) in enumerate(answers):
            for name, first in answers[0][2].items():
                if theirs[name] != first:
                    raise ValueError(
                        f"the ranks must agree on {name}, but rank 0 has {first} and rank {rank} "
                        f"has {theirs[name]}"
                    )
        n = sum(answer[0] for answer in answers)
        if n == 0:
            raise ValueError("x0 is empty on every rank; it needs at least one entry")
        self.informed = False
        return n, [any(wanted) for wanted in zip(*(answer[1] for answer in answers), strict=True)]

    def expect_pairs(self, pairs: int) -> None:
        self.record = np.zeros(_FINDINGS + _FIXED_FINDINGS + 2 * pairs)
        self.records = np.zeros((self.comm.Get_size(), self.record.size))

    def reduce(
        self, value: float, flag: float, maxima: int, findings: list[float]
    ) -> tuple[float, float, list[float]]:
        """Combine one pass's findings, which are `maxima` maxima and then sums, and f."""
        sums, end = _FINDINGS + maxima, _FINDINGS + len(findings)
        self.record[_FLAG:end] = [flag, self.driver.epsilon, value, *findings]
        self.comm.Iallgather(self.record, self.records).Wait()
        failed, flag, epsilon, _, *largest = self.records[:, :sums].max(axis=0).tolist()
        if failed:
            self.informed = True
            raise RuntimeError(
                f"the run ended because of an exception on rank {self.records[:, _FAILED].argmax()}"
            )
        # The precision of f steers the searches, and one rank alone may have answered in float32.
        self.driver.note_precision(epsilon)
        values = self.records[:, _VALUE]
        value = values.item(np.isfinite(values).argmin())  # rank 0's, unless one is NaN or inf
        with np.errstate(all="ignore"):  # which are for the engine to deal with
            return value, flag, [*largest, *self.records[:, sums:end].sum(axis=0).tolist()]

    def _announce_failure(self) -> bool:
        """Returns False if nobody listens, as when the others wait inside the objective."""
        self.record[_FAILED] = 1
        request = self.comm.Iallgather(self.record, self.records)
        deadline = time.monotonic() + _SECONDS_TO_WAIT_AFTER_FAILING
        while not request.Test():
            if time.monotonic() > deadline:
                # MPI may write to these buffers until it is finalized, after Python's own objects.
                ctypes.pythonapi.Py_IncRef(ctypes.py_object((request, self)))
                return False
            time.sleep(0.001)
        return True
