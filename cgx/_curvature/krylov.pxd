from libc.stdint cimport int64_t

from cgx._curvature.axes cimport Axes
from cgx._curvature.length cimport Shape
from cgx._curvature.site cimport Site


cdef enum KrylovStage:
    SCALING
    SADDLE_TEST
    ITERATING
    CROSSING  # values at the sums of the direction's probe and those of the axes

cdef struct KrylovState:
    int stage
    int64_t steps
    int64_t most_steps
    int64_t free  # variables, on all ranks
    int64_t partners  # the free variables, by values
    double decrement
    double last_term
    double rise  # that the next probe aims at
    double cancellation  # the last rise over the one that the diagonal predicts
    double size  # the root mean square of x
    double mean_curvature
    double least_climb
    bint explored
    bint exploring  # from a random vector, for negative curvature alone
    bint flat  # no probe has found any curvature


cdef class Krylov:
    cdef Site site
    cdef Axes axes
    cdef KrylovState state
    cdef double* residual

    cdef int begin(self, int64_t most_steps) except -1 nogil
    cdef int take(self, Shape shape) except -1 nogil
    cdef bint is_free(self, int64_t i) noexcept nogil
    cdef int probe_scales(self) except -1 nogil
    cdef int take_scales(self) except -1 nogil
    cdef int test_products(self) except -1 nogil
    cdef int has_level_variables(self) except -1 nogil
    cdef int has_symmetry(self) except -1 nogil
    cdef int begin_iterating(self) except -1 nogil
    cdef int probe_direction(self, double beta) except -1 nogil
    cdef int take_product(self) except -1 nogil
    cdef bint has_settled(self, double term) noexcept nogil
    cdef int stop_iterating(self) except -1 nogil
