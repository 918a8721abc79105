# One tile of a vector against the same tile of each stored row.

from libc.math cimport fabs
from libc.stdint cimport int64_t

from cgx._vectors.lanes cimport LANES, PARTS, Lanes, total, zeros
from cgx._vectors.operations cimport MAX_PAIRS, TILE
from cgx._vectors.pack cimport (
    SINGLES, WIDTH, load, load_singles, no_singles, pack, prefetch, singles, store, store_singles,
)
from cgx._vectors.spans cimport stored


cdef enum:
    GROUPS = 4  # groups of lanes in a tile

cdef extern from *:
    """
    #define CGX_TILE_SINGLES (32 / CGX_SINGLES)
    """
    enum:
        TILE_SINGLES "CGX_TILE_SINGLES"  # registers that hold a tile of float32

cdef struct Tile:
    Lanes[GROUPS] group

# The coefficients of a sum of rows.
cdef struct Weights:
    const double* exact
    float[MAX_PAIRS] single  # for rows in float32: the same, in units of `unit`
    double unit


cdef inline pack store_in_row(stored* entries, pack v) noexcept nogil:
    """Store part of a vector of unit length."""
    if stored is float:  # round away subnormal entries, which multiply a hundred times slower
        v = (v + 2.0**-72) - 2.0**-72
    return store(entries, WIDTH, v)


cdef inline void prefetch_row(const stored* row) noexcept nogil:
    """The processor's own prefetcher cannot follow so many rows."""
    if stored is float:
        prefetch(row, 256)
        prefetch(row, 320)


cdef inline void weigh_rows(
    const double* coefficients, int count, const stored* type, Weights* weights
) noexcept nogil:
    cdef double largest = 1e-270
    cdef int j
    weights.exact = coefficients
    if stored is float:
        for j in range(count):
            largest = max(largest, fabs(coefficients[j]))
        weights.unit = 1e-30 * largest  # so that no sum overflows, and few products underflow
        for j in range(count):
            weights.single[j] = <float>(coefficients[j] * (1e30 / largest))


cdef inline Tile add_rows(
    const stored* row, int64_t stride, int count, const Weights* weights, Tile v
) noexcept nogil:
    """Rows in float32 are summed in it: three times as fast, and about as exact as they are."""
    cdef singles[TILE_SINGLES] sums
    cdef float[TILE] summed
    cdef int j, k, group, part
    if stored is float:
        for k in range(TILE_SINGLES):
            sums[k] = no_singles()
        for j in range(count):
            prefetch_row(row)
            for k in range(TILE_SINGLES):
                sums[k] += weights.single[j] * load_singles(row + k * SINGLES)
            row += stride
        for k in range(TILE_SINGLES):
            store_singles(summed + k * SINGLES, sums[k])
        for group in range(GROUPS):
            for part in range(PARTS):
                k = group * LANES + part * WIDTH
                v.group[group].part[part] += weights.unit * load(summed + k, WIDTH)
    else:
        for j in range(count):
            for group in range(GROUPS):
                for part in range(PARTS):
                    k = group * LANES + part * WIDTH
                    v.group[group].part[part] += weights.exact[j] * load(row + k, WIDTH)
            row += stride
    return v


cdef inline void dot_rows(
    const stored* row, int64_t stride, int count, Tile v, Lanes* products
) noexcept nogil:
    cdef const stored* at
    cdef int j, part
    for j in range(count):
        prefetch_row(row)
        for part in range(PARTS):
            at = row + part * WIDTH
            products[j].part[part] += (
                v.group[0].part[part] * load(at, WIDTH)
                + v.group[1].part[part] * load(at + LANES, WIDTH)
            ) + (
                v.group[2].part[part] * load(at + 2 * LANES, WIDTH)
                + v.group[3].part[part] * load(at + 3 * LANES, WIDTH)
            )
        row += stride


cdef inline void clear_rows(int count, Lanes* products) noexcept nogil:
    cdef int j
    for j in range(count):
        products[j] = zeros()


cdef inline void total_rows(int count, const Lanes* products, double* sums) noexcept nogil:
    cdef int j
    for j in range(count):
        sums[j] = total(products[j])
