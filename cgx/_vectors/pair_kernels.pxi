# The passes of limited memory. Each works on a tile at a time, while the rows of the stored pairs
# stream by.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from cgx._vectors.diagonal_passes cimport update_diagonal
from cgx._vectors.lanes cimport (
    LANES, PARTS, Block, Lanes, entries_left, fingerprint, peak, total, zeros,
)
from cgx._vectors.operations cimport (
    MAX_PAIRS, TILE, NewLine, Curvature, Projected, Remembered, Stride, Surveyed, Window,
)
from cgx._vectors.pack cimport (
    WIDTH, larger, load, magnitude, mix_hash, pack, read, store, write,
)
from cgx._vectors.rows cimport (
    GROUPS, Tile, Weights, add_rows, clear_rows, dot_rows, store_in_row, total_rows, weigh_rows,
)
from cgx._vectors.spans cimport real, stored

assert TILE == GROUPS * LANES == 32  # Cython wants the loops' strides as literals


cdef inline void remember(
    const real[::1] direction, const real[::1] gradient, const real[::1] previous,
    const stored[::1] diagonal, Stride stride, Window window, double s_scale, double y_scale,
    real[::1] x, real[::1] best, real[::1] blended, stored[:, ::1] s_rows, stored[:, ::1] y_rows,
    Block block, Remembered* found,
) noexcept nogil:
    """Move x, store this step's pair (s, y), and form S'g."""
    cdef Lanes top = zeros(), square = zeros(), sy = zeros(), ydy = zeros(), sbd = zeros()
    cdef Lanes[MAX_PAIRS] products
    cdef Tile tile
    cdef int64_t base, at, left
    cdef int part, group
    cdef pack d, g, p, s, y, scale
    cdef bint saves = best.shape[0] > 0
    clear_rows(window.count, products)
    for base in range(block.start, block.stop, 32):
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                left = entries_left(block, base + at)
                d = read(&direction[base] + at, left)
                g = read(&gradient[base] + at, left)
                p = read(&previous[base] + at, left)
                move(&x[base] + at, &best[base] + at if saves else <real*>NULL, left, d, stride)
                if window.newest >= 0:
                    s = store_in_row(&s_rows[window.newest, base] + at, s_scale * d)
                    y = store_in_row(&y_rows[window.newest, base] + at, y_scale * (g - p))
                    sy.part[part] += s * y
                    if diagonal.shape[0]:
                        scale = load(&diagonal[base] + at, WIDTH)
                        ydy.part[part] += scale * y * y
                        sbd.part[part] += s * s / scale
                if blended.shape[0]:
                    g = store(&blended[base] + at, left, between(g, p, stride.factor))
                top.part[part] = larger(magnitude(g), top.part[part])
                square.part[part] += g * g
                tile.group[group].part[part] = g
        dot_rows(&s_rows[0, base], s_rows.shape[1], window.count, tile, products)
    found.largest, found.square = peak(top), total(square)
    found.curvature = Curvature(total(sy), total(ydy), total(sbd))
    total_rows(window.count, products, found.s_g)


cdef inline int64_t exponent(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return <int64_t>(bits >> 52 & 0x7FF) - 1023


cdef inline Surveyed survey(const real[::1] x, const real[::1] g, Block block) noexcept nogil:
    """How the sizes of the entries of x and g are spread. The sums are whole numbers."""
    cdef int64_t i, used, of_x, of_g, count = 0, x_sum = 0, g_sum = 0, g_squares = 0, xg_squares = 0
    for i in range(block.start, block.stop):
        of_x, of_g = exponent(x[i]), exponent(g[i])
        used = -<int64_t>((of_x > -1023) & (of_g > -1023))
        of_x &= used
        of_g &= used
        count -= used
        x_sum += of_x
        g_sum += of_g
        g_squares += of_g * of_g
        xg_squares += (of_x + of_g) * (of_x + of_g)
    return Surveyed(count, x_sum, g_sum, g_squares, xg_squares)


cdef inline void project(
    const real[::1] g, const stored[:, ::1] s_rows, const stored[:, ::1] y_rows,
    const double[::1] coefficients, Window window, Curvature curvature, bint applies_diagonal,
    stored[::1] diagonal, real[::1] scaled, Block block, Projected* found,
) noexcept nogil:
    """Update D, then q = g + Y coefficients and r = D q or q, written to `scaled`, with Y'r."""
    cdef Lanes qr = zeros(), ydy = zeros()
    cdef Lanes[MAX_PAIRS] products
    cdef Weights weights
    cdef Tile tile
    cdef int64_t base, at
    cdef int part, group
    cdef pack q, r, s, y, scale
    weigh_rows(&coefficients[0], window.count, <stored*>NULL, &weights)
    clear_rows(window.count, products)
    for base in range(block.start, block.stop, 32):
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                tile.group[group].part[part] = read(&g[base] + at, entries_left(block, base + at))
                # Here, so that its long division is over by the time that the rows are added.
                if diagonal.shape[0] and window.newest >= 0:
                    s = read(&s_rows[window.newest, base] + at, WIDTH)
                    y = load(&y_rows[window.newest, base] + at, WIDTH)
                    scale = update_diagonal(curvature, read(&diagonal[base] + at, WIDTH), s, y)
                    ydy.part[part] += store(&diagonal[base] + at, WIDTH, scale) * y * y
        tile = add_rows(&y_rows[0, base], y_rows.shape[1], window.count, &weights, tile)
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                r = q = tile.group[group].part[part]
                if applies_diagonal:
                    r = q * load(&diagonal[base] + at, WIDTH)
                r = write(&scaled[base] + at, entries_left(block, base + at), r)
                qr.part[part] += q * r
                tile.group[group].part[part] = r
        dot_rows(&y_rows[0, base], y_rows.shape[1], window.count, tile, products)
    found.q_r, found.y_d_y = total(qr), total(ydy)
    total_rows(window.count, products, found.y_r)


cdef inline NewLine combine(
    const real[::1] x, const real[::1] g, const stored[:, ::1] s_rows,
    const double[::1] coefficients, int count, double beta, double step,
    real[::1] direction, real[::1] trial, Block block,
) noexcept nogil:
    """d = beta d + S coefficients, and its first trial point."""
    cdef Lanes slope = zeros(), length = zeros(), hashed = zeros()
    cdef Weights weights
    cdef Tile tile
    cdef int64_t base, at, left
    cdef int part, group
    cdef pack point, d
    weigh_rows(&coefficients[0], count, <stored*>NULL, &weights)
    for base in range(block.start, block.stop, 32):
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                left = entries_left(block, base + at)
                tile.group[group].part[part] = beta * read(&direction[base] + at, left)
        tile = add_rows(&s_rows[0, base], s_rows.shape[1], count, &weights, tile)
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                left = entries_left(block, base + at)
                d = store(&direction[base] + at, left, tile.group[group].part[part])
                if trial.shape[0] == 0:
                    continue
                point = write(&trial[base] + at, left, read(&x[base] + at, left) + step * d)
                slope.part[part] += read(&g[base] + at, left) * d
                length.part[part] += d * d
                if left + part * WIDTH > 0:  # as in place(), which stops at a group of lanes
                    hashed.part[part] = mix_hash(hashed.part[part], point)
    return NewLine(total(slope), total(length), fingerprint(hashed, block))
