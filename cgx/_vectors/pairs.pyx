"""The vectors of limited memory: the rows of S and Y, and the passes over them."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._vectors cimport operations as op
from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.operations cimport TILE, Job
from cgx._vectors.spans cimport no_span

cnp.import_array()


@cython.final
cdef class Pairs:
    def __cinit__(self, Vectors vectors not None, Diagonal diagonal not None, int capacity):
        self.vectors, self.diagonal = vectors, diagonal
        vectors.layout.single_pairs = diagonal.single
        # An odd number of tiles spreads the rows over the cache's sets.
        cdef int64_t length = ((vectors.layout.n + TILE - 1) // TILE | 1) * TILE
        cdef int64_t row_size = length * (4 if vectors.layout.single_pairs else 8)
        self.storage = allocate(2 * capacity * row_size)
        self.s = Rows(self.storage.data, capacity, length)
        self.y = Rows(self.storage.data + capacity * row_size, capacity, length)

    cdef Span row(self, Rows rows, int index) noexcept nogil:
        cdef int64_t size = 4 if self.vectors.layout.single_pairs else 8
        return Span(rows.data + index * rows.length * size, rows.length)

    cdef int remember(
        self, Move move, Window window, double s_scale, double y_scale, Remembered* found
    ) except -1 nogil:
        """Move, store multiples of d and of the gradient's change as the newest pair, find S'g."""
        cdef op.Remember request = op.Remember(
            self.vectors.begin_move(move), self.s, self.y, self.diagonal.if_started(), window,
            s_scale, y_scale,
        )
        cdef double words = 6 + (request.motion.best.length > 0) + (move.factor != 1)
        cdef op.RememberInBox in_box
        if self.vectors.boxed:
            in_box = op.RememberInBox(request, self.vectors.trial)
            in_box.pair.y_scale /= move.factor  # it scales the change to the blended gradient
            words += 1 + 0.5 * window.count
            return self.vectors.run(
                Job(op.REMEMBER_IN_BOX, &in_box, 1, 5 + 2 * window.count, words), found
            )
        return self.vectors.run(
            Job(op.REMEMBER, &request, 1, 5 + window.count, words + 0.5 * window.count), found
        )

    cdef Span gradient(self) noexcept nogil:
        """The free part of the gradient at x, from `remember` until `combine`."""
        if self.vectors.boxed:
            return self.vectors.trial
        return self.vectors.gradients[self.vectors.roles.current]

    cdef int project(
        self, Span g, const double* coefficients, Window window, Curvature curvature,
        Projected* found,
    ) except -1 nogil:
        """Update D from the newest pair. Then d = r = D (g + Y coefficients), and find Y'r."""
        cdef op.Project request = op.Project(
            g, self.s, self.y, self.diagonal.if_started(), window, curvature, self.diagonal.applied,
            Span(<char*>coefficients, self.s.count), self.vectors.d,
        )
        return self.vectors.run(
            Job(op.PROJECT, &request, 0, 2 + window.count, 3.5 + 0.5 * window.count), found
        )

    cdef int combine(
        self, double beta, const double* coefficients, int count, double step, NewLine* found
    ) except -1 nogil:
        """d = beta d + S coefficients, and its first trial point."""
        cdef op.Combine request = op.Combine(
            self.vectors.x, self.vectors.gradients[self.vectors.roles.current], self.s,
            Span(<char*>coefficients, self.s.count), count, beta, self.vectors.d, step,
            no_span() if self.vectors.boxed else self.vectors.trial,
        )
        cdef op.Advanced in_box
        self.vectors.run(Job(op.COMBINE, &request, 0, 3, 5 + 0.5 * count), found)
        if self.vectors.boxed:
            self.vectors.direction_in_box(op.Coefficients(0, 1, 0), no_span(), step, &in_box)
            found[0] = in_box.new_line
        self.vectors.fingerprint = found.fingerprint
        return 0

    cdef dict stored_arrays(self, int count):
        """Views of the first `count` pairs."""
        cdef int kind = cnp.NPY_FLOAT32 if self.vectors.layout.single_pairs else cnp.NPY_FLOAT64
        cdef cnp.npy_intp[2] shape = [count, self.s.length]
        cdef int64_t used = (self.vectors.layout.n + TILE - 1) // TILE * TILE
        return {
            "pairs_s": view(self.storage, self.s.data, 2, shape, kind)[:, :used],
            "pairs_y": view(self.storage, self.y.data, 2, shape, kind)[:, :used],
        }
