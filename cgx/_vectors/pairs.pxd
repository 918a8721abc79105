from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport Aimed, Curvature, Projected, Remembered, Surveyed, Window
from cgx._vectors.spans cimport Rows, Span
from cgx._vectors.vectors cimport Move, Vectors


cdef class Pairs:
    cdef Vectors vectors
    cdef Buffer storage
    cdef Rows s
    cdef Rows y
    cdef Span diagonal  # empty if none is learned
    cdef bint diagonal_started

    cdef Span diagonal_in_use(self) noexcept nogil
    cdef int survey(self, Surveyed* found) except -1 nogil
    cdef int start_diagonal(self, double x_unit) except -1 nogil
    cdef int remember(
        self, Move move, Window window, double s_scale, double y_scale, Remembered* found
    ) except -1 nogil
    cdef Span gradient(self) noexcept nogil
    cdef int project(
        self, Span g, const double* coefficients, Window window, Curvature curvature,
        Projected* found,
    ) except -1 nogil
    cdef int combine(
        self, double beta, const double* coefficients, int count, double step, Aimed* found
    ) except -1 nogil
    cdef dict stored_arrays(self, int count)
