# Sums of a term in three or more neighbouring variables.

from cgx._vectors.pack cimport pack, splat
from cgx.problems._sweep cimport (
    Chunk, Sweep, ahead, cos, cubed, delay, exp, index, next_entry, next_linked_pairs, next_window3,
    over, put_entry, put_linked_pairs, put_window3, sin, square
)


cdef void perturbed_tridiagonal_terms(
    const double[::1] x, double[::1] g, Chunk* chunk
) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, w, r, weighted
    while next_window3(&s, &u, &v, &w):
        r, weighted = u + v + w, (index(&s) + 1) * v
        put_window3(&s, weighted * v + square(r), 2 * r, 2 * (weighted + r), 2 * r)


cdef api double perturbed_tridiagonal_quadratic(
    const double[::1] x, double[::1] g, int threads
) noexcept nogil:
    cdef double f = sweep(x, g, threads, perturbed_tridiagonal_terms).f
    return f + anchor(x, g, 0, 0)


cdef api void gen_tridiagonal2(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, w, r
    s.skip_first = s.skip_last = -1
    while next_window3(&s, &u, &v, &w):
        r = (5 - 3 * v - square(v)) * v - u - 3 * w + 1
        put_window3(&s, square(r), -2 * r, r * (10 - 12 * v - 6 * square(v)), -6 * r)


cdef inline void broyden_residuals(Sweep s, double bend) noexcept nogil:
    cdef pack u, v, w, r
    s.skip_last = -1
    while next_window3(&s, &u, &v, &w):
        r = (3 - bend * v) * v - u - 2 * w + 1
        put_window3(&s, square(r), -2 * r, r * (6 - 4 * bend * v), -4 * r)


cdef api void wolfe(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    s.skip_first = -1
    broyden_residuals(s, 0.5)


cdef void broyden_tridiagonal_terms(
    const double[::1] x, double[::1] g, Chunk* chunk
) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    broyden_residuals(s, 2)


cdef api double broyden_tridiagonal(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    cdef double f = sweep(x, g, threads, broyden_tridiagonal_terms).f, r = (3 - 2 * x[0]) * x[0]
    g[0] += r * (6 - 8 * x[0])
    return f + r * r


cdef api void dqdrtic(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, w
    while next_window3(&s, &u, &v, &w):
        put_window3(&s, square(u) + 100 * (square(v) + square(w)), 2 * u, 200 * v, 200 * w)


cdef api void bdexp(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, w, e, slope
    while next_window3(&s, &u, &v, &w):
        e = exp(-w * (u + v))
        slope = (1 - w * (u + v)) * e
        put_window3(&s, (u + v) * e, slope, slope, -square(u + v) * e)


cdef api void cragglvy(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, d, e, q, tangent, r, a4, d_sixth, d_tangent
    while next_linked_pairs(&s, &a, &b, &c, &d):
        e, q, tangent, a4 = exp(a), b - c, sin(c - d) / cos(c - d), square(square(a))
        r = tangent + c - d
        d_sixth = 600 * square(q) * cubed(q)
        d_tangent = 4 * cubed(r) * (2 + square(tangent))
        put_linked_pairs(
            &s,
            square(square(e - b)) + 100 * square(cubed(q)) + square(square(r))
            + square(a4) + square(d - 1),
            4 * cubed(e - b) * e + 8 * a4 * cubed(a),
            d_sixth - 4 * cubed(e - b),
            d_tangent - d_sixth,
            2 * (d - 1) - d_tangent,
        )


cdef api void curly20(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    # q is x[i] + ... + x[i+20], so g[i] adds up the slopes of the terms i-20 to i.
    cdef Sweep s = over(x, g, chunk)
    cdef pack q, slope, slopes
    cdef pack held[20]
    cdef int j
    s.reach = 20
    for j in range(20):
        held[j] = splat(0)
    while next_entry(&s, &q):
        for j in range(20):
            q += ahead(&s, j + 1)
        slope = q * (4 * square(q) - 40) - 0.1
        slopes = slope
        for j in range(20):
            slope = delay(&held[j], slope)
            slopes += slope
        put_entry(&s, square(q) * (square(q) - 20) - 0.1 * q, slopes)
