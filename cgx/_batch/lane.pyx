"""One thread's share of a batch under a compiled objective: one engine, one problem at a time."""

cimport cython
from libc.stdint cimport int64_t

from cgx._batch.ledger cimport NO_PROBLEM, Claim, Ledger
from cgx._core cimport Engine
from cgx._gradient.source cimport NOTHING
from cgx._objectives.objective cimport CompiledObjective, now
from cgx._requests cimport Answer


@cython.final
cdef class Lane:
    cdef Ledger ledger
    cdef Engine engine
    cdef CompiledObjective objective
    cdef char* data  # the first row, or NULL if the objective keeps its own user data
    cdef int64_t stride
    cdef Claim claim
    cdef int64_t problem
    cdef readonly int64_t finished
    cdef readonly double objective_time

    def __cinit__(
        self, Ledger ledger not None, CompiledObjective objective not None, size_t data,
        int64_t stride,
    ):
        """No other lane may use this `objective`."""
        self.ledger, self.objective = ledger, objective
        self.data, self.stride = <char*>data, stride
        self.engine, self.problem = ledger.new_engine(), NO_PROBLEM

    def advance(self, double seconds):
        """Work for about so long, without the GIL. Returns False if no problem is left."""
        cdef double end = now() + seconds
        cdef Answer answer
        with nogil:
            while self.has_request():
                self.objective.evaluate_freely(self.engine.vectors, &answer)
                self.engine.requests.note_time(self.objective.returned_at - self.ledger.origin)
                self.engine.tell(&answer)
                self.engine.enforce_limits()
                if self.objective.returned_at >= end:
                    self.has_request()  # so that a problem that has just ended is recorded
                    break
        return self.problem != NO_PROBLEM

    cdef bint has_request(self) except -1 nogil:
        """Go on to the next problem, if this one has ended."""
        while self.problem == NO_PROBLEM or self.engine.requests.wanted() == NOTHING:
            if self.problem != NO_PROBLEM:
                self.ledger.record(self.engine, self.problem, self.objective.error_code)
                self.objective_time += self.engine.requests.counts.objective_time
                self.finished += 1
                if self.ledger.engines_serve_once:
                    with gil:
                        self.engine = self.ledger.new_engine()
            self.problem = self.ledger.begin_next(self.engine, &self.claim)
            if self.problem == NO_PROBLEM:
                return False
            if self.data != NULL:
                self.objective.user_data = self.data + self.problem * self.stride
        return True
