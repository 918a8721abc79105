cimport cython

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.diagonal_passes cimport Averaging, Ratios
from cgx._vectors.operations cimport Curvature, Surveyed
from cgx._vectors.spans cimport Span, no_span
from cgx._vectors.vectors cimport Vectors


@cython.final
cdef class Diagonal:
    cdef Vectors vectors
    # The lengths do not tell these, on an MPI rank without entries.
    cdef bint learned
    cdef bint with_ratios
    cdef Buffer storage
    cdef Span entries  # empty if the method learns no diagonal
    cdef bint single  # the entries are float32, as the pairs then are
    cdef bint started  # D has entries, and each pair updates them
    cdef bint applied  # the BFGS matrix starts from D, not from the identity
    cdef Ratios ratios

    cdef inline Span if_started(self) noexcept nogil:
        return self.entries if self.started else no_span()

    cdef int survey(self, Surveyed* found) except -1 nogil
    cdef void start(self, double x_unit) noexcept nogil
    cdef void start_ratios(self) noexcept nogil
    cdef int measure_ratios(self, Span s, Span y, Curvature* found) except -1 nogil
    cdef int average_ratios(self, const Averaging* how, Curvature* found) except -1 nogil
    cdef dict stored_arrays(self, bint with_ratios)
