"""The point under test: its vectors, the sizes that f has there, and the probes around it.

Every probe is a point of x's own type within the bounds, and its displacement is the one that
is left after rounding to that. Sums are agreed among MPI ranks.
"""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, frexp, isfinite, sqrt, trunc
from libc.string cimport memset

from cgx._curvature.length cimport DESCENDING, Sample, begin_fit, keeps_sample, read_sample
from cgx._curvature.tuned cimport (
    FAR_MOVE, LEAST_RISE, LEAST_RISE_FOR_ERRORS, MOST_RISE, NOISES_IN_FLOOR, NOISES_IN_SCALE,
    RISE_AT_ZERO, RISE_OF_EXPECTED_FALL, UNDETERMINED_SHARE, VISIBLE_RISE, VISIBLE_RISE_FOR_ERRORS,
    VISIBLE_SHARE,
)
from cgx._stopping.goal cimport fall_at, tolerance
from cgx._vectors.operations cimport TILE
from cgx._vectors.spans cimport Span

# The spacing of x at 0. The first is a normal float32, and the second has a normal square.
cdef double LEAST_SINGLE_SPACING = 1e-37, LEAST_SPACING = 1e-150

# What `survey` gathers: the largest of |b_i| over four lengths, and three sums.
cdef enum:
    OVER_ROOM_AHEAD
    OVER_ROOM_BEHIND
    OVER_SPACING
    OVER_SIZE
    B_D_B  # D is the diagonal of the Hessian
    X_D_X
    B_B
    SURVEYED


