from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport Curvature
from cgx._vectors.pairs cimport Pairs
from cgx._vectors.ratios cimport Ratios


cdef struct Contest:
    int64_t rounds
    int64_t rests_until  # a number of steps
    double own_misfit  # running means, over pairs that neither diagonal had yet seen
    double rival_misfit


cdef class Rival:
    cdef Pairs pairs
    cdef Buffer storage
    cdef Ratios ratios
    cdef Contest contest
    cdef bint few_variables

    cdef void reset(self) noexcept nogil
    cdef int compete(self, int row, int64_t steps, Curvature* curvature) except -1 nogil
    cdef bint is_winning(self) noexcept nogil
    cdef bint is_hopeless(self) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef int agree(self, Curvature* curvature) except -1 nogil
    cdef dict stored_arrays(self)


cdef inline double spread(Curvature c) noexcept nogil:
    """1 / cos^2 of the angle between s and D y, in D's metric: 1 if D fits the pair."""
    return c.y_d_y / c.sy * c.s_by_d / c.sy
