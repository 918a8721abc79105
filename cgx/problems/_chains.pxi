# Sums of a term in u = x[i] and v = x[i+1], some with a further term at either end.

from libc cimport math
from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx.problems._sweep cimport (
    Chunk, Sweep, cos, cubed, exp, index, next_link, over, put_link, sin, square
)


cdef inline double anchor(
    const double[::1] x, double[::1] g, int64_t j, double target
) noexcept nogil:
    """The further term (x[j] - target)^2, with j from 0. Call it after the sweep has set g."""
    g[j] += 2 * (x[j] - target)
    return (x[j] - target) * (x[j] - target)


cdef api void gen_rosenbrock(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = v - square(u)
        put_link(&s, 100 * square(r) + square(u - 1), 2 * (u - 1) - 400 * u * r, 200 * r)


cdef api void gen_white_holst(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = v - cubed(u)
        put_link(&s, 100 * square(r) + square(u - 1), 2 * (u - 1) - 600 * square(u) * r, 200 * r)


cdef api void gen_tridiagonal1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, q, r
    while next_link(&s, &u, &v):
        q, r = u + v - 3, u - v + 1
        put_link(&s, square(q) + square(square(r)), 2 * q + 4 * cubed(r), 2 * q - 4 * cubed(r))


cdef api void ext_tridiagonal2(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r, f
    while next_link(&s, &u, &v):
        r = u * v - 1
        f = square(r) + 0.1 * (u + 1) * (v + 1)
        put_link(&s, f, 2 * r * v + 0.1 * (v + 1), 2 * r * u + 0.1 * (u + 1))


cdef void gen_psc1_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = square(u) + square(v) + u * v
        put_link(&s, square(r), 2 * r * (2 * u + v), 2 * r * (2 * v + u))


cdef api double gen_psc1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    # In the sum of sin(u)^2 + cos(v)^2, each inner variable adds exactly 1.
    cdef int64_t n = x.shape[0]
    cdef double f = sweep(x, g, threads, gen_psc1_terms).f, first = 2 * x[0], last = 2 * x[n - 1]
    g[0] += math.sin(first)
    g[n - 1] -= math.sin(last)
    return f + 0.5 * (math.cos(last) - math.cos(first)) + (n - 1)


cdef api void engval1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = square(u) + square(v)
        put_link(&s, square(r) + (3 - 4 * u), 4 * r * u - 4, 4 * r * v)


cdef api void engval8(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = square(u) + square(v)
        put_link(&s, square(r) + (8 * u - 7), 4 * r * u + 8, 4 * r * v)


cdef api void fletchcr(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = v - u + 1 - square(u)
        put_link(&s, 100 * square(r), -(200 * r) * (1 + 2 * u), 200 * r)


cdef api void cosine(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, angle, slope
    while next_link(&s, &u, &v):
        angle = square(u) - 0.5 * v
        slope = -sin(angle)
        put_link(&s, cos(angle), 2 * u * slope, -0.5 * slope)


cdef api void sine(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, angle, slope
    while next_link(&s, &u, &v):
        angle = square(u) - 0.5 * v
        slope = cos(angle)
        put_link(&s, sin(angle), 2 * u * slope, -0.5 * slope)


cdef api void gen_quartic1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = v + square(u)
        put_link(&s, square(u) + square(r), u * (2 + 4 * r), 2 * r)


cdef api void staircase_s1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = u + v - index(&s)
        put_link(&s, square(r), 2 * r, 2 * r)


cdef api void genhumps(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, q, r
    while next_link(&s, &u, &v):
        q, r = sin(20 * u), sin(20 * v)
        put_link(
            &s,
            square(q * r) + 0.05 * (square(u) + square(v)),
            40 * q * cos(20 * u) * square(r) + 0.1 * u,
            40 * r * cos(20 * v) * square(q) + 0.1 * v,
        )


cdef api void mccormck(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, f, slope
    while next_link(&s, &u, &v):
        f, slope = 1 - 1.5 * u + 2.5 * v + square(u - v) + sin(u + v), cos(u + v)
        put_link(&s, f, slope - 1.5 + 2 * (u - v), slope + 2.5 - 2 * (u - v))


cdef void edensch_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r, f
    while next_link(&s, &u, &v):
        r = u - 2
        f = square(r) * (square(r) + square(v)) + square(v + 1)
        put_link(&s, f, r * (4 * square(r) + 2 * square(v)), 2 * (square(r) * v + (v + 1)))


cdef api double edensch(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return 16 + sweep(x, g, threads, edensch_terms).f


cdef void gen_quartic2_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = square(v) - u - 2
        put_link(&s, square(r), -2 * r, 4 * r * v)


cdef api double gen_quartic2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, gen_quartic2_terms).f, r = x[0] * x[0] - 1
    g[0] += 4 * r * x[0]
    return f + r * r


cdef void parabolic_valley(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    cdef double weight = s.given[0]
    while next_link(&s, &u, &v):
        r = v - square(u)
        put_link(&s, weight * square(r), -4 * weight * u * r, 2 * weight * r)


cdef api double extrosnb(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, parabolic_valley, 100).f
    return f + anchor(x, g, 0, 1)


cdef api double nonscomp(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, parabolic_valley, 4).f
    return f + anchor(x, g, 0, 1)


cdef void cube_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r
    while next_link(&s, &u, &v):
        r = v - cubed(u)
        put_link(&s, 100 * square(r), -600 * square(u) * r, 200 * r)


cdef api double cube(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, cube_terms).f
    return f + anchor(x, g, 0, 1)


cdef void tridia_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r, weighted
    while next_link(&s, &u, &v):
        r = 2 * v - u
        weighted = (index(&s) + 1) * r
        put_link(&s, weighted * r, -2 * weighted, 4 * weighted)


cdef api double tridia(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, tridia_terms).f
    return f + anchor(x, g, 0, 1)


cdef void dixon3dq_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v
    while next_link(&s, &u, &v):
        put_link(&s, square(u - v), 2 * (u - v), -2 * (u - v))


cdef api double dixon3dq(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, dixon3dq_terms).f
    f += anchor(x, g, 0, 1)
    return f + anchor(x, g, x.shape[0] - 1, 1)


cdef api double biggsb1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixon3dq(x, g, threads)


cdef void fletcbv3_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, f
    cdef double scale = (s.n + 1.0) * (s.n + 1.0), pull = 1 + 2 * scale
    s.skip_first = s.skip_last = -1
    while next_link(&s, &u, &v):
        f = 0.5 * square(v - u) + pull * v - scale * cos(v)
        put_link(&s, 1e-8 * f, 1e-8 * (u - v), 1e-8 * (v - u + pull + scale * sin(v)))


cdef api double fletcbv3(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    # The sweep also counts the cosine of the boundary value x[n+1] = 0.
    cdef int64_t n = x.shape[0]
    return sweep(x, g, threads, fletcbv3_terms).f + 1e-8 * (n + 1.0) * (n + 1.0)


cdef void explin_terms(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, i, rate, e
    cdef double constant_rate = s.given[0], rate_per_index = s.given[1]
    while next_link(&s, &u, &v):
        i = index(&s)
        rate = constant_rate + rate_per_index * i
        e = exp(rate * u * v)
        put_link(&s, e - 10 * i * u, rate * e * v - 10 * i, rate * e * u)


cdef double explin(
    const double[::1] x, double[::1] g, int threads, double constant_rate, double rate_per_index
) noexcept nogil:
    cdef int64_t n = x.shape[0]
    cdef double f = sweep(x, g, threads, explin_terms, constant_rate, rate_per_index).f
    g[n - 1] -= 10.0 * n
    return f - 10.0 * n * x[n - 1]


cdef api double explin1(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return explin(x, g, threads, 0.1, 0)


cdef api double explin2(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return explin(x, g, threads, 0, 0.1 / (x.shape[0] - 1))
