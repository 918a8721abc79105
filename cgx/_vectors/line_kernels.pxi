# The passes along a line: place a trial, measure its gradient, move and form the next direction.

from libc.stdint cimport int64_t

from cgx._vectors.lanes cimport PARTS, Block, Lanes, entries_left, fingerprint, peak, total, zeros
from cgx._vectors.operations cimport (
    Advanced, NewLine, Secant, Coefficients, Measured, Placed, Sizes, Stride,
)
from cgx._vectors.pack cimport (
    WIDTH, larger, magnitude, mix_hash, pack, read, splat, store, where_equal, write,
)
from cgx._vectors.spans cimport real


cdef inline pack between(pack g, pack p, double factor) noexcept nogil:
    return g + (factor - 1.0) * (g - p)


cdef inline pack move(real* x, real* best, int64_t left, pack d, Stride stride) noexcept nogil:
    """Take the accepted step, first saving the best point if it lies on the line being left."""
    cdef pack here = read(x, left)
    if best != NULL:
        write(best, left, here + stride.best_step * d)
    return store(x, left, here + stride.alpha * d)


cdef inline Placed place(
    const real[::1] x, const real[::1] d, double step, real[::1] trial, Block block
) noexcept nogil:
    """trial = x + step d"""
    cdef Lanes hashed = zeros()
    cdef int64_t base, at, left
    cdef int part
    cdef pack point
    for base in range(block.start, block.stop, 8):
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            point = read(&x[base] + at, left) + step * read(&d[base] + at, left)
            point = write(&trial[base] + at, left, point)
            hashed.part[part] = mix_hash(hashed.part[part], point)
    return Placed(fingerprint(hashed, block))


cdef inline Measured measure(
    const real[::1] gradient, const real[::1] previous, const real[::1] d,
    const real[::1] scaled, const real[::1] scaled_previous, bint preconditioned, Block block,
) noexcept nogil:
    """Every inner product that a rule or a line search needs of a new gradient."""
    cdef Lanes top = zeros(), square = zeros(), slope = zeros()
    cdef Lanes gz = zeros(), gw = zeros(), gzw = zeros(), yzw = zeros()
    cdef int64_t base, at, left
    cdef int part
    cdef pack g, p, z, w
    for base in range(block.start, block.stop, 8):
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            z = g = read(&gradient[base] + at, left)
            w = p = read(&previous[base] + at, left)
            if preconditioned:
                z = read(&scaled[base] + at, left)
                w = read(&scaled_previous[base] + at, left)
                gz.part[part] += g * z
            top.part[part] = larger(magnitude(g), top.part[part])
            square.part[part] += g * g
            slope.part[part] += g * read(&d[base] + at, left)
            gw.part[part] += g * w
            gzw.part[part] += g * (z - w)
            yzw.part[part] += (g - p) * (z - w)
    return Measured(
        largest=peak(top), square=total(square), gd=total(slope),
        gg=total(gz if preconditioned else square), gp=total(gw), gy=total(gzw), yy=total(yzw),
        secant=Secant(0, 0, 0),
    )


cdef inline Sizes size_up(const real[::1] x, const real[::1] d, Block block) noexcept nogil:
    """What a trial can learn from the sizes of x."""
    cdef Lanes largest = zeros(), times_x = zeros(), over_x = zeros(), toward_zero = zeros()
    cdef int64_t base, at, left
    cdef int part
    cdef pack entry, change, share
    for base in range(block.start, block.stop, 8):
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            entry, change = read(&x[base] + at, left), read(&d[base] + at, left)
            share = where_equal(entry, splat(0.0), splat(0.0), change / entry)
            largest.part[part] = larger(magnitude(change), largest.part[part])
            times_x.part[part] = larger(magnitude(change * entry), times_x.part[part])
            over_x.part[part] = larger(magnitude(share), over_x.part[part])
            toward_zero.part[part] = larger(-share, toward_zero.part[part])
    return Sizes(peak(largest), peak(times_x), peak(over_x), peak(toward_zero))


cdef inline void blend(
    const real[::1] g, const real[::1] p, double factor, real[::1] blended, Block block
) noexcept nogil:
    """blended = p + factor (g - p)"""
    cdef int64_t i = block.start, left
    while i < block.stop:
        left = block.stop - i
        store(&blended[i], left, between(read(&g[i], left), read(&p[i], left), factor))
        i += WIDTH


cdef inline Advanced advance(
    const real[::1] gradient, const real[::1] previous, Stride stride, Coefficients c, double step,
    real[::1] x, real[::1] direction, real[::1] best, real[::1] blended, real[::1] trial,
    Block block,
) noexcept nogil:
    """Move x, then d = -theta g + beta d + gamma y and its first trial point."""
    cdef Lanes top = zeros(), square = zeros(), slope = zeros(), length = zeros(), hashed = zeros()
    cdef int64_t base, at, left
    cdef int part
    cdef pack point, d, g, p
    cdef bint saves = best.shape[0] > 0, blends = blended.shape[0] > 0
    cdef bint has_gamma = c.gamma != 0, needs_p = blends or has_gamma
    for base in range(block.start, block.stop, 8):
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            d = read(&direction[base] + at, left)
            g = read(&gradient[base] + at, left)
            p = read(&previous[base] + at, left) if needs_p else g
            point = move(&x[base] + at, &best[base] + at if saves else <real*>NULL, left, d, stride)
            if blends:
                g = store(&blended[base] + at, left, between(g, p, stride.factor))
            d = c.beta * d - c.theta * g
            if has_gamma:
                d += c.gamma * (g - p)
            d = store(&direction[base] + at, left, d)
            point = write(&trial[base] + at, left, point + step * d)
            top.part[part] = larger(magnitude(g), top.part[part])
            square.part[part] += g * g
            slope.part[part] += g * d
            length.part[part] += d * d
            hashed.part[part] = mix_hash(hashed.part[part], point)
    return Advanced(
        peak(top), total(square), NewLine(total(slope), total(length), fingerprint(hashed, block))
    )
