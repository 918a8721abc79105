# The passes of a run with bounds. Trial points lie on the projected path P(x + step d), and q is
# the free part of a gradient. P projects onto the part of the box that lies within `share` of the
# way from x to each bound, which is all of it unless f has proved to be undefined on one.
#
# A bound that is one number for all entries is a single tile of copies, which `tile_of` returns
# for every position.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from cgx._vectors.box cimport (
    Interval, secant, clip, edge_ahead, finite_part, free_part, interval, inward, reachable,
    unless_held, where_moving,
)
from cgx._vectors.lanes cimport (
    LANES, PARTS, Block, Lanes, entries_left, fingerprint, peak, total, zeros,
)
from cgx._vectors.operations cimport (
    MAX_PAIRS, TILE, NewLine, NewLineInBox, Secant, Coefficients, Curvature, FreeProducts, Measured,
    Placed, Remembered, Stepped, Stride, Window,
)
from cgx._vectors.pack cimport (
    WIDTH, larger, load, magnitude, mix_hash, pack, read, splat, store, where_equal, write,
)
from cgx._vectors.rows cimport GROUPS, Tile, clear_rows, dot_rows, store_in_row, total_rows
from cgx._vectors.spans cimport real, stored


# A step, at one register's entries.
cdef struct Crossing:
    pack x  # where it ends
    pack secant
    pack p  # the gradient where it began, but 0 for entries that stayed on a bound
    pack y  # the gradient's change, likewise
    pack q


cdef inline int64_t tile_of(int64_t length, int64_t base) noexcept nogil:
    return base if length > TILE else base % TILE


cdef inline double per(double step) noexcept nogil:
    return 1 / step if step != 0 else 0


cdef inline Crossing cross(
    real* x, const real* direction, const real* gradient, const real* previous, real* best,
    real* blended, int64_t left, Interval box, double share, Stride stride,
) noexcept nogil:
    """Take the accepted step, as `move` does, and write the gradient there if it is a blend."""
    cdef pack here = read(x, left), d = read(direction, left)
    cdef pack g = read(gradient, left), p = read(previous, left)
    cdef Interval path = reachable(box, here, share, x)
    if best != NULL:
        write(best, left, clip(here + stride.best_step * d, path, x))
    cdef pack end = store(x, left, clip(here + stride.alpha * d, path, x))
    if blended != NULL:
        # An infinite slope at a held entry stays as it is.
        g = store(blended, left, finite_part(between(g, p, stride.factor), g))
    cdef pack q = free_part(g, end, box)
    return Crossing(
        x=end, secant=secant(here, d, end, per(stride.alpha), path), q=q,
        p=unless_held(p, d, here, box), y=unless_held(finite_part(g, q) - p, d, here, box),
    )


cdef inline Placed place_in_box(
    const real[::1] x, const real[::1] d, const real[::1] lower, const real[::1] upper,
    double share, double step, real[::1] trial, Block block,
) noexcept nogil:
    """trial = P(x + step d)"""
    cdef Lanes hashed = zeros()
    cdef const real* low
    cdef const real* high
    cdef Interval path
    cdef int64_t base, at, left
    cdef int part
    cdef pack point
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            point = read(&x[base] + at, left)
            path = reachable(interval(low, high, at, left), point, share, low)
            point = clip(point + step * read(&d[base] + at, left), path, low)
            write(&trial[base] + at, left, point)
            hashed.part[part] = mix_hash(hashed.part[part], point)
    return Placed(fingerprint(hashed, block))


