from cgx._directions.quasi_newton cimport QuasiNewton
from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport Projected, Window
from cgx._vectors.pairs cimport Pairs
from cgx._vectors.spans cimport Span


# The rows of the pairs are a ring.
cdef struct Ring:
    int count
    int newest


cdef class Memory(QuasiNewton):
    cdef Pairs pairs
    cdef int first_capacity  # until the run has proved long
    cdef Ring ring
    cdef Buffer table
    cdef double* s_y  # s_i.y_j at [j * capacity + i], for pair i no newer than pair j
    cdef double* ratio  # H y = ratio s
    cdef double* s_g
    cdef double* coefficients  # H g is state.scale times the vector in d, plus S coefficients

    cdef int next_row(self) noexcept nogil
    cdef dict pair_arrays(self)
    cdef int apply_initial_matrix(self, Projected* found) except -1 nogil
    cdef double precondition_sum(self, Span g) except? -1 nogil
    cdef double newest_curvature(self) noexcept nogil


cdef inline int row_of(Ring ring, int age) noexcept nogil:
    cdef int index = ring.newest - age
    return index if index >= 0 else index + ring.count
