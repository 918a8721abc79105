# Sums of a term in t = x[i].

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport magnitude, pack, splat
from cgx.problems._sweep cimport (
    Chunk, Sweep, cos, cubed, exp, index, log, next_entry, over, put_entry, root, sin, square,
    with_sign
)


cdef api void raydan1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), 0.1 * index(&s)
        put_entry(&s, weight * (e - t), weight * (e - 1))


cdef api void raydan2(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(t)
        put_entry(&s, e - t, e - 1)


cdef api void diagonal1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e, i
    s.skip_last = <int>s.given[0]  # for diagonal9
    while next_entry(&s, &t):
        e, i = exp(t), index(&s)
        put_entry(&s, e - i * t, e - i)


cdef api void diagonal2(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), splat(1) / index(&s)
        put_entry(&s, e - weight * t, e - weight)


cdef api void diagonal3(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e, i
    while next_entry(&s, &t):
        e, i = exp(t), index(&s)
        put_entry(&s, e - i * sin(t), e - i * cos(t))


cdef api void diagonal5(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    # log(exp(t) + exp(-t)), in a form that cannot overflow.
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(-2 * magnitude(t))
        put_entry(&s, magnitude(t) + log(1 + e), with_sign((1 - e) / (1 + e), t))


cdef api double diagonal6(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return sweep(x, g, threads, raydan2).f + x.shape[0]


cdef api void diagonal7(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(t)
        put_entry(&s, e - t * (2 + t), e - 2 * (1 + t))


cdef api void diagonal8(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e
    cdef double added_slope = s.given[0]  # for full_hessian3
    while next_entry(&s, &t):
        e = exp(t) - 2
        put_entry(&s, t * (e - t), (1 + t) * e + added_slope)


cdef api double diagonal9(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t last = x.shape[0] - 1
    cdef double f = sweep(x, g, threads, diagonal1, 1).f
    g[last] = 20000 * x[last]
    return f + 10000 * x[last] * x[last]


cdef api void hager(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), root(index(&s))
        put_entry(&s, e - weight * t, e - weight)


cdef api void sphere(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, square(t), 2 * t)


cdef api void quartc(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, square(square(t - 1)), 4 * cubed(t - 1))


cdef api void sum_quartic(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    while next_entry(&s, &t):
        r = t - index(&s)
        put_entry(&s, square(square(r)), 4 * cubed(r))


cdef api void power(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, i
    while next_entry(&s, &t):
        i = index(&s)
        put_entry(&s, square(i * t), 2 * i * (i * t))


cdef void weighted_squares(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    """scale i t^2, with a constant added to every derivative."""
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, weighted
    cdef double scale = s.given[0], added_slope = s.given[1]
    while next_entry(&s, &t):
        weighted = scale * index(&s) * t
        put_entry(&s, weighted * t, 2 * weighted + added_slope)


cdef api double quadratic_qf1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = sweep(x, g, threads, weighted_squares, 0.5).f
    g[n - 1] -= 1
    return f - x[n - 1]


cdef void quadratic_qf2_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, i, r
    while next_entry(&s, &t):
        i, r = index(&s), square(t) - 1
        put_entry(&s, 0.5 * i * square(r), 2 * i * r * t)


cdef api double quadratic_qf2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = sweep(x, g, threads, quadratic_qf2_terms).f
    g[n - 1] -= 1
    return f - x[n - 1]
