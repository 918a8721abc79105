"""Measures the whole Hessian H on the free variables, and factorizes it as it goes.

With the probes as the rows of U, it measures A = U H U' a row at a time and finds the unit lower
triangular W for which W A W' is diagonal. The rows of W U are then conjugate directions, and the
Newton decrement is the sum over them of slope^2 / (2 pivot).

A small pivot is a difference of large numbers, each with its error. So its conjugate direction,
which runs along the valley, is probed itself at a length of its own, and replaces the row's probe.
That resolves condition numbers near 1 / epsilon.

`begin` and `take` return 1 while a request is open, and 0 once all rows are done.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from cgx._curvature.axes cimport FREE, NEAR_BOUND, UNUSED, Axis
from cgx._curvature.length cimport CURVED, Extent, Fit, Levels, ignores_falls
from cgx._curvature.site cimport WITH_ROWS, SiteState
from cgx._curvature.tuned cimport (
    DOUBTFUL_PIVOT, FLOORS_IN_PRODUCT, MOST_REFITS, PIVOT_MARGIN, PIVOT_MARGIN_FOR_ERRORS,
    PRECISIONS_IN_ENTRY, PRODUCT_FARTHEST, PRODUCT_NATURAL, STRAYING, TRUNCATION_BY_VALUES,
    TRUNCATION_FOR_ERRORS, UNBLOCKED_SHARE, UNCANCELLED_SHARE,
)
from cgx._stopping.tuned cimport EARLY_SHARE, SHARE_OF_F


@cython.final
cdef class Hessian:
    def __cinit__(self, Axes axes not None):
        self.site, self.axes = axes.site, axes

    cdef int begin(self) except -1 nogil:
        """Variables near a bound come last, so that no other direction moves them."""
        cdef int64_t i, n = self.site.n
        cdef int role
        self.state = HessianState(
            stage=CROSSING, count=0, current=-1, saddle_tested=False, asymmetry=0
        )
        memset(self.site.rows, 0, n * n * sizeof(double))
        for role in range(UNUSED, NEAR_BOUND + 1):
            for i in range(n):
                if self.axes.each[i].role == role:
                    self.site.partners[self.state.count] = i
                    self.site.rows[i * n + i] = self.site.offsets[i]
                    self.rows[self.state.count] = Row(pivot=0, refits=0, blocked=True, share=0)
                    self.state.count += 1
        return self.next_row()

    cdef int take(self, Shape shape) except -1 nogil:
        cdef const Fit* fit = &self.site.state.fit
        cdef int64_t k, j = self.state.current, n = self.site.n, i = self.site.partners[j]
        cdef Axis* probe = &self.axes.each[i]
        if self.state.stage == CROSSING:
            self.cross_values()
        if self.state.stage != REFITTING:
            return self.test_saddle() or self.eliminate() or self.next_row()
        if shape != CURVED or self.site.move(i, fit.kept_step) == 0:
            self.site.mark_undetermined()
            return self.next_row()
        for k in range(n):
            self.site.rows[i * n + k] = self.site.move(k, fit.kept_step)
        if not self.site.state.levels.by_values:
            memcpy(self.axes.columns + i * n, self.site.y, n * sizeof(double))
        probe.change, probe.slope, probe.rise = fit.kept.change[0], fit.kept.slope, fit.kept.rise
        probe.error, probe.singular, probe.two_sided = fit.error, fit.singular, fit.kept.two_sided
        return self.measure_row() or self.next_row()

    cdef int next_row(self) except -1 nogil:
        while self.state.current + 1 < self.state.count:
            self.state.current += 1
            self.state.saddle_tested = False
            if self.measure_row():
                return 1
        return 0

    cdef int measure_row(self) except -1 nogil:
        """A_jk = f(x + u_j + u_k) - f(x + u_j) - f(x + u_k) + f(x), or u_k.(g(x + u_j) - g(x))."""
        cdef int64_t j = self.state.current, n = self.site.n
        cdef int mirrored
        if self.site.state.levels.by_values and j > 0:
            memcpy(self.site.b, self.site.rows + self.site.partners[j] * n, n * sizeof(double))
            mirrored = self.axes.state.careful and self.axes.each[self.site.partners[j]].two_sided
            self.site.ask(WITH_ROWS, j * (1 + mirrored), 1, False)
            self.site.state.request.second = -mirrored
            self.state.stage = CROSSING
            return 1
        self.cross_gradients()
        return self.test_saddle() or self.eliminate()

    cdef void cross_values(self) noexcept nogil:
        """With the mirrored points too, the third derivatives cancel."""
        cdef int64_t k, j = self.state.current, sides = 1 + (self.site.state.request.second == -1)
        cdef const Axis* probe = &self.axes.each[self.site.partners[j]]
        cdef const Axis* other
        cdef const double* change
        for k in range(j):
            other, change = &self.axes.each[self.site.partners[k]], self.site.changes + sides * k
            if sides == 2 and other.two_sided:
                self.cross[k] = 0.5 * (change[0] + change[1] - probe.rise - other.rise)
            else:
                self.cross[k] = change[0] - probe.change - other.change

    cdef void cross_gradients(self) noexcept nogil:
        """Each entry is known twice. A refitted probe is the longer one, and knows it better."""
        cdef int64_t k, other, j = self.state.current, n = self.site.n, i = self.site.partners[j]
        cdef const double* u = self.site.rows
        cdef const double* y = self.axes.columns
        cdef double own, theirs, scale
        for k in range(j):
            other = self.site.partners[k]
            if self.rows[j].refits:
                self.cross[k] = dot(u + other * n, y + i * n, n)
                continue
            own, theirs = u[other * n + other] * y[i * n + other], u[i * n + i] * y[other * n + i]
            self.cross[k] = theirs if self.rows[k].refits else 0.5 * (own + theirs)
            scale = sqrt(fabs(self.axes.each[i].rise)) * sqrt(fabs(self.axes.each[other].rise))
            if self.rows[k].pivot and not self.rows[k].refits and self.axes.each[i].role != UNUSED:
                self.state.asymmetry = max(self.state.asymmetry, fabs(own - theirs) / scale)

    cdef int test_saddle(self) except -1 nogil:
        """A variable that f ignores by itself may still act with another, as in f = x y."""
        cdef const Levels* levels = &self.site.state.levels
        cdef int64_t k, j = self.state.current, n = self.site.n, i = self.site.partners[j]
        cdef int64_t strongest = -1
        cdef double largest = max(fabs(self.axes.each[i].rise), FLOORS_IN_PRODUCT * levels.floor)
        cdef Extent extent
        if self.state.saddle_tested or ignores_falls(levels):
            return 0
        self.state.saddle_tested = True
        for k in range(j):
            if self.axes.each[self.site.partners[k]].role == UNUSED:
                if largest < fabs(self.cross[k]) < INFINITY:
                    strongest, largest = k, fabs(self.cross[k])
        if strongest < 0:
            return 0
        k = self.site.partners[strongest]
        memcpy(self.site.b, self.site.rows + i * n, n * sizeof(double))
        self.site.b[k] = -copysign(1, self.cross[strongest]) * self.site.offsets[k]
        self.site.survey(&extent, False)
        if max(extent.room[0], extent.room[1]) == 0:
            return 0
        extent.natural, extent.farthest = PRODUCT_NATURAL, PRODUCT_FARTHEST
        extent.diagonal_rise = 0
        self.site.fit_along(extent, 1)
        self.state.stage = SADDLE_TEST
        return 1

    cdef int eliminate(self) except -1 nogil:
        """Find row j of W and its pivot. Returns 1 if its direction has to be probed."""
        cdef const Levels* levels = &self.site.state.levels
        cdef int64_t j = self.state.current, n = self.site.n, i = self.site.partners[j]
        cdef const Axis* probe = &self.axes.each[i]
        cdef Row* row = &self.rows[j]
        cdef bint for_errors = self.site.state.for_errors
        cdef double margin = PIVOT_MARGIN_FOR_ERRORS if for_errors else PIVOT_MARGIN
        cdef double length, wanted, allowed
        cdef Extent extent
        memset(self.weights + j * n, 0, j * sizeof(double))
        self.weights[j * n + j] = 1
        if probe.role == UNUSED:
            return 0
        cdef double pivot = self.reduce_row()
        cdef double error = self.pivot_error()
        cdef bint stands_clear = pivot > margin * error and not row.refits
        cdef bint is_singular = probe.singular and row.refits > 0
        if not (stands_clear or pivot / probe.rise > UNCANCELLED_SHARE):
            self.aim_along_row(j)
            self.site.survey(&extent, False)
            if row.refits < MOST_REFITS and max(extent.room[0], extent.room[1]) > extent.least:
                row.refits += 1
                extent.careful = for_errors or not pivot > DOUBTFUL_PIVOT * error
                self.state.stage = REFITTING
                length = sqrt(levels.rise / (fabs(pivot) + error)) if levels.by_values else 1.0
                self.site.fit_along(extent, min(length, extent.natural))
                return 1
            self.site.mark_undetermined()
            pivot = fabs(pivot) + error
        elif is_singular:
            self.aim_along_row(j)
            self.site.mark_undetermined()
        row.pivot = fabs(pivot) if isfinite(pivot) else 0
        if row.pivot and not is_singular:
            wanted = -self.conjugate_slope(j) / row.pivot
            allowed = self.axes.feasible(i, wanted, self.site.rows[i * n + i], True)
            row.blocked = probe.wall != 0 or not fabs(allowed) >= UNBLOCKED_SHARE * fabs(wanted)
        return 0

    cdef double reduce_row(self) noexcept nogil:
        """Make the row conjugate to those before it, by Gram-Schmidt in A, and return its pivot."""
        cdef int64_t k, m, j = self.state.current, n = self.site.n
        cdef double* w = self.weights + j * n
        cdef double pivot = self.axes.each[self.site.partners[j]].rise, product, multiple
        for k in range(j):
            if not isfinite(self.cross[k]):
                self.cross[k] = 0
        for k in range(j):
            if not self.rows[k].blocked:
                product = dot(self.weights + k * n, self.cross, k + 1)
                multiple = product / self.rows[k].pivot
                pivot -= multiple * product
                for m in range(k + 1):
                    w[m] -= multiple * self.weights[k * n + m]
        return pivot

    cdef double pivot_error(self) noexcept nogil:
        """The sum of w_k^2 times the error of A_kk."""
        cdef const Levels* levels = &self.site.state.levels
        cdef int64_t k, j = self.state.current
        cdef const double* w = self.weights + j * self.site.n
        cdef const Axis* probe
        cdef double error = 0, truncation = TRUNCATION_BY_VALUES
        if not levels.by_values:  # the asymmetry of A shows the error from third derivatives
            truncation = self.state.asymmetry + PRECISIONS_IN_ENTRY * levels.precision
        if self.site.state.for_errors:
            truncation = max(truncation, TRUNCATION_FOR_ERRORS)
        for k in range(j + 1):
            probe = &self.axes.each[self.site.partners[k]]
            if w[k]:
                error += w[k] * w[k] * fabs(probe.rise) * (probe.error + truncation)
        return error

    cdef void aim_along_row(self, int64_t j) noexcept nogil:
        """Make the conjugate direction of row j the site's direction."""
        cdef int64_t k, n = self.site.n
        memset(self.site.b, 0, n * sizeof(double))
        for k in range(j + 1):
            add_probe(self, self.site.b, k, self.weights[j * n + k])

    cdef double conjugate_slope(self, int64_t j) noexcept nogil:
        cdef const double* w = self.weights + j * self.site.n
        cdef double slope = 0
        cdef int64_t k
        for k in range(j + 1):
            if w[k]:
                slope += w[k] * self.axes.each[self.site.partners[k]].slope
        return slope

    cdef double solve(self, bint walls) noexcept nogil:
        """Form Newton's step, which may keep off the `walls`, and return the fall it predicts."""
        cdef int64_t i, j, k, n = self.site.n
        cdef double fall = 0, slope, share, gain
        cdef Row* row
        memset(self.site.newton, 0, n * sizeof(double))
        for i in range(n):
            fall += self.axes.press(i)
        for j in range(self.state.count):
            i, row = self.site.partners[j], &self.rows[j]
            row.share = 0
            if row.pivot:
                slope = self.conjugate_slope(j)
                share = self.axes.feasible(i, -slope / row.pivot, self.site.rows[i * n + i], walls)
                gain = -share * (slope + 0.5 * share * row.pivot)
                if not (row.refits and strays(self, i, share, gain)):
                    fall, row.share = fall + gain, share
        for k in range(self.state.count):
            share = 0
            for j in range(k, self.state.count):
                if self.rows[j].share:
                    share += self.rows[j].share * self.weights[j * n + k]
            add_probe(self, self.site.newton, k, share)
        return fall

    cdef Renewal renew_slopes(self) noexcept nogil:
        """x has moved a little, so the slope along each probe is wanted there."""
        cdef int64_t i, j, k, n = self.site.n
        cdef const double* u
        for j in range(self.state.count):
            i = self.site.partners[j]
            u = self.site.rows + i * n
            if not self.site.state.levels.by_values:
                self.axes.each[i].slope = dot(u, self.site.g, n)
            elif self.site.vectors.boxed:
                for k in range(n):
                    if not self.site.lower(k) <= self.site.x[k] + u[k] <= self.site.upper(k):
                        return NO_ROOM
        if not (self.site.state.levels.by_values and self.state.count):
            return RENEWED
        self.site.ask(WITH_ROWS, self.state.count, 0, False)
        return ASKED

    cdef void take_slopes(self) noexcept nogil:
        """The change over a probe has moved as its slope has. U is triangular, which gives g."""
        cdef int64_t i, j, k, other, n = self.site.n
        cdef Axis* probe
        cdef double slope
        for j in range(self.state.count):
            i = self.site.partners[j]
            probe = &self.axes.each[i]
            if probe.role < FREE:
                continue
            probe.slope += self.site.changes[j] - probe.change
            probe.change, slope = self.site.changes[j], probe.slope
            for k in range(j):
                other = self.site.partners[k]
                slope -= self.site.rows[i * n + other] * self.site.g[other]
            self.site.g[i] = slope / self.site.rows[i * n + i]

    cdef void write_inverse(self, double* matrix) noexcept nogil:
        """The sum of b b' / pivot over the conjugate directions, with 0 for held variables."""
        cdef int64_t i, j, k, n = self.site.n
        cdef const double* b = self.site.b
        memset(matrix, 0, n * n * sizeof(double))
        for j in range(self.state.count):
            if self.rows[j].pivot == 0:
                continue
            self.aim_along_row(j)
            for i in range(n):
                for k in range(n if b[i] else 0):
                    matrix[i * n + k] += b[i] * b[k] / self.rows[j].pivot


