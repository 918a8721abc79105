cdef double RUNAWAY_FACTOR
cdef double STEEP_FALL_FACTOR
cdef double STEEP_SHARE
