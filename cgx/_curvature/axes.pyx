"""Probes each variable by itself, for its scale, its slope and whether a bound holds it.

`begin` and `take` return 1 while a fit is under way, and 0 once every variable has had one.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcpy, memset

from cgx._curvature.length cimport CURVED, FLAT, Fit, Levels
from cgx._curvature.tuned cimport (
    FARTHEST_MOVE, FARTHEST_SINGLE, FIRST_MOVE_POWER, GRADIENT_MARGIN, LEAST_SIZE, RISE_BAND,
)


@cython.final
cdef class Axes:
    def __cinit__(self, Site site not None):
        self.site = site

    cdef int begin(self, bint careful) except -1 nogil:
        cdef int64_t i
        self.state = AxesState(
            current=-1, passes=0, careful=careful, kinked=False, used=0, unused=0,
            least_climb=INFINITY,
        )
        for i in range(self.site.n):
            self.each[i].role, self.each[i].wall, self.each[i].singular = UNSEEN, 0, False
        return self.probe_next()

    cdef int take(self, Shape shape) except -1 nogil:
        cdef const Fit* fit = &self.site.state.fit
        cdef int64_t i = self.state.current, n = self.site.n
        cdef Axis* axis = &self.each[i]
        cdef double h = self.site.move(i, fit.kept_step)
        cdef double room = min(fit.extent.room[0], fit.extent.room[1])
        self.site.offsets[i], self.site.diagonal[i] = h, 0
        axis.change, axis.slope, axis.rise = fit.kept.change[0], fit.kept.slope, fit.kept.rise
        axis.error, axis.wall, axis.singular = fit.error, fit.wall, fit.singular
        axis.two_sided = fit.kept.two_sided
        axis.role = UNUSED if shape == FLAT else HELD
        if shape == CURVED and h != 0:
            axis.role = FREE if fabs(h) <= 0.5 * room else NEAR_BOUND
            self.site.diagonal[i] = fabs(axis.rise) / h / h
        if self.site.state.levels.by_values:
            self.site.g[i] = axis.slope / h if shape != FLAT and h != 0 else 0
        else:
            memcpy(self.columns + i * n, self.site.y, n * sizeof(double))
        self.site.assess()
        self.state.kinked |= fit.kinked
        self.state.least_climb = min(self.state.least_climb, fit.least_climb)
        return self.probe_next()

    cdef int probe_next(self) except -1 nogil:
        """A second pass renews the probes that the first has shown to be too short."""
        cdef AxesState* state = &self.state
        cdef int64_t i, n = self.site.n
        cdef Extent extent
        while state.passes < 2:
            state.current += 1
            i = state.current
            if i == n:
                state.current, state.passes = -1, state.passes + 1
            elif self.needs_probe(i):
                self.survey_axis(i, &extent)
                self.site.fit_along(extent, self.first_length(i, extent.natural))
                return 1
        for i in range(n):
            state.used += self.each[i].role >= FREE
            state.unused += self.each[i].role == UNUSED
            self.site.undetermined[i] = self.each[i].role == UNUSED or self.each[i].singular
        return 0

    cdef bint needs_probe(self, int64_t i) noexcept nogil:
        cdef const Levels* levels = &self.site.state.levels
        cdef Axis* axis = &self.each[i]
        if axis.role >= FREE:
            if levels.by_values:
                return fabs(axis.rise) < levels.rise / RISE_BAND
            return fabs(axis.rise) < GRADIENT_MARGIN * levels.granularity
        if axis.role != UNSEEN:
            return False
        # A slope that is lost in rounding does not hold a variable: there may be a saddle.
        cdef bint is_steep = fabs(self.site.g[i]) * max(fabs(self.site.x[i]), 1.0) > levels.floor
        cdef bint is_fixed = self.site.lower(i) == self.site.upper(i)
        if is_fixed or not levels.by_values and is_steep and self.site.is_held(i):
            axis.role, self.site.diagonal[i] = HELD, 0
        return axis.role == UNSEEN

    cdef int survey_axis(self, int64_t i, Extent* extent) except -1 nogil:
        """Make the axis the site's direction. Its natural length is the variable's size."""
        cdef double x = self.site.x[i], start = self.each[i].start
        cdef double size = max(fabs(x), fabs(start)) or 1.0
        if start == 0 and size < LEAST_SIZE:
            size = 1
        memset(self.site.b, 0, self.site.n * sizeof(double))
        self.site.b[i] = 1
        self.site.survey(extent, False)
        extent.natural, extent.diagonal_rise, extent.may_press = size, 0, True
        extent.farthest = FARTHEST_MOVE * max(size, 1.0)
        if self.site.vectors.layout.single:
            extent.farthest = min(extent.farthest, FARTHEST_SINGLE)
        # A variable that has never had a slope may be at an inflection, as 0 is for x^3.
        cdef bint never_sloped = x == start and self.site.g[i] == 0
        extent.careful = self.state.careful or never_sloped and not self.site.state.levels.by_values
        return 0

    cdef double first_length(self, int64_t i, double size) noexcept nogil:
        cdef const Levels* levels = &self.site.state.levels
        cdef double curvature = self.site.diagonal[i]
        if curvature == 0 and self.site.vectors.diagonal != NULL:  # as finite differences found it
            curvature = 1 / self.site.vectors.diagonal[i]
        cdef double least, share = pow(2, <int>(FIRST_MOVE_POWER * exponent(levels.precision)))
        if levels.by_values:
            if not (curvature > 0 and levels.rise > 0):
                return share * size
            least = self.site.spacing(i) / sqrt(sqrt(levels.precision))
            return min(max(sqrt(levels.rise / curvature), least), size)
        if self.each[i].role >= FREE:
            return sqrt(levels.granularity / sqrt(levels.precision) / curvature)
        return share * size

    cdef double press(self, int64_t i) noexcept nogil:
        """Have Newton's step take a held variable onto its bound, and return the fall from that."""
        cdef double slope = self.site.g[i]
        cdef double bound = self.site.lower(i) if slope > 0 else self.site.upper(i)
        cdef double move = bound - self.site.x[i]
        if self.each[i].role != HELD or not 0 < fabs(move) <= 2 * fabs(self.site.offsets[i]):
            return 0
        self.site.newton[i] = move
        return -slope * move

    cdef double feasible(self, int64_t i, double share, double move, bint walls) noexcept nogil:
        """As much of `share` times a move of variable i as its bounds, and any wall, allow."""
        cdef double x = self.site.x[i], wanted = share * move
        if self.each[i].role != NEAR_BOUND or wanted == 0:
            return share
        if walls and self.each[i].wall * wanted > 0:
            return 0
        return min(max(wanted, self.site.lower(i) - x), self.site.upper(i) - x) / move


cdef extern from "math.h" nogil:
    int exponent "ilogb"(double value)
