# What the entries say together. An entry that a bound holds counts only if it may not be held.

from libc.math cimport INFINITY, fabs, isnan, sqrt
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Entries, Entry, is_held, spacing, steepest


cdef struct Prospect:
    double gain  # in f, if each entry could go to its own minimum
    double move  # the longest of those steps


cdef inline double norm(Entries entries, bint two_norm, bint at_most) noexcept nogil:
    """Of the estimate, or else the most that the true gradient's can be."""
    cdef double size, largest = 0, square = 0
    cdef int64_t i
    for i in range(entries.n):
        if isnan(entries.each[i].slope):
            return INFINITY
        size = steepest(&entries.each[i], entries.each[i].bound if at_most else 0)
        largest, square = max(largest, size), square + size * size
    return max(largest, sqrt(square)) if two_norm else largest


cdef inline double blur(Entries entries, bint single) noexcept nogil:
    """The least gradient that could be both reached and seen."""
    cdef const Entry* e
    cdef double largest = 0
    cdef int64_t i
    for i in range(entries.n):
        e = &entries.each[i]
        if not is_held(e):
            largest = max(largest, e.error + 0.1 * fabs(e.curvature) * spacing(e.x, single))
    return largest


cdef inline double shake(Entries entries, bint single) noexcept nogil:
    """How much f changes when x is rounded."""
    cdef double square = 0
    cdef int64_t i
    for i in range(entries.n):
        square += (steepest(&entries.each[i], 0) * spacing(entries.each[i].x, single)) ** 2
    return sqrt(square)


cdef inline Prospect prospect(Entries entries) noexcept nogil:
    cdef Prospect found = Prospect(0, 0)
    cdef const Entry* e
    cdef double slope
    cdef int64_t i
    for i in range(entries.n):
        e = &entries.each[i]
        slope = steepest(e, 0) - e.error
        if slope > 0 and e.stiffness > 0:
            found.gain += 0.5 * slope / e.stiffness * slope
            found.move = max(found.move, slope / e.stiffness)
    return found


cdef inline bint is_lost(Entries entries, double margin) noexcept nogil:
    """Whether every slope is within so many times its error."""
    cdef int64_t i
    for i in range(entries.n):
        if not steepest(&entries.each[i], 0) <= margin * entries.each[i].error:
            return False
    return True


cdef inline bint is_stale(Entries entries) noexcept nogil:
    """Whether a slope has changed by far more than a convex f of this curvature would allow."""
    cdef const Entry* e
    cdef double distance = 0
    cdef int64_t i
    for i in range(entries.n):
        distance += sqrt(entries.each[i].stiffness) * fabs(entries.each[i].move)
    for i in range(entries.n):
        e = &entries.each[i]
        if fabs(e.slope - e.last_slope) > 4 * (sqrt(e.stiffness) * distance + 2 * e.error):
            return True
    return False


cdef inline bint is_within_steps(Entries entries) noexcept nogil:
    """Whether x has moved by no more than the steps of its differences."""
    cdef int64_t i
    for i in range(entries.n):
        if fabs(entries.each[i].move) > entries.each[i].h:
            return False
    return True
