# build: one module per instruction set
"""The loops over vectors: the only code in the solver whose cost grows with n.

Every sum is kept in eight lanes, entry i going to lane i mod 8, whatever the width of a register.
Lanes, and then blocks, are added in a fixed order. So the bits depend on neither the instruction
set nor the number of threads. Arithmetic is in float64 even where storage is float32.

Each kernel takes null pointers that only select its storage types, and copies the pass that it is
given, so that the compiler knows that no store changes it.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from cgx._vectors cimport passes as at
from cgx._vectors.pack cimport WIDTH, larger, load, magnitude, mix_hash, pack, smaller, splat, store
from cgx._vectors.parallel cimport share_tasks
from cgx._vectors.passes cimport MAX_PAIRS, TILE, Pass


cdef extern from *:
    """
    #define CGX_PARTS (8 / CGX_WIDTH)
    #define CGX_SMALLEST_D 1e-30
    #define CGX_AHEAD(p) ((const void *)((uintptr_t)(p) + 1536))
    #define cgx_read(p, left) (__builtin_prefetch(CGX_AHEAD(p)), cgx_load(p, left))
    #define cgx_write(p, left, v) (__builtin_prefetch(CGX_AHEAD(p), 1), cgx_store(p, left, v))
    """
    # load and store that ask for memory ahead: the processor's prefetcher stops at every page.
    pack read "cgx_read"(const void* address, int64_t left) nogil
    pack write "cgx_write"(void* address, int64_t left, pack v) nogil
    const double SMALLEST_D "CGX_SMALLEST_D"  # keeps the diagonal within float32
    enum:
        PARTS "CGX_PARTS"  # registers that make up the eight lanes

cdef enum:
    LANES = 8
    GROUPS = 4  # groups of lanes in a tile

ctypedef fused real:
    float
    double

ctypedef fused stored:
    float
    double

cdef struct Lanes:
    pack[PARTS] part

cdef struct Tile:
    pack[GROUPS] group


cdef inline Lanes zeros() noexcept nogil:
    cdef Lanes lanes
    cdef int part
    for part in range(PARTS):
        lanes.part[part] = splat(0.0)
    return lanes


cdef inline double total(Lanes lanes) noexcept nogil:
    cdef double[LANES] v
    memcpy(v, &lanes, sizeof(v))
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


cdef inline double peak(Lanes lanes) noexcept nogil:
    cdef double[LANES] v
    memcpy(v, &lanes, sizeof(v))
    return max(max(v[0], v[1], v[2], v[3]), max(v[4], v[5], v[6], v[7]))


cdef inline double fingerprint(Lanes lanes, int64_t start) noexcept nogil:
    """Fold the lanes' hashes into 32 bits, so that blocks add up without rounding."""
    cdef uint64_t[LANES] v
    cdef uint64_t folded = start
    cdef int lane
    memcpy(v, &lanes, sizeof(v))
    for lane in range(LANES):
        folded = (folded ^ (folded >> 32) ^ v[lane]) * 0x9E3779B97F4A7C15ULL
    return <double>(folded >> 32)


cdef inline pack between(pack g, pack p, double weight) noexcept nogil:
    return g + (weight - 1.0) * (g - p)


cdef inline pack move(
    const Pass* t, real* x, int64_t i, int64_t left, pack d
) noexcept nogil:
    """Take the accepted step, first saving the best point if it lies on the line being left."""
    cdef pack here = read(x + i, left)
    if t.best != NULL:
        write(<real*>t.best + i, left, here + t.best_step * d)
    return store(x + i, left, here + t.alpha * d)


cdef void place(Pass t, real* _, int64_t start, int64_t stop, double* sums) noexcept nogil:
    """trial = x + step d"""
    cdef Lanes hashed = zeros()
    cdef int64_t base, i, left
    cdef int part
    cdef pack point
    for base in range(start, stop, 8):
        for part in range(PARTS):
            i = base + part * WIDTH
            left = stop - i
            point = read(<real*>t.x + i, left) + t.step * read(<real*>t.d + i, left)
            point = write(<real*>t.trial + i, left, point)
            hashed.part[part] = mix_hash(hashed.part[part], point)
    sums[at.FINGERPRINT] = fingerprint(hashed, start)


