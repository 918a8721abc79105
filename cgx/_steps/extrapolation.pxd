# Extrapolated steps: where f is quadratic along the line, one trial gives the minimizer with its
# value and gradient, so an exact step costs one evaluation. This is Andrei's (2009) acceleration
# without the evaluation that follows it.

from libc.math cimport fabs

from cgx._steps.search cimport Search
from cgx._steps.tuned cimport (
    EXTRAPOLATION_NOISE, MAX_EXPANSION, MAX_PAUSE, MAX_REPEATED_EXTRAPOLATION, PARABOLA_ERROR,
)


# With a separate gradient, a first trial that fits no parabola has cost a needless gradient. So
# after one, extrapolation pauses, with exponential backoff.
cdef struct Pause:
    int left  # iterations
    int length  # of the next pause


cdef inline double secant_factor(const Search* search, double slope) noexcept nogil:
    """w = phi'(0) / (phi'(0) - phi'(a)). On a parabola the minimizer is w a."""
    return search.slope / (search.slope - slope)


cdef inline bint fits_parabola(
    const Search* search, double f, double slope, double noise
) noexcept nogil:
    """Whether the trapezoid rule's error is small beside the parabola's second-order term."""
    cdef double step = search.step, factor = secant_factor(search, slope)
    cdef double error = fabs(f - search.f - 0.5 * step * (search.slope + slope))
    cdef double second_order = 0.5 * step * (slope - search.slope)
    cdef bint exact = not search.predicted and noise * factor < EXTRAPOLATION_NOISE * second_order
    return (
        0 < factor <= (MAX_EXPANSION if exact else MAX_REPEATED_EXTRAPOLATION)
        and factor * step <= search.step_max
        and max(factor, 1.0) * step < search.first_breakpoint
        and error <= PARABOLA_ERROR * min(factor, 1 / factor) * second_order + noise
    )


cdef inline double predict_value(
    const Search* search, double f, double slope, double factor
) noexcept nogil:
    """phi(w a) = phi(a) - (1 - w) a phi'(a) / 2, at a parabola's minimizer."""
    return f - 0.5 * (1 - factor) * search.step * slope


cdef inline void note_fit(Pause* pause, bint fitted) noexcept nogil:
    if fitted:
        pause.length = max(1, pause.length // 2)
    else:
        pause.left = pause.length
        pause.length = <int>min(2 * pause.length, MAX_PAUSE)
