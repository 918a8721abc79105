# The DIXMAAN family. With m = n // 3 and w[i] = (i/n)^K:
#
#   f = 1 + sum(i=1..n: w[i] x[i]^2) + B sum(i=1..n-1: x[i]^2 (x[i+1] + x[i+1]^2)^2)
#         + C sum(i=1..2m: x[i]^2 x[i+m]^4) + C sum(i=1..m: w[i] x[i] x[i+2m])

from cgx._vectors.pack cimport pack, splat
from cgx.problems._sweep cimport (
    Chunk, Sweep, add_value, cubed, index, next_entry, next_link, over, put_link, read, square,
    write
)


cdef inline pack dixmaan_weight(pack fraction, int K) noexcept nogil:
    if K == 0:
        return splat(1)
    return fraction if K == 1 else square(fraction)


cdef void dixmaan_neighbours(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
    cdef pack u, v, r, weight
    cdef double B = s.given[0], per_index = s.given[1]
    cdef int K = <int>s.given[2]
    s.skip_last = -1  # with x[n+1] = 0 the last term is w[n] x[n]^2 alone
    while next_link(&s, &u, &v):
        r = v + square(v)
        weight = dixmaan_weight(per_index * index(&s), K) + B * r * r
        put_link(&s, weight * square(u), 2 * weight * u, B * r * square(u) * (2 + 4 * v))


cdef void dixmaan_thirds(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    """Adds the sums that join the three thirds of x. Here s.n is m."""
    cdef Sweep s = over(x, g, chunk)
    cdef pack a, b, c, weight, b4, c4
    cdef double C = s.given[0], per_index = s.given[1]
    cdef int K = <int>s.given[2]
    cdef double* middle = &g[s.n]
    cdef double* last = &g[2 * s.n]
    while next_entry(&s, &a):
        b, c = read(&s, &x[s.n]), read(&s, &x[2 * s.n])
        weight = dixmaan_weight(per_index * index(&s), K)
        b4, c4 = square(square(b)), square(square(c))
        add_value(&s, C * (square(a) * b4 + square(b) * c4 + weight * a * c))
        write(&s, s.g, read(&s, s.g) + C * (2 * a * b4 + weight * c))
        write(&s, middle, read(&s, middle) + C * (4 * square(a) * cubed(b) + 2 * b * c4))
        write(&s, last, read(&s, last) + C * (4 * square(b) * cubed(c) + weight * a))


cdef double dixmaan(
    const double[::1] x, double[::1] g, int threads, double B, double C, int K
) noexcept nogil:
    cdef double per_index = 1.0 / x.shape[0]
    cdef double f = sweep(x, g, threads, dixmaan_neighbours, B, per_index, K).f
    return 1 + (f + sweep(x, g, threads, dixmaan_thirds, C, per_index, K, parts=3).f)


cdef api double dixmaana(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0, C=0.125, K=0)


cdef api double dixmaanb(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.0625, C=0.0625, K=0)


cdef api double dixmaanc(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.125, C=0.125, K=0)


cdef api double dixmaand(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.26, C=0.26, K=0)


cdef api double dixmaane(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0, C=0.125, K=1)


cdef api double dixmaanf(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.0625, C=0.0625, K=1)


cdef api double dixmaang(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.125, C=0.125, K=1)


cdef api double dixmaanh(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.26, C=0.26, K=1)


cdef api double dixmaani(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0, C=0.125, K=2)


cdef api double dixmaanj(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.0625, C=0.0625, K=2)


cdef api double dixmaank(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.125, C=0.125, K=2)


cdef api double dixmaanl(const double[::1] x, double[::1] g, int threads) noexcept nogil:
    return dixmaan(x, g, threads, B=0.26, C=0.26, K=2)