cdef bint strays(Hessian hessian, int64_t i, double share, double gain) noexcept nogil:
    """Whether this multiple of a valley's probe would move x far, for a gain that is not needed.

    Where f is constant along a line, the probe's slope and curvature are both its error.
    """
    cdef const SiteState* site = &hessian.site.state
    cdef const double* u = hessian.site.rows + i * hessian.site.n
    cdef double size = 0, slight = min(EARLY_SHARE * site.levels.fall, SHARE_OF_F * fabs(site.f))
    cdef int64_t k
    for k in range(hessian.site.n):
        size += 0.5 * hessian.site.diagonal[k] * (share * u[k]) ** 2
    cdef bint is_far = size > STRAYING * STRAYING * site.rise_to_origin
    return is_far and gain <= max(site.levels.tolerance, slight)


cdef inline void add_probe(Hessian hessian, double* total, int64_t k, double weight) noexcept nogil:
    cdef int64_t m, n = hessian.site.n, i = hessian.site.partners[k]
    cdef const double* u = hessian.site.rows + i * n
    if weight == 0:
        return
    if not hessian.rows[k].refits:
        total[i] += weight * u[i]
        return
    for m in range(n):
        total[m] += weight * u[m]


cdef inline double dot(const double* a, const double* b, int64_t n) noexcept nogil:
    cdef double total = 0
    cdef int64_t i
    for i in range(n):
        if a[i]:  # the slope of a held variable may be infinite
            total += a[i] * b[i]
    return total
