from cgx._vectors.buffers cimport Buffer
from cgx._vectors.diagonal cimport Diagonal
from cgx._vectors.operations cimport NewLine, Stepped
from cgx._vectors.square_passes cimport Form, SquareKernels
from cgx._vectors.vectors cimport Move, Vectors


cdef class Square:
    cdef Vectors vectors
    cdef Diagonal diagonal
    cdef Buffer storage
    cdef Form form
    cdef const SquareKernels* kernels

    cdef void start(self) noexcept nogil
    cdef int take_step(self, const Move* move, Stepped* found) except -1 nogil
    cdef int set_direction(self, double step, NewLine* found) except -1 nogil
    cdef double precondition(self, const double* vector) except? -1 nogil
    cdef int multiply_back(self, const double* vector) except -1 nogil
    cdef int add_initial_part(self, double scale, double* matrix) except -1 nogil
    cdef dict stored_arrays(self)
    cdef object to_dense(self, double scale)
    cdef void from_dense(self, const double* dense) noexcept nogil
