# How far a trial may go while little is known of f.
#
# The size of f says nothing of how far it can fall, and the size of x is at best an upper limit on
# the scale on which it varies. A trial that goes too far can make the objective raise, or land in
# another well, and one that is too short costs an evaluation. So a cold line begins with a short
# probe, and is lengthened by what the line shows, which depends on no unit, origin or constant.

from libc.math cimport fabs

from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, unit_near
from cgx._vectors.operations cimport Sizes


cdef enum:
    # Watching signs takes a pass over x for each line. Among more variables than this, one or
    # another soon wants to change its sign, and that ends the watch.
    MOST_WATCHED = 100
    SIGN_WARNINGS = 3


cdef inline double cold_step(
    double opening, Sizes sizes, double length, double last_distance, double epsilon
) noexcept nogil:
    """A probe that moves x by the share `opening` of 1, and no entry by more of its own size."""
    # The step at which the entries that move most would change by their own size.
    cdef double typical = sizes.d_times_x / sizes.d / sizes.d
    # An entry far smaller than those is more likely near zero by chance than small by its unit.
    cdef double step = opening * min(1 / length, max(1 / sizes.d_over_x, 0.1 * typical))
    if last_distance > 0:
        step = min(step, 100 * last_distance / length)
    return max(step, 16 * epsilon * typical)


cdef inline double step_short_of_zero(Sizes sizes) noexcept nogil:
    """Deviations, rates and shares are defined on one side of zero, and few objectives say so."""
    return 0.8 / sizes.toward_zero


cdef inline double steady_length(Trial before, Trial a, Trial b, double noise) noexcept nogil:
    """At least how far one must go from b for f's curvature to change by its own size.

    That is half the way to the pole of a logarithm, and the length in which an exponential grows
    by e. The values at a and b tell it; where they are too coarse, three slopes still do.
    """
    cdef double width = b.step - a.step, curvature = mean_curvature(a, b), by_slopes = 0
    cdef double misfit = (b.measured - a.measured) / width - 0.5 * (a.slope + b.slope)
    cdef double by_values = width * width / (12 * (fabs(misfit) + noise / width))
    if before.step < a.step:
        by_slopes = 0.5 * (b.step - before.step) / fabs(curvature - mean_curvature(before, a))
    return fabs(curvature) * max(by_values, by_slopes) if curvature != 0 else 0


cdef inline double longer_step(
    Trial before, Trial a, Trial b, double noise, double unit
) noexcept nogil:
    """What follows the latest trials on a cold line, where f still falls.

    `unit` is the step that moves x by 1.
    """
    cdef double scale = unit_near(b.step)
    before, a, b = in_units(before, scale), in_units(a, scale), in_units(b, scale)
    cdef double width = b.step - a.step, curvature = mean_curvature(a, b)
    cdef double newton = fabs(b.slope / curvature)  # how far until the slope vanishes, or doubles
    cdef double trusted = 1.4 * steady_length(before, a, b, noise)
    cdef double stride = 4 * width
    if curvature < 0:  # f falls ever faster, as it does towards a pole or into a narrow well
        trusted, stride = min(trusted, 0.7 * newton), 1.5 * width
    if newton > 1e3 * width:  # the probe has hardly touched f
        stride = max(stride, min(30 * width, unit / scale))
    stride = min(max(stride, trusted), 1e3 * width)
    return scale * (b.step + (min(stride, 1.5 * newton) if curvature > 0 else stride))
