# build: one module per instruction set
"""The passes that square_passes.pxd describes.

The passes over a matrix are compiled for each multiple of four rows, so that their loops unroll and
whole columns stay in registers. A register that holds only padding is skipped; it would add zeros.
"""

from cpython.pycapsule cimport PyCapsule_New

from cgx._vectors.diagonal_passes cimport update_diagonal
from cgx._vectors.lanes cimport PARTS, Block, Lanes, fingerprint, peak, total, zeros
from cgx._vectors.operations cimport NewLine, Curvature, Motion, Stepped
from cgx._vectors.pack cimport WIDTH, larger, load, magnitude, mix_hash, pack, splat, store
from cgx._vectors.square_passes cimport MOST_VARIABLES, Form, SquareKernels
from cgx._vectors.triangle cimport PairProducts, Update


cdef enum MatrixPass:
    MULTIPLY
    UPDATE_V
    UPDATE_C
    SCALE_AND_UPDATE_C
    MULTIPLY_BACK


cdef inline pack get(const double* vector, int k) noexcept nogil:
    return load(vector + k * WIDTH, WIDTH)


cdef inline pack put(double* vector, int k, pack value) noexcept nogil:
    return store(vector + k * WIDTH, WIDTH, value)


cdef inline void multiply_twice(
    const double* column, Form f, int packs, double* with_y, double* with_q
) noexcept nogil:
    cdef pack[MOST_VARIABLES] of_y, of_q
    cdef int j, k
    for k in range(packs):
        of_y[k] = of_q[k] = splat(0.0)
    for j in range(f.n):
        for k in range(packs):
            of_y[k] += f.y[j] * get(column, k)
            of_q[k] += f.q[j] * get(column, k)
        column += f.length
    for k in range(packs):
        put(with_y, k, of_y[k])
        put(with_q, k, of_q[k])


cdef inline void update_v(Form f, int packs) noexcept nogil:
    """V = V - u s', for the vector u in v_y."""
    cdef pack[MOST_VARIABLES] u
    cdef double* column = f.v
    cdef double s_j
    cdef int j, k
    for k in range(packs):
        u[k] = get(f.v_y, k)
    for j in range(f.n):
        s_j = f.s[j]
        for k in range(packs):
            put(column, k, get(column, k) - s_j * u[k])
        column += f.length


cdef inline void update_c(Form f, int packs, double kept) noexcept nogil:
    """C = kept C + a s' + s a', for the vector a in c_y. It stays symmetric to the bit."""
    cdef pack[MOST_VARIABLES] s, a
    cdef double* column = f.c
    cdef double s_j, a_j
    cdef int j, k
    for k in range(packs):
        s[k], a[k] = get(f.s, k), get(f.c_y, k)
    for j in range(f.n):
        s_j, a_j = f.s[j], f.c_y[j]
        for k in range(packs):
            put(column, k, kept * get(column, k) + (s_j * a[k] + a_j * s[k]))
        column += f.length


cdef inline void multiply_transposed(Form f, int packs) noexcept nogil:
    cdef pack[MOST_VARIABLES] r
    cdef const double* column = f.v
    cdef Lanes sums
    cdef int j, k
    for k in range(packs):
        r[k] = get(f.r, k)
    for j in range(f.n):
        sums = zeros()
        for k in range(packs):
            sums.part[k % PARTS] += get(column, k) * r[k]
        f.v_r[j] = total(sums)
        column += f.length


cdef inline void pass_over_rows(MatrixPass which, Form f, int rows, double kept) noexcept nogil:
    cdef int packs = (rows + WIDTH - 1) // WIDTH
    if which == MULTIPLY:
        multiply_twice(f.c, f, packs, f.c_y, f.c_q)
        if not f.merged:
            multiply_twice(f.v, f, packs, f.v_y, f.v_q)
    elif which == UPDATE_V:
        update_v(f, packs)
    elif which == MULTIPLY_BACK:
        multiply_transposed(f, packs)
    else:
        update_c(f, packs, 1 if which == UPDATE_C else kept)


cdef inline void run(MatrixPass which, Form f, double kept) noexcept nogil:
    if f.n <= 4:
        pass_over_rows(which, f, 4, kept)
    elif f.n <= 8:
        pass_over_rows(which, f, 8, kept)
    elif f.n <= 12:
        pass_over_rows(which, f, 12, kept)
    elif f.n <= 16:
        pass_over_rows(which, f, 16, kept)
    elif f.n <= 20:
        pass_over_rows(which, f, 20, kept)
    else:
        pass_over_rows(which, f, MOST_VARIABLES, kept)


cdef inline int groups(Form f) noexcept nogil:
    """Loops over vectors take a group of lanes at a time, so that sums stay in registers."""
    return f.length >> 3