@cython.final
cdef class Site:
    def __cinit__(self, Vectors vectors not None):
        self.vectors, self.n = vectors, vectors.layout.n

    cdef int begin(
        self, const char* x, const char* gradient, const Order* order, bint by_values, double noise
    ) except -1 nogil:
        cdef SiteState* state = &self.state
        cdef bint single = self.vectors.layout.single
        cdef double start_f = order.criterion.start_f
        cdef int64_t i
        memset(state, 0, sizeof(SiteState))
        state.f, state.criterion, state.epsilon = order.f, order.criterion, order.epsilon
        if is_from_single(order.f) and <float>start_f == start_f != order.f:
            state.epsilon = max(state.epsilon, FLT_EPSILON)
        state.measured_noise, state.expected_noise = noise, order.noise
        state.expected_fall, state.least_change = order.expected_fall, INFINITY
        state.for_errors, state.max_step = order.for_errors, order.max_step
        state.levels.by_values, state.levels.serial = by_values, order.nfev
        for i in range(self.n):
            self.x[i] = entry(x, i, single)
            self.g[i] = 0 if by_values else entry(gradient, i, single)
            self.diagonal[i] = self.undetermined[i] = 0
        return self.assess()

    cdef inline double lower(self, int64_t i) noexcept nogil:
        return bound(self.vectors.layout.lower, i, self.n, self.vectors.layout.single)

    cdef inline double upper(self, int64_t i) noexcept nogil:
        return bound(self.vectors.layout.upper, i, self.n, self.vectors.layout.single)

    cdef inline double place(self, int64_t i, double move) noexcept nogil:
        """Entry i of x, moved, rounded and kept within its bounds."""
        cdef double value = self.x[i] + move
        if self.vectors.boxed:
            value = min(max(value, self.lower(i)), self.upper(i))
        return <double><float>value if self.vectors.layout.single else value

    cdef inline double move(self, int64_t i, double step) noexcept nogil:
        """Entry i of the displacement at this step along b."""
        return self.place(i, step * self.b[i]) - self.x[i]

    cdef inline double spacing(self, int64_t i) noexcept nogil:
        if self.vectors.layout.single:
            return max(FLT_EPSILON * fabs(self.x[i]), LEAST_SINGLE_SPACING)
        return max(DBL_EPSILON * fabs(self.x[i]), LEAST_SPACING)

    cdef inline bint is_held(self, int64_t i) noexcept nogil:
        """Whether the variable is fixed, or on a bound with its slope leading out."""
        if not self.vectors.boxed:
            return False
        cdef bint low = self.x[i] <= self.lower(i), high = self.x[i] >= self.upper(i)
        return low and (high or self.g[i] > 0) or high and self.g[i] < 0

    cdef int assess(self) except -1 nogil:
        """Bring the levels up to date with x, the diagonal and the noise."""
        cdef SiteState* state = &self.state
        cdef Levels* levels = &state.levels
        cdef double[2] found = [0, 0]
        cdef double x_precision = FLT_EPSILON if self.vectors.layout.single else DBL_EPSILON
        cdef int64_t i
        for i in range(self.n):
            if not self.is_held(i):
                found[0] = max(found[0], fabs(self.g[i]))
            found[1] += self.diagonal[i] * self.spacing(i) * self.spacing(i)
        self.vectors.allreduce(found, 1, 2)
        state.grad_norm, levels.granularity = found[0], 0.5 * found[1]
        state.rise_to_origin = levels.granularity / (x_precision * x_precision)
        levels.fall = fall_at(&state.criterion, state.f)
        levels.noise = max(state.measured_noise, 0.5 * state.epsilon * fabs(state.f))
        levels.floor = NOISES_IN_FLOOR * (levels.noise + levels.granularity)
        levels.tolerance = max(levels.floor, tolerance(&state.criterion, state.f, state.grad_norm))
        if state.for_errors:
            levels.tolerance = INFINITY
        levels.precision = max(state.epsilon, x_precision)
        cdef double scale = max(levels.fall, fabs(state.f), NOISES_IN_SCALE * levels.noise)
        if state.measured_noise > 0:
            levels.precision = max(levels.precision, levels.noise / scale)
        self.aim_probes(x_precision)
        return 0

    cdef void aim_probes(self, double x_precision) noexcept nogil:
        """Set the rises that probes aim at: `visible` with a gradient, and `rise` by values."""
        cdef SiteState* state = &self.state
        cdef Levels* levels = &state.levels
        cdef bint for_errors = state.for_errors
        cdef double noise = max(levels.noise, state.expected_noise)
        cdef double scale = levels.fall if levels.fall > NOISES_IN_SCALE * noise else fabs(state.f)
        cdef double least = LEAST_RISE_FOR_ERRORS if for_errors else LEAST_RISE
        cdef double visible = VISIBLE_RISE_FOR_ERRORS if for_errors else VISIBLE_RISE
        visible *= levels.noise
        if levels.fall > visible:
            visible = min(visible, max(VISIBLE_SHARE, levels.precision) * levels.fall)
        levels.visible = visible
        levels.rise = max(
            noise * min(max(sqrt(scale / noise), least), MOST_RISE) if noise else 0,
            levels.granularity / sqrt(x_precision), RISE_OF_EXPECTED_FALL * state.expected_fall,
            RISE_AT_ZERO * levels.fall if state.f == 0 else 0,
        )

    cdef int survey(self, Extent* extent, bint clipped) except -1 nogil:
        """Describe the direction b. If it is `clipped`, bounds bend it and do not end it."""
        cdef double[SURVEYED] found
        cdef double b, x
        cdef int64_t i
        cdef int up, down
        memset(found, 0, sizeof(found))
        for i in range(self.n):
            b, x = self.b[i], self.x[i]
            if b == 0:
                continue
            if self.vectors.boxed and not clipped:
                up = OVER_ROOM_BEHIND if b < 0 else OVER_ROOM_AHEAD
                down = OVER_ROOM_BEHIND if b > 0 else OVER_ROOM_AHEAD
                found[up] = max(found[up], fabs(b) / (self.upper(i) - x))
                found[down] = max(found[down], fabs(b) / (x - self.lower(i)))
            found[OVER_SPACING] = max(found[OVER_SPACING], fabs(b) / self.spacing(i))
            found[OVER_SIZE] = max(found[OVER_SIZE], fabs(b) / (fabs(x) or 1.0))
            found[B_D_B] += self.diagonal[i] * b * b
            found[X_D_X] += self.diagonal[i] * x * x
            found[B_B] += b * b
        self.vectors.allreduce(found, B_D_B, SURVEYED)
        extent.reach, extent.least = self.state.max_step / sqrt(found[B_B]), 2 / found[OVER_SPACING]
        extent.room[0], extent.room[1] = 1 / found[OVER_ROOM_AHEAD], 1 / found[OVER_ROOM_BEHIND]
        if clipped and self.vectors.boxed:
            extent.room[1] = 0
        extent.diagonal_rise, extent.natural = found[B_D_B], 1 / found[OVER_SIZE]
        if found[B_D_B] > 0:
            extent.natural = max(
                extent.natural, sqrt((found[X_D_X] + self.state.levels.fall) / found[B_D_B])
            )
        extent.farthest, extent.careful, extent.may_press = FAR_MOVE * extent.natural, False, False
        return 0

    cdef void mark_undetermined(self) noexcept nogil:
        """Mark the variables that take a real part in b, each weighed by its own curvature."""
        cdef double largest = 0, weight
        cdef int64_t i
        for i in range(self.n):
            largest = max(largest, self.diagonal[i] * self.b[i] * self.b[i])
        for i in range(self.n):
            weight = self.diagonal[i] * self.b[i] * self.b[i]
            if self.b[i] != 0 and weight >= UNDETERMINED_SHARE * largest:
                self.undetermined[i] = True

    # Asking, and taking the answers.

    cdef void ask(self, Pattern pattern, int64_t count, double step, bint gradients) noexcept nogil:
        cdef Request* request = &self.state.request
        request.pattern, request.count, request.answered = pattern, count, 0
        request.steps[0], request.second, request.keeps = step, 0, True
        request.gradients = gradients and not self.state.levels.by_values

    cdef void fit_along(self, Extent extent, double length) noexcept nogil:
        begin_fit(&self.state.fit, extent, length, &self.state.levels)
        self.ask_fit()

    cdef void ask_fit(self) noexcept nogil:
        cdef const Fit* fit = &self.state.fit
        self.ask(PAIR, 2 if fit.second else 1, fit.step, fit.task != DESCENDING)
        self.state.request.second, self.state.request.keeps = fit.second, keeps_sample(fit)
        self.state.fitting = True

    cdef Shape read_fit(self) noexcept nogil:
        cdef const Request* request = &self.state.request
        cdef double first = self.changes[0], second = self.changes[1] if request.count > 1 else 0
        cdef Sample sample
        sample.change[0], sample.change[1] = first, second
        sample.two_sided = request.second == -1
        if request.gradients:
            sample.slope, sample.rise = request.slope, request.rises[0]
            if request.count > 1:
                sample.rise = 0.5 * (request.rises[0] - request.rises[1])
        elif request.second == 2:
            sample.slope, sample.rise = 2 * first - 0.5 * second, second - 2 * first
        else:
            sample.slope, sample.rise = 0.5 * (first - second), first + second
        self.state.fitting = False
        return read_sample(&self.state.fit, &sample, &self.state.levels)

    cdef void write(self, int64_t k, char* target) noexcept nogil:
        """Write point k of the request."""
        cdef const Request* request = &self.state.request
        cdef double step = request.steps[k if request.pattern == ALONG else 0], move
        cdef int64_t i, sides = 1 + (request.second == -1)
        for i in range(self.n):
            move = step * self.b[i]
            if request.pattern == PAIR and k > 0:
                move = request.second * self.move(i, step)
            elif request.pattern == WITH_ROWS:
                move = self.move(i, step) + self.rows[self.partners[k // sides] * self.n + i]
                move = -move if k % sides else move
            elif request.pattern == WITH_AXES and i == self.partners[k]:
                move = self.move(i, step) + self.offsets[i]
            set_entry(target, i, self.place(i, move), self.vectors.layout.single)

    cdef int record(self, double f, const char* gradient) except -1 nogil:
        """Take the answer at the next point of the request."""
        cdef Request* request = &self.state.request
        cdef int64_t i, k = request.answered
        cdef double change = f - self.state.f if isfinite(f) else INFINITY, u, y
        cdef double[2] found = [0, 0]
        request.answered += 1
        self.state.levels.serial += 1
        self.changes[k], self.last_f, self.last_gradient = change, f, gradient
        self.state.met_non_finite |= change == INFINITY
        if change != 0:
            self.state.least_change = min(self.state.least_change, fabs(change))
        if not request.gradients:
            return 0
        cdef bint known = change < INFINITY and gradient != NULL
        for i in range(self.n):
            u = self.move(i, request.steps[0])
            if not isfinite(self.g[i]):  # a bound holds it, as at the root of 0
                self.y[i] = 0
                continue
            y = entry(gradient, i, self.vectors.layout.single) - self.g[i] if known else 0
            if request.keeps:
                self.y[i] = 0.5 * (self.y[i] - y) if k else y
            found[0] += u * self.g[i]
            found[1] += u * y
        self.vectors.allreduce(found, 0, 2)
        request.slope, request.rises[k] = found[0], found[1] if known else NAN
        self.state.met_non_finite |= not isfinite(found[1])
        return 0

    cdef int shift(self, double step) except -1 nogil:
        """Move x to the point just answered for."""
        cdef double f = self.last_f
        cdef int64_t i
        for i in range(self.n):
            self.x[i] = self.place(i, step * self.b[i])
            if not self.state.levels.by_values:
                self.g[i] = entry(self.last_gradient, i, self.vectors.layout.single)
        # The rounding in a sum of squares falls as the root of f.
        if fabs(f) < 0.5 * fabs(self.state.f):
            self.state.measured_noise *= sqrt(fabs(f / self.state.f))
            self.state.expected_noise *= sqrt(fabs(f / self.state.f))
        self.state.f, self.state.expected_fall = f, 0
        return self.assess()


cdef inline bint is_from_single(double f) noexcept nogil:
    """Whether f has the 24 bits of a float32, and is too long a fraction to be exact by design."""
    cdef int exponent
    cdef double leading = (1 << 16) * frexp(f, &exponent)  # whole, if f has only 16 bits
    return <float>f == f and leading != trunc(leading) and f != trunc(f)


cdef inline double bound(Span side, int64_t i, int64_t n, bint single) noexcept nogil:
    return entry(side.data, i if side.length == n else i % TILE, single)
