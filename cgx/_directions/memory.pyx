"""Limited memory: the BFGS matrix H of the last few steps, applied in three passes.

The two-loop recursion (Nocedal 1980) is run on scalars, from the kept products s_i.y_j, so that
the vectors are needed only for S'g, for r = D (g - Y a) with Y'r, and for the direction.
Pairs are stored at unit length, which lets float32 hold them whatever the units of x and f.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport ldexp, sqrt
from libc.string cimport memset

from cgx._vectors cimport passes as at
from cgx._vectors.buffers cimport allocate, view

cnp.import_array()


@cython.final
cdef class Memory:
    def __cinit__(self, Vectors vectors not None, int capacity, bint single, settings):
        """`settings` is the method's LimitedMemory."""
        if not 1 <= capacity <= MAX_PAIRS:
            raise ValueError(f"pairs must be between 1 and {MAX_PAIRS}, got {capacity}")
        self.vectors = vectors
        self.capacity = capacity
        self.learns_diagonal = settings.diagonal and not vectors.preconditioned
        self.uses_sizes = self.learns_diagonal and settings.use_sizes
        self.uses_values = settings.use_values
        vectors.task.single_pairs = single or vectors.task.single
        # An odd number of tiles spreads the rows over the cache's sets.
        vectors.task.stride = ((vectors.n + at.TILE - 1) // at.TILE | 1) * at.TILE
        self.row_size = vectors.task.stride * (4 if vectors.task.single_pairs else 8)

        cdef int64_t rows = (2 * capacity + self.learns_diagonal) * self.row_size
        cdef int64_t table = (capacity + 2) * capacity * sizeof(double)
        self.storage = allocate(rows + table)
        vectors.task.s_rows = self.storage.data
        vectors.task.y_rows = self.storage.data + capacity * self.row_size
        if self.learns_diagonal:
            self.diagonal = self.storage.data + 2 * capacity * self.row_size
        self.s_y = <double*>(self.storage.data + rows)
        self.ratio = self.s_y + capacity * capacity
        self.s_g = self.ratio + capacity
        memset(self.s_y, 0, table)
        vectors.task.coefficients = self.coefficients
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.state.count = 0
        self.state.newest = -1
        self.state.diagonal_started = False

    cdef inline int row(self, int age) noexcept nogil:
        cdef int index = self.state.newest - age
        return index if index >= 0 else index + self.state.count

    cdef inline void choose_diagonal(self) noexcept nogil:
        self.vectors.task.diagonal = self.diagonal if self.state.diagonal_started else NULL

    cdef int start_diagonal(self, double x_unit) except -1 nogil:
        self.state.diagonal_started = True
        self.choose_diagonal()
        self.vectors.task.x_unit = x_unit
        return self.vectors.run(at.START_DIAGONAL, 1)

    cdef double size_diagonal(self, bint always) except -1 nogil:
        """With no pairs yet, start the diagonal at x^2 if x's entries show their units.

        They do when x_i g_i, which has the units of f, varies much less than g_i does. Returns 0
        if not, and otherwise about the step along -D g that changes an entry by its own size.
        """
        cdef const double* sums = self.vectors.sums
        cdef double count, of_x, of_g, g_variance, xg_variance, step
        if not self.uses_sizes or self.state.diagonal_barred:
            return 0
        self.vectors.task.g = self.vectors.gradients[self.vectors.roles.current]
        self.vectors.run(at.SURVEY, at.ROWS)
        count = sums[at.SURVEYED]
        of_x, of_g = sums[at.X_EXPONENTS] / count, sums[at.G_EXPONENTS] / count
        g_variance = sums[at.G_EXPONENTS_SQUARED] / count - of_g * of_g
        xg_variance = sums[at.XG_EXPONENTS_SQUARED] / count - (of_x + of_g) * (of_x + of_g)
        if not (count > 1 and (always or g_variance > 4 and xg_variance < 0.3 * g_variance)):
            return 0
        step = ldexp(0.5, 2 * <int>of_x - <int>sums[at.LARGEST])
        self.start_diagonal(ldexp(1, <int>of_x))
        self.state.scale = 1
        return step

    cdef int absorb(
        self, Move move, double length, double yy, double dy, double bend
    ) except -1 nogil:
        """Make a move along a direction of this length, and keep its pair if f curved upwards.

        `bend` is f's curvature at the end of the move over its mean along it.
        """
        cdef at.Pass* task = &self.vectors.task
        cdef double* sums = self.vectors.sums
        cdef double y_length = sqrt(yy)
        cdef int j, new
        self.fresh = move.alpha > 0 and dy > 0 and y_length > 0
        self.vectors.prepare(move)
        task.newest = -1
        if self.fresh:
            task.newest = self.state.newest = (self.state.newest + 1) % self.capacity
            self.state.count = min(self.state.count + 1, self.capacity)
            task.s_scale = 1 / length
            task.y_scale = move.weight / y_length
            if self.learns_diagonal and not (
                self.state.diagonal_started or self.state.diagonal_barred
            ):
                self.start_diagonal(0)
        self.choose_diagonal()
        task.rows = self.state.count
        self.vectors.run(at.REMEMBER, at.ROWS + task.rows)
        self.largest, self.square = sums[at.LARGEST], sums[at.SQUARE]

        if self.fresh:
            new = self.state.newest
            self.s_length = move.alpha * length
            self.ratio[new] = self.s_length / y_length / (bend if self.uses_values else 1)
            for j in range(task.rows):
                self.s_y[new * self.capacity + j] = (sums[at.ROWS + j] - self.s_g[j]) / y_length
            self.s_y[new * self.capacity + new] = task.sy = sums[at.S_Y]
            task.y_d_y, task.s_by_d = sums[at.Y_D_Y], sums[at.S_BY_D]
            if not task.sy > 0:  # rounding to float32 has eaten the curvature
                self.forget()
        for j in range(task.rows):
            self.s_g[j] = sums[at.ROWS + j]
        return 0

    cdef int project(self) except -1 nogil:
        cdef at.Pass* task = &self.vectors.task
        cdef int new = self.state.newest
        self.vectors.run(at.PROJECT, at.ROWS + task.rows)
        if self.fresh:
            self.state.scale = self.ratio[new] * self.s_y[new * self.capacity + new]
            if self.state.diagonal_started:
                self.state.scale /= self.vectors.sums[at.Y_D_Y]
        return 0

    cdef int project_preconditioned(self) except -1 nogil:
        """The same with the user's preconditioner for D, which takes the pass apart."""
        cdef at.Pass* task = &self.vectors.task
        cdef double q_r
        self.precondition_sum(task.g, &q_r)
        memset(self.coefficients, 0, task.rows * sizeof(double))
        task.g = self.vectors.z_next
        self.vectors.run(at.PROJECT, at.ROWS + task.rows)
        self.vectors.sums[at.Q_R] = q_r
        return 0

    cdef int precondition_sum(self, const void* g, double* q_r) except -1 nogil:
        """Form q = g + Y coefficients, and leave the preconditioned q in z_next."""
        cdef at.Pass* task = &self.vectors.task
        task.g = g
        self.vectors.run(at.PROJECT, at.ROWS + task.rows)
        self.vectors.precondition(task.d)
        self.vectors.measure_alone(self.vectors.z_next)
        q_r[0] = self.vectors.sums[at.SLOPE]
        self.indefinite |= not q_r[0] >= 0
        return 0

    cdef int scale_preconditioner(self) except -1 nogil:
        """Fit a multiple of the preconditioner to the newest pair."""
        cdef int new = self.state.newest
        cdef double y_m_y
        memset(self.coefficients, 0, self.state.count * sizeof(double))
        self.coefficients[new] = 1
        memset(self.vectors.z_next, 0, self.vectors.size)
        self.precondition_sum(self.vectors.z_next, &y_m_y)
        self.state.scale = self.ratio[new] * self.s_y[new * self.capacity + new] / y_m_y
        return 0

    cdef int solve(self) except -1 nogil:
        """Write H g as scale d + S coefficients, with d overwritten, and find g.Hg."""
        cdef double[MAX_PAIRS] a
        cdef const double* column
        cdef double* sums = self.vectors.sums
        cdef double* c = self.coefficients
        cdef double total
        cdef int count = self.state.count, age, i, j
        if self.vectors.preconditioned and self.fresh:
            self.scale_preconditioner()
        # Both loops sweep whole columns, which is safe because entries that do not apply yet
        # meet a zero or are not read again.
        for j in range(count):
            a[j] = self.s_g[j]
        for age in range(count):
            j = self.row(age)
            column = self.s_y + j * self.capacity
            c[j] = total = -a[j] / column[j]
            for i in range(count):
                a[i] += total * column[i]
        for j in range(count):
            a[j] = -c[j]

        self.vectors.task.g = self.vectors.gradients[self.vectors.roles.current]
        if self.vectors.preconditioned:
            self.project_preconditioned()
        else:
            self.project()

        self.g_h_g = self.state.scale * sums[at.Q_R]
        memset(c, 0, count * sizeof(double))
        for age in range(count - 1, -1, -1):
            j = self.row(age)
            column = self.s_y + j * self.capacity
            total = self.state.scale * sums[at.ROWS + j] + dot(column, c, count)
            c[j] = self.ratio[j] * a[j] - total / column[j]
            self.g_h_g += self.ratio[j] * a[j] * a[j] * column[j]
        return 0

    cdef void rewrite_products(self, Products* s) noexcept nogil:
        """Give a rule its products with H as the preconditioner. They follow from H y = s."""
        s.gg = self.g_h_g
        s.gy = s.alpha * s.gd
        s.yy = s.alpha * s.dy
        s.gp = s.gg - s.gy
        s.pp = s.gp - s.gy + s.yy
        s.dd = s.dy / s.alpha

    cdef int combine(self, double theta, double along_s, double step) except -1 nogil:
        """d = -theta H g + along_s s, and its first trial point."""
        cdef at.Pass* task = &self.vectors.task
        cdef int j
        for j in range(self.state.count):
            self.coefficients[j] *= -theta
        if along_s != 0:
            self.coefficients[self.state.newest] += along_s * self.s_length
        task.beta = -theta * self.state.scale
        task.step = step
        task.g = self.vectors.gradients[self.vectors.roles.current]
        return self.vectors.run(at.COMBINE, at.ROWS)

    cdef dict stored_arrays(self):
        """Views of the pairs in use, the diagonal and the table of products."""
        cdef at.Pass* task = &self.vectors.task
        cdef int count = self.state.count, newest = self.state.newest
        cdef int type_number = cnp.NPY_FLOAT32 if task.single_pairs else cnp.NPY_FLOAT64
        cdef cnp.npy_intp[2] rows = [count, task.stride]
        cdef cnp.npy_intp[2] table = [self.capacity + 2, self.capacity]
        cdef int64_t used = (task.n + at.TILE - 1) // at.TILE * at.TILE
        if self.state.diagonal_started and not self.learns_diagonal:
            raise ValueError("this method has no diagonal")
        if not (0 <= newest < count == self.capacity or 0 <= newest + 1 == count < self.capacity):
            raise ValueError(f"{count} pairs, the newest at {newest}, do not fit the memory")
        arrays = {
            "pairs_s": view(self.storage, <char*>task.s_rows, 2, rows, type_number)[:, :used],
            "pairs_y": view(self.storage, <char*>task.y_rows, 2, rows, type_number)[:, :used],
            "pair_products": view(self.storage, <char*>self.s_y, 2, table, cnp.NPY_FLOAT64),
        }
        if self.state.diagonal_started:
            arrays["diagonal"] = view(self.storage, self.diagonal, 1, rows + 1, type_number)
        return arrays


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef int i
    for i in range(0, count - 1, 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    return even + odd + (a[count - 1] * b[count - 1] if count % 2 else 0)