cdef inline void measure(
    Pass t, real* _, bint preconditioned, int64_t start, int64_t stop, double* sums
) noexcept nogil:
    """Every inner product that a rule or a line search needs of a new gradient."""
    cdef Lanes top = zeros(), square = zeros(), slope = zeros()
    cdef Lanes gz = zeros(), gw = zeros(), gzw = zeros(), yzw = zeros()
    cdef int64_t base, i, left
    cdef int part
    cdef pack g, p, z, w
    for base in range(start, stop, 8):
        for part in range(PARTS):
            i = base + part * WIDTH
            left = stop - i
            g = read(<real*>t.g + i, left)
            p = read(<real*>t.p + i, left)
            z = g
            w = p
            if preconditioned:
                z = read(<real*>t.z + i, left)
                w = read(<real*>t.w + i, left)
                gz.part[part] += g * z
            top.part[part] = larger(magnitude(g), top.part[part])
            square.part[part] += g * g
            slope.part[part] += g * read(<real*>t.d + i, left)
            gw.part[part] += g * w
            gzw.part[part] += g * (z - w)
            yzw.part[part] += (g - p) * (z - w)
    sums[at.LARGEST] = peak(top)
    sums[at.SQUARE] = total(square)
    sums[at.SLOPE] = total(slope)
    sums[at.G_Z] = total(gz) if preconditioned else sums[at.SQUARE]
    sums[at.G_W] = total(gw)
    sums[at.G_ZW] = total(gzw)
    sums[at.Y_ZW] = total(yzw)


cdef void blend(Pass t, real* _, int64_t start, int64_t stop) noexcept nogil:
    """blended = p + weight (g - p)"""
    cdef int64_t i = start, left
    cdef pack g
    while i < stop:
        left = stop - i
        g = between(read(<real*>t.g + i, left), read(<real*>t.p + i, left), t.weight)
        store(<real*>t.blended + i, left, g)
        i += WIDTH


cdef void advance(Pass t, real* _, int64_t start, int64_t stop, double* sums) noexcept nogil:
    """Move x, then d = -theta g + beta d + gamma y and its first trial point."""
    cdef Lanes top = zeros(), square = zeros(), slope = zeros(), length = zeros(), hashed = zeros()
    cdef int64_t base, i, left
    cdef int part
    cdef pack x, d, g, p
    cdef bint needs_p = t.blended != NULL or t.gamma != 0
    for base in range(start, stop, 8):
        for part in range(PARTS):
            i = base + part * WIDTH
            left = stop - i
            d = read(<real*>t.d + i, left)
            g = read(<real*>t.g + i, left)
            p = read(<real*>t.p + i, left) if needs_p else g
            x = move(&t, <real*>t.x, i, left, d)
            if t.blended != NULL:
                g = store(<real*>t.blended + i, left, between(g, p, t.weight))
            d = store(<real*>t.d + i, left, t.beta * d - t.theta * g + t.gamma * (g - p))
            x = write(<real*>t.trial + i, left, x + t.step * d)
            top.part[part] = larger(magnitude(g), top.part[part])
            square.part[part] += g * g
            slope.part[part] += g * d
            length.part[part] += d * d
            hashed.part[part] = mix_hash(hashed.part[part], x)
    sums[at.LARGEST] = peak(top)
    sums[at.SQUARE] = total(square)
    sums[at.SLOPE] = total(slope)
    sums[at.LENGTH] = total(length)
    sums[at.FINGERPRINT] = fingerprint(hashed, start)


# The limited-memory passes hold a tile of one vector in registers while every row streams by.

cdef inline void dot_rows(
    const Pass* t, const stored* row, Tile v, int part, Lanes* products
) noexcept nogil:
    cdef int j
    for j in range(t.rows):
        products[j].part[part] += (
            v.group[0] * load(row, WIDTH) + v.group[1] * load(row + LANES, WIDTH)
        ) + (v.group[2] * load(row + 2 * LANES, WIDTH) + v.group[3] * load(row + 3 * LANES, WIDTH))
        row += t.stride


cdef inline Tile add_rows(const Pass* t, const stored* row, Tile v) noexcept nogil:
    cdef int j, group
    for j in range(t.rows):
        for group in range(GROUPS):
            v.group[group] += t.coefficients[j] * load(row + group * LANES, WIDTH)
        row += t.stride
    return v


cdef inline void clear_rows(const Pass* t, Lanes* products) noexcept nogil:
    cdef int j
    for j in range(t.rows):
        products[j] = zeros()


cdef inline void total_rows(const Pass* t, const Lanes* products, double* sums) noexcept nogil:
    cdef int j
    for j in range(t.rows):
        sums[at.ROWS + j] = total(products[j])


