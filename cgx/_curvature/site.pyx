"""The point under test: its vectors, the sizes that f has there, and the probes around it.

Every probe is a point of x's own type within the bounds, and its displacement is the one that
is left after rounding to that. Sums are agreed among MPI ranks.
"""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from cgx._curvature.length cimport DESCENDING, Sample, begin_fit, keeps_sample, read_sample
from cgx._curvature.tuned cimport FAR_MOVE, LEAST_RISE, MOST_RISE, NOISES_IN_FLOOR
from cgx._stopping.goal cimport fall_at, tolerance
from cgx._vectors.operations cimport TILE
from cgx._vectors.spans cimport Span


@cython.final
cdef class Site:
    def __cinit__(self, Vectors vectors not None):
        self.vectors, self.n = vectors, vectors.layout.n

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
            return max(FLT_EPSILON * fabs(self.x[i]), 1e-37)
        return max(DBL_EPSILON * fabs(self.x[i]), 1e-150)

    cdef inline bint is_held(self, int64_t i) noexcept nogil:
        """Whether the variable is fixed, or on a bound with its slope leading out."""
        if not self.vectors.boxed:
            return False
        cdef bint low = self.x[i] <= self.lower(i), high = self.x[i] >= self.upper(i)
        return low and (high or self.g[i] > 0) or high and self.g[i] < 0

    cdef int assess(self) except -1 nogil:
        """Bring the levels up to date with x, the diagonal and the noise."""
        cdef SiteState* state = &self.state
        cdef Levels* f = &state.levels
        cdef double[2] found = [0, 0]
        cdef double x_precision = FLT_EPSILON if self.vectors.layout.single else DBL_EPSILON
        cdef int64_t i
        for i in range(self.n):
            if not self.is_held(i):
                found[0] = max(found[0], fabs(self.g[i]))
            found[1] += self.diagonal[i] * self.spacing(i) * self.spacing(i)
        self.vectors.allreduce(found, 1, 2)
        state.grad_norm, f.granularity = found[0], 0.5 * found[1]
        state.size = f.granularity / (x_precision * x_precision)
        f.fall = fall_at(&state.goal, state.f)
        f.noise = max(state.measured_noise, 0.5 * state.epsilon * fabs(state.f))
        f.floor = NOISES_IN_FLOOR * (f.noise + f.granularity)
        f.tolerance = max(f.floor, tolerance(&state.goal, state.f, state.grad_norm))
        f.precision = max(state.epsilon, x_precision)
        cdef double noise = max(f.noise, state.expected_noise)
        cdef double scale = f.fall if f.fall > 1e3 * noise else fabs(state.f)
        if state.measured_noise > 0:
            f.precision = max(f.precision, f.noise / max(f.fall, fabs(state.f), 1e3 * f.noise))
        f.visible = (1e4 if state.for_errors else 100) * f.noise
        if f.fall > f.visible:
            f.visible = min(f.visible, max(1e-8, f.precision) * f.fall)
        cdef double least = 10 * LEAST_RISE if state.for_errors else LEAST_RISE
        f.rise = max(
            noise * min(max(sqrt(scale / noise), least), MOST_RISE) if noise else 0,
            f.granularity / sqrt(x_precision), 1e-3 * state.expected_fall,
            1e-24 * f.fall if state.f == 0 else 0,
        )
        if state.for_errors:
            f.tolerance = INFINITY
        return 0

    cdef int survey_line(self, Line* line, bint clipped) except -1 nogil:
        """Describe the direction b. If it is `clipped`, bounds bend it and do not end it."""
        cdef double[7] found = [0, 0, 0, 0, 0, 0, 0]
        cdef double b, x
        cdef int64_t i
        for i in range(self.n):
            b, x = self.b[i], self.x[i]
            if b == 0:
                continue
            if self.vectors.boxed and not clipped:
                found[b < 0] = max(found[b < 0], fabs(b) / (self.upper(i) - x))
                found[b > 0] = max(found[b > 0], fabs(b) / (x - self.lower(i)))
            found[2] = max(found[2], fabs(b) / self.spacing(i))
            found[3] = max(found[3], fabs(b) / (fabs(x) or 1.0))
            found[4] += self.diagonal[i] * b * b
            found[5] += self.diagonal[i] * x * x
            found[6] += b * b
        self.vectors.allreduce(found, 4, 7)
        line.reach = self.state.max_step / sqrt(found[6])
        line.room[0], line.room[1], line.least = 1 / found[0], 1 / found[1], 2 / found[2]
        if clipped and self.vectors.boxed:
            line.room[1] = 0
        line.diagonal_rise, line.natural = found[4], 1 / found[3]
        if found[4] > 0:
            line.natural = max(line.natural, sqrt((found[5] + self.state.levels.fall) / found[4]))
        line.farthest, line.careful, line.may_press = FAR_MOVE * line.natural, False, False
        return 0

    cdef void mark_undetermined(self) noexcept nogil:
        """Mark the variables that take a real part in b, each weighed by its own curvature."""
        cdef double largest = 0
        cdef int64_t i
        for i in range(self.n):
            largest = max(largest, self.diagonal[i] * self.b[i] * self.b[i])
        for i in range(self.n):
            if self.b[i] != 0 and self.diagonal[i] * self.b[i] * self.b[i] >= 1e-4 * largest:
                self.undetermined[i] = True

    # Asking, and taking the answers.

    cdef void ask(self, Pattern pattern, int64_t count, double step, bint gradients) noexcept nogil:
        cdef Request* request = &self.state.request
        request.pattern, request.count, request.answered = pattern, count, 0
        request.steps[0], request.second, request.keeps = step, 0, True
        request.gradients = gradients and not self.state.levels.by_values

    cdef void fit_along(self, Line line, double length) noexcept nogil:
        begin_fit(&self.state.fit, line, length, &self.state.levels)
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


cdef inline double bound(Span side, int64_t i, int64_t n, bint single) noexcept nogil:
    return entry(side.data, i if side.length == n else i % TILE, single)
