# The next trial on a path that is projected onto bounds. A breakpoint is a step at which a variable
# meets its bound. A curve fitted across one misleads: phi has a kink there, and beyond it the path
# flattens as one variable after another stops.

from libc.math cimport INFINITY, fabs

from cgx._steps.first_trial cimport steady_length
from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, unit_near
from cgx._steps.search cimport Search
from cgx._steps.tuned cimport (
    BREAKPOINT_GAP, BREAKPOINT_MARGIN, CONCAVE_PARABOLA, CONCAVE_PROJECTED_EXPANSION,
    EARLY_BREAKPOINT, FAR_BREAKPOINT, MAX_EXPANSION, PROJECTED_EXPANSION,
)


cdef inline bint is_within_reach(double breakpoint, double step) noexcept nogil:
    return breakpoint < FAR_BREAKPOINT * step


cdef inline double step_within_breakpoints(const Search* search, double fitted) noexcept nogil:
    """In a bracket that holds the first breakpoint, try that: it puts a variable on its bound."""
    cdef double step = (1 + BREAKPOINT_MARGIN) * search.first_breakpoint
    if not search.low.step < search.first_breakpoint:
        return fitted
    if not step < (1 - BREAKPOINT_GAP) * search.high.step:
        return fitted
    cdef bint ends_much_descent = search.secant_start > 0.5 * search.slope
    return step if step > EARLY_BREAKPOINT * fitted or ends_much_descent else fitted


cdef inline double step_beyond_breakpoints(
    const Search* search, Trial a, Trial b, double noise, double fitted
) noexcept nogil:
    """Where f still falls at b, which follows a."""
    cdef double unit = unit_near(b.step), steady, factor
    a, b = in_units(a, unit), in_units(b, unit)
    cdef double curvature = mean_curvature(a, b)
    if unit * b.step >= search.first_breakpoint:
        factor = CONCAVE_PROJECTED_EXPANSION if curvature <= 0 else PROJECTED_EXPANSION
        return max(fitted, factor * unit * b.step)
    if search.last_breakpoint < INFINITY and curvature < 0:
        steady = steady_length(a, a, b, noise)
        if steady > CONCAVE_PARABOLA * fabs(b.slope / curvature):
            return max(fitted, unit * min(b.step + steady, MAX_EXPANSION * b.step))
    return fitted
