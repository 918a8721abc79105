from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.diagonal cimport Diagonal
from cgx._vectors.operations cimport Advanced, Stepped
from cgx._vectors.pairs cimport Pairs
from cgx._vectors.parallel cimport ThreadPool
from cgx._vectors.triangle cimport PairProducts, Sweep, Update
from cgx._vectors.vectors cimport Move, Vectors


cdef class Matrix:
    cdef Vectors vectors
    cdef Buffer storage
    cdef int64_t n
    cdef int64_t length  # of a vector, with its padding
    cdef ThreadPool* pool
    cdef Sweep sweep  # its update is the one that the triangle has yet to be given
    cdef double* s
    cdef double* y
    cdef double* q
    cdef double* w
    cdef double* h_q

    cdef void start(self, Diagonal diagonal, double scale) noexcept nogil
    cdef int start_from_preconditioner(self, double scale) except -1 nogil
    cdef void recall_pair(self, Pairs pairs, int row, double ratio) noexcept nogil
    cdef int take_step(self, Move move, Stepped* found) except -1 nogil
    cdef PairProducts multiply(self) noexcept nogil
    cdef double update(self, Update update, const PairProducts* pair) noexcept nogil
    cdef int set_direction(
        self, double of_h_q, double of_s, double step, Advanced* found
    ) except -1 nogil
    cdef dict stored_arrays(self)
    cdef object to_dense(self)
    cdef void from_dense(self, const double* dense) noexcept nogil
