"""Limited-memory BFGS: H is the initial matrix H0, updated by the last few pairs (s, y).

The two-loop recursion (Nocedal 1980) is run on scalars, from the kept products s_i.y_j, so that
the vectors are needed only for S'g, for r = H0 (g - Y a) with Y'r, and for the direction.
Pairs are stored at unit length, which lets float32 hold them whatever the units of x and f.
"""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.string cimport memset

from cgx._directions cimport tuned
from cgx._directions.quasi_newton cimport Moved
from cgx._directions.scaling cimport initial_scale, weigh_diagonals
from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.operations cimport MAX_PAIRS, NewLine, Curvature, Measured, Remembered
from cgx._vectors.vectors cimport Move, Vectors

from cgx._directions.stored_pairs import copy_pairs

cnp.import_array()

# Rows of the ring: those before `first_stop`, and those of a second stretch after them.
cdef struct Stretches:
    int first_stop
    int second_start
    int second_stop


cdef class Memory(QuasiNewton):
    def __cinit__(self, Vectors vectors not None, plan, settings, threads):
        cdef int capacity = self.capacity
        if not 1 <= capacity <= MAX_PAIRS:
            raise ValueError(f"pairs must be between 1 and {MAX_PAIRS}, got {capacity}")
        self.first_capacity = plan.first_pairs
        self.pairs = Pairs.__new__(Pairs, vectors, self.diagonal, capacity)
        self.table = allocate((capacity + 3) * capacity * sizeof(double))
        self.s_y = <double*>self.table.data
        self.ratio = self.s_y + capacity * capacity
        self.s_g = self.ratio + capacity
        self.coefficients = self.s_g + capacity
        self.clear()

    cdef void clear(self) noexcept nogil:
        QuasiNewton.clear(self)
        self.ring = Ring(0, -1)

    cdef int update_matrix(
        self, Move move, double yy, double dy, double curvature_ratio
    ) except -1 nogil:
        cdef Remembered found
        cdef double y_length = sqrt(yy)
        cdef int j, new = -1
        if move.alpha > 0 and dy > 0 and y_length > 0:
            new = self.ring.newest = self.next_row()
            self.ring.count = max(self.ring.count, new + 1)
            self.count_pair()
        cdef int count = self.ring.count
        self.pairs.remember(
            move, Window(count, new), 1 / self.line.length, move.factor / y_length, &found
        )
        self.moved = Moved(
            new >= 0, found.curvature, move.alpha * self.line.length,
            self.vectors.norm(found.largest, found.square),
        )
        if new >= 0:
            self.ratio[new] = self.moved.s_length / y_length / curvature_ratio
            # `dot` may read past the pairs that there are now.
            memset(self.s_y + new * self.capacity, 0, self.capacity * sizeof(double))
            for j in range(count):
                # Where no bound is active, S'y follows from S'g before and after the move.
                self.s_y[new * self.capacity + j] = (
                    found.s_g[count + j] if self.vectors.boxed
                    else (found.s_g[j] - self.s_g[j]) / y_length
                )
            self.s_y[new * self.capacity + new] = found.curvature.sy
            if not found.curvature.sy > 0:  # rounding to float32 has eaten the curvature
                self.clear()
            elif self.diagonal.started:
                weigh_diagonals(
                    &self.state.evidence, self.diagonal, self.pairs.row(self.pairs.s, new),
                    self.pairs.row(self.pairs.y, new), self.state.steps, self.few_variables,
                    &self.moved.curvature,
                )
        for j in range(count):
            self.s_g[j] = found.s_g[j]
        return 0

    cdef int next_row(self) noexcept nogil:
        """The ring can grow whenever the newest pair is in its last row."""
        cdef int row = self.ring.newest + 1
        cdef int room = self.capacity if self.state.steps >= tuned.LONG_RUN else self.first_capacity
        return row if row < max(self.ring.count, room) else 0

    cdef int multiply(self, double* g_h_g) except -1 nogil:
        """The two loops. This overwrites d."""
        cdef double[MAX_PAIRS] a
        cdef Projected found
        cdef const double* column
        cdef double* c = self.coefficients
        cdef double total, y_m_y = 0
        cdef Stretches older
        cdef int count = self.ring.count, age, i, j
        if self.vectors.preconditioned and self.moved.has_pair:  # H0 = (s.y / y.My) M
            memset(c, 0, count * sizeof(double))
            c[self.ring.newest] = 1
            self.vectors.clear(self.vectors.z_next)
            y_m_y = self.precondition_sum(self.vectors.z_next)
            self.state.scale = self.newest_curvature() / y_m_y
        for j in range(count):
            a[j] = self.s_g[j]
        for age in range(count):
            j = row_of(self.ring, age)
            column = self.s_y + j * self.capacity
            c[j] = total = -a[j] / column[j]
            older = rows_older_than(self.ring, j)
            for i in range(older.first_stop):
                a[i] += total * column[i]
            for i in range(older.second_start, older.second_stop):
                a[i] += total * column[i]
        for j in range(count):
            a[j] = -c[j]

        self.apply_initial_matrix(&found)

        cdef double scale = self.state.scale, product = scale * found.q_r
        memset(c, 0, count * sizeof(double))
        for age in range(count - 1, -1, -1):
            j = row_of(self.ring, age)
            column = self.s_y + j * self.capacity
            total = scale * found.y_r[j] + dot(column, c, rows_older_than(self.ring, j), count)
            c[j] = self.ratio[j] * a[j] - total / column[j]
            product += self.ratio[j] * a[j] * a[j] * column[j]
        g_h_g[0] = product
        return self.vectors.preconditioned and not (y_m_y >= 0 and found.q_r >= 0)

    cdef int apply_initial_matrix(self, Projected* found) except -1 nogil:
        """Fit H0 to a new pair, and apply it, but for its scale, to q = g + Y coefficients."""
        cdef Span g = self.pairs.gradient()
        cdef Window window = Window(
            self.ring.count, self.ring.newest if self.moved.has_pair else -1
        )
        cdef Curvature curvature = self.moved.curvature
        cdef double q_r
        if self.vectors.preconditioned:  # the user's function takes the pass apart
            q_r = self.precondition_sum(g)
            memset(self.coefficients, 0, window.count * sizeof(double))
            self.pairs.project(self.vectors.z_next, self.coefficients, window, curvature, found)
            found.q_r = q_r
            return 0
        self.pairs.project(g, self.coefficients, window, curvature, found)
        if self.moved.has_pair:
            self.state.scale = initial_scale(
                self.diagonal, self.newest_curvature(), found.y_d_y, curvature, self.few_variables
            )
        return 0

    cdef double precondition_sum(self, Span g) except? -1 nogil:
        """Form q = g + Y coefficients, leave M q in z_next, and return q.Mq."""
        cdef Projected unused
        cdef Measured r
        self.pairs.project(
            g, self.coefficients, Window(self.ring.count, -1), Curvature(0, 0, 0), &unused
        )
        self.vectors.precondition(self.vectors.d)
        self.vectors.measure_alone(self.vectors.z_next, &r)
        return r.gd

    cdef double newest_curvature(self) noexcept nogil:
        """s.y for the newest pair, with y at unit length."""
        cdef int new = self.ring.newest
        return self.ratio[new] * self.s_y[new * self.capacity + new]

    cdef int combine(
        self, double theta, double along_s, double step, NewLine* found
    ) except -1 nogil:
        cdef int j, count = self.ring.count
        for j in range(count):
            self.coefficients[j] *= -theta
        if along_s != 0:
            self.coefficients[self.ring.newest] += along_s * self.moved.s_length
        return self.pairs.combine(-theta * self.state.scale, self.coefficients, count, step, found)

    cdef dict save(self):
        return QuasiNewton.save(self) | {"ring": self.ring}

    cdef int load(self, dict scalars) except -1:
        self.ring = scalars["ring"]
        cdef int count = self.ring.count, newest = self.ring.newest
        if not (0 <= newest < count <= self.capacity or newest + 1 == count == 0):
            raise ValueError(f"{count} pairs, the newest at {newest}, do not fit the memory")
        return QuasiNewton.load(self, scalars)

    cdef dict stored_arrays(self):
        return QuasiNewton.stored_arrays(self) | self.pair_arrays()

    cdef dict pair_arrays(self):
        cdef cnp.npy_intp[2] shape = [self.capacity + 2, self.capacity]
        table = view(self.table, self.table.data, 2, shape, cnp.NPY_FLOAT64)
        count = self.ring.count
        return self.pairs.stored_arrays(count) | {
            "pair_products": table[:count], "pair_ratios": table[self.capacity, :count],
            "pair_slopes": table[self.capacity + 1, :count],
        }

    cdef tuple learned(self):
        if self.ring.count == 0:
            return None, {}
        arrays = self.pair_arrays()
        del arrays["pair_products"], arrays["pair_slopes"]
        if self.diagonal.applied:
            arrays |= self.diagonal.stored_arrays(False)
        return {"newest": self.ring.newest, "scale": self.state.scale}, arrays

    cdef int relearn(self, memory, arrays) except -1:
        if "pairs_s" not in arrays or not arrays["pairs_s"].shape[0]:
            return 0
        self.ring.count = self.state.steps = min(arrays["pairs_s"].shape[0], self.capacity)
        self.ring.newest, self.state.scale = self.ring.count - 1, memory["scale"]
        self.diagonal.started = self.diagonal.learned and "diagonal" in arrays
        self.diagonal.applied = self.diagonal.started
        own = self.pair_arrays() | self.diagonal.stored_arrays(False)
        own["pair_slopes"][:] = 0
        if not copy_pairs(arrays, memory["newest"], own, self.vectors.layout.n):
            self.clear()
        return 0


cdef inline Stretches rows_older_than(Ring ring, int row) noexcept nogil:
    if row <= ring.newest:
        return Stretches(row, ring.newest + 1, ring.count)
    return Stretches(0, ring.newest + 1, row)


cdef inline double dot(const double* a, const double* b, Stretches rows, int count) noexcept nogil:
    """Two at a time, which may reach one past a stretch: b is 0 there."""
    cdef double even = 0, odd = 0
    cdef int i, first_stop = rows.first_stop + rows.first_stop % 2
    for i in range(0, min(first_stop, count - 1), 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    for i in range(max(first_stop, rows.second_start & -2), min(rows.second_stop, count - 1), 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    return even + odd + (a[count - 1] * b[count - 1] if count % 2 else 0)
