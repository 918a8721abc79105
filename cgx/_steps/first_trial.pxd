# The first trial of a line that follows a step. That of a cold line is in caution.pxd.

from libc.math cimport sqrt


cdef struct Opening:
    double share  # the method's `opening`
    double first_step  # the user's length for the run's first trial, or 0
    bint unit_step
    bint by_curvature

cdef struct LastStep:
    double alpha  # 0 when no earlier step is a guide
    double slope
    double dd
    double dy
    double distance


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
