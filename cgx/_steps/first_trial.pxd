# The initial step of a line search, and how far trials may go while little is known of f.
#
# A trial that goes too far can make the objective raise, or land in another well, while one that
# is too short costs only an evaluation. So a line with no earlier step to go by begins with a short
# probe. That is lengthened by what the line shows, which depends on no unit, origin or constant.

from libc.math cimport fabs, sqrt

from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, unit_near
from cgx._steps.tuned cimport (
    CONCAVE_EXPANSION, CONCAVE_NEWTON_SHARE, EXPANSION, MAX_EXPANSION, MAX_INITIAL_GROWTH,
    NEWTON_OVERSHOOT, PROBE_AFTER_STEP, PROBE_ROUNDINGS, SIGN_SHARE, SMALL_VARIABLE, STEADY_LENGTHS,
)
from cgx._vectors.operations cimport Sizes


cdef struct Opening:
    double share  # the method's `opening`
    double first_step  # the user's distance for the run's first trial, or 0
    bint unit_step
    bint by_curvature

cdef struct LastStep:
    double alpha  # 0 when no earlier step is a guide
    double slope
    double dd
    double dy
    double distance


cdef inline double step_like_last(
    const LastStep* last, double slope, double dd, bint by_curvature
) noexcept nogil:
    """The initial step that expects the last step's decrease again, or else its curvature.

    The first is a = a_last phi'_last(0) / phi'(0) (Nocedal and Wright 2006, section 3.5). The
    second is a = -phi'(0) / (c d.d), with c = d.y / (a d.d) of the last step.
    """
    cdef double step = last.alpha * (last.slope / slope)
    cdef double same_distance = last.alpha * sqrt(last.dd / dd)
    if not last.dy > 0:  # f was not convex, so the last step was too short
        step = EXPANSION * same_distance
    elif by_curvature:
        step = last.alpha * (-slope / last.dy) * (last.dd / dd)
    return step if step <= MAX_INITIAL_GROWTH * same_distance else same_distance


cdef inline double probe_step(
    double share, Sizes sizes, double length, double last_distance, double epsilon
) noexcept nogil:
    """The step with |a d| <= share and |a d_i| <= share |x_i|, but for very small x_i."""
    # The step at which the variables that move most would change by their own size.
    cdef double typical = sizes.d_times_x / sizes.d / sizes.d
    cdef double step = share * min(1 / length, max(1 / sizes.d_over_x, SMALL_VARIABLE * typical))
    if last_distance > 0:
        step = min(step, PROBE_AFTER_STEP * last_distance / length)
    return max(step, PROBE_ROUNDINGS * epsilon * typical)


cdef inline double step_short_of_zero(Sizes sizes) noexcept nogil:
    """The sign safeguard: a fraction-to-the-boundary rule, with zero as the boundary."""
    return SIGN_SHARE / sizes.toward_zero


cdef inline double steady_length(Trial before, Trial a, Trial b, double noise) noexcept nogil:
    """The step over which the curvature changes by its own size, about |phi'' / phi'''|.

    That is half the way to the pole of a logarithm, and the length in which an exponential grows
    by e. Over a width w the trapezoid rule is off by w^3 phi''' / 12, so the values at a and b
    tell it. Where they are too coarse, three slopes still do.
    """
    cdef double width = b.step - a.step, curvature = mean_curvature(a, b), by_slopes = 0
    cdef double error = (b.measured - a.measured) / width - 0.5 * (a.slope + b.slope)
    cdef double by_values = width * width / (12 * (fabs(error) + noise / width))
    if before.step < a.step:
        by_slopes = 0.5 * (b.step - before.step) / fabs(curvature - mean_curvature(before, a))
    return fabs(curvature) * max(by_values, by_slopes) if curvature != 0 else 0


cdef inline double lengthened_step(Trial before, Trial a, Trial b, double noise) noexcept nogil:
    """What follows three trials that began with a probe, where f still falls."""
    cdef double unit = unit_near(b.step)
    before, a, b = in_units(before, unit), in_units(a, unit), in_units(b, unit)
    cdef double width = b.step - a.step, curvature = mean_curvature(a, b)
    cdef double newton = fabs(b.slope / curvature)  # how far until the slope vanishes, or doubles
    cdef double trusted = STEADY_LENGTHS * steady_length(before, a, b, noise)
    cdef double further = EXPANSION * width
    if curvature < 0:
        trusted, further = min(trusted, CONCAVE_NEWTON_SHARE * newton), CONCAVE_EXPANSION * width
    further = min(max(further, trusted), MAX_EXPANSION * width)
    return unit * (b.step + (min(further, NEWTON_OVERSHOOT * newton) if curvature > 0 else further))
