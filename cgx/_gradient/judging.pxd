# Sums over the variables. One on an active bound counts only if its error could free it.

from libc.math cimport INFINITY, fabs, isnan, sqrt
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Variables, Variable, on_active_bound, spacing, projected_slope
from cgx._gradient.tuned cimport STALE_MARGIN


cdef struct DiagonalNewtonStep:
    double decrease  # sum(g_i^2 / (2 H_ii)), which is far too small if variables are correlated
    double longest  # max |g_i| / H_ii


cdef inline double norm(Variables variables, bint two_norm, bint at_most) noexcept nogil:
    """The estimate's norm, or with `at_most` the most that the true gradient's can be."""
    cdef double size, largest = 0, square = 0
    cdef int64_t i
    for i in range(variables.n):
        if isnan(variables.each[i].slope):
            return INFINITY
        size = projected_slope(&variables.each[i], variables.each[i].bound if at_most else 0)
        largest, square = max(largest, size), square + size * size
    return max(largest, sqrt(square)) if two_norm else largest


cdef inline double f_error_from_x(Variables variables, bint single) noexcept nogil:
    """How much f changes when x is rounded."""
    cdef const Variable* v
    cdef double square = 0
    cdef int64_t i
    for i in range(variables.n):
        v = &variables.each[i]
        square += (projected_slope(v, 0) * spacing(v.x, single)) ** 2
    return sqrt(square)


cdef inline DiagonalNewtonStep diagonal_newton_step(Variables variables) noexcept nogil:
    cdef DiagonalNewtonStep found = DiagonalNewtonStep(0, 0)
    cdef const Variable* v
    cdef double slope
    cdef int64_t i
    for i in range(variables.n):
        v = &variables.each[i]
        slope = projected_slope(v, 0) - v.error
        if slope > 0 and v.diagonal > 0:
            found.decrease += 0.5 * slope / v.diagonal * slope
            found.longest = max(found.longest, slope / v.diagonal)
    return found


cdef inline bint is_within_error(Variables variables, double margin) noexcept nogil:
    """Whether every slope is within so many times its error."""
    cdef int64_t i
    for i in range(variables.n):
        if not projected_slope(&variables.each[i], 0) <= margin * variables.each[i].error:
            return False
    return True


cdef inline bint is_stale(Variables variables) noexcept nogil:
    """Whether some |y_i| far exceeds sqrt(H_ii) sum_j sqrt(H_jj) |s_j|, its bound for convex f."""
    cdef const Variable* v
    cdef double allowed, distance = 0
    cdef int64_t i
    for i in range(variables.n):
        distance += sqrt(variables.each[i].diagonal) * fabs(variables.each[i].move)
    for i in range(variables.n):
        v = &variables.each[i]
        allowed = sqrt(v.diagonal) * distance + 2 * v.error
        if fabs(v.slope - v.last_slope) > STALE_MARGIN * allowed:
            return True
    return False


cdef inline bint is_within_steps(Variables variables) noexcept nogil:
    """Whether x has moved by no more than the steps of its differences."""
    cdef int64_t i
    for i in range(variables.n):
        if fabs(variables.each[i].move) > variables.each[i].h:
            return False
    return True
