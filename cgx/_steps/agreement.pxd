# Whether f's values agree with its slopes. They do not if the gradient lacks a factor, as when a
# sum is taken for a mean, or is only approximate. Such a gradient still leads to the minimum, but
# whatever is inferred from values and slopes together misleads.
#
# On one long step, a misfit between the two could as well be f's own third derivative. It is
# blamed on the gradient only where the slopes show f to be too simple for that.

from libc.math cimport fabs

from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, trapezoid, unit_near


cdef enum:
    DOUBT_PER_MISFIT = 4
    MOST_DOUBT = 64


cdef inline double misfit(Trial origin, Trial t) noexcept nogil:
    return fabs(t.measured - trapezoid(origin, t.step, t.slope))


cdef inline bint is_exact_parabola(Trial origin, Trial t, double noise) noexcept nogil:
    return misfit(origin, t) + noise <= 1e-5 * t.step * (t.slope - origin.slope)


cdef inline double explicable_misfit(Trial origin, Trial other, Trial t) noexcept nogil:
    """The most that a true gradient is likely to show at t. `other` may be the origin again."""
    cdef double turn = t.step * fabs(t.slope - origin.slope), twist
    if not (other.step > 0 and other.step != t.step and other.slope == other.slope):
        return 0.5 * turn  # that of any slope which changes one way
    cdef double unit = unit_near(t.step)
    origin, other, t = in_units(origin, unit), in_units(other, unit), in_units(t, unit)
    # Simpson's rule would add this to the trapezoid.
    twist = (mean_curvature(origin, t) - mean_curvature(origin, other)) / (t.step - other.step)
    return min(0.5 * turn, 4 * fabs(twist) * t.step * t.step * t.step / 6 + 0.02 * turn)


cdef inline int weigh_trial(
    int doubt, Trial origin, Trial other, Trial t, double noise
) noexcept nogil:
    """The doubt after t: how many trials must agree before values are trusted again."""
    cdef double off = misfit(origin, t), size = fabs(t.step * origin.slope)
    if off > explicable_misfit(origin, other, t) + 0.01 * size + 100 * noise:
        return min(2 * doubt + DOUBT_PER_MISFIT, MOST_DOUBT)
    return doubt - (doubt > 0 and off <= 0.02 * size)
