from cgx._gradient.stencil cimport Variables


cdef class Scaling:
    cdef double[::1] scales

    cdef bint follow(self, Variables variables, bint always) noexcept nogil
