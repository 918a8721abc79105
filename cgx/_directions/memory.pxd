from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.passes cimport MAX_PAIRS
from cgx._directions.rules cimport Products
from cgx._vectors.vectors cimport Move, Vectors


cdef struct MemoryState:
    int count
    int newest
    bint diagonal_started
    bint diagonal_barred
    double scale  # the starting matrix is this times D, I or the preconditioner


cdef class Memory:
    cdef Vectors vectors
    cdef int capacity
    cdef int64_t row_size
    cdef bint learns_diagonal
    cdef bint uses_sizes
    cdef bint uses_values
    cdef char* diagonal
    cdef MemoryState state
    cdef Buffer storage
    cdef double* s_y  # s_i.y_j at [j * capacity + i], for pair i no newer than pair j
    cdef double* ratio  # |s| / |y|
    cdef double* s_g
    cdef double[MAX_PAIRS] coefficients
    cdef bint fresh  # the last step left a pair
    cdef bint indefinite  # the user's preconditioner has shown itself not positive definite
    cdef double s_length
    cdef double largest
    cdef double square
    cdef double g_h_g

    cdef void forget(self) noexcept nogil
    cdef int absorb(
        self, Move move, double length, double yy, double dy, double bend
    ) except -1 nogil
    cdef double size_diagonal(self, bint always) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef void rewrite_products(self, Products* s) noexcept nogil
    cdef int combine(self, double theta, double along_s, double step) except -1 nogil
    cdef dict stored_arrays(self)

    cdef void choose_diagonal(self) noexcept nogil
    cdef int start_diagonal(self, double x_unit) except -1 nogil
    cdef int project(self) except -1 nogil
    cdef int project_preconditioned(self) except -1 nogil
    cdef int precondition_sum(self, const void* g, double* q_r) except -1 nogil
    cdef int scale_preconditioner(self) except -1 nogil
    cdef int row(self, int age) noexcept nogil
