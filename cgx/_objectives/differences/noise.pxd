# Measures the noise in f: from the bits of its values, and from their scatter along short lines
# (after Moré and Wild 2011).
#
# A line that is too long takes f's own features for noise, which would hide them for good. So a
# scatter far above rounding counts only if a much shorter line shows it too.

from libc.math cimport INFINITY, fabs, floor, frexp, isfinite, ldexp, sqrt
from libc.stdint cimport int64_t

from cgx._objectives.differences.stencil cimport Entries, Entry, inside, spacing


cdef enum:
    SAMPLES = 7
    MOST_LINES = 3

cdef struct Sampling:
    int64_t entry  # along which the lines run
    double twist  # that its probes have shown
    double trend  # the largest change in f among them
    int lines
    double span  # of the line, signed
    double level  # the scatter on the last line
    double[SAMPLES] changes


cdef inline double last_bit(double value) noexcept nogil:
    """The worth of the lowest bit that is set in a finite value."""
    cdef int exponent
    cdef int64_t digits = <int64_t>ldexp(frexp(fabs(value), &exponent), 53)
    return ldexp(<double>(digits & -digits), exponent - 53) if digits else INFINITY


cdef inline double quantum(Entries entries, double f) noexcept nogil:
    """The largest power of two that f and its probes are all multiples of.

    It betrays float32 behind a Python float, and large terms that have cancelled.
    """
    cdef double least = last_bit(f)
    cdef bint varies = False
    cdef int64_t i
    cdef int k
    for i in range(entries.n):
        for k in range(<int>entries.each[i].count):
            if entries.each[i].change[k] != 0:
                varies, least = True, min(least, last_bit(f + entries.each[i].change[k]))
    # A lone value with very few bits is a round constant.
    return least if varies or least <= ldexp(fabs(f), -16) else 0


cdef inline double sample_offset(int k) noexcept nogil:
    """Whole numbers, which keep the points exact; uneven, so as to match no period of f's."""
    cdef double[SAMPLES] offsets = [2, 5, 7, 12, 16, 19, 25]
    return offsets[k]


cdef inline double finest_unit(const Entry* e, double span, bint single) noexcept nogil:
    cdef int exponent
    frexp(spacing(fabs(e.x) + fabs(span), single), &exponent)
    return ldexp(0.5, exponent)


cdef inline double sample_point(
    const Sampling* s, const Entry* e, int k, bint single
) noexcept nogil:
    cdef double finest = finest_unit(e, s.span, single)
    cdef double unit = max(floor(fabs(s.span) / sample_offset(SAMPLES - 1) / finest), 1.0) * finest
    return inside(e, e.x + sample_offset(k) * (unit if s.span > 0 else -unit), single)


cdef inline double scatter(const double* values) noexcept nogil:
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
        rows[0][k], rows[1][k], rows[2][k] = 1, sample_offset(k), sample_offset(k) ** 2
        rows[3][k] = (values[k] - values[0]) / largest
    for i in range(3):
        for j in range(i + 1, 4):
            along = square = 0
            for k in range(SAMPLES):
                along += rows[i][k] * rows[j][k]
                square += rows[i][k] * rows[i][k]
            for k in range(SAMPLES):
                rows[j][k] -= along / square * rows[i][k]
    square = 0
    for k in range(SAMPLES):
        square += rows[3][k] * rows[3][k]
    return largest * sqrt(square / (SAMPLES - 3))


cdef inline void begin_sampling(Sampling* s, const Entry* e) noexcept nogil:
    s.lines, s.level, s.span = 0, 0, (e.at[0] - e.x) / 30


cdef inline double read_line(
    Sampling* s, const Entry* e, double f, double rounding, bint single
) noexcept nogil:
    """The noise, or -1 if another line is now laid."""
    cdef double level = scatter(s.changes), longer = s.level
    cdef int k, ties = 0
    for k in range(SAMPLES):
        ties += s.changes[k] == 0
    s.lines += 1
    s.level = level
    if ties > SAMPLES // 2:
        # f moves in steps that are wider than this line, so its probes have met true steps.
        return longer if 0 < longer < INFINITY else 0.7 * s.twist
    if level <= 1e3 * rounding:
        return level
    if 0 < longer <= 8 * level < INFINITY:
        return max(level, longer)
    # A ripple may be smooth up close. It is as large here as at the probes, and small beside f.
    if s.twist < 5 * level < 50 * s.twist and 20 * level < min(s.trend, 0.02 * fabs(f)):
        return max(level, 0.5 * s.twist)
    if s.lines == MOST_LINES or fabs(s.span) < 50 * finest_unit(e, s.span, single):
        return 0
    s.span *= 1e-3
    return -1
