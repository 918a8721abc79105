from cgx._core cimport Engine


cdef class Driver:
    cdef Engine engine
    cdef double origin  # the clock's reading at which the run would have begun, had it not paused
    cdef double asked_at  # its reading when the open request was first handed out, or 0

    cdef int pass_on(self, double f) except -1
    cdef double watch_clock(self, double time) noexcept nogil
