# Functions of a sum over all of x, or of its running sums S[i] = x[1] + ... + x[i]. Their
# Hessians are dense. One pass finds the sums and a later one the gradient.

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx.problems._sweep cimport (
    Chunk, Sums, Sweep, add_first, add_value, cos, index, next_entry, over, put_entry, read, sin,
    square, write
)


cdef api double perturbed_quadratic(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double total = sweep(x, g, threads, entries).f
    return sweep(x, g, threads, weighted_squares, 1, 0.02 * total).f + 0.01 * total * total


cdef api double perturbed_quadratic_diagonal(
    const double[::1] x, double[::1] g, int threads
) noexcept nogil:
    cdef double total = sweep(x, g, threads, entries).f
    return sweep(x, g, threads, weighted_squares, 0.01, 2 * total).f + total * total


cdef api double full_hessian3(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double total = sweep(x, g, threads, entries).f
    return sweep(x, g, threads, diagonal8, 2 * total).f + total * total


cdef api double oren_spedicato(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double total = sweep(x, g, threads, weighted_squares, 1).f
    sweep(x, g, threads, weighted_squares, 2 * total)
    return total * total


cdef void trigonometric_sums(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    # 1 - cos(t) cancels near the minimizer at 0, so it is formed from the half angle.
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, half_sine, versine
    while next_entry(&s, &t):
        half_sine = sin(0.5 * t)
        versine = 2 * square(half_sine)
        add_first(&s, index(&s) * versine - 2 * half_sine * cos(0.5 * t))
        put_entry(&s, versine, half_sine)


cdef void trigonometric_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, i, half_sine, versine, sine, r
    cdef double versines = s.given[0], residuals = s.given[1]
    while next_entry(&s, &t):
        i, half_sine = index(&s), read(&s, s.g)  # left there by the first pass
        versine, sine = 2 * square(half_sine), 2 * half_sine * cos(0.5 * t)
        r = versines + i * versine - sine
        put_entry(&s, square(r), 2 * (residuals * sine + r * (i * sine - (1 - versine))))


cdef api double ext_trigonometric(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef Sums sums = sweep(x, g, threads, trigonometric_sums)
    return sweep(x, g, threads, trigonometric_terms, sums.f, x.shape[0] * sums.f + sums.first).f


cdef void squares(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        add_value(&s, square(t))


cdef double penalized(
    const double[::1] x, double[::1] g, int threads, Terms terms, double target
) noexcept nogil:
    """Terms for i < n, plus (x.x - target)^2. The terms add given[0] x to the gradient."""
    cdef int64_t n = x.shape[0]
    cdef double excess = sweep(x, g, threads, squares).f - target
    cdef double f = sweep(x, g, threads, terms, 4 * excess).f
    g[n - 1] = 4 * excess * x[n - 1]
    return f + excess * excess


cdef void ext_penalty_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    s.skip_last = 1
    while next_entry(&s, &t):
        put_entry(&s, square(t - 1), 2 * (t - 1) + s.given[0] * t)


cdef api double ext_penalty(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return penalized(x, g, threads, ext_penalty_terms, 0.25)


cdef void ext_qp1_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    s.skip_last = 1
    while next_entry(&s, &t):
        r = square(t) - 2
        put_entry(&s, square(r), (4 * r + s.given[0]) * t)


cdef api double ext_qp1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return penalized(x, g, threads, ext_qp1_terms, 0.5)


cdef void ext_qp2_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    s.skip_last = 1
    while next_entry(&s, &t):
        r = square(t) - sin(t)
        put_entry(&s, square(r), 2 * r * (2 * t - cos(t)) + s.given[0] * t)


cdef api double ext_qp2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return penalized(x, g, threads, ext_qp2_terms, 100)


cdef void moment(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    """The sum of i (x[i] - given[0]), without given[1] terms at each end."""
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    s.skip_first = s.skip_last = <int>s.given[1]
    while next_entry(&s, &t):
        add_value(&s, index(&s) * (t - s.given[0]))


cdef void moment_gradient(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        write(&s, s.g, s.given[0] * index(&s))


cdef double rank_one(
    const double[::1] x, double[::1] g, int threads, double m, int skipped
) noexcept nogil:
    """The sum of (k moment - 1)^2 over k = 1..m, as a parabola about its vertex."""
    cdef double curvature = m * (m + 1) * (2 * m + 1) / 6
    cdef double r = sweep(x, g, threads, moment, 0, skipped).f - 3 / (2 * m + 1)
    sweep(x, g, threads, moment_gradient, 2 * curvature * r)
    return curvature * r * r + m * (m - 1) / (4 * m + 2)


cdef api double arglinb(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return rank_one(x, g, threads, 5, 0)


cdef api double arglinc(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = rank_one(x, g, threads, 2 * n - 2, 1)
    g[0] = g[n - 1] = 0
    return f + 2


cdef void vardim_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, square(t - 1), 2 * (t - 1) + s.given[0] * index(&s))


cdef api double vardim(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double r = sweep(x, g, threads, moment, 1).f
    return sweep(x, g, threads, vardim_terms, r * (2 + 4 * r * r)).f + r * r * (1 + r * r)


# For terms in S[i]: put S in g, turn it in place into the derivatives by S, and sum those
# backward to get the derivatives by x.

cdef Sums over_running_sums(
    const double[::1] x, double[::1] g, int threads, Terms terms, double a=0, double b=0
) noexcept nogil:
    running_sums(x, g, threads, backward=False)
    cdef Sums sums = sweep(g, g, threads, terms, a, b)
    running_sums(g, g, threads, backward=True)
    return sums


cdef void ramp_misfits(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    """weight (t - incline i)^2"""
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    cdef double weight = s.given[0], incline = s.given[1]
    while next_entry(&s, &t):
        r = t - incline * index(&s)
        put_entry(&s, weight * square(r), 2 * weight * r)


cdef api double staircase1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return over_running_sums(x, g, threads, ramp_misfits, 1, 0).f


cdef api double staircase2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return over_running_sums(x, g, threads, ramp_misfits, 1, 1).f


cdef void add_weighted_squares(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, weighted
    while next_entry(&s, &t):
        weighted = index(&s) * t
        put_entry(&s, weighted * t, read(&s, s.g) + 2 * weighted)


cdef api double partial_perturbed_quadratic(
    const double[::1] x, double[::1] g, int threads
) noexcept nogil:
    cdef double f = over_running_sums(x, g, threads, ramp_misfits, 0.01, 0).f
    f += sweep(x, g, threads, add_weighted_squares).f
    return f + anchor(x, g, 0, 0)


cdef void full_hessian1_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    s.skip_first = 1
    while next_entry(&s, &t):
        r = s.given[0] - 2 * square(t)
        add_first(&s, 2 * r)
        put_entry(&s, square(r), -8 * r * t)


cdef api double full_hessian1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef Sums sums = over_running_sums(x, g, threads, full_hessian1_terms, x[0] - 3)
    g[0] += sums.first
    return sums.f + anchor(x, g, 0, 3)


cdef void full_hessian2_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    s.skip_first = 1
    while next_entry(&s, &t):
        put_entry(&s, square(t - 1), 2 * (t - 1))


cdef api double full_hessian2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = over_running_sums(x, g, threads, full_hessian2_terms).f
    return f + anchor(x, g, 0, 5)


cdef void subtract_half_squares(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, -0.5 * square(t), read(&s, s.g) - t)


cdef api double harkerp2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    # In the tail sums T[i] = x[i] + ... + x[n], f = 2 T.T - T[1]^2 - T[1] - x.x/2.
    running_sums(x, g, threads, backward=True)
    cdef double total = g[0]
    cdef double f = sweep(g, g, threads, ramp_misfits, 2, 0).f - total * (total + 1)
    g[0] -= 2 * total + 1
    running_sums(g, g, threads, backward=False)
    return f + sweep(x, g, threads, subtract_half_squares).f