cdef inline Measured measure_in_box(
    const real[::1] gradient, const real[::1] previous, const real[::1] x,
    const real[::1] direction, const real[::1] lower, const real[::1] upper, double share,
    double step, Block block,
) noexcept nogil:
    """What a search needs of the gradient at P(x + step d)."""
    cdef Lanes top = zeros(), square = zeros(), slope = zeros(), yy = zeros()
    cdef Lanes pe = zeros(), ge = zeros(), ee = zeros()
    cdef const real* low
    cdef const real* high
    cdef Interval box, path
    cdef int64_t base, at, left
    cdef int part
    cdef pack here, d, end, e, g, p, q
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            box = interval(low, high, at, left)
            here, d = read(&x[base] + at, left), read(&direction[base] + at, left)
            path = reachable(box, here, share, low)
            end = clip(here + step * d, path, low)
            e = secant(here, d, end, per(step), path)
            g = read(&gradient[base] + at, left)
            q = free_part(g, end, box)
            g = unless_held(finite_part(g, q), d, here, box)
            p = unless_held(read(&previous[base] + at, left), d, here, box)
            top.part[part] = larger(magnitude(q), top.part[part])
            square.part[part] += q * q
            slope.part[part] += g * inward(d, end, path)
            yy.part[part] += (g - p) * (g - p)
            pe.part[part] += p * e
            ge.part[part] += g * e
            ee.part[part] += e * e
    return Measured(
        largest=peak(top), square=total(square), gd=total(slope), gg=total(square), gp=0, gy=0,
        yy=total(yy), secant=Secant(total(pe), total(ge), total(ee)),
    )


cdef inline void free_gradient(
    const real[::1] g, const real[::1] x, const real[::1] lower, const real[::1] upper,
    real[::1] q, Block block,
) noexcept nogil:
    cdef int64_t i = block.start, left
    cdef Interval box
    while i < block.stop:
        left = block.stop - i
        box = interval(
            &lower[tile_of(lower.shape[0], i)], &upper[tile_of(upper.shape[0], i)], 0, left
        )
        store(&q[i], left, free_part(read(&g[i], left), read(&x[i], left), box))
        i += WIDTH


cdef inline FreeProducts move_in_box(
    const real[::1] gradient, const real[::1] previous, const real[::1] lower,
    const real[::1] upper, double share, Stride stride, real[::1] x, real[::1] direction,
    real[::1] best, real[::1] blended, real[::1] change, Block block,
) noexcept nogil:
    """Move x, and leave the step's secant and the gradient's change, at the entries now free."""
    cdef Lanes gg = zeros(), pp = zeros(), gp = zeros(), gy = zeros(), yy = zeros()
    cdef Lanes gd = zeros(), pd = zeros(), dd = zeros()
    cdef const real* low
    cdef const real* high
    cdef Interval box
    cdef Crossing c
    cdef int64_t base, at, left
    cdef int part
    cdef pack d, p, y
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            box = interval(low, high, at, left)
            c = cross(
                &x[base] + at, &direction[base] + at, &gradient[base] + at, &previous[base] + at,
                &best[base] + at if best.shape[0] else <real*>NULL,
                &blended[base] + at if blended.shape[0] else <real*>NULL, left, box, share, stride,
            )
            d = store(&direction[base] + at, left, unless_held(c.secant, c.q, c.x, box))
            p = unless_held(c.p, c.q, c.x, box)
            y = c.q - p
            store(&change[base] + at, left, y)
            gg.part[part] += c.q * c.q
            pp.part[part] += p * p
            gp.part[part] += c.q * p
            gy.part[part] += c.q * y
            yy.part[part] += y * y
            gd.part[part] += c.q * d
            pd.part[part] += p * d
            dd.part[part] += d * d
    return FreeProducts(
        total(gg), total(pp), total(gp), total(gy), total(yy), total(gd), total(pd), total(dd)
    )


