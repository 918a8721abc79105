from libc.stdint cimport int64_t


cdef class Estimator:
    cdef public int64_t cost

    cpdef bint is_spent(self) except -1
    cpdef bint sharpen(self) except -1
