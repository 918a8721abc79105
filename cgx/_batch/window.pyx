"""The problems that are in flight under a Python objective, each in an engine of its own.

`hand_out` gathers the points that the engines want evaluated, and `tell` passes the answers back.
An engine that has finished its problem goes on to the next one that is waiting.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._batch.footprint cimport Footprint, fetch, trace
from cgx._batch.ledger cimport NO_PROBLEM, Claim, Ledger
from cgx._core cimport Engine
from cgx._gradient.source cimport BOTH, GRADIENT, IMAGINARY_PART, NOTHING, VALUE
from cgx._requests cimport Answer
from cgx._vectors.handover cimport own_gradient
from cgx._vectors.vectors cimport Vectors

import numpy as np

cnp.import_array()

_CALLS = {VALUE: "values", GRADIENT: "gradients", BOTH: "pairs", IMAGINARY_PART: "imaginary_parts"}


# What is needed to plan a call, kept together so that planning touches no engine.
cdef struct Seat:
    int64_t problem
    int64_t points  # that its engine wants evaluated
    int64_t rows  # that they have in the open call
    int wanted


@cython.final
cdef class Window:
    cdef Ledger ledger
    cdef list engines
    cdef Seat[::1] seats
    cdef cnp.ndarray footprints
    cdef int64_t most_rows
    cdef int64_t turn  # the seat at which the next call begins
    cdef int64_t rows  # in the open call
    cdef int wanted  # by it
    cdef Claim claim
    cdef readonly int64_t finished

    def __cinit__(self, Ledger ledger not None, int64_t size, int64_t most_rows):
        cdef int64_t i
        self.ledger, self.most_rows = ledger, most_rows
        self.engines = [ledger.new_engine() for _ in range(size)]
        fields = [(name, np.int64) for name in ("problem", "points", "rows")]
        self.seats = np.zeros(size, np.dtype([*fields, ("wanted", np.intc)], align=True))
        self.footprints = np.zeros((size, sizeof(Footprint)), np.uint8)
        for i in range(size):
            trace(self.footprint(i), self.engines[i])
            self.seats[i].problem = NO_PROBLEM
            self.refill(i, self.engines[i])

    cdef inline Footprint* footprint(self, int64_t seat) noexcept:
        return <Footprint*>cnp.PyArray_DATA(self.footprints) + seat

    def advance(self, calls):
        """Make one call of the objective. Returns False if no problem is left."""
        self.plan()
        if self.rows == 0:
            return False
        self.tell(*getattr(calls, _CALLS[self.wanted])(*self.hand_out()))
        return True

    cdef void plan(self) noexcept:
        """Share the rows of a call among those that want what the first in turn wants."""
        cdef int64_t size = self.seats.shape[0], i
        cdef Seat* seat
        self.rows, self.wanted = 0, NOTHING
        for i in range(self.turn, self.turn + size):
            seat = &self.seats[i - size if i >= size else i]
            self.wanted = self.wanted or seat.wanted
            seat.rows = 0
            if seat.wanted == self.wanted:
                seat.rows = min(seat.points, self.most_rows - self.rows)
            self.rows += seat.rows
        # The first that is left waiting has the next turn.
        for i in range(self.turn, self.turn + size):
            seat = &self.seats[i - size if i >= size else i]
            if seat.rows < seat.points:
                self.turn = i % size
                break

    cdef tuple hand_out(self):
        """New arrays, which the objective may keep: the points, and the problem of each."""
        dtype = self.ledger.dtype
        if self.wanted == IMAGINARY_PART:
            dtype = np.result_type(dtype, np.complex64)
        cdef cnp.ndarray x = np.empty((self.rows, *self.ledger.row_shape), dtype)
        cdef cnp.ndarray problems = np.empty(self.rows, np.intp)
        cdef int64_t i, k, row = 0, size = cnp.PyArray_NBYTES(x) // self.rows
        cdef Engine engine
        for i in range(self.seats.shape[0]):
            for k in range(self.seats[i].rows):
                engine = <Engine>self.engines[i]
                engine.requests.write_point(k, cnp.PyArray_BYTES(x) + row * size)
                (<cnp.npy_intp*>cnp.PyArray_DATA(problems))[row] = self.seats[i].problem
                row += 1
        return x, problems

    def tell(
        self, cnp.ndarray values, double value_epsilon, cnp.ndarray gradients,
        double gradient_epsilon,
    ):
        """The arrays are contiguous, and begin with a row for each point that was handed out."""
        cdef int64_t i, k, row = 0
        cdef double elapsed = self.ledger.elapsed()
        cdef Answer answer
        cdef Engine engine
        for i in range(self.seats.shape[0]):
            if self.seats[i].rows == 0:
                continue
            if i + 1 < self.seats.shape[0] and self.seats[i + 1].rows:
                fetch(self.footprint(i + 1))
            engine = <Engine>self.engines[i]
            for k in range(self.seats[i].rows):
                memset(&answer, 0, sizeof(Answer))
                if values is not None:
                    answer.f = (<double*>cnp.PyArray_DATA(values))[row]
                if isfinite(answer.f):  # NaN or inf is often a constant, of any type
                    answer.epsilon = max(value_epsilon, gradient_epsilon)
                if gradients is not None:
                    store_gradient(engine.vectors, gradients, row, isfinite(answer.f))
                row += 1
                if k == self.seats[i].rows - 1:
                    engine.requests.note_time(elapsed)
                engine.tell(&answer)
            self.refill(i, engine)

    cdef int refill(self, int64_t i, Engine engine) except -1:
        """Note what the engine wants next. If that is nothing, give it another problem."""
        cdef Seat* seat = &self.seats[i]
        if seat.problem != NO_PROBLEM:
            engine.enforce_limits()
        while seat.problem == NO_PROBLEM or engine.requests.wanted() == NOTHING:
            if seat.problem != NO_PROBLEM:
                self.ledger.record(engine, seat.problem, 0)
                self.finished += 1
                if self.ledger.engines_serve_once:
                    self.engines[i] = engine = self.ledger.new_engine()
                    trace(self.footprint(i), engine)
            seat.problem = self.ledger.begin_next(engine, &self.claim)
            if seat.problem == NO_PROBLEM:
                seat.wanted, seat.points = NOTHING, 0
                return 0
        seat.wanted, seat.points = engine.requests.wanted(), engine.requests.points()
        return 0


cdef inline int store_gradient(
    Vectors vectors, cnp.ndarray gradients, int64_t row, bint of_use
) except -1:
    if vectors.gradients[vectors.roles.trial].data == NULL:
        own_gradient(vectors, vectors.roles.trial)
    cdef char* target = vectors.gradients[vectors.roles.trial].data
    if of_use:
        memcpy(target, cnp.PyArray_BYTES(gradients) + row * vectors.size, vectors.size)
    else:
        memset(target, 0xFF, vectors.size)  # NaN
    return 0
