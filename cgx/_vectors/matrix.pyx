"""A full symmetric matrix H, the vectors that go with it, and the operations on them.

An update is only noted when it is made. The triangle is given it by the pass that forms the next
products, so that a step reads and writes the matrix once.
"""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.entries cimport dot, entry, set_entry
from cgx._vectors.lanes cimport LANES
from cgx._vectors.parallel cimport start_pool, stop_pool
from cgx._vectors.spans cimport Rows, Span
from cgx._vectors.triangle cimport MOST_BANDS, Sweeper, position

import numpy as np

from cgx._support.dispatch import load_variant, thread_limit

cnp.import_array()

cdef Sweeper run_sweep = <Sweeper>PyCapsule_GetPointer(
    load_variant("cgx._vectors.triangle_kernels").sweeper, "cgx sweeper"
)
cdef Update NO_UPDATE = Update(1, 0, 0)

cdef enum:
    ENTRIES_PER_BAND = 131072  # with fewer, waking a thread costs more than it saves
    VECTORS = 5  # s, y and q, and the s and w of the update that is due


def matrix_bytes(n):
    """The memory that a matrix of n variables needs, at most."""
    length = -(-n // LANES) * LANES
    return 8 * length * (length // 2 + LANES // 2 + VECTORS + 2 * MOST_BANDS)


@cython.final
cdef class Matrix:
    def __cinit__(self, Vectors vectors not None, threads):
        cdef Sweep* sweep = &self.sweep
        cdef int64_t n = vectors.layout.n, length = (n + LANES - 1) // LANES * LANES
        cdef int64_t entries = position(length, 0)
        cdef int band
        self.vectors, self.n, self.length = vectors, n, length
        self.storage = allocate(matrix_bytes(n))
        cdef double* rows = <double*>self.storage.data
        memset(rows, 0, (VECTORS + 2) * length * sizeof(double))
        sweep.s, sweep.w = Span(<char*>rows, length), Span(<char*>(rows + length), length)
        self.s, self.y, self.q = rows + 2 * length, rows + 3 * length, rows + 4 * length
        sweep.y, sweep.q = Span(<char*>self.y, length), Span(<char*>self.q, length)
        self.w, self.h_q = rows + VECTORS * length, rows + (VECTORS + 1) * length
        sweep.triangle = Span(<char*>(self.w + 2 * MOST_BANDS * length), entries)
        sweep.update = NO_UPDATE

        sweep.bands = min(max(entries // ENTRIES_PER_BAND, 1), MOST_BANDS)
        sweep.shares = Rows(<char*>self.w, 2 * sweep.bands, length)
        for band in range(sweep.bands + 1):  # of equal areas
            sweep.first_row[band] = <int64_t>(length // LANES * sqrt(band / <double>sweep.bands))
            sweep.first_row[band] *= LANES
        if sweep.bands > 1:
            self.pool = start_pool(min(thread_limit(threads), sweep.bands))

    def __dealloc__(self):
        stop_pool(self.pool)

    cdef void start(self, Diagonal diagonal, double scale) noexcept nogil:
        """H = scale D, if the diagonal is applied, or else scale I."""
        cdef double* lower = <double*>self.sweep.triangle.data
        cdef int64_t i
        memset(lower, 0, self.sweep.triangle.length * sizeof(double))
        self.sweep.update = NO_UPDATE
        for i in range(self.n):
            lower[position(i, i)] = 0.5 * scale
            if diagonal.applied:
                lower[position(i, i)] *= entry(diagonal.entries.data, i, diagonal.single)

    cdef int start_from_preconditioner(self, double scale) except -1 nogil:
        """H = scale M, found by applying M to each unit vector. This overwrites z_next."""
        cdef double* lower = <double*>self.sweep.triangle.data
        cdef char* z = self.vectors.z_next.data
        cdef bint single = self.vectors.layout.single
        cdef int64_t i, j
        memset(lower, 0, self.sweep.triangle.length * sizeof(double))
        self.sweep.update = NO_UPDATE
        for i in range(self.n):
            self.vectors.clear(self.vectors.z_next)
            set_entry(z, i, single, 1)
            self.vectors.precondition(self.vectors.z_next)
            for j in range(i + 1):
                lower[position(i, j)] = scale * entry(z, j, single)
            lower[position(i, i)] *= 0.5
        return 0

    cdef void recall_pair(self, Pairs pairs, int row, double ratio) noexcept nogil:
        """Make a stored pair the latest, with s at `ratio` times the length of y."""
        cdef bint single = self.vectors.layout.single_pairs
        cdef int64_t i
        for i in range(self.n):
            self.s[i] = ratio * entry(pairs.s.data, row * pairs.s.length + i, single)
            self.y[i] = entry(pairs.y.data, row * pairs.y.length + i, single)
            self.q[i] = 0

    cdef int take_step(self, Move move, Stepped* found) except -1 nogil:
        return self.vectors.take_step(move, self.s, self.y, self.q, found)

    cdef PairProducts multiply(self) noexcept nogil:
        """Form w = H y and H q."""
        run_sweep(&self.sweep, self.pool)
        self.sweep.update = NO_UPDATE
        return PairProducts(
            dot(self.s, self.y, self.length), dot(self.y, self.w, self.length),
            dot(self.s, self.q, self.length), dot(self.w, self.q, self.length),
            dot(self.q, self.h_q, self.length),
        )

    cdef double update(self, Update update, const PairProducts* pair) noexcept nogil:
        """Update H, after `multiply`, and H q with it. Returns the new q.Hq."""
        cdef double of_s = update.ss * pair.sq + update.sw * pair.wq
        cdef double of_w = update.sw * pair.sq
        cdef int64_t i
        self.sweep.update = update
        memcpy(self.sweep.s.data, self.s, self.length * sizeof(double))
        memcpy(self.sweep.w.data, self.w, self.length * sizeof(double))
        for i in range(self.n):
            self.h_q[i] = update.kept * self.h_q[i] + (of_s * self.s[i] + of_w * self.w[i])
        return dot(self.q, self.h_q, self.length)

    cdef int set_direction(
        self, double of_h_q, double of_s, double step, Advanced* found
    ) except -1 nogil:
        """Make a sum of H q and s the direction, and write its first trial point."""
        cdef int64_t i
        for i in range(self.n):
            self.h_q[i] = of_h_q * self.h_q[i] + of_s * self.s[i]
        return self.vectors.set_direction(self.h_q, step, found)

    cdef dict stored_arrays(self):
        """Views of the arrays that, with `sweep.update`, make up H."""
        cdef cnp.npy_intp[2] shape = [2, self.length]
        cdef cnp.npy_intp entries = self.sweep.triangle.length
        return {
            "triangle": view(self.storage, self.sweep.triangle.data, 1, &entries, cnp.NPY_FLOAT64),
            "update": view(self.storage, self.sweep.s.data, 2, shape, cnp.NPY_FLOAT64),
        }

    cdef object to_dense(self):
        cdef const double* lower = <double*>self.sweep.triangle.data
        cdef const double* s = <double*>self.sweep.s.data
        cdef const double* w = <double*>self.sweep.w.data
        cdef Update due = self.sweep.update
        cdef int64_t i, j
        result = np.empty((self.n, self.n))
        cdef double[:, ::1] dense = result
        for i in range(self.n):
            for j in range(i + 1):
                dense[i, j] = dense[j, i] = (
                    (due.ss * s[i] + due.sw * w[i]) * s[j] + due.sw * s[i] * w[j]
                    + due.kept * (1 + (i == j)) * lower[position(i, j)]
                )
        return result

    cdef void from_dense(self, const double* dense) noexcept nogil:
        cdef double* lower = <double*>self.sweep.triangle.data
        cdef int64_t i, j
        memset(lower, 0, self.sweep.triangle.length * sizeof(double))
        self.sweep.update = NO_UPDATE
        for i in range(self.n):
            for j in range(i + 1):
                lower[position(i, j)] = dense[i * self.n + j] / (1 + (i == j))
