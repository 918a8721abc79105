from cgx._gradient.stencil cimport Entries


cdef class Scaling:
    cdef double[::1] scales

    cdef bint follow(self, Entries entries, bint always) noexcept nogil