cdef inline void scale_in_box(
    const real[::1] gradient, const real[::1] scaled_previous, const real[::1] x,
    const real[::1] lower, const real[::1] upper, real[::1] scaled, real[::1] change, Block block,
    FreeProducts* found,
) noexcept nogil:
    """Mask a preconditioned gradient, and put the gradients' products and change in its terms."""
    cdef Lanes gg = zeros(), pp = zeros(), gp = zeros(), gy = zeros(), yy = zeros()
    cdef const real* low
    cdef const real* high
    cdef Interval box
    cdef int64_t base, at, left
    cdef int part
    cdef pack here, q, y, z, w
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            box = interval(low, high, at, left)
            here, y = read(&x[base] + at, left), read(&change[base] + at, left)
            q = free_part(read(&gradient[base] + at, left), here, box)
            z = unless_held(read(&scaled[base] + at, left), q, here, box)
            w = unless_held(read(&scaled_previous[base] + at, left), q, here, box)
            store(&scaled[base] + at, left, z)
            store(&change[base] + at, left, z - w)
            gg.part[part] += q * z
            pp.part[part] += (q - y) * w
            gp.part[part] += q * w
            gy.part[part] += q * (z - w)
            yy.part[part] += y * (z - w)
    found.gg, found.pp, found.gp = total(gg), total(pp), total(gp)
    found.gy, found.yy = total(gy), total(yy)


cdef inline NewLineInBox direction_in_box(
    const real[::1] gradient, const real[::1] scaled, const real[::1] x, const real[::1] lower,
    const real[::1] upper, Coefficients c, double step, real[::1] direction, real[::1] trial,
    Block block,
) noexcept nogil:
    """d = -theta q + beta d + gamma y, kept in the box, with its breakpoints and first trial.

    y comes in `trial`. Unless `scaled` is empty, it stands for q.
    """
    cdef Lanes top = zeros(), square = zeros(), slope = zeros(), length = zeros(), hashed = zeros()
    cdef Lanes soonest = zeros(), latest = zeros()
    cdef const real* low
    cdef const real* high
    cdef Interval box
    cdef int64_t base, at, left
    cdef int part
    cdef pack here, q, d, breakpoint, point
    for part in range(PARTS):
        soonest.part[part] = splat(-INFINITY)
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            box = interval(low, high, at, left)
            here = read(&x[base] + at, left)
            q = free_part(read(&gradient[base] + at, left), here, box)
            d = c.beta * read(&direction[base] + at, left)
            d -= c.theta * (read(&scaled[base] + at, left) if scaled.shape[0] else q)
            if c.gamma != 0:
                d += c.gamma * load(&trial[base] + at, left)
            d = store(&direction[base] + at, left, inward(unless_held(d, q, here, box), here, box))
            point = write(&trial[base] + at, left, clip(here + step * d, box, low))
            breakpoint = (edge_ahead(d, box) - here) / d
            soonest.part[part] = larger(
                where_equal(d, splat(0.0), splat(-INFINITY), -breakpoint), soonest.part[part]
            )
            latest.part[part] = larger(where_moving(d, breakpoint), latest.part[part])
            top.part[part] = larger(magnitude(q), top.part[part])
            square.part[part] += q * q
            slope.part[part] += q * d
            length.part[part] += d * d
            hashed.part[part] = mix_hash(hashed.part[part], point)
    return NewLineInBox(
        peak(soonest), peak(latest), peak(top), total(square),
        NewLine(total(slope), total(length), fingerprint(hashed, block)),
    )


