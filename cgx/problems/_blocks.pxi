# Sums of a term in disjoint blocks (a, b), (a, b, c) or (a, b, c, d).

from libc.math cimport M_PI_2

from cgx._vectors.pack cimport pack, splat
from cgx.problems._sweep cimport (
    Chunk, Sweep, cos, cubed, exp, next_pair, next_quad, next_triple, over, put_pair, put_quad,
    put_triple, sin, square
)


cdef api void ext_rosenbrock(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r
    while next_pair(&s, &a, &b):
        r = b - square(a)
        put_pair(&s, 100 * square(r) + square(a - 1), 2 * (a - 1) - 400 * a * r, 200 * r)


cdef api void ext_white_holst(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r
    while next_pair(&s, &a, &b):
        r = b - cubed(a)
        put_pair(&s, 100 * square(r) + square(a - 1), 2 * (a - 1) - 600 * square(a) * r, 200 * r)


cdef api void ext_freudenstein_roth(
    const double[::1] x, double[::1] g, Chunk* chunk
) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r, db
    while next_pair(&s, &a, &b):
        q = a - 13 + ((5 - b) * b - 2) * b
        r = a - 29 + ((b + 1) * b - 14) * b
        db = q * ((20 - 6 * b) * b - 4) + r * ((6 * b + 4) * b - 28)
        put_pair(&s, square(q) + square(r), 2 * (q + r), db)


cdef api void ext_beale(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, p, q, r, da, db
    while next_pair(&s, &a, &b):
        p = 1.5 - a * (1 - b)
        q = 2.25 - a * (1 - square(b))
        r = 2.625 - a * (1 - cubed(b))
        da = -2 * (p * (1 - b) + q * (1 - square(b)) + r * (1 - cubed(b)))
        db = 2 * a * (p + b * (2 * q + 3 * b * r))
        put_pair(&s, square(p) + square(q) + square(r), da, db)


cdef api void ext_tridiagonal1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r
    while next_pair(&s, &a, &b):
        q, r = a + b - 3, a - b + 1
        put_pair(&s, square(q) + square(square(r)), 2 * q + 4 * cubed(r), 2 * q - 4 * cubed(r))


cdef api void ext_three_exp(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, p, q, r
    while next_pair(&s, &a, &b):
        p, q, r = exp(a + 3 * b - 0.1), exp(a - 3 * b - 0.1), exp(-a - 0.1)
        put_pair(&s, p + q + r, p + q - r, 3 * (p - q))


cdef api void diagonal4(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b
    while next_pair(&s, &a, &b):
        put_pair(&s, 0.5 * square(a) + 50 * square(b), a, 100 * b)


cdef api void ext_himmelblau(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r
    while next_pair(&s, &a, &b):
        q, r = square(a) + b - 11, a + square(b) - 7
        put_pair(&s, square(q) + square(r), 4 * a * q + 2 * r, 2 * q + 4 * b * r)


cdef api void ext_psc1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r, sine, cosine, da, db
    while next_pair(&s, &a, &b):
        r, sine, cosine = square(a) + square(b) + a * b, sin(a), cos(b)
        da = 2 * (r * (2 * a + b) + sine * cos(a))
        db = 2 * (r * (2 * b + a) - cosine * sin(b))
        put_pair(&s, square(r) + square(sine) + square(cosine), da, db)


cdef api void ext_bd1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, e, q, r
    while next_pair(&s, &a, &b):
        e = exp(a - 1)
        q, r = square(a) + square(b) - 2, e - b
        put_pair(&s, square(q) + square(r), 4 * a * q + 2 * e * r, 4 * b * q - 2 * r)


cdef api void ext_bd2(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    ext_denschnc(x, g, chunk)


cdef api void ext_maratos(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r
    while next_pair(&s, &a, &b):
        r = square(a) + square(b) - 1
        put_pair(&s, a + 100 * square(r), 1 + 400 * r * a, 400 * r * b)


cdef api void ext_cliff(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, e, r
    while next_pair(&s, &a, &b):
        e, r = exp(20 * (a - b)), 0.01 * (a - 3)
        put_pair(&s, square(r) - (a - b) + e, 0.02 * r + (20 * e - 1), 1 - 20 * e)


cdef api void ext_hiebert(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r
    while next_pair(&s, &a, &b):
        r = a * b - 50000
        put_pair(&s, square(a - 10) + square(r), 2 * (a - 10 + r * b), 2 * r * a)


cdef api void ext_ep1(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, t, e, r, slope
    while next_pair(&s, &a, &b):
        t = a - b
        e, r = exp(t), t * (t - 11)
        slope = 2 * ((e - 5) * e + r * (2 * t - 11))
        put_pair(&s, square(e - 5) + square(r), slope, -slope)


cdef api void ext_denschna(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, e, f
    while next_pair(&s, &a, &b):
        e = exp(b)
        f = square(square(a)) + square(a + b) + square(e - 1)
        put_pair(&s, f, 4 * cubed(a) + 2 * (a + b), 2 * (a + b + (e - 1) * e))


cdef api void ext_denschnb(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r
    while next_pair(&s, &a, &b):
        q, r = a - 2, 1 + square(b)
        put_pair(&s, square(q) * r + square(b + 1), 2 * q * r, 2 * (square(q) * b + (b + 1)))


cdef api void ext_denschnc(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, e, q, r
    while next_pair(&s, &a, &b):
        e = exp(a - 1)
        q, r = square(a) + square(b) - 2, e + cubed(b) - 2
        put_pair(&s, square(q) + square(r), 4 * q * a + 2 * e * r, 4 * q * b + 6 * square(b) * r)


cdef api void ext_denschnf(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r, da, db
    while next_pair(&s, &a, &b):
        q = 2 * square(a + b) + square(a - b) - 8
        r = 5 * square(a) + square(b - 3) - 9
        da = 4 * (q * (3 * a + b) + 5 * a * r)
        db = 4 * (q * (a + 3 * b) + (b - 3) * r)
        put_pair(&s, square(q) + square(r), da, db)


cdef api void ext_himmelbg(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, e, q
    while next_pair(&s, &a, &b):
        e, q = exp(-a - b), 2 * square(a) + 3 * square(b)
        put_pair(&s, q * e, (4 * a - q) * e, (6 * b - q) * e)


cdef api void ext_himmelbh(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b
    while next_pair(&s, &a, &b):
        put_pair(&s, a * (square(a) - 3) + b * (b - 2) + 2, 3 * (square(a) - 1), 2 * (b - 1))


cdef api void six_hump_camel(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, aa, bb, f
    while next_pair(&s, &a, &b):
        aa, bb = square(a), square(b)
        f = (4 - 2.1 * aa + square(aa) / splat(3)) * aa + a * b + 4 * (bb - 1) * bb
        put_pair(&s, f, (8 - 8.4 * aa + 2 * square(aa)) * a + b, a + (16 * bb - 8) * b)


cdef api void booth(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, q, r
    while next_pair(&s, &a, &b):
        q, r = a + 2 * b - 7, 2 * a + b - 5
        put_pair(&s, square(q) + square(r), 2 * q + 4 * r, 4 * q + 2 * r)


cdef api void zettl(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, r
    while next_pair(&s, &a, &b):
        r = square(a) + square(b) - 2 * a
        put_pair(&s, square(r) + 0.25 * a, 4 * r * (a - 1) + 0.25, 4 * r * b)


cdef api void ext_powell3(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, peak, angle, ratio, bell, d_peak, d_wave, d_bell
    while next_triple(&s, &a, &b, &c):
        peak, angle, ratio = splat(1) / (1 + square(a - b)), M_PI_2 * b * c, (a + c) / b
        bell = exp(-square(ratio - 2))
        d_peak = 2 * (a - b) * square(peak)
        d_wave = M_PI_2 * cos(angle)
        d_bell = 2 * (ratio - 2) * bell / b
        put_triple(
            &s,
            3 - peak - sin(angle) - bell,
            d_peak + d_bell,
            -d_peak - d_wave * c - d_bell * ratio,
            d_bell - d_wave * b,
        )


cdef api void ext_powell(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, d, p, q, r, t
    while next_quad(&s, &a, &b, &c, &d):
        p, q, r, t = a + 10 * b, c - d, b - 2 * c, a - d
        put_quad(
            &s,
            square(p) + 5 * square(q) + square(square(r)) + 10 * square(square(t)),
            2 * p + 40 * cubed(t),
            20 * p + 4 * cubed(r),
            10 * q - 8 * cubed(r),
            -10 * q - 40 * cubed(t),
        )


cdef api void ext_wood(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, d, q, r, f
    while next_quad(&s, &a, &b, &c, &d):
        q, r = square(a) - b, square(c) - d
        f = 100 * square(q) + square(a - 1) + 90 * square(r) + square(c - 1)
        put_quad(
            &s,
            f + 10.1 * (square(b - 1) + square(d - 1)) + 19.8 * (b - 1) * (d - 1),
            400 * a * q + 2 * (a - 1),
            -200 * q + 20.2 * (b - 1) + 19.8 * (d - 1),
            360 * c * r + 2 * (c - 1),
            -180 * r + 20.2 * (d - 1) + 19.8 * (b - 1),
        )


cdef api void ext_miele(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, d, e, q, tangent, a4, d_sixth, d_tangent
    while next_quad(&s, &a, &b, &c, &d):
        e, q, tangent, a4 = exp(a), b - c, sin(c - d) / cos(c - d), square(square(a))
        d_sixth = 600 * square(q) * cubed(q)
        d_tangent = 4 * cubed(tangent) * (1 + square(tangent))
        put_quad(
            &s,
            square(e - b) + 100 * square(cubed(q)) + square(square(tangent))
            + square(a4) + square(d - 1),
            2 * (e - b) * e + 8 * a4 * cubed(a),
            d_sixth - 2 * (e - b),
            d_tangent - d_sixth,
            2 * (d - 1) - d_tangent,
        )