cdef void remember(
    Pass t, real* _, stored* __, int64_t start, int64_t stop, double* sums
) noexcept nogil:
    """Move x, store this step's pair (s, y), and form S'g."""
    cdef Lanes top = zeros(), square = zeros(), sy = zeros(), ydy = zeros(), sbd = zeros()
    cdef Lanes[MAX_PAIRS] products
    cdef Tile tile
    cdef int64_t base, i, left, newest = t.newest * t.stride
    cdef int part, group
    cdef pack d, g, p, s, y, diagonal
    clear_rows(&t, products)
    for base in range(start, stop, 32):
        for part in range(PARTS):
            for group in range(GROUPS):
                i = base + part * WIDTH + group * LANES
                left = stop - i
                d = read(<real*>t.d + i, left)
                g = read(<real*>t.g + i, left)
                p = read(<real*>t.p + i, left)
                move(&t, <real*>t.x, i, left, d)
                if t.newest >= 0:
                    s = store(<stored*>t.s_rows + newest + i, WIDTH, t.s_scale * d)
                    y = store(<stored*>t.y_rows + newest + i, WIDTH, t.y_scale * (g - p))
                    sy.part[part] += s * y
                    if t.diagonal != NULL:
                        diagonal = load(<stored*>t.diagonal + i, WIDTH)
                        ydy.part[part] += diagonal * y * y
                        sbd.part[part] += s * s / diagonal
                if t.blended != NULL:
                    g = store(<real*>t.blended + i, left, between(g, p, t.weight))
                top.part[part] = larger(magnitude(g), top.part[part])
                square.part[part] += g * g
                tile.group[group] = g
            dot_rows(&t, <stored*>t.s_rows + base + part * WIDTH, tile, part, products)
    sums[at.LARGEST] = peak(top)
    sums[at.SQUARE] = total(square)
    sums[at.S_Y] = total(sy)
    sums[at.Y_D_Y] = total(ydy)
    sums[at.S_BY_D] = total(sbd)
    total_rows(&t, products, sums)


