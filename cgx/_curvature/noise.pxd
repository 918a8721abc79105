# Reads the noise in f from a few of its values along a short line (after Moré and Wild 2011).

from libc.math cimport INFINITY, fabs

from cgx._gradient.noise cimport SAMPLES, scatter


cdef struct Scatter:
    double level  # the standard deviation about a parabola
    bint pervasive  # the values go to and fro all along the line
    bint jump  # they are smooth but for one step
    bint ties  # all are equal


cdef inline double share_of_span(int k) noexcept nogil:
    # Points on any one grid could meet a wave always at the same phase.
    cdef double[SAMPLES - 1] shares = [0.1373, 0.3183, 0.4747, 0.6459, 0.8102, 1]
    return shares[k]


cdef inline Scatter read_scatter(const double* changes) noexcept nogil:
    """x itself is the first sample. The second differences tell what kind of scatter it is."""
    cdef double[SAMPLES] t, values
    cdef double[SAMPLES - 2] bends
    cdef double median = 0, largest = 0, last = 0
    cdef bint ties = True
    cdef int j, k, below, large = 0, turns = 0
    t[0] = values[0] = 0
    for k in range(1, SAMPLES):
        t[k], values[k] = share_of_span(k - 1), changes[k - 1]
        ties &= values[k] == 0
    for k in range(SAMPLES - 2):
        bends[k] = (
            (values[k + 2] - values[k + 1]) / (t[k + 2] - t[k + 1])
            - (values[k + 1] - values[k]) / (t[k + 1] - t[k])
        ) / (t[k + 2] - t[k])
    for k in range(SAMPLES - 2):
        below = 0
        for j in range(SAMPLES - 2):
            below += bends[j] < bends[k] or bends[j] == bends[k] and j < k
        if below == (SAMPLES - 2) // 2:
            median = bends[k]
    for k in range(SAMPLES - 2):
        bends[k] -= median
        largest = max(largest, fabs(bends[k]))
    for k in range(SAMPLES - 2):
        if fabs(bends[k]) > 0.03 * largest:
            large, turns, last = large + 1, turns + (last * bends[k] < 0), bends[k]
    cdef double level = scatter(t, values)
    return Scatter(
        level=level, pervasive=level < INFINITY and large >= 3 and turns >= 2,
        jump=large == 2 and turns == 1 or large == 1 and fabs(bends[0]) == largest, ties=ties,
    )
