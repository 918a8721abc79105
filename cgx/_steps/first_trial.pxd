# The first trial step of a line search.

from libc.math cimport fabs, isfinite, sqrt


cdef struct Opening:
    double share  # the most that a cold first trial changes x, as a share of its size
    double first_step  # the user's length for the run's first trial, or 0
    bint unit_step
    bint by_curvature

cdef struct LastStep:
    double alpha  # 0 when no earlier step is a guide
    double slope
    double dd
    double dy
    double distance


cdef inline double cold_step(
    double opening, double unit_step, double f, double slope, double fallback
) noexcept nogil:
    """With no earlier step to go by. `unit_step` would change x by its own size.

    With an opening of 0.01 and x not 0, this is Hager and Zhang's (2006) guess.
    """
    cdef double to_zero = -2 * fabs(f) / slope  # where a parabola with minimum 0 would have it
    cdef double step = to_zero
    if unit_step > 0:
        step = min(opening * unit_step, max(0.01 * unit_step, to_zero))
    return step if step > 0 and isfinite(step) else fallback


cdef inline double warm_step(
    const LastStep* last, double slope, double dd, bint by_curvature
) noexcept nogil:
    """Expect the last step's decrease again, or else its curvature."""
    cdef double step = last.alpha * (last.slope / slope)
    cdef double same_distance = last.alpha * sqrt(last.dd / dd)
    if not last.dy > 0:
        step = 4 * same_distance  # f was not curving upwards, so the last step was too short
    elif by_curvature:
        step = last.alpha * (-slope / last.dy) * (last.dd / dd)
    # After a steep wall the slope collapses, and the guess would leap far past the minimum.
    return step if step <= 10 * same_distance else same_distance
