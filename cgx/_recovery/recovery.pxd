from cgx._directions.direction cimport Approach, Direction
from cgx._recovery.stagnation cimport Progress
from cgx._steps.stepper cimport Stepper
from cgx._vectors.points cimport Point
from cgx._vectors.vectors cimport Vectors


cdef enum Remedy:
    INTERRUPTED = -1  # by an exception
    GO_ON
    RESTART
    RESTART_FROM_BEST
    GIVE_UP

# What the run has shown of f.
cdef struct Evidence:
    double start_f
    double start_grad_norm
    double f_scale
    bint saw_minus_infinity
    bint gradient_suspect


cdef class Recovery:
    cdef Vectors vectors
    cdef Stepper stepper
    cdef Direction direction
    cdef bint persistent  # the method's `recover`
    cdef Progress progress
    cdef Evidence evidence

    cdef void note_start(self, Point start, double largest_x) noexcept nogil
    cdef void renew_patience(self, double f, double grad_norm) noexcept nogil
    cdef void note_repeat(self) noexcept nogil
    cdef bint has_run_away(self, double f) noexcept nogil
    cdef bint refutes_prediction(self, double f, bint converged) noexcept nogil
    cdef Approach approach(self) noexcept nogil
    cdef Remedy after_step(self, Point trial, bint regular) noexcept nogil
    cdef Remedy after_failed_search(self) except INTERRUPTED nogil
    cdef int diagnosis(self) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1

    cdef bint change_approach(self) noexcept nogil
    cdef int weigh_gradient(self) except -1 nogil
