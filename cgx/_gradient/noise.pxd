# Measures the noise in f: from the bits of its values, and from their scatter along short lines
# (after Moré and Wild 2011).
#
# A line that is too long takes f's own features for noise, which would hide them for good. So a
# scatter far above rounding counts only if a much shorter line shows it too.

from libc.math cimport INFINITY, copysign, fabs, frexp, isfinite, ldexp, sqrt
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Entries, Entry, inside, spacing


cdef enum:
    SAMPLES = 7
    MOST_LINES = 3

# What the run knows of f's values beforehand.
cdef struct Known:
    double size
    double rounding
    double least_change  # other than 0

cdef struct Sampling:
    int64_t entry  # along which the lines run
    double twist  # that its probes have shown
    int lines
    double span  # of the line, signed
    double level  # the scatter on the last line
    double[SAMPLES] changes
    bint ripple  # the noise was taken to be one
    bint no_ripples  # that has proved wrong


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


cdef inline double sample_point(
    const Sampling* s, const Entry* e, int k, bint single
) noexcept nogil:
    # Points on any one grid could meet a wave always at the same phase.
    cdef double[SAMPLES] shares = [0.0813, 0.2071, 0.3183, 0.4747, 0.6459, 0.7702, 1]
    cdef double span = max(fabs(s.span), 25 * spacing(e.x, single))
    return inside(e, e.x + copysign(shares[k] * span, s.span), single)


cdef inline bint wavers(const double* t, const double* values) noexcept nogil:
    """Whether the samples bend to and fro, as those of a single feature of f do not."""
    cdef double chord, last_chord = 0, bend = 0
    cdef int k, turns = 0
    for k in range(1, SAMPLES):
        chord = (values[k] - values[k - 1]) / (t[k] - t[k - 1])
        if k > 1:
            turns += bend * (chord - last_chord) < 0
            bend = copysign(1, chord - last_chord)
        last_chord = chord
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


cdef inline void begin_sampling(Sampling* s, const Entry* e) noexcept nogil:
    s.lines, s.level, s.span = 0, 0, (e.at[0] - e.x) / 30


cdef inline double read_line(
    Sampling* s, const Entry* e, Known known, bint single
) noexcept nogil:
    """The noise, or -1 if another line is now laid."""
    cdef double[SAMPLES] t
    cdef int k, ties = 0
    for k in range(SAMPLES):
        t[k] = (sample_point(s, e, k, single) - e.x) / s.span
        ties += s.changes[k] == 0
    cdef double level = scatter(t, s.changes), longer = s.level
    s.lines += 1
    s.level = level
    if ties > SAMPLES // 2:
        # Either f moves in steps that are wider than this line, or x lies on a flat floor.
        level = longer if 0 < longer < INFINITY else 0.7 * s.twist
        for k in range(3):
            level = min(level, fabs(e.change[k]) or INFINITY)
        return level if e.fell else min(level, known.least_change)
    if level <= 1e3 * known.rounding:
        return level
    if 0 < longer <= 8 * level < INFINITY:
        return max(level, longer)
    # A ripple may be smooth up close. It is as large here as at the probes, and small beside f.
    if s.twist < 10 * level < 1e3 * s.twist and level < 1e-3 * known.size and not s.no_ripples:
        if wavers(t, s.changes):
            s.ripple = True
            return max(level, 0.5 * s.twist)
    if s.lines == MOST_LINES or fabs(s.span) < 50 * spacing(e.x, single):
        return 0
    s.span *= 1e-3
    return -1
