from libc.stdint cimport int64_t

from cgx._curvature.length cimport Extent, Shape
from cgx._curvature.site cimport Site


cdef enum Role:
    UNSEEN
    HELD
    UNUSED  # f ignores the variable
    FREE
    NEAR_BOUND  # or near a wall, so that its probes are on one side

# The probe of one variable: along its axis, until the factorization replaces it.
cdef struct Axis:
    int role
    int wall  # its side, 1 or -1, or 0
    double start  # the variable at the start of the run
    double change  # in f
    double slope
    double rise
    double error  # relative to the rise
    bint singular
    bint two_sided

cdef struct AxesState:
    int64_t current
    int passes
    bint careful
    bint kinked
    int64_t used  # variables that are neither held nor unused
    int64_t unused
    double least_climb


cdef class Axes:
    cdef Site site
    cdef AxesState state
    cdef Axis* each
    cdef double* columns  # the gradient's change under each probe

    cdef int begin(self, bint careful) except -1 nogil
    cdef int take(self, Shape shape) except -1 nogil
    cdef int probe_next(self) except -1 nogil
    cdef bint needs_probe(self, int64_t i) noexcept nogil
    cdef int survey_axis(self, int64_t i, Extent* extent) except -1 nogil
    cdef double first_length(self, int64_t i, double size) noexcept nogil
    cdef double press(self, int64_t i) noexcept nogil
    cdef double feasible(self, int64_t i, double share, double move, bint walls) noexcept nogil
