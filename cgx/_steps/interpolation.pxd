# Minimizers of simple curves through two trials. Each returns NaN or inf where there is none.

from libc.math cimport NAN, copysign, fabs, frexp, pow, sqrt


cdef struct Trial:
    double step
    double change  # phi(step) - phi(0), as the search believes it
    double slope  # NaN if only the value was evaluated
    double measured  # the change in the values that f returned, noise included


cdef inline double trapezoid(Trial a, double step, double slope) noexcept nogil:
    """The change at `step` that the slopes alone imply; exact on a quadratic."""
    return a.change + 0.5 * (step - a.step) * (a.slope + slope)


cdef inline double unit_near(double step) noexcept nogil:
    """A power of two, so that measuring in it rounds nothing."""
    cdef int exponent
    return step / frexp(step, &exponent)


cdef inline Trial in_units(Trial t, double unit) noexcept nogil:
    return Trial(t.step / unit, t.change, t.slope * unit, t.measured)


cdef inline double mean_curvature(Trial a, Trial b) noexcept nogil:
    """Along a gradient this grows as the cube of f's size, unless steps are `in_units` near 1."""
    return (b.slope - a.slope) / (b.step - a.step)


cdef inline double secant_minimizer(Trial a, Trial b) noexcept nogil:
    return a.step + (b.step - a.step) * (a.slope / (a.slope - b.slope))


cdef inline double parabola_minimizer(Trial a, Trial b) noexcept nogil:
    """Uses the value and slope of a and the value of b."""
    cdef double width = b.step - a.step
    cdef double second_order = b.change - a.change - a.slope * width
    return a.step - 0.5 * width * (a.slope * width / second_order) if second_order > 0 else NAN


cdef inline double cubic_minimizer(Trial a, Trial b) noexcept nogil:
    """Uses both values and slopes (Nocedal and Wright 2006, equation 3.59)."""
    cdef double width = b.step - a.step
    cdef double mean = 3 * (a.change - b.change) / width + a.slope + b.slope
    cdef double size = max(fabs(mean), fabs(a.slope), fabs(b.slope))  # keeps the squares in range
    cdef double root = copysign(size, width) * sqrt(
        (mean / size) * (mean / size) - (a.slope / size) * (b.slope / size)
    )
    return a.step + width * ((root - a.slope + mean) / (2 * root - a.slope + b.slope))


cdef inline double growth_power(Trial a, Trial b) noexcept nogil:
    """The p for which the tangent at a, plus a multiple of (t - a.step)^p, passes through b."""
    cdef double width = b.step - a.step
    return width * (b.slope - a.slope) / (b.change - a.change - a.slope * width)


cdef inline double power_minimizer(Trial a, Trial b, double power) noexcept nogil:
    return a.step + (b.step - a.step) * pow(a.slope / (a.slope - b.slope), 1 / (power - 1))


cdef inline double end_curvature_ratio(Trial a, Trial b) noexcept nogil:
    """The cubic's curvature at b, over its mean curvature between a and b."""
    cdef double secant = (b.change - a.change) / (b.step - a.step)
    return 1 + (3 * (a.slope + b.slope) - 6 * secant) / (b.slope - a.slope)
