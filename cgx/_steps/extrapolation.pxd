# Extrapolated steps: where f is quadratic along the line, one trial gives the minimizer with its
# value and gradient, so an exact step costs one evaluation. This is Andrei's (2009) acceleration
# without the evaluation that follows it.

from libc.math cimport fabs

from cgx._steps.line_search cimport Search


cdef enum:
    LONGEST_PAUSE = 64

cdef struct Pause:
    int left  # iterations to go without expecting a parabola
    int length  # of the next pause


cdef inline double secant_weight(const Search* search, double slope) noexcept nogil:
    """The multiple of the trial step at which the slope would vanish on a parabola."""
    return search.slope / (search.slope - slope)


cdef inline bint fits_parabola(
    const Search* search, double f, double slope, double noise
) noexcept nogil:
    cdef double t = search.step, weight = secant_weight(search, slope)
    cdef double misfit = fabs(f - search.f - 0.5 * t * (search.slope + slope))
    cdef double bend = 0.5 * t * (slope - search.slope)
    # An old error in the gradient is multiplied by |1 - weight|, so it limits the reach.
    cdef bint exact = not search.predicted and noise * weight < 0.01 * bend
    return (
        0 < weight <= (1000 if exact else 8)
        and weight * t <= search.longest
        and max(weight, 1.0) * t < search.first_bend
        and misfit <= 0.015 * min(weight, 1 / weight) * bend + noise
    )


cdef inline double predict_value(
    const Search* search, double f, double slope, double weight
) noexcept nogil:
    return f - 0.5 * (1 - weight) * search.step * slope


cdef inline void note_fit(Pause* pause, bint fitted) noexcept nogil:
    """Stop expecting a parabola while that fails, and return to it while it works."""
    if fitted:
        pause.length = max(1, pause.length // 2)
    else:
        pause.left = pause.length
        pause.length = min(2 * pause.length, LONGEST_PAUSE)
