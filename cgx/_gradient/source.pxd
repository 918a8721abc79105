cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._steps.stepper cimport Accuracy
from cgx._vectors.vectors cimport Vectors


# What a request wants to know at its points.
cdef enum:
    NOTHING = 0
    VALUE = 1
    GRADIENT = 2
    BOTH = 3
    IMAGINARY_PART = 4  # of f, at a complex point

# x with one real entry replaced.
cdef struct Probe:
    int64_t index
    double entry


cdef class GradientSource:
    cdef Vectors vectors
    cdef readonly bint separate  # values and gradients come from separate calls
    cdef bint is_estimate
    cdef bint scales_direction  # its curvature is the run's preconditioner
    cdef int probes_want  # NOTHING if it has no probes
    cdef int64_t cost  # the calls of f to keep in hand for a gradient
    cdef cnp.ndarray origin  # where the gradient is being taken
    cdef char* origin_data

    # Taking a gradient by probes.
    cdef void begin(self, double f, double gtol, double epsilon) noexcept nogil
    cdef int64_t waiting(self) noexcept nogil
    cdef Probe probe(self, int64_t k) noexcept nogil
    cdef void write_probe(self, int64_t k, char* target) noexcept nogil
    cdef void record(self, double answer) noexcept nogil
    cdef void deliver(self, char* gradient, int slot) noexcept nogil

    # What is known of the last gradient.
    cdef Accuracy accuracy(self) noexcept nogil
    cdef double norm_bound(self, int slot) noexcept nogil
    cdef bint leaves_little(self) noexcept nogil
    cdef bint refine(self) noexcept nogil
    cdef bint update_scaling(self) noexcept nogil

    cdef void reset(self) noexcept nogil
    cdef int use_probes(self, int wanted) except -1
