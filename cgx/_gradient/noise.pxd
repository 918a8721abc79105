# Measures the noise in f: from the bits of its values, and from their scatter along short lines
# (after Moré and Wild 2011).
#
# A line that is too long takes f's own features for noise, which would hide them for good. So a
# scatter far above rounding counts only if a much shorter line shows it too.

from libc.math cimport INFINITY, copysign, fabs, frexp, isfinite, ldexp, sqrt
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Variables, Variable, inside, spacing
from cgx._gradient.tuned cimport (
    CONFIRMED_SCATTER, FIRST_LINE, LINE_SHRINKAGE, MOST_LINES, RIPPLE_FACTOR, RIPPLE_SHARE,
    ROUNDING_SCATTER, SHORTEST_LINE, STAIR_SHARE,
)


cdef enum:
    SAMPLES = 7
    MANTISSA_BITS = 53
    ROUND_BITS = 16  # a lone value with no more bits than this is a round constant

# What the run knows of f's values beforehand.
cdef struct Prior:
    double size
    double rounding
    double least_change  # other than 0

cdef struct Sampling:
    int64_t variable  # along which the lines run
    double third_diff  # that its probes have shown
    int lines
    double span  # of the line, signed
    double level  # the scatter on the last line
    double[SAMPLES] changes
    bint ripple  # the noise was taken to be one
    bint no_ripples  # that has proved wrong


cdef inline double last_bit(double value) noexcept nogil:
    """The worth of the lowest bit that is set in a finite value."""
    cdef int exponent
    cdef int64_t digits = <int64_t>ldexp(frexp(fabs(value), &exponent), MANTISSA_BITS)
    return ldexp(<double>(digits & -digits), exponent - MANTISSA_BITS) if digits else INFINITY


cdef inline double f_resolution(Variables variables, double f) noexcept nogil:
    """The largest power of two that f and its probes are all multiples of.

    It betrays float32 behind a Python float, and large terms that have cancelled.
    """
    cdef double least = last_bit(f)
    cdef bint varies = False
    cdef int64_t i
    cdef int k
    for i in range(variables.n):
        for k in range(<int>variables.each[i].count):
            if variables.each[i].change[k] != 0:
                varies, least = True, min(least, last_bit(f + variables.each[i].change[k]))
    return least if varies or least <= ldexp(fabs(f), -ROUND_BITS) else 0


cdef inline double sample_point(
    const Sampling* s, const Variable* v, int k, bint single
) noexcept nogil:
    # Points on any one grid could meet a wave always at the same phase.
    cdef double[SAMPLES] shares = [0.0813, 0.2071, 0.3183, 0.4747, 0.6459, 0.7702, 1]
    cdef double span = max(fabs(s.span), SHORTEST_LINE * spacing(v.x, single))
    return inside(v, v.x + copysign(shares[k] * span, s.span), single)


cdef inline bint oscillates(const double* t, const double* values) noexcept nogil:
    """Whether the samples' curvature changes sign twice, as at no single feature of f."""
    cdef double slope, last_slope = 0, sign = 0
    cdef int k, turns = 0
    for k in range(1, SAMPLES):
        slope = (values[k] - values[k - 1]) / (t[k] - t[k - 1])
        if k > 1:
            turns += sign * (slope - last_slope) < 0
            sign = copysign(1, slope - last_slope)
        last_slope = slope
    return turns >= 2


cdef inline double scatter(const double* t, const double* values) noexcept nogil:
    """The standard deviation of the samples about the parabola that fits them best."""
    cdef double[4][SAMPLES] rows  # 1, t, t^2 and the values, each cleared of those before it
    cdef double along, square, largest = 0
    cdef int i, j, k
    for k in range(SAMPLES):
        if not isfinite(values[k]):
            return INFINITY
        largest = max(largest, fabs(values[k] - values[0]))
    if largest == 0:
        return 0
    for k in range(SAMPLES):
        rows[0][k], rows[1][k], rows[2][k] = 1, t[k], t[k] * t[k]
        rows[3][k] = (values[k] - values[0]) / largest
    for i in range(3):
        for j in range(i + 1, 4):
            along = square = 0
            for k in range(SAMPLES):
                along += rows[i][k] * rows[j][k]
                square += rows[i][k] * rows[i][k]
            for k in range(SAMPLES):
                rows[j][k] -= along / (square or 1.0) * rows[i][k]
    square = 0
    for k in range(SAMPLES):
        square += rows[3][k] * rows[3][k]
    return largest * sqrt(square / (SAMPLES - 3))


cdef inline void begin_sampling(Sampling* s, const Variable* v) noexcept nogil:
    s.lines, s.level, s.span = 0, 0, (v.at[0] - v.x) / FIRST_LINE


cdef inline double read_line(
    Sampling* s, const Variable* v, Prior prior, bint single
) noexcept nogil:
    """The noise, or -1 if another line is now laid."""
    cdef double[SAMPLES] t
    cdef int k, ties = 0
    for k in range(SAMPLES):
        t[k] = (sample_point(s, v, k, single) - v.x) / s.span
        ties += s.changes[k] == 0
    cdef double level = scatter(t, s.changes), longer = s.level
    s.lines += 1
    s.level = level
    if ties > SAMPLES // 2:
        # Either f moves in steps that are wider than this line, or x lies on a flat floor.
        level = longer if 0 < longer < INFINITY else STAIR_SHARE * s.third_diff
        for k in range(3):
            level = min(level, fabs(v.change[k]) or INFINITY)
        return level if v.fell else min(level, prior.least_change)
    if level <= ROUNDING_SCATTER * prior.rounding:
        return level
    if 0 < longer <= CONFIRMED_SCATTER * level < INFINITY:
        return max(level, longer)
    # A ripple may be smooth up close. It is as large here as at the probes, and small beside f.
    if s.third_diff < RIPPLE_FACTOR * level < RIPPLE_FACTOR**3 * s.third_diff and not s.no_ripples:
        if level < RIPPLE_SHARE * prior.size and oscillates(t, s.changes):
            s.ripple = True
            return max(level, 0.5 * s.third_diff)
    if s.lines >= MOST_LINES or fabs(s.span) < 2 * SHORTEST_LINE * spacing(v.x, single):
        return 0
    s.span *= LINE_SHRINKAGE
    return -1
