# The next trial on a path that bounds bend. A curve fitted across a bend misleads: f has a kink
# there, and beyond it the path flattens as one entry after another stops.

from libc.math cimport INFINITY, fabs

from cgx._steps.caution cimport steady_length
from cgx._steps.interpolation cimport Trial, in_units, mean_curvature, unit_near
from cgx._steps.line_search cimport Search


cdef inline bint is_near(double bend, double step) noexcept nogil:
    """Bounds such as 1e20 are written to stand for none."""
    return bend < 1e10 * step


cdef inline double step_within_bends(const Search* search, double fitted) noexcept nogil:
    """In a bracket that holds the first bend, try that: it puts an entry exactly on its bound."""
    cdef double bend = (1 + 2e-15) * search.first_bend
    if not (search.low.step < search.first_bend and bend < 0.99 * search.high.step):
        return fitted
    # Among many entries the first bend comes early, and matters only if much descent ends there.
    return bend if bend > 0.1 * fitted or search.chord_start > 0.5 * search.slope else fitted


cdef inline double step_beyond_bends(
    const Search* search, Trial a, Trial b, double noise, double fitted
) noexcept nogil:
    """Where f still falls at b, which follows a."""
    cdef double unit = unit_near(b.step), steady
    a, b = in_units(a, unit), in_units(b, unit)
    cdef double curvature = mean_curvature(a, b)
    if unit * b.step >= search.first_bend:
        return max(fitted, (10 if curvature <= 0 else 4) * unit * b.step)
    if search.last_bend < INFINITY and curvature < 0:
        # Only bounds can stop a true parabola that opens downwards, unlike the side of a well.
        steady = steady_length(a, a, b, noise)
        if steady > 10 * fabs(b.slope / curvature):
            return max(fitted, unit * min(b.step + steady, 1000 * b.step))
    return fitted
