# Sums whose every term also holds x[1] or x[n]. The derivatives by those two are added up in
# Sums.first and Sums.second.

from libc cimport math

from cgx._vectors.pack cimport pack
from cgx.problems._sweep cimport (
    Sums, Sweep, add_first, add_second, cos, cubed, next_entry, next_link, next_window4, put_entry,
    put_link, put_window4, sin, square
)


cdef double bordered(Point p, Terms terms) noexcept nogil:
    cdef Sums sums = sweep(p, terms)
    p.g[0] += sums.first
    p.g[p.n - 1] += sums.second
    return sums.f


cdef void arwhead_terms(Sweep s) noexcept nogil:
    cdef pack t, r
    cdef double last = s.x[s.n - 1]
    s.skip_last = 1
    while next_entry(&s, &t):
        r = square(t) + last * last
        add_second(&s, 4 * last * r)
        put_entry(&s, square(r) + (3 - 4 * t), 4 * r * t - 4)


cdef api double arwhead(Point p) noexcept nogil:
    return bordered(p, arwhead_terms)


cdef void nondia_terms(Sweep s) noexcept nogil:
    cdef pack t, r
    cdef double first = s.x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        r = first - square(t)
        add_first(&s, 200 * r)
        put_entry(&s, 100 * square(r), -400 * r * t)


cdef api double nondia(Point p) noexcept nogil:
    cdef double f = bordered(p, nondia_terms)
    return f + anchor(p, 0, 1)


cdef inline void valleys_from_first(Sweep s, double weight) noexcept nogil:
    cdef pack t, r
    cdef double first = s.x[0]
    while next_entry(&s, &t):
        r = first - square(t)
        add_first(&s, 2 * weight * r)
        put_entry(&s, weight * square(r) + square(t - 1), 2 * (t - 1) - 4 * weight * r * t)


cdef void nondiagonal_terms(Sweep s) noexcept nogil:
    s.skip_first = 1
    valleys_from_first(s, 100)


cdef api double nondiagonal(Point p) noexcept nogil:
    return bordered(p, nondiagonal_terms)


cdef void liarwhd_terms(Sweep s) noexcept nogil:
    valleys_from_first(s, 4)


cdef api double liarwhd(Point p) noexcept nogil:
    return bordered(p, liarwhd_terms)


cdef void nondquar_terms(Sweep s) noexcept nogil:
    cdef pack u, v, r, slope
    cdef double last = s.x[s.n - 1]
    s.skip_last = 1
    while next_link(&s, &u, &v):
        r = u + v + last
        slope = 4 * cubed(r)
        add_second(&s, slope)
        put_link(&s, square(square(r)), slope, slope)


cdef api double nondquar(Point p) noexcept nogil:
    cdef double f = bordered(p, nondquar_terms)
    cdef double head = p.x[0] - p.x[1], tail = p.x[p.n - 2] + p.x[p.n - 1]
    p.g[0] += 2 * head
    p.g[1] -= 2 * head
    p.g[p.n - 2] += 2 * tail
    p.g[p.n - 1] += 2 * tail
    return f + head * head + tail * tail


cdef void eg2_terms(Sweep s) noexcept nogil:
    cdef pack t, angle, slope
    cdef double first = s.x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        angle = first + square(t) - 1
        slope = cos(angle)
        add_first(&s, slope)
        put_entry(&s, sin(angle), 2 * t * slope)


cdef api double eg2(Point p) noexcept nogil:
    cdef double f = bordered(p, eg2_terms), last = p.x[p.n - 1]
    p.g[p.n - 1] += last * math.cos(last * last)
    return f + 0.5 * math.sin(last * last)


cdef void eg3_terms(Sweep s) noexcept nogil:
    cdef pack t, angle, slope
    cdef double first = s.x[0]
    s.skip_last = 1
    while next_entry(&s, &t):
        angle = first + square(t) - 1
        slope = -sin(angle)
        add_first(&s, slope)
        put_entry(&s, cos(angle), 2 * t * slope)


cdef api double eg3(Point p) noexcept nogil:
    cdef double f = bordered(p, eg3_terms), last = p.x[p.n - 1]
    p.g[p.n - 1] -= last * math.sin(last * last)
    return f + 0.5 * math.cos(last * last)


cdef void double_bordered_terms(Sweep s) noexcept nogil:
    cdef pack u, v, r
    cdef double first = s.x[0]
    while next_link(&s, &u, &v):
        r = first - 0.5 * (u + v)
        add_first(&s, 2 * r)
        put_link(&s, square(r), -r, -r)


cdef api double tridiagonal_double_bordered(Point p) noexcept nogil:
    cdef double f = bordered(p, double_bordered_terms)
    return f + anchor(p, 0, 1)


cdef void bdqrtic_terms(Sweep s) noexcept nogil:
    cdef pack a, b, c, d, q, r
    cdef double last = s.x[s.n - 1]
    s.skip_last = 1
    while next_window4(&s, &a, &b, &c, &d):
        q = 3 - 4 * a
        r = square(a) + 2 * square(b) + 3 * square(c) + 4 * square(d) + 5 * last * last
        add_second(&s, 20 * last * r)
        put_window4(&s, square(q) + square(r), 4 * r * a - 8 * q, 8 * r * b, 12 * r * c, 16 * r * d)


cdef api double bdqrtic(Point p) noexcept nogil:
    return bordered(p, bdqrtic_terms)


cdef void sinquad_terms(Sweep s) noexcept nogil:
    cdef pack t, r, d_sine
    cdef double first = s.x[0], last = s.x[s.n - 1]
    s.skip_first = s.skip_last = 1
    while next_entry(&s, &t):
        r = sin(t - last) - first * first + square(t)
        d_sine = 2 * r * cos(t - last)
        add_first(&s, -4 * first * r)
        add_second(&s, -d_sine)
        put_entry(&s, square(r), d_sine + 4 * r * t)


cdef api double sinquad(Point p) noexcept nogil:
    cdef double f = bordered(p, sinquad_terms), first = p.x[0], last = p.x[p.n - 1]
    cdef double q = first - 1, r = last * last - first * first
    p.g[0] += 4 * q * q * q - 4 * r * first
    p.g[p.n - 1] += 4 * r * last
    return f + q * q * q * q + r * r


cdef void indef_terms(Sweep s) noexcept nogil:
    cdef pack t, angle, slope
    cdef double ends = s.x[0] + s.x[s.n - 1]
    s.skip_first = s.skip_last = 1
    while next_entry(&s, &t):
        angle = 2 * t - ends
        slope = 0.5 * sin(angle)
        add_first(&s, slope)
        add_second(&s, slope)
        put_entry(&s, t + 0.5 * cos(angle), 1 - 2 * slope)


cdef api double indef(Point p) noexcept nogil:
    cdef double f = bordered(p, indef_terms)
    p.g[0] += 1
    p.g[p.n - 1] += 1
    return f + p.x[0] + p.x[p.n - 1]


cdef api double almost_perturbed_quadratic(Point p) noexcept nogil:
    cdef double f = sweep(p, weighted_squares, 1).f, ends = p.x[0] + p.x[p.n - 1]
    p.g[0] += 0.02 * ends
    p.g[p.n - 1] += 0.02 * ends
    return f + 0.01 * ends * ends
