"""One batch's parts, put together from checked input, and the result that they give."""

import copy
import dataclasses
import math
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from cgx._batch.calls import Calls
from cgx._batch.data import row_bytes
from cgx._batch.drivers import drive_lanes, drive_window
from cgx._batch.lane import Lane
from cgx._batch.ledger import DETAILS, Ledger
from cgx._batch.problems import Problems
from cgx._batch.result import BatchResult
from cgx._batch.window import Window
from cgx._objectives.objective import CompiledObjective
from cgx._run.messages import describe_call
from cgx._run.progress import ProgressLine
from cgx._run.run import Run
from cgx._stopping.stopping import SUCCESSES
from cgx._support import ram
from cgx._support.arrays import real_entries
from cgx._support.bounds import Box
from cgx._support.dispatch import thread_limit
from cgx._support.status import Status

# Rows in a call. Fewer would not repay NumPy's cost for each operation; with more, the engines and
# the objective's temporaries push each other out of the cache.
_ROWS = 256
_LIBRARY_ROWS = 1024  # for PyTorch and JAX, whose operations cost several times as much
_MOST_ROWS_EACH = 4  # that an engine is counted on for, lest all be searching at once
_CALL_BYTES = 1 << 24  # of the points and the data in a call, unless `batch_size` says otherwise
_WINDOW_BYTES = 1 << 28  # of all the engines in flight
# A thread claims problems in runs, so that two seldom write to one cache line. The runs are short
# enough for each thread to take this many, and so for all to end at about the same time.
_CLAIMS_PER_THREAD = 64
_LONGEST_CLAIM = 64


def _new_arrays(problems: Problems) -> dict[str, Any]:
    """The result's arrays, as they are for problems that have not finished."""
    x0, each = problems.x0, problems.each
    k, n = len(x0), real_entries(each.x0)
    needed = k * (2 * each.x0.nbytes + 8 * n * n * each.settings.hess_inv)
    if not ram.fits(needed):
        raise ram.shortage(f"the result of {k:,} problems", needed)
    return {
        "x": np.array(x0, each.dtype, order="C"),
        "jac": np.full(x0.shape, np.nan, each.dtype),
        **{name: np.full(k, np.nan) for name in ("fun", "grad_norm", "remaining")},
        **{name: np.zeros(k, np.int64) for name in ("nit", "nfev", "njev", "restarts")},
        "status": np.full(k, Status.INTERRUPTED, np.int64),
        "held": None if each.settings.bounds is None else np.zeros(x0.shape, bool),
        "hess_inv": np.full((k, n, n), np.nan) if each.settings.hess_inv else None,
        "_details": np.zeros(k, DETAILS),
    }


class Batch:
    def __init__(self, problems: Problems) -> None:
        self.start = perf_counter()
        self.problems, self.k = problems, len(problems.x0)
        self.settings = problems.each.settings
        self.arrays = _new_arrays(problems)
        self.progress = ProgressLine() if self.settings.progress else None
        self.calls: Calls | None = None
        self.lanes: list[Lane] = []
        quiet = copy.copy(self.settings)
        quiet.progress = False
        self.each = dataclasses.replace(problems.each, settings=quiet)

    def solve(self) -> BatchResult:
        try:
            if self.k and isinstance(self.each.objective, CompiledObjective):
                self._solve_in_lanes(self.each.objective)
            elif self.k:
                self._solve_in_window()
        except BaseException as error:
            self._attach_result(error)
            raise
        status = self.arrays["status"]
        status[status == Status.INTERRUPTED] = Status.MAX_TIME  # which left them no time to begin
        result = self._result()
        if self.settings.disp:
            print(result)
        return result

    def _new_run(self) -> Run:
        if self.problems.boxes is not None:  # the ledger writes each problem's bounds over these
            self.each.box = Box(*np.zeros((2, self.each.x0.size), self.each.dtype))
        return Run(self.each)

    def _new_ledger(self, threads: int) -> Ledger:
        # A user's own rule or search may have state, which only a new copy is free of.
        serve_once = self.each.method._shared_recipe is None
        claim = min(max(self.k // (_CLAIMS_PER_THREAD * threads), 1), _LONGEST_CLAIM)
        boxes, max_time = self.problems.boxes, self.settings.max_time
        return Ledger(self.arrays, boxes, self._new_run, serve_once, max_time, claim)

    def _solve_in_window(self) -> None:
        problems, each = self.problems, self.each
        n = real_entries(each.x0)
        if problems.batch_size is not None:
            rows = size = problems.batch_size
        else:
            affordable = _CALL_BYTES // (each.x0.nbytes + row_bytes(problems.data))
            rows = max(min(_LIBRARY_ROWS if problems.library else _ROWS, affordable), 1)
            # Differences ask in turn for n points and for one, so fewer engines fill a call.
            each_wants = 1 if each.differences is None else min((n + 1) / 2, _MOST_ROWS_EACH)
            size = math.ceil(rows / each_wants)
        size = max(min(size, self.k, _WINDOW_BYTES // self._new_run().bytes_needed), 1)
        rows = min(rows, size * (1 if each.differences is None else 4 * n))
        pads = problems.library == "jax"
        self.calls = Calls(problems.fun, problems.jac, problems.data, problems.args, rows, pads)
        drive_window(Window(self._new_ledger(1), size, rows), self.calls, self._show)

    def _solve_in_lanes(self, objective: CompiledObjective) -> None:
        threads = min(thread_limit(self.settings.threads), self.k)
        if threads > 1:
            self.each.settings.threads = 1
        ledger, data = self._new_ledger(threads), self.problems.data
        rows = (data[0].ctypes.data, data[0].strides[0]) if data else (0, 0)
        self.lanes = [Lane(ledger, objective.copy(), *rows) for _ in range(threads)]
        drive_lanes(self.lanes, self._show)

    def _show(self, finished: int) -> None:
        if self.progress is not None:
            self.progress.count(finished, self.k)

    def _result(self) -> BatchResult:
        status = self.arrays["status"]
        success = np.zeros(self.k, bool)
        for kind in SUCCESSES:
            success |= status == kind
        in_lanes = math.fsum(lane.objective_time / len(self.lanes) for lane in self.lanes)
        if self.progress is not None:
            finished = int(np.count_nonzero(status != Status.INTERRUPTED))
            self.progress.count(finished, self.k, f"{np.count_nonzero(success):,} succeeded")
            self.progress.close(None)
        return BatchResult(
            **self.arrays,
            success=success,
            time=perf_counter() - self.start,
            objective_time=self.calls.seconds if self.calls else in_lanes,
            _call=tuple(describe_call(self.each)),
        )

    def _attach_result(self, error: BaseException) -> None:
        vars(error)["batch"] = result = self._result()
        notes = []
        if finished := np.count_nonzero(result.status != Status.INTERRUPTED):
            notes.append(
                f"{finished:,} of the {self.k:,} problems had finished. Their results are in this "
                "exception's attribute `batch`; at a prompt, that is sys.last_value.batch."
            )
        shapes = (getattr(arg, "shape", None) for arg in self.problems.args)
        if isinstance(error, ValueError) and any(s and s[0] == self.k > 1 for s in shapes):
            notes.append("fun gets only some of the problems. Arrays with a row each go in data.")
        for note in notes:
            with suppress(AttributeError):  # a frozen class takes none
                error.add_note(note)
