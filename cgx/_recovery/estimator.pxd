from libc.stdint cimport int64_t


cdef class Estimator:
    cdef readonly int64_t cost  # the calls of f to keep in hand for a gradient
    cdef readonly bint by_values  # lines are searched on values, with one gradient at their end
    cdef readonly bint scales_direction  # its curvature is the preconditioner
    cdef bint paused  # the gradient asked for is under way, and has stopped for a limit or a save

    cdef bint confirms(self, int slot) noexcept nogil
    cdef bint is_content(self) noexcept nogil
    cdef bint has_settled(self) noexcept nogil
    cdef bint is_fine(self) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef bint sharpen(self) noexcept nogil
    cdef bint rescale(self) noexcept nogil
