from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport NewLine
from cgx._vectors.vectors cimport Vectors


cdef class GradientSpan:
    cdef Vectors vectors
    cdef Buffer storage
    cdef int64_t length  # of a row, with its padding
    cdef int64_t rank
    cdef double* rows  # the orthonormal basis Q, and two rows to work in

    cdef int add_gradient(self, double least_share) except -1 nogil
    cdef int project_direction(self, double step, NewLine* found) except -1 nogil
    cdef double* copy_to_row(self, const char* vector, int64_t row) noexcept nogil
    cdef dict stored_arrays(self)