cdef inline int64_t exponent(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return <int64_t>(bits >> 52 & 0x7FF) - 1023


cdef void survey(Pass t, real* _, int64_t start, int64_t stop, double* sums) noexcept nogil:
    """How the sizes of the entries of x and g are spread. The sums are whole numbers."""
    cdef int64_t i, used, of_x, of_g, count = 0, x_sum = 0, g_sum = 0, g_squares = 0, xg_squares = 0
    cdef int64_t largest = -2046
    for i in range(start, stop):
        of_x, of_g = exponent((<real*>t.x)[i]), exponent((<real*>t.g)[i])
        largest = max(largest, of_x + of_g)
        used = -<int64_t>((of_x > -1023) & (of_g > -1023))
        of_x &= used
        of_g &= used
        count -= used
        x_sum += of_x
        g_sum += of_g
        g_squares += of_g * of_g
        xg_squares += (of_x + of_g) * (of_x + of_g)
    sums[at.LARGEST] = largest
    sums[at.SURVEYED] = count
    sums[at.X_EXPONENTS] = x_sum
    sums[at.G_EXPONENTS] = g_sum
    sums[at.G_EXPONENTS_SQUARED] = g_squares
    sums[at.XG_EXPONENTS_SQUARED] = xg_squares


cdef void start_diagonal(Pass t, real* _, stored* __, int64_t start, int64_t stop) noexcept nogil:
    cdef int64_t i
    cdef double size
    for i in range(start, (stop + TILE - 1) // TILE * TILE):
        (<stored*>t.diagonal)[i] = 1
    if t.x_unit != 0:
        for i in range(start, stop):
            size = (<real*>t.x)[i] / t.x_unit
            if size != 0:
                (<stored*>t.diagonal)[i] = min(max(size * size, SMALLEST_D), 1 / SMALLEST_D)


cdef inline pack learn_diagonal(const Pass* t, pack diagonal, pack s, pack y) noexcept nogil:
    """Gilbert and Lemaréchal's (1989) update, over one denominator to save divisions."""
    # The first term is not negative, except by rounding.
    cdef pack inverse = (
        t.y_d_y * larger(diagonal - (1.0 / t.s_by_d) * s * s, 1e-12 * diagonal)
        + (y * diagonal) * (y * diagonal)
    )
    diagonal = t.sy * diagonal * diagonal / inverse
    return smaller(larger(diagonal, splat(SMALLEST_D)), splat(1 / SMALLEST_D))


cdef void project(
    Pass t, real* _, stored* __, int64_t start, int64_t stop, double* sums
) noexcept nogil:
    """Update D, then q = g + Y coefficients and r = D q, left in d, with Y'r."""
    cdef Lanes qr = zeros(), ydy = zeros()
    cdef Lanes[MAX_PAIRS] products
    cdef Tile tile
    cdef int64_t base, first, i, newest = t.newest * t.stride
    cdef int part, group
    cdef pack r, s, y, diagonal
    clear_rows(&t, products)
    for base in range(start, stop, 32):
        for part in range(PARTS):
            first = base + part * WIDTH
            for group in range(GROUPS):
                i = first + group * LANES
                tile.group[group] = read(<real*>t.g + i, stop - i)
            tile = add_rows(&t, <stored*>t.y_rows + first, tile)
            for group in range(GROUPS):
                i = first + group * LANES
                r = tile.group[group]
                if t.diagonal != NULL:
                    diagonal = load(<stored*>t.diagonal + i, WIDTH)
                    if t.newest >= 0:
                        s = load(<stored*>t.s_rows + newest + i, WIDTH)
                        y = load(<stored*>t.y_rows + newest + i, WIDTH)
                        diagonal = learn_diagonal(&t, diagonal, s, y)
                        diagonal = store(<stored*>t.diagonal + i, WIDTH, diagonal)
                        ydy.part[part] += diagonal * y * y
                    r = r * diagonal
                r = store(<real*>t.d + i, stop - i, r)
                qr.part[part] += tile.group[group] * r
                tile.group[group] = r
            dot_rows(&t, <stored*>t.y_rows + first, tile, part, products)
    sums[at.Q_R] = total(qr)
    sums[at.Y_D_Y] = total(ydy)
    total_rows(&t, products, sums)


cdef void combine(
    Pass t, real* _, stored* __, int64_t start, int64_t stop, double* sums
) noexcept nogil:
    """d = beta d + S coefficients, and its first trial point."""
    cdef Lanes slope = zeros(), length = zeros(), hashed = zeros()
    cdef Tile tile
    cdef int64_t base, first, i, left
    cdef int part, group
    cdef pack x, d
    for base in range(start, stop, 32):
        for part in range(PARTS):
            first = base + part * WIDTH
            for group in range(GROUPS):
                i = first + group * LANES
                tile.group[group] = t.beta * read(<real*>t.d + i, stop - i)
            tile = add_rows(&t, <stored*>t.s_rows + first, tile)
            for group in range(GROUPS):
                i = first + group * LANES
                left = stop - i
                d = store(<real*>t.d + i, left, tile.group[group])
                x = write(<real*>t.trial + i, left, read(<real*>t.x + i, left) + t.step * d)
                slope.part[part] += read(<real*>t.g + i, left) * d
                length.part[part] += d * d
                if left + part * WIDTH > 0:  # as in place(), which stops at a group of lanes
                    hashed.part[part] = mix_hash(hashed.part[part], x)
    sums[at.SLOPE] = total(slope)
    sums[at.LENGTH] = total(length)
    sums[at.FINGERPRINT] = fingerprint(hashed, start)


cdef inline void run_typed(
    const Pass* t, real* vector, stored* pair, int64_t start, int64_t stop, double* sums
) noexcept nogil:
    if t.kind == at.PLACE:
        place(t[0], vector, start, stop, sums)
    elif t.kind == at.MEASURE:
        measure(t[0], vector, False, start, stop, sums)
    elif t.kind == at.MEASURE_PRECONDITIONED:
        measure(t[0], vector, True, start, stop, sums)
    elif t.kind == at.BLEND:
        blend(t[0], vector, start, stop)
    elif t.kind == at.ADVANCE:
        advance(t[0], vector, start, stop, sums)
    elif t.kind == at.SURVEY:
        survey(t[0], vector, start, stop, sums)
    elif t.kind == at.START_DIAGONAL:
        start_diagonal(t[0], vector, pair, start, stop)
    elif t.kind == at.REMEMBER:
        remember(t[0], vector, pair, start, stop, sums)
    elif t.kind == at.PROJECT:
        project(t[0], vector, pair, start, stop, sums)
    else:
        combine(t[0], vector, pair, start, stop, sums)


cdef void run_range(const Pass* t, int64_t start, int64_t stop, double* sums) noexcept nogil:
    cdef int k
    for k in range(min(t.sum_count, <int>at.ROWS)):
        sums[k] = 0
    if t.single:
        run_typed(t, <float*>NULL, <float*>NULL, start, stop, sums)
    elif t.single_pairs:
        run_typed(t, <double*>NULL, <float*>NULL, start, stop, sums)
    else:
        run_typed(t, <double*>NULL, <double*>NULL, start, stop, sums)


cdef void run_block(void* context, int64_t block) noexcept nogil:
    cdef const Pass* t = <const Pass*>context
    cdef int64_t start = block * t.block
    run_range(t, start, min(start + t.block, t.n), t.partial + block * t.sum_count)


cdef void run_pass(const Pass* t, double* sums) noexcept nogil:
    cdef int64_t block, blocks
    cdef int k
    cdef const double* partial = t.partial
    if t.n <= t.block:
        run_range(t, 0, t.n, sums)
        return
    blocks = (t.n + t.block - 1) // t.block
    share_tasks(run_block, <void*>t, blocks, t.crew)
    memcpy(sums, partial, t.sum_count * sizeof(double))
    for block in range(1, blocks):
        partial = t.partial + block * t.sum_count
        sums[at.LARGEST] = max(sums[at.LARGEST], partial[at.LARGEST])
        for k in range(1, t.sum_count):
            sums[k] += partial[k]


assert TILE == GROUPS * LANES == 32  # Cython wants the loops' strides as literals
runner = PyCapsule_New(<void*>run_pass, "cgx pass runner", NULL)