cdef void multiply(
    const Form* form, double s_scale, double y_scale, const double* diagonal, PairProducts* pair,
    Curvature* curvature,
) noexcept nogil:
    cdef Form f = form[0]
    cdef Lanes sy = zeros(), sq = zeros(), ydy = zeros(), sbd = zeros(), yw = zeros(), wq = zeros()
    cdef pack s, y
    cdef int group, part, k
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            s, y = put(f.s, k, s_scale * get(f.s, k)), put(f.y, k, y_scale * get(f.y, k))
            sy.part[part] += s * y
            sq.part[part] += s * get(f.q, k)
            if diagonal != NULL:
                ydy.part[part] += get(diagonal, k) * y * y
                sbd.part[part] += s * s / get(diagonal, k)
    curvature[0] = Curvature(total(sy), total(ydy), total(sbd))
    run(MULTIPLY, f, 1)
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            yw.part[part] += get(f.c_y, k) * get(f.y, k)
            wq.part[part] += get(f.c_y, k) * get(f.q, k)
    pair[0] = PairProducts(total(sy), total(yw), total(sq), total(wq), 0)


cdef void update(const Form* form, const Update* change, const PairProducts* pair) noexcept nogil:
    cdef Form f = form[0]
    cdef double kept = change.kept, ss = change.ss, sw = change.sw, sq = pair.sq
    cdef double of_s = ss * sq + sw * pair.wq, per_sy = 1 / pair.sy
    cdef pack s, w
    cdef int k
    if not f.merged:
        for k in range(groups(f) * PARTS):
            put(f.v_q, k, get(f.v_q, k) - sq * put(f.v_y, k, per_sy * get(f.v_y, k)))
        run(UPDATE_V, f, 1)
    for k in range(groups(f) * PARTS):
        s, w = get(f.s, k), get(f.c_y, k)
        put(f.c_q, k, kept * get(f.c_q, k) + (of_s * s + (sw * sq) * w))
        put(f.c_y, k, (0.5 * ss) * s + sw * w)
    if f.merged:
        run(SCALE_AND_UPDATE_C, f, kept)
    else:
        run(UPDATE_C, f, 1)


cdef double update_diagonal_by_pair(
    const Form* form, const Curvature* curvature, double* diagonal
) noexcept nogil:
    cdef Form f = form[0]
    cdef Curvature c = curvature[0]
    cdef Lanes ydy = zeros()
    cdef pack y, d
    cdef int group, part, k
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            y = get(f.y, k)
            d = put(diagonal, k, update_diagonal(c, get(diagonal, k), get(f.s, k), y))
            ydy.part[part] += d * y * y
    return total(ydy)


cdef void multiply_back(
    const Form* form, const double* diagonal, const double* vector
) noexcept nogil:
    cdef Form f = form[0]
    cdef int k
    for k in range(groups(f) * PARTS):
        put(f.r, k, get(vector, k) if diagonal == NULL else get(vector, k) * get(diagonal, k))
    run(MULTIPLY_BACK, f, 1)


cdef double combine(const Form* form, double a, double b, double c) noexcept nogil:
    cdef Form f = form[0]
    cdef Lanes sums = zeros()
    cdef pack r
    cdef int group, part, k
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            r = b * get(f.c_q, k) + c * get(f.s, k)
            if not f.merged:
                r += a * get(f.v_r, k)
            sums.part[part] += put(f.r, k, r) * get(f.q, k)
    return total(sums)


cdef void take_step(const Form* form, const Motion* motion, Stepped* found) noexcept nogil:
    cdef Form f = form[0]
    cdef Lanes top = zeros(), square = zeros(), sy = zeros()
    cdef double* x = <double*>motion.x.data
    cdef double* best = <double*>motion.best.data
    cdef double* blended = <double*>motion.blended.data
    cdef double alpha = motion.stride.alpha
    cdef pack here, d, g, p
    cdef int group, part, k, at
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            at = k * WIDTH
            if at >= f.n:
                break
            here, d = load(x + at, f.n - at), load(<double*>motion.d.data + at, f.n - at)
            g = load(<double*>motion.g.data + at, f.n - at)
            p = load(<double*>motion.p.data + at, f.n - at)
            if best != NULL:
                store(best + at, f.n - at, here + motion.stride.best_step * d)
            store(x + at, f.n - at, here + alpha * d)
            if blended != NULL:
                g = store(blended + at, f.n - at, g + (motion.stride.factor - 1.0) * (g - p))
            sy.part[part] += put(f.s, k, alpha * d) * put(f.y, k, g - p)
            top.part[part] = larger(magnitude(put(f.q, k, g)), top.part[part])
            square.part[part] += g * g
    found[0] = Stepped(peak(top), total(square), total(sy))


cdef void set_direction(
    const Form* form, const double* x, double step, double* d, double* trial, NewLine* found
) noexcept nogil:
    cdef Form f = form[0]
    cdef Lanes slope = zeros(), length = zeros(), hashed = zeros()
    cdef pack r, point
    cdef int group, part, k, at
    for group in range(groups(f)):
        for part in range(PARTS):
            k = group * PARTS + part
            at = k * WIDTH
            r = point = splat(0.0)
            if at < f.n:
                r = store(d + at, f.n - at, get(f.r, k))
                point = store(trial + at, f.n - at, load(x + at, f.n - at) + step * r)
            slope.part[part] += get(f.q, k) * r
            length.part[part] += r * r
            hashed.part[part] = mix_hash(hashed.part[part], point)
    found[0] = NewLine(total(slope), total(length), fingerprint(hashed, Block(0, f.n, False)))


cdef SquareKernels table = SquareKernels(
    multiply, update, update_diagonal_by_pair, multiply_back, combine, take_step, set_direction
)
kernels = PyCapsule_New(&table, "cgx square kernels", NULL)
