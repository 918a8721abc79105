# Sums of a term in t = x[i].

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport magnitude, pack, splat
from cgx.problems._sweep cimport (
    Sweep, cos, cubed, exp, index, log, next_entry, put_entry, root, sin, square, with_sign
)


cdef api void raydan1(Sweep s) noexcept nogil:
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), 0.1 * index(&s)
        put_entry(&s, weight * (e - t), weight * (e - 1))


cdef api void raydan2(Sweep s) noexcept nogil:
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(t)
        put_entry(&s, e - t, e - 1)


cdef api void diagonal1(Sweep s) noexcept nogil:
    cdef pack t, e, i
    while next_entry(&s, &t):
        e, i = exp(t), index(&s)
        put_entry(&s, e - i * t, e - i)


cdef api void diagonal2(Sweep s) noexcept nogil:
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), splat(1) / index(&s)
        put_entry(&s, e - weight * t, e - weight)


cdef api void diagonal3(Sweep s) noexcept nogil:
    cdef pack t, e, i
    while next_entry(&s, &t):
        e, i = exp(t), index(&s)
        put_entry(&s, e - i * sin(t), e - i * cos(t))


cdef api void diagonal5(Sweep s) noexcept nogil:
    # log(exp(t) + exp(-t)), in a form that cannot overflow.
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(-2 * magnitude(t))
        put_entry(&s, magnitude(t) + log(1 + e), with_sign((1 - e) / (1 + e), t))


cdef api double diagonal6(Point p) noexcept nogil:
    return sweep(p, raydan2).f + p.n


cdef api void diagonal7(Sweep s) noexcept nogil:
    cdef pack t, e
    while next_entry(&s, &t):
        e = exp(t)
        put_entry(&s, e - t * (2 + t), e - 2 * (1 + t))


cdef api void diagonal8(Sweep s) noexcept nogil:
    cdef pack t, e
    cdef double added_slope = s.given[0]  # for full_hessian3
    while next_entry(&s, &t):
        e = exp(t) - 2
        put_entry(&s, t * (e - t), (1 + t) * e + added_slope)


cdef void diagonal9_terms(Sweep s) noexcept nogil:
    s.skip_last = 1
    diagonal1(s)


cdef api double diagonal9(Point p) noexcept nogil:
    cdef int64_t last = p.n - 1
    cdef double f = sweep(p, diagonal9_terms).f
    p.g[last] = 20000 * p.x[last]
    return f + 10000 * p.x[last] * p.x[last]


cdef api void hager(Sweep s) noexcept nogil:
    cdef pack t, e, weight
    while next_entry(&s, &t):
        e, weight = exp(t), root(index(&s))
        put_entry(&s, e - weight * t, e - weight)


cdef api void sphere(Sweep s) noexcept nogil:
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, square(t), 2 * t)


cdef api void quartc(Sweep s) noexcept nogil:
    cdef pack t
    while next_entry(&s, &t):
        put_entry(&s, square(square(t - 1)), 4 * cubed(t - 1))


cdef api void sum_quartic(Sweep s) noexcept nogil:
    cdef pack t, r
    while next_entry(&s, &t):
        r = t - index(&s)
        put_entry(&s, square(square(r)), 4 * cubed(r))


cdef api void power(Sweep s) noexcept nogil:
    cdef pack t, i
    while next_entry(&s, &t):
        i = index(&s)
        put_entry(&s, square(i * t), 2 * i * (i * t))


cdef void weighted_squares(Sweep s) noexcept nogil:
    """scale i t^2, with a constant added to every derivative."""
    cdef pack t, weighted
    cdef double scale = s.given[0], added_slope = s.given[1]
    while next_entry(&s, &t):
        weighted = scale * index(&s) * t
        put_entry(&s, weighted * t, 2 * weighted + added_slope)


cdef api double quadratic_qf1(Point p) noexcept nogil:
    cdef double f = sweep(p, weighted_squares, 0.5).f
    p.g[p.n - 1] -= 1
    return f - p.x[p.n - 1]


cdef void quadratic_qf2_terms(Sweep s) noexcept nogil:
    cdef pack t, i, r
    while next_entry(&s, &t):
        i, r = index(&s), square(t) - 1
        put_entry(&s, 0.5 * i * square(r), 2 * i * r * t)


cdef api double quadratic_qf2(Point p) noexcept nogil:
    cdef double f = sweep(p, quadratic_qf2_terms).f
    p.g[p.n - 1] -= 1
    return f - p.x[p.n - 1]
