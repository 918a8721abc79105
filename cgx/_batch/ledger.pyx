"""Starts engines on the problems that are waiting, and writes down how each has ended.

Several threads may share a ledger. They claim problems under a lock, and write to their own rows.
"""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)
from libc.math cimport isfinite, isnan
from libc.string cimport memcpy

from cgx._gradient.stencil cimport read_entry, write_entry
from cgx._objectives.objective cimport now
from cgx._run.driver cimport Driver
from cgx._stopping.goal cimport Finding
from cgx._support.sides cimport is_held
from cgx._vectors.points cimport NO_SLOT, Point
from cgx._vectors.spans cimport Span

import numpy as np

from cgx._support.status import Status

cdef int NON_FINITE = Status.NON_FINITE

DETAILS = np.dtype(
    [(name, np.intc) for name in ("cause", "error_code", "gradient_suspect", "whole_hessian")]
    + [("measured", np.intc), ("undetermined", np.intc), ("named", np.intc, MOST_NAMED)],
)


def _flat(rows):
    return rows.reshape(len(rows), -1)


def _as_bytes(rows):
    return _flat(rows).view(np.uint8)


@cython.final
cdef class Ledger:
    def __cinit__(
        self, dict arrays not None, boxes, make_run, bint engines_serve_once, double max_time,
        int64_t claim_size,
    ):
        """`arrays` are the result's, with the starts in x. `boxes` has a row for each problem."""
        x = arrays["x"]
        self.x, self.jac = _as_bytes(x), _as_bytes(arrays["jac"])
        self.row_shape, self.dtype, self.row_bytes = x.shape[1:], x.dtype, self.x.shape[1]
        self.n = self.row_bytes // x.real.itemsize
        self.fun, self.grad_norm = arrays["fun"], arrays["grad_norm"]
        self.nit, self.nfev, self.njev = arrays["nit"], arrays["nfev"], arrays["njev"]
        self.restarts, self.status = arrays["restarts"], arrays["status"]
        self.remaining, self.details = arrays["remaining"], arrays["_details"]
        self.hess_inv = None if arrays["hess_inv"] is None else _flat(arrays["hess_inv"])
        self.held = None if arrays["held"] is None else _as_bytes(arrays["held"])
        self.lower, self.upper = boxes or (None, None)
        self.make_run, self.engines_serve_once = make_run, engines_serve_once
        self.origin, self.max_time, self.claim_size = now(), max_time, claim_size
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef Engine new_engine(self):
        return (<Driver?>self.make_run().driver).engine

    cdef double elapsed(self) noexcept nogil:
        return now() - self.origin

    # Beginning.

    cdef int64_t begin_next(self, Engine engine, Claim* claim) except -2 nogil:
        """Returns the problem that the engine has begun, if any is left and there is time."""
        cdef int64_t problem
        while claim.next < claim.stop or self.renew(claim):
            if isfinite(self.max_time) and self.elapsed() >= self.max_time:
                break
            problem = claim.next
            claim.next += 1
            if self.lower is None or self.confine(engine, problem):
                engine.reset(<char*>&self.x[problem, 0])
                engine.begin()
                engine.enforce_limits()
                return problem
            self.status[problem] = NON_FINITE
        return NO_PROBLEM

    cdef bint renew(self, Claim* claim) noexcept nogil:
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        claim.next = self.claimed
        claim.stop = self.claimed = min(self.claimed + self.claim_size, self.x.shape[0])
        PyThread_release_lock(self.lock)
        return claim.next < claim.stop

    cdef bint confine(self, Engine engine, int64_t problem) noexcept nogil:
        """Write a problem's bounds over the engine's own copy. Returns False if any is NaN."""
        cdef Span lower = engine.vectors.layout.lower, upper = engine.vectors.layout.upper
        cdef bint single = engine.vectors.layout.single, bounded = False
        cdef double low, high
        cdef int64_t i, entry
        for i in range(lower.length):
            entry = min(i, self.n - 1)  # a side of one entry is stored several times over
            low, high = self.lower[problem, entry], self.upper[problem, entry]
            if isnan(low) or isnan(high):
                return False
            bounded |= isfinite(low) or isfinite(high)
            write_entry(lower.data, i, low, single)
            write_entry(upper.data, i, high, single)
        engine.vectors.boxed = bounded
        return True

    # Ending.

    cdef int record(self, Engine engine, int64_t problem, int error_code) except -1 nogil:
        cdef Point point = engine.state.reported
        cdef char* x = <char*>&self.x[problem, 0]
        if point.saved:
            memcpy(x, engine.vectors.saved_best.data, self.row_bytes)
        else:
            engine.vectors.write_placed(engine.vectors.x, point.step, Span(x, self.n))
        if point.slot != NO_SLOT:
            memcpy(&self.jac[problem, 0], engine.vectors.gradients[point.slot].data, self.row_bytes)
        self.fun[problem], self.grad_norm[problem] = point.f, point.grad_norm
        self.nit[problem], self.restarts[problem] = engine.state.nit, engine.direction.restarts
        self.nfev[problem] = engine.requests.counts.nfev
        self.njev[problem] = engine.requests.counts.njev
        self.details[problem].cause = engine.stopping.state.cause
        self.details[problem].error_code = error_code
        self.details[problem].gradient_suspect = engine.suspects_gradient()
        self.record_check(engine, problem)
        if engine.vectors.boxed:
            self.record_held(engine, problem)
        if engine.state.has_hessian:
            engine.check.write_inverse(&self.hess_inv[problem, 0])
        elif self.hess_inv is not None:
            with gil:
                self.record_estimate(engine, problem)
        self.status[problem] = engine.stopping.state.status
        return 0

    cdef void record_held(self, Engine engine, int64_t problem) noexcept nogil:
        cdef Span lower = engine.vectors.layout.lower, upper = engine.vectors.layout.upper
        cdef bint single = engine.vectors.layout.single
        cdef int64_t i
        for i in range(self.n):
            self.held[problem, i] = is_held(
                read_entry(<char*>&self.x[problem, 0], i, single),
                read_entry(<char*>&self.jac[problem, 0], i, single),
                read_entry(lower.data, i % lower.length, single),
                read_entry(upper.data, i % upper.length, single),
            )

    cdef void record_check(self, Engine engine, int64_t problem) noexcept nogil:
        cdef Finding finding = engine.schedule.finding_at(engine.state.reported.f)
        cdef Details* details = &self.details[problem]
        cdef int i
        self.remaining[problem], details.undetermined = finding.remaining, 0
        details.whole_hessian, details.measured = finding.dense, engine.state.has_hessian
        for i in range(self.n if finding.undetermined else 0):
            if engine.check.site.undetermined[i]:
                if details.undetermined < MOST_NAMED:
                    details.named[details.undetermined] = i
                details.undetermined += 1

    cdef int record_estimate(self, Engine engine, int64_t problem) except -1:
        if hasattr(engine.direction, "inverse_hessian"):
            x = np.asarray(self.x[problem]).view(self.dtype).reshape(self.row_shape)
            jac = np.asarray(self.jac[problem]).view(self.dtype).reshape(self.row_shape)
            estimate = engine.direction.inverse_hessian(x, jac)
            np.asarray(self.hess_inv)[problem] = estimate.todense().ravel()
        return 0
