# build: one module per instruction set
"""The pass over a symmetric matrix: an update and two products, for one reading of a triangle."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t

from cgx._vectors.lanes cimport LANES, PARTS, Block, Lanes, total, zeros
from cgx._vectors.pack cimport WIDTH, load, pack, store
from cgx._vectors.parallel cimport ThreadPool, share_tasks
from cgx._vectors.spans cimport double_rows, doubles
from cgx._vectors.triangle cimport TILE_ROWS, Sweep, Update, position

assert LANES == 8 and TILE_ROWS == 4  # Cython wants the loops' strides as literals

# The share of an update that an entry of L takes: left of the diagonal, on it, and right of it.
cdef double[2 * LANES] TAPER = [1, 1, 1, 1, 1, 1, 1, 1, 0.5, 0, 0, 0, 0, 0, 0, 0]

cdef const double* F64 = NULL  # names the type of a view's entries

# What stays in registers along one row of L.
cdef struct Row:
    double of_s
    double of_w
    double y
    double q
    Lanes h_y
    Lanes h_q


cdef inline void sweep_tile(
    const double* s, const double* w, const double* y, const double* q, double kept,
    const double* taper, double* tile, Row* rows, double* h_y, double* h_q,
) noexcept nogil:
    """The vectors point at the tile's first column. `taper` is NULL off the diagonal."""
    cdef int part, k, at
    cdef pack entry, s_j, w_j, y_j, q_j, down_y, down_q
    for part in range(PARTS):
        at = part * WIDTH
        s_j, w_j = load(s + at, WIDTH), load(w + at, WIDTH)
        y_j, q_j = load(y + at, WIDTH), load(q + at, WIDTH)
        down_y, down_q = load(h_y + at, WIDTH), load(h_q + at, WIDTH)
        for k in range(TILE_ROWS):
            entry = rows[k].of_s * s_j + rows[k].of_w * w_j
            if taper != NULL:
                entry = entry * load(taper - k + at, WIDTH)
            entry = entry + kept * load(tile + k * LANES + at, WIDTH)
            store(tile + k * LANES + at, WIDTH, entry)
            rows[k].h_y.part[part] += entry * y_j
            rows[k].h_q.part[part] += entry * q_j
            down_y += rows[k].y * entry
            down_q += rows[k].q * entry
        store(h_y + at, WIDTH, down_y)
        store(h_q + at, WIDTH, down_q)


cdef inline void sweep_band(
    const double[::1] s, const double[::1] w, const double[::1] y, const double[::1] q,
    Update update, double[::1] triangle, double[:, ::1] shares, int64_t band, Block block,
) noexcept nogil:
    cdef Row[TILE_ROWS] rows
    cdef double* h_y = &shares[2 * band, 0]
    cdef double* h_q = &shares[2 * band + 1, 0]
    cdef int64_t i, j, last, at = position(block.start, 0)
    cdef int k
    for j in range(block.stop if band else shares.shape[1]):
        h_y[j] = h_q[j] = 0
    for i in range(block.start, block.stop, 4):
        for k in range(TILE_ROWS):
            rows[k].of_s = update.ss * s[i + k] + update.sw * w[i + k]
            rows[k].of_w = update.sw * s[i + k]
            rows[k].y, rows[k].q = y[i + k], q[i + k]
            rows[k].h_y = rows[k].h_q = zeros()
        last = i - i % LANES
        for j in range(0, last, 8):
            sweep_tile(
                &s[j], &w[j], &y[j], &q[j], update.kept, NULL, &triangle[at], rows, h_y + j, h_q + j
            )
            at += TILE_ROWS * LANES
        sweep_tile(
            &s[last], &w[last], &y[last], &q[last], update.kept, &TAPER[LANES - (i - last)],
            &triangle[at], rows, h_y + last, h_q + last,
        )
        at += TILE_ROWS * LANES
        for k in range(TILE_ROWS):
            h_y[i + k] += total(rows[k].h_y)
            h_q[i + k] += total(rows[k].h_q)


cdef void run_band(void* context, int64_t band) noexcept nogil:
    cdef const Sweep* job = <const Sweep*>context
    sweep_band(
        doubles(job.s, F64), doubles(job.w, F64), doubles(job.y, F64), doubles(job.q, F64),
        job.update, doubles(job.triangle, F64), double_rows(job.shares, F64), band,
        Block(job.first_row[band], job.first_row[band + 1], True),
    )


cdef inline void add_shares(const int64_t* first_row, double[:, ::1] shares) noexcept nogil:
    cdef int64_t row, j
    for row in range(2, shares.shape[0]):
        for j in range(first_row[row // 2 + 1]):
            shares[row % 2, j] += shares[row, j]


cdef void sweep(const Sweep* job, ThreadPool* pool) noexcept nogil:
    share_tasks(run_band, <void*>job, job.bands, pool)
    add_shares(job.first_row, double_rows(job.shares, F64))


sweeper = PyCapsule_New(<void*>sweep, "cgx sweeper", NULL)
