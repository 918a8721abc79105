from libc.stdint cimport int64_t

from cgx._curvature.axes cimport Axes
from cgx._curvature.length cimport Shape
from cgx._curvature.site cimport Site


cdef enum RowStage:
    CROSSING  # values at the sums of the row's probe and those before it
    REFITTING  # along the row's conjugate direction
    SADDLE_TEST  # along the sum of the row's probe and that of an unused variable

cdef enum Renewal:
    RENEWED
    ASKED  # for values, which `take_slopes` reads
    NO_ROOM  # for the probes, within the bounds

cdef struct Row:
    double pivot  # 0 for a direction in which f is flat
    int refits
    bint blocked  # later rows are not made conjugate to this one
    double share  # of its direction in Newton's step

cdef struct HessianState:
    int stage
    int64_t count
    int64_t current
    bint saddle_tested
    double asymmetry  # the largest |A_jk - A_kj| / sqrt(A_jj A_kk)


cdef class Hessian:
    cdef Site site
    cdef Axes axes
    cdef HessianState state
    cdef Row* rows
    cdef double* weights  # W, by rows of n entries
    cdef double* cross  # the current row of A

    cdef int begin(self) except -1 nogil
    cdef int take(self, Shape shape) except -1 nogil
    cdef int next_row(self) except -1 nogil
    cdef int measure_row(self) except -1 nogil
    cdef void cross_values(self) noexcept nogil
    cdef void cross_gradients(self) noexcept nogil
    cdef int test_saddle(self) except -1 nogil
    cdef int eliminate(self) except -1 nogil
    cdef double reduce_row(self) noexcept nogil
    cdef double pivot_error(self) noexcept nogil
    cdef void aim_along_row(self, int64_t j) noexcept nogil
    cdef double conjugate_slope(self, int64_t j) noexcept nogil
    cdef double solve(self, bint walls) noexcept nogil
    cdef Renewal renew_slopes(self) noexcept nogil
    cdef void take_slopes(self) noexcept nogil
    cdef void write_inverse(self, double* matrix) noexcept nogil
