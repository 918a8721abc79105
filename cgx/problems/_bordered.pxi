# Sums whose every term also holds x[1] or x[n]. The derivatives by those two are added up in
# Sums.first and Sums.second.

from libc cimport math
from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx.problems._sweep cimport (
    Chunk, Sums, Sweep, add_first, add_second, cos, cubed, next_entry, next_link, next_window4,
    over, put_entry, put_link, put_window4, sin, square
)


cdef double bordered(const double[::1] x, double[::1] g, int threads, Terms terms) noexcept nogil:
    cdef Sums sums = sweep(x, g, threads, terms)
    g[0] += sums.first
    g[x.shape[0] - 1] += sums.second
    return sums.f


cdef void arwhead_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    cdef double last = x[s.n - 1]
    s.skip_last = 1
    while next_entry(&s, &t):
        r = square(t) + last * last
        add_second(&s, 4 * last * r)
        put_entry(&s, square(r) + (3 - 4 * t), 4 * r * t - 4)


cdef api double arwhead(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return bordered(x, g, threads, arwhead_terms)


cdef void nondia_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r
    cdef double first = x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        r = first - square(t)
        add_first(&s, 200 * r)
        put_entry(&s, 100 * square(r), -400 * r * t)


cdef api double nondia(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = bordered(x, g, threads, nondia_terms)
    return f + anchor(x, g, 0, 1)


cdef inline void valleys_from_first(Sweep s, double first, double weight) noexcept nogil:
    cdef pack t, r
    while next_entry(&s, &t):
        r = first - square(t)
        add_first(&s, 2 * weight * r)
        put_entry(&s, weight * square(r) + square(t - 1), 2 * (t - 1) - 4 * weight * r * t)


cdef void nondiagonal_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    s.skip_first = 1
    valleys_from_first(s, x[0], 100)


cdef api double nondiagonal(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return bordered(x, g, threads, nondiagonal_terms)


cdef void liarwhd_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    valleys_from_first(s, x[0], 4)


cdef api double liarwhd(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return bordered(x, g, threads, liarwhd_terms)


cdef void nondquar_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r, slope
    cdef double last = x[s.n - 1]
    s.skip_last = 1
    while next_link(&s, &u, &v):
        r = u + v + last
        slope = 4 * cubed(r)
        add_second(&s, slope)
        put_link(&s, square(square(r)), slope, slope)


cdef api double nondquar(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = bordered(x, g, threads, nondquar_terms)
    cdef double head = x[0] - x[1], tail = x[n - 2] + x[n - 1]
    g[0] += 2 * head
    g[1] -= 2 * head
    g[n - 2] += 2 * tail
    g[n - 1] += 2 * tail
    return f + head * head + tail * tail


cdef void eg2_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, angle, slope
    cdef double first = x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        angle = first + square(t) - 1
        slope = cos(angle)
        add_first(&s, slope)
        put_entry(&s, sin(angle), 2 * t * slope)


cdef api double eg2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = bordered(x, g, threads, eg2_terms), last = x[n - 1]
    g[n - 1] += last * math.cos(last * last)
    return f + 0.5 * math.sin(last * last)


cdef void eg3_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, angle, slope
    cdef double first = x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        angle = first + square(t) - 1
        slope = -sin(angle)
        add_first(&s, slope)
        put_entry(&s, cos(angle), 2 * t * slope)


cdef api double eg3(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = bordered(x, g, threads, eg3_terms), last = x[n - 1]
    g[n - 1] -= last * math.sin(last * last)
    return f + 0.5 * math.cos(last * last)


cdef void double_bordered_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    cdef double first = x[0]
    while next_link(&s, &u, &v):
        r = first - 0.5 * (u + v)
        add_first(&s, 2 * r)
        put_link(&s, square(r), -r, -r)


cdef api double tridiagonal_double_bordered(
    const double[::1] x, double[::1] g, int threads
) noexcept nogil:
    cdef double f = bordered(x, g, threads, double_bordered_terms)
    return f + anchor(x, g, 0, 1)


cdef void bdqrtic_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, d, q, r
    cdef double last = x[s.n - 1]
    s.skip_last = 1
    while next_window4(&s, &a, &b, &c, &d):
        q = 3 - 4 * a
        r = square(a) + 2 * square(b) + 3 * square(c) + 4 * square(d) + 5 * last * last
        add_second(&s, 20 * last * r)
        put_window4(&s, square(q) + square(r), 4 * r * a - 8 * q, 8 * r * b, 12 * r * c, 16 * r * d)


cdef api double bdqrtic(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return bordered(x, g, threads, bdqrtic_terms)


cdef void sinquad_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, r, d_sine
    cdef double first = x[0], last = x[s.n - 1]
    s.skip_first = s.skip_last = 1
    while next_entry(&s, &t):
        r = sin(t - last) - first * first + square(t)
        d_sine = 2 * r * cos(t - last)
        add_first(&s, -4 * first * r)
        add_second(&s, -d_sine)
        put_entry(&s, square(r), d_sine + 4 * r * t)


cdef api double sinquad(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = bordered(x, g, threads, sinquad_terms), first = x[0], last = x[n - 1]
    cdef double q = first - 1, r = last * last - first * first
    g[0] += 4 * q * q * q - 4 * r * first
    g[n - 1] += 4 * r * last
    return f + q * q * q * q + r * r


cdef void indef_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack t, angle, slope
    cdef double ends = x[0] + x[s.n - 1]
    s.skip_first = s.skip_last = 1
    while next_entry(&s, &t):
        angle = 2 * t - ends
        slope = 0.5 * sin(angle)
        add_first(&s, slope)
        add_second(&s, slope)
        put_entry(&s, t + 0.5 * cos(angle), 1 - 2 * slope)


cdef api double indef(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = bordered(x, g, threads, indef_terms)
    g[0] += 1
    g[n - 1] += 1
    return f + x[0] + x[n - 1]


cdef api double almost_perturbed_quadratic(
    const double[::1] x, double[::1] g, int threads
) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = sweep(x, g, threads, weighted_squares, 1).f, ends = x[0] + x[n - 1]
    g[0] += 0.02 * ends
    g[n - 1] += 0.02 * ends
    return f + 0.01 * ends * ends