cdef inline void remember_in_box(
    const real[::1] direction, const real[::1] gradient, const real[::1] previous,
    const real[::1] lower, const real[::1] upper, const stored[::1] diagonal, double share,
    Stride stride, Window window, double s_scale, double y_scale, real[::1] x, real[::1] best,
    real[::1] blended, real[::1] free, stored[:, ::1] s_rows, stored[:, ::1] y_rows, Block block,
    Remembered* found,
) noexcept nogil:
    """Move x, store this step's pair, write q to `free`, and form S'q and S'y."""
    cdef Lanes top = zeros(), square = zeros(), sy = zeros(), ydy = zeros(), sbd = zeros()
    cdef Lanes[MAX_PAIRS] with_q, with_y
    cdef Tile q, y
    cdef const real* low
    cdef const real* high
    cdef Crossing c
    cdef int64_t base, at, left
    cdef int part, group
    cdef pack s, scale
    clear_rows(window.count, with_q)
    clear_rows(window.count, with_y)
    for base in range(block.start, block.stop, 32):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for group in range(GROUPS):
            for part in range(PARTS):
                at = part * WIDTH + group * LANES
                left = entries_left(block, base + at)
                c = cross(
                    &x[base] + at, &direction[base] + at, &gradient[base] + at,
                    &previous[base] + at, &best[base] + at if best.shape[0] else <real*>NULL,
                    &blended[base] + at if blended.shape[0] else <real*>NULL, left,
                    interval(low, high, at, left), share, stride,
                )
                if window.newest >= 0:
                    s = store_in_row(&s_rows[window.newest, base] + at, s_scale * c.secant)
                    c.y = store_in_row(&y_rows[window.newest, base] + at, y_scale * c.y)
                    sy.part[part] += s * c.y
                    if diagonal.shape[0]:
                        scale = load(&diagonal[base] + at, WIDTH)
                        ydy.part[part] += scale * c.y * c.y
                        sbd.part[part] += s * s / scale
                write(&free[base] + at, left, c.q)
                top.part[part] = larger(magnitude(c.q), top.part[part])
                square.part[part] += c.q * c.q
                q.group[group].part[part], y.group[group].part[part] = c.q, c.y
        dot_rows(&s_rows[0, base], s_rows.shape[1], window.count, q, with_q)
        dot_rows(&s_rows[0, base], s_rows.shape[1], window.count, y, with_y)
    found.largest, found.square = peak(top), total(square)
    found.curvature = Curvature(total(sy), total(ydy), total(sbd))
    total_rows(window.count, with_q, found.s_g)
    total_rows(window.count, with_y, found.s_g + window.count)


cdef inline Stepped take_step(
    const real[::1] direction, const real[::1] gradient, const real[::1] previous,
    const real[::1] lower, const real[::1] upper, double share, Stride stride, real[::1] x,
    real[::1] best, real[::1] blended, double[::1] s, double[::1] y, double[::1] q, Block block,
) noexcept nogil:
    """Move x, and write the step's pair and q."""
    cdef Lanes top = zeros(), square = zeros(), sy = zeros()
    cdef const real* low
    cdef const real* high
    cdef Crossing c
    cdef int64_t base, at, left
    cdef int part
    for base in range(block.start, block.stop, 8):
        low, high = &lower[tile_of(lower.shape[0], base)], &upper[tile_of(upper.shape[0], base)]
        for part in range(PARTS):
            at = part * WIDTH
            left = entries_left(block, base + at)
            c = cross(
                &x[base] + at, &direction[base] + at, &gradient[base] + at, &previous[base] + at,
                &best[base] + at if best.shape[0] else <real*>NULL,
                &blended[base] + at if blended.shape[0] else <real*>NULL, left,
                interval(low, high, at, left), share, stride,
            )
            store(&y[base] + at, left, c.y)
            store(&q[base] + at, left, c.q)
            sy.part[part] += store(&s[base] + at, left, stride.alpha * c.secant) * c.y
            top.part[part] = larger(magnitude(c.q), top.part[part])
            square.part[part] += c.q * c.q
    return Stepped(peak(top), total(square), total(sy))


cdef inline double step_inside(
    const real[::1] lower, const real[::1] upper, real[::1] x, Block block
) noexcept nogil:
    """Move each entry that lies on a bound a little way into the box, and count those moved."""
    cdef int64_t i, moved = 0
    cdef double low, high, here, way
    for i in range(block.start, block.stop):
        low, high = lower[tile_of(lower.shape[0], i)], upper[tile_of(upper.shape[0], i)]
        here = x[i]
        if here == low or here == high:
            way = 0.01 * min(high - low, max(1.0, fabs(here)))
            x[i] = here + way if here == low else here - way
            moved += x[i] != here
    return moved
