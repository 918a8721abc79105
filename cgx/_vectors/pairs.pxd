from cgx._vectors.buffers cimport Buffer
from cgx._vectors.diagonal cimport Diagonal
from cgx._vectors.operations cimport NewLine, Curvature, Projected, Remembered, Window
from cgx._vectors.spans cimport Rows, Span
from cgx._vectors.vectors cimport Move, Vectors


cdef class Pairs:
    cdef Vectors vectors
    cdef Buffer storage
    cdef Rows s
    cdef Rows y
    cdef Diagonal diagonal

    cdef Span row(self, Rows rows, int index) noexcept nogil
    cdef int remember(
        self, Move move, Window window, double s_scale, double y_scale, Remembered* found
    ) except -1 nogil
    cdef Span gradient(self) noexcept nogil
    cdef int project(
        self, Span g, const double* coefficients, Window window, Curvature curvature,
        Projected* found,
    ) except -1 nogil
    cdef int combine(
        self, double beta, const double* coefficients, int count, double step, NewLine* found
    ) except -1 nogil
    cdef dict stored_arrays(self, int count)
