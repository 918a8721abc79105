"""Limited memory: a rule preconditioned by the BFGS matrix H of the last few steps.

The two-loop recursion (Nocedal 1980) is run on scalars, from the kept products s_i.y_j, so that
the vectors are needed only for S'g, for r = D (g - Y a) with Y'r, and for the direction.
Pairs are stored at unit length, which lets float32 hold them whatever the units of x and f.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from cgx._directions.direction cimport (
    AS_AT_FIRST, INDEFINITE, NO_DIAGONAL, SIZED_DIAGONAL, Approach, Step,
)
from cgx._directions.rival cimport spread
from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.handover cimport gradient_array
from cgx._vectors.operations cimport Coefficients, Measured, Remembered, Surveyed
from cgx._vectors.points cimport NO_SLOT
from cgx._vectors.vectors cimport Vectors

import numpy as np

from cgx._directions.inverse_hessian import InverseHessian
from cgx._directions.stored_pairs import copy_pairs

cnp.import_array()

cdef enum:
    FEW_VARIABLES = 200
    LONG_RUN = 200  # steps

# Rows of the ring: those before `first_stop`, and those of a second stretch after them.
cdef struct Stretches:
    int first_stop
    int second_start
    int second_stop


cdef class Memory(Direction):
    def __cinit__(self, Vectors vectors not None, plan, settings, *kind):
        """`settings` is the method's LimitedMemory, and `plan` the MemoryPlan that it made."""
        cdef int capacity = plan.pairs
        if not 1 <= capacity <= MAX_PAIRS:
            raise ValueError(f"pairs must be between 1 and {MAX_PAIRS}, got {capacity}")
        self.capacity, self.few_variables = capacity, plan.variables <= FEW_VARIABLES
        self.first_capacity = plan.first_pairs
        self.learns_diagonal = settings.diagonal and not vectors.preconditioned
        self.uses_sizes = self.learns_diagonal and settings.use_sizes
        self.uses_values = settings.use_values
        self.pairs = Pairs.__new__(Pairs, vectors, capacity, plan.single, self.learns_diagonal)
        if self.learns_diagonal and plan.rival:
            self.rival = Rival.__new__(Rival, self.pairs, self.few_variables)
        cdef int64_t size = (capacity + 2) * capacity * sizeof(double)
        self.table = allocate(size)
        self.s_y = <double*>self.table.data
        self.ratio = self.s_y + capacity * capacity
        self.s_g = self.ratio + capacity
        memset(self.s_y, 0, size)
        self.clear()

    def inverse_hessian(self, x, gradient):
        """H, brought up to the point at which the run has ended. It may share the run's memory."""
        cdef Vectors vectors = self.vectors
        preconditioner = vectors.preconditioner
        if self.keeper is not None and not self.keeper.prefers(self.state.steps, self.line.f):
            if self.keeper.state["steps"] > 0:
                return InverseHessian(self.keeper.state["learned"], None, x, preconditioner)
        last_step = None
        if vectors.roles.current != NO_SLOT:
            with np.errstate(all="ignore"):
                s = real_vector(x - vectors.array(vectors.workspace, vectors.x.data))
                y = real_vector(gradient - gradient_array(vectors, vectors.roles.current))
            if vectors.boxed:
                y[s == 0] = 0
            last_step = s, y
        return InverseHessian(self.learned(), last_step, x, preconditioner)

    cdef Outcome turn(self, Step step) except RAISED nogil:
        cdef Products s = self.note_step(&step)
        cdef Absorbed absorbed
        self.absorb(step.move, s.yy, s.dy, step.bend, &absorbed)
        return self.follow(&absorbed, &s, step.restart)

    cdef Outcome restart(self, Approach approach) except RAISED nogil:
        cdef Absorbed absorbed
        cdef Solution h_g
        cdef bint sized = False
        self.note_restart()
        self.forget()
        if self.last.alpha == 0 and not (self.nit == 0 and self.opening.first_step > 0):
            sized = self.size_diagonal(approach == SIZED_DIAGONAL)
        if not sized:
            return self.descend()
        self.absorb(self.vectors.stay(), 0, 0, 1, &absorbed)
        self.solve(&absorbed, &h_g)
        self.line.restarted = False
        return self.combine(&h_g, 1, 0, 0, INFINITY)

    cdef Outcome amend(self, Measured products, double step) except RAISED nogil:
        return self.resume()

    cdef Outcome resume(self) except RAISED nogil:
        cdef Absorbed absorbed
        self.absorb(self.vectors.stay(), 0, 0, 1, &absorbed)
        return self.follow(&absorbed, NULL, True)

    cdef void forget(self) noexcept nogil:
        if self.keeper is not None and self.state.count > 0:
            with gil:
                if self.keeper.prefers(self.state.steps, self.line.f):
                    self.keeper.keep(self.state.steps, self.line.f, self.learned())
        self.clear()

    cdef void clear(self) noexcept nogil:
        self.state.count = self.state.steps = 0
        self.state.newest = -1
        self.pairs.diagonal_started = False
        if self.rival is not None:
            self.rival.reset()

    cdef void change_approach(self, Approach approach) noexcept nogil:
        self.forget()
        self.state.diagonal_barred = approach == NO_DIAGONAL

    cdef void reject(self) noexcept nogil:
        self.state.diagonal_barred |= self.last.alpha == 0

    cdef bint is_steepest(self) noexcept nogil:
        return self.line.restarted and self.state.count == 0

    cdef dict save(self):
        return Direction.save(self) | {
            "memory": self.state, "diagonal_started": self.pairs.diagonal_started,
            "kept": self.keeper and self.keeper.state,
            "contest": None if self.rival is None else self.rival.contest,
        }

    cdef int load(self, dict scalars) except -1:
        self.state, self.pairs.diagonal_started = scalars["memory"], scalars["diagonal_started"]
        cdef int count = self.state.count, newest = self.state.newest
        if not (0 <= newest < count <= self.capacity or newest + 1 == count == 0):
            raise ValueError(f"{count} pairs, the newest at {newest}, do not fit the memory")
        if self.keeper is not None and scalars["kept"] is not None:
            self.keeper.state = scalars["kept"]
        if self.rival is not None:
            self.rival.contest = scalars["contest"]
        return Direction.load(self, scalars)

    cdef dict stored_arrays(self):
        return self.pair_arrays() | ({} if self.rival is None else self.rival.stored_arrays())

    cdef dict pair_arrays(self):
        cdef cnp.npy_intp[2] shape = [self.capacity + 2, self.capacity]
        table = view(self.table, self.table.data, 2, shape, cnp.NPY_FLOAT64)
        return self.pairs.stored_arrays(self.state.count) | {"pair_products": table}

    cdef tuple learned(self):
        if self.state.count == 0:
            return None, {}
        arrays = self.pair_arrays()
        arrays["pair_ratios"] = arrays.pop("pair_products")[self.capacity, : self.state.count]
        return {"newest": self.state.newest, "scale": self.state.scale}, arrays

    cdef int relearn(self, memory, arrays) except -1:
        if "pairs_s" not in arrays or not arrays["pairs_s"].shape[0]:
            return 0
        self.state.count = self.state.steps = min(arrays["pairs_s"].shape[0], self.capacity)
        self.state.newest, self.state.scale = self.state.count - 1, memory["scale"]
        self.pairs.diagonal_started = self.learns_diagonal and "diagonal" in arrays
        if not copy_pairs(arrays, memory["newest"], self.pair_arrays(), self.vectors.layout.n):
            self.clear()
        return 0

    cdef Outcome follow(
        self, const Absorbed* absorbed, Products* s, bint restart
    ) except RAISED nogil:
        """x has moved. The rule now sees H as its preconditioner, if the step left a pair."""
        cdef Solution h_g
        cdef Coefficients* c = &self.line.coefficients
        cdef double along_s = 0
        if self.state.count == 0 or self.line.age >= self.period:
            return self.restart(AS_AT_FIRST)
        self.solve(absorbed, &h_g)
        if h_g.indefinite:
            self.vectors.clear(self.vectors.d)  # it may hold NaN, and the best point is x + 0 d
            return INDEFINITE
        c[0], self.line.restarted = Coefficients(1, 0, 0), False
        if absorbed.window.newest >= 0:
            rewrite_products(s, h_g.g_h_g)
            self.choose(s, restart)
            along_s = c.beta / s.alpha + c.gamma
        return self.combine(&h_g, c.theta, along_s * absorbed.s_length, 1, absorbed.grad_norm)

    cdef Outcome combine(
        self, Solution* h_g, double theta, double along_s, double step, double grad_norm
    ) except RAISED nogil:
        """d = -theta H g, plus `along_s` times the newest row of S."""
        cdef Aimed aimed
        cdef int j, count = self.state.count
        for j in range(count):
            h_g.coefficients[j] *= -theta
        if along_s != 0:
            h_g.coefficients[self.state.newest] += along_s
        self.pairs.combine(-theta * self.state.scale, h_g.coefficients, count, step, &aimed)
        return self.aim_near(aimed, step, grad_norm)

    cdef Outcome aim_near(self, Aimed aimed, double step, double grad_norm) noexcept nogil:
        """Describe the direction just formed. Its first trial is not to go wildly far."""
        self.line.dd = aimed.square
        cdef Outcome outcome = self.aim(aimed, step, grad_norm)
        if self.state.count > 0 and self.last.distance > 0:
            self.line.first = min(step, 1000 * self.last.distance / self.line.length)
        return outcome

    cdef bint size_diagonal(self, bint always) except -1 nogil:
        """With no pairs yet, start the diagonal at x^2 if x's entries show their units.

        They do when x_i g_i, which has the units of f, varies much less than g_i does.
        """
        cdef Surveyed sums
        if not self.uses_sizes or self.state.diagonal_barred:
            return False
        self.pairs.survey(&sums)
        cdef double of_x = sums.x / sums.count, of_g = sums.g / sums.count
        cdef double g_variance = sums.g_squared / sums.count - of_g * of_g
        cdef double xg_variance = sums.xg_squared / sums.count - (of_x + of_g) * (of_x + of_g)
        if not (sums.count > 1 and (always or g_variance > 4 and xg_variance < 0.3 * g_variance)):
            return False
        self.pairs.start_diagonal(ldexp(1, <int>of_x))
        self.state.scale = 1
        return True

    cdef int absorb(
        self, Move move, double yy, double dy, double bend, Absorbed* absorbed
    ) except -1 nogil:
        """Make a move, and keep its pair if f curved upwards."""
        cdef Remembered found
        cdef double y_length = sqrt(yy)
        cdef int j, new = -1
        if move.alpha > 0 and dy > 0 and y_length > 0:
            new = self.state.newest = self.next_row()
            self.state.count = max(self.state.count, new + 1)
            self.state.steps += 1
            if self.learns_diagonal and not (
                self.pairs.diagonal_started or self.state.diagonal_barred
            ):
                self.pairs.start_diagonal(0)
        cdef Window window = Window(self.state.count, new)
        self.pairs.remember(move, window, 1 / self.line.length, move.weight / y_length, &found)
        absorbed[0] = Absorbed(
            window, found.curvature, move.alpha * self.line.length,
            self.vectors.norm(found.largest, found.square),
        )
        if new >= 0:
            self.ratio[new] = absorbed.s_length / y_length / (bend if self.uses_values else 1)
            for j in range(window.count):
                # Where no entry is held, S'y follows from S'g before and after the move.
                self.s_y[new * self.capacity + j] = (
                    found.s_g[window.count + j] if self.vectors.boxed
                    else (found.s_g[j] - self.s_g[j]) / y_length
                )
            self.s_y[new * self.capacity + new] = found.curvature.sy
            if not found.curvature.sy > 0:  # rounding to float32 has eaten the curvature
                self.clear()
            elif self.rival is not None and self.pairs.diagonal_started:
                self.rival.compete(new, self.state.steps, &absorbed.curvature)
        for j in range(window.count):
            self.s_g[j] = found.s_g[j]
        return 0

    cdef int next_row(self) noexcept nogil:
        """The rows are a ring, which can grow whenever the newest pair is in its last row."""
        cdef int row = self.state.newest + 1
        cdef int room = self.capacity if self.state.steps >= LONG_RUN else self.first_capacity
        return row if row < max(self.state.count, room) else 0

    cdef int solve(self, const Absorbed* absorbed, Solution* h_g) except -1 nogil:
        """Find H g and g.Hg. This overwrites d."""
        cdef double[MAX_PAIRS] a
        cdef Projected found
        cdef const double* column
        cdef double* c = h_g.coefficients
        cdef double total
        cdef Stretches older
        cdef int count = self.state.count, age, i, j
        h_g.indefinite = False
        if self.vectors.preconditioned and absorbed.window.newest >= 0:
            self.scale_preconditioner(h_g)
        for j in range(count):
            a[j] = self.s_g[j]
        for age in range(count):
            j = row_of(&self.state, age)
            column = self.s_y + j * self.capacity
            c[j] = total = -a[j] / column[j]
            older = rows_older_than(&self.state, j)
            for i in range(older.first_stop):
                a[i] += total * column[i]
            for i in range(older.second_start, older.second_stop):
                a[i] += total * column[i]
        for j in range(count):
            a[j] = -c[j]

        self.project(absorbed, h_g, &found)

        h_g.g_h_g = self.state.scale * found.q_r
        memset(c, 0, count * sizeof(double))
        for age in range(count - 1, -1, -1):
            j = row_of(&self.state, age)
            column = self.s_y + j * self.capacity
            older = rows_older_than(&self.state, j)
            total = self.state.scale * found.y_r[j] + dot(column, c, older, count)
            c[j] = self.ratio[j] * a[j] - total / column[j]
            h_g.g_h_g += self.ratio[j] * a[j] * a[j] * column[j]
        return 0

    cdef int project(
        self, const Absorbed* absorbed, Solution* h_g, Projected* found
    ) except -1 nogil:
        """Apply the starting matrix to q = g + Y coefficients, having fitted it to a new pair."""
        cdef Span g = self.pairs.gradient()
        cdef double* c = h_g.coefficients
        cdef double q_r
        if self.vectors.preconditioned:  # the user's function takes the pass apart
            self.precondition_sum(g, h_g, &q_r)
            memset(c, 0, self.state.count * sizeof(double))
            self.pairs.project(self.vectors.z_next, c, absorbed.window, absorbed.curvature, found)
            found.q_r = q_r
            return 0
        self.pairs.project(g, c, absorbed.window, absorbed.curvature, found)
        if absorbed.window.newest >= 0:
            self.state.scale = self.newest_curvature()
            if self.pairs.diagonal_started:
                self.state.scale /= found.y_d_y
                if self.few_variables:
                    # s.y / y.Dy is the shortest scale that fits the pair. Where the pairs soon span
                    # the space, too long does less harm: take its mean with s.(s / D) / s.y.
                    self.state.scale *= min(sqrt(spread(absorbed.curvature)), 10.0)
        return 0

    cdef int precondition_sum(self, Span g, Solution* h_g, double* q_r) except -1 nogil:
        """Form q = g + Y coefficients, and leave the preconditioned q in z_next."""
        cdef Projected unused
        cdef Measured r
        self.pairs.project(
            g, h_g.coefficients, Window(self.state.count, -1), Curvature(0, 0, 0), &unused
        )
        self.vectors.precondition(self.vectors.d)
        self.vectors.measure_alone(self.vectors.z_next, &r)
        q_r[0] = r.gd
        h_g.indefinite |= not r.gd >= 0
        return 0

    cdef int scale_preconditioner(self, Solution* h_g) except -1 nogil:
        """Fit a multiple of the preconditioner to the newest pair."""
        cdef double y_m_y
        memset(h_g.coefficients, 0, self.state.count * sizeof(double))
        h_g.coefficients[self.state.newest] = 1
        self.vectors.clear(self.vectors.z_next)
        self.precondition_sum(self.vectors.z_next, h_g, &y_m_y)
        self.state.scale = self.newest_curvature() / y_m_y
        return 0

    cdef double newest_curvature(self) noexcept nogil:
        """s.y for the newest pair, with y at unit length."""
        cdef int new = self.state.newest
        return self.ratio[new] * self.s_y[new * self.capacity + new]


cdef real_vector(array):
    flat = np.ravel(array)
    return flat.view(flat.real.dtype)


cdef inline void rewrite_products(Products* s, double g_h_g) noexcept nogil:
    """Give a rule its products with H as the preconditioner. They follow from H y = s."""
    s.gg = g_h_g
    s.gy = s.alpha * s.gd
    s.yy = s.alpha * s.dy
    s.gp = s.gg - s.gy
    s.pp = s.gp - s.gy + s.yy
    s.dd = s.dy / s.alpha


cdef inline Stretches rows_older_than(const MemoryState* state, int row) noexcept nogil:
    if row <= state.newest:
        return Stretches(row, state.newest + 1, state.count)
    return Stretches(0, state.newest + 1, row)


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
