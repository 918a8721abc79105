# Whether f's values are consistent with its slopes. They are not if the gradient lacks a factor, as
# when a sum is taken for a mean, or is only approximate. Such a gradient still leads to the
# minimum, but whatever is inferred from values and slopes together misleads.
#
# The measure is the error of the trapezoid rule, phi(a) - phi(0) - a (phi'(0) + phi'(a)) / 2. On
# one long step that could as well come of f's own third derivative. So it is blamed on the gradient
# only where the slopes show f to be too simple for that.

from libc.math cimport fabs, isnan

from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, trapezoid, unit_near
from cgx._steps.tuned cimport (
    CLEAR_OF_NOISE, CONSISTENT_ERROR, DISTRUST_PER_ERROR, EXACT_PARABOLA, INCONSISTENT_ERROR,
    MAX_DISTRUST, SIMPSON_MARGIN,
)


cdef inline double trapezoid_error(Trial origin, Trial t) noexcept nogil:
    return fabs(t.measured - trapezoid(origin, t.step, t.slope))


cdef inline bint is_exact_parabola(Trial origin, Trial t, double noise) noexcept nogil:
    return trapezoid_error(origin, t) + noise <= EXACT_PARABOLA * t.step * (t.slope - origin.slope)


cdef inline double explicable_error(Trial origin, Trial other, Trial t) noexcept nogil:
    """The most that a true gradient is likely to show at t. `other` may be the origin again."""
    # While phi' is monotone, the error is at most half of a |phi'(a) - phi'(0)|.
    cdef double spread = t.step * fabs(t.slope - origin.slope)
    if not (other.step > 0 and other.step != t.step) or isnan(other.slope):
        return 0.5 * spread
    cdef double unit = unit_near(t.step)
    origin, other, t = in_units(origin, unit), in_units(other, unit), in_units(t, unit)
    # Simpson's rule differs from the trapezoid by a^3 / 6 times this divided difference of phi'.
    cdef double third = (mean_curvature(origin, t) - mean_curvature(origin, other)) / (
        t.step - other.step
    )
    cdef double simpson = SIMPSON_MARGIN * fabs(third) * t.step * t.step * t.step / 6
    return min(0.5 * spread, simpson)


cdef inline int distrust_after(
    int distrust, Trial origin, Trial other, Trial t, double noise
) noexcept nogil:
    """How many trials after t must be consistent before values and slopes are used together."""
    cdef double error = trapezoid_error(origin, t), size = fabs(t.step * origin.slope)
    cdef double explicable = explicable_error(origin, other, t)
    if error > explicable + INCONSISTENT_ERROR * size + CLEAR_OF_NOISE * noise:
        return <int>min(2 * distrust + DISTRUST_PER_ERROR, MAX_DISTRUST)
    return distrust - (distrust > 0 and error <= CONSISTENT_ERROR * size)
