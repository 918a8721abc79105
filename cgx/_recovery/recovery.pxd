from libc.stdint cimport int64_t

from cgx._directions.direction cimport Strategy, Direction
from cgx._gradient.source cimport GradientSource
from cgx._recovery.stagnation cimport Progress
from cgx._steps.stepper cimport Stepper
from cgx._stopping.stopping cimport Symptoms
from cgx._vectors.points cimport Point, Reading
from cgx._vectors.vectors cimport Vectors


# What the iteration is to do next.
cdef enum Advice:
    INTERRUPTED = -1  # by an exception
    GO_ON
    RESTART  # from x
    RESTART_FROM_BEST
    REFINE_GRADIENT  # at the best point
    EVALUATE_ORIGIN  # x, where f and g were only predicted
    GIVE_UP

cdef struct RecoveryState:
    Progress progress
    double start_f
    bint saw_minus_infinity
    bint gradient_suspect


cdef class Recovery:
    cdef Vectors vectors
    cdef Stepper stepper
    cdef Direction direction
    cdef GradientSource gradient
    cdef bint persistent  # the method's `recover`
    cdef RecoveryState state

    cdef void reset(self) noexcept nogil
    cdef void note_start(self, double f, bint gradient_suspect) noexcept nogil
    cdef void watch_from(self, Point point, int64_t nit) noexcept nogil
    cdef void note_repeat(self, int64_t nit) noexcept nogil
    cdef void note_step(self, bint meets_wolfe) noexcept nogil
    cdef void screen(self, Reading* trial) noexcept nogil
    cdef bint reroutes(self, Point trial) noexcept nogil
    cdef int moves_start(self) except -1 nogil
    cdef bint refutes_prediction(self, double f, bint converged) noexcept nogil
    cdef bint keeps_memory(self) noexcept nogil
    cdef Strategy restart_strategy(self) noexcept nogil
    cdef Advice after_step(self, Point trial, bint meets_wolfe, int64_t nit) noexcept nogil
    cdef Advice after_no_descent(self) noexcept nogil
    cdef Advice after_failed_search(self, int64_t nit) except INTERRUPTED nogil
    cdef Symptoms symptoms(self) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1

    cdef bint change_strategy(self, int64_t nit) noexcept nogil
    cdef int check_gradient(self) except -1 nogil
