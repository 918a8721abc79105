"""Bounds the Newton decrement from below, in O(n) memory, where the whole Hessian is too dear.

Conjugate gradients run on H p = -g, with each product H u taken from a probe. Every step adds
(r.u)^2 / (2 u.Hu) to the decrement (Hestenes and Stiefel 1952). The diagonal of H preconditions
them, which keeps a variable in huge units from going unseen. By values, the axes give it. With a
gradient, a few probes with random signs equilibrate H (Ruiz 2001; Bradley and Murray 2011).

`begin` and `take` return 1 while a request is open, and 0 at the end.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from cgx._curvature.axes cimport FREE, NEAR_BOUND, UNUSED, Axis
from cgx._curvature.length cimport CURVED, Extent, Fit
from cgx._curvature.site cimport WITH_AXES
from cgx._curvature.tuned cimport (
    ALIKE_CURVATURE, EQUAL_SHARE, EXPLORED_RESIDUAL, EXPLORING_STEPS, FLAT_PROBE, LAST_TERM_SHARE,
    LEAST_STEPS, PRODUCT_FARTHEST, PRODUCT_NATURAL, SMALL_PROBE, SPACINGS_IN_MOVE, TERMS_AHEAD,
    UNSETTLED_SCALE, USEFUL_TERM,
)

cdef enum:
    MOST_SCALINGS = 6  # probes for the diagonal, each with signs of its own

# Stands for the curvature where none was found. Its square is still a normal number.
cdef double NO_CURVATURE = 1e-150


@cython.final
cdef class Krylov:
    def __cinit__(self, Axes axes not None):
        self.site, self.axes = axes.site, axes

    cdef int begin(self, int64_t most_steps) except -1 nogil:
        cdef double[2] found = [0, 0]
        cdef int64_t i
        memset(&self.state, 0, sizeof(KrylovState))
        self.state.stage, self.state.most_steps = SCALING, most_steps
        self.state.rise, self.state.cancellation = self.site.state.levels.rise, 1
        self.state.least_climb = INFINITY
        if self.site.state.levels.by_values:
            return self.test_products() or self.begin_iterating()
        for i in range(self.site.n):
            self.site.diagonal[i] = self.site.undetermined[i] = 0
            if self.is_free(i):
                found[0] += 1
                found[1] += self.site.x[i] * self.site.x[i]
        self.site.vectors.allreduce(found, 0, 2)
        if found[0] == 0:
            return self.begin_iterating()
        self.state.size, self.state.free = sqrt(found[1] / found[0]) or 1.0, <int64_t>found[0]
        return self.probe_scales()

    cdef int take(self, Shape shape) except -1 nogil:
        cdef const Fit* fit = &self.site.state.fit
        cdef int64_t i, k
        self.state.least_climb = min(self.state.least_climb, fit.least_climb)
        if self.state.stage == SCALING:
            if shape == CURVED:
                return self.take_scales()
            self.state.flat = self.state.steps == 0
            for i in range(self.site.n if self.state.flat else 0):
                self.site.diagonal[i] = NO_CURVATURE * self.is_free(i)
            return self.begin_iterating()
        if self.state.stage == SADDLE_TEST:
            return self.test_products() or self.begin_iterating()
        if self.state.stage == CROSSING:
            for k in range(self.state.partners):
                i = self.site.partners[k]
                self.site.y[i] = (
                    self.site.changes[k] - fit.kept.change[0] - self.axes.each[i].change
                ) / self.site.offsets[i]
        elif shape != CURVED or fit.kept.rise < 0:
            return self.stop_iterating()
        elif self.site.state.levels.by_values:
            self.site.ask(WITH_AXES, self.state.partners, fit.kept_step, False)
            self.state.stage = CROSSING
            return 1
        return self.take_product()

    cdef inline bint is_free(self, int64_t i) noexcept nogil:
        """A variable that is all but on the bound to which its slope leads counts as held."""
        cdef double slope = self.site.g[i], gap
        if self.site.state.levels.by_values:
            return self.axes.each[i].role == FREE
        if not self.site.vectors.boxed:
            return True
        gap = (self.site.lower(i) if slope > 0 else self.site.upper(i)) - self.site.x[i]
        cdef bint is_close = fabs(gap) <= SPACINGS_IN_MOVE * self.site.spacing(i)
        return not (self.site.is_held(i) or slope != 0 and is_close)

    # The scales, with a gradient. Until they are done, `newton` holds the latest |y_i / u_i|.

    cdef int probe_scales(self) except -1 nogil:
        cdef double move, x
        # The precision to the power 3/8, for the reason given at FIRST_MOVE_POWER.
        cdef double share = sqrt(sqrt(self.site.state.levels.precision)) ** 1.5
        cdef int64_t i
        cdef Extent extent
        for i in range(self.site.n):
            x, move = self.site.x[i], share * self.state.size
            if self.state.steps:
                move = sqrt(self.state.rise / self.state.free / self.site.newton[i])
                move = min(move, max(fabs(x), self.state.size))
            move = max(move, SPACINGS_IN_MOVE * self.site.spacing(i))
            move *= random_sign(i, self.state.steps)
            if self.site.vectors.boxed and not self.site.lower(i) < x + move < self.site.upper(i):
                move = fabs(move) * (1 if self.site.upper(i) - x > x - self.site.lower(i) else -1)
            self.site.b[i] = move if self.is_free(i) else 0
        self.site.survey(&extent, True)
        extent.diagonal_rise = 0
        self.site.fit_along(extent, 1)
        return 1

    cdef int take_scales(self) except -1 nogil:
        """One probe may find y_i small by chance, so the diagonal is the larger of the last two."""
        cdef KrylovState* state = &self.state
        cdef const Fit* fit = &self.site.state.fit
        cdef double* latest = self.site.newton
        cdef double* diagonal = self.site.diagonal
        cdef double u, curvature, larger, precision = self.site.state.levels.precision
        cdef double[2] found = [0, 0]
        cdef int64_t i
        if state.steps == 0:
            for i in range(self.site.n):
                u = self.site.move(i, fit.kept_step)
                found[1] += u * u
            self.site.vectors.allreduce(found, 0, 2)
            state.mean_curvature = fabs(fit.kept.rise) / found[1]
        for i in range(self.site.n):
            if state.steps == 0:
                latest[i] = diagonal[i] = state.mean_curvature * self.is_free(i)
            u = self.site.move(i, fit.kept_step)
            curvature = (fabs(self.site.y[i]) + precision * fabs(self.site.g[i])) / fabs(u)
            if not 0 < curvature < INFINITY:
                continue
            if state.steps:
                larger = max(curvature, latest[i])
                found[0] += larger < UNSETTLED_SCALE * diagonal[i]
                diagonal[i] = larger
            latest[i] = curvature
        self.site.vectors.allreduce(found, 0, 1)
        state.steps, state.rise = state.steps + 1, fabs(fit.kept.rise)
        if state.steps == 1 or found[0] and state.steps < MOST_SCALINGS:
            return self.probe_scales()
        self.site.assess()
        if state.steps == 2:  # the variables are alike, and the estimates differ mostly by chance
            for i in range(self.site.n):
                if diagonal[i] < ALIKE_CURVATURE * state.mean_curvature:
                    diagonal[i] = state.mean_curvature * self.is_free(i)
        return self.begin_iterating()

    # Saddles that no Krylov vector of g would show.

    cdef int test_products(self) except -1 nogil:
        """By values, variables that f ignores one by one may act together, as in f = x y."""
        cdef double sign = 1
        cdef int64_t i
        cdef Extent extent
        if self.axes.state.unused < 2 or self.state.steps == 2:
            return 0
        for i in range(self.site.n):
            self.site.b[i] = sign * self.site.offsets[i] * (self.axes.each[i].role == UNUSED)
            if self.site.b[i] and self.state.steps:
                sign = -sign
        self.site.survey(&extent, True)
        extent.natural, extent.farthest = PRODUCT_NATURAL, PRODUCT_FARTHEST
        self.site.fit_along(extent, 1)
        self.state.stage, self.state.steps = SADDLE_TEST, self.state.steps + 1
        return 1

    cdef int has_level_variables(self) except -1 nogil:
        """Whether some free variables have no slope at all, as when they are where they began."""
        cdef double level = 0
        cdef int64_t i
        for i in range(0 if self.site.state.levels.by_values else self.site.n):
            level += self.site.g[i] == 0 and self.is_free(i)
        self.site.vectors.allreduce(&level, 0, 1)
        return level > 0

    cdef int has_symmetry(self) except -1 nogil:
        """Whether many free variables are equal, as when parts of a model have started alike.

        No gradient then sets them apart, so the run may be on a saddle that Krylov vectors of g
        would never show. `newton` serves as a hash table.
        """
        cdef uint64_t* seen = <uint64_t*>self.site.newton
        cdef uint64_t key
        cdef int64_t i, n = self.site.n
        cdef double[2] found = [0, 0]
        memset(seen, 0, n * sizeof(uint64_t))
        for i in range(n):
            if self.is_free(i):
                memcpy(&key, self.site.x + i, sizeof(key))
                key = scramble((key >> 16) + 1)  # without the last bits, which rounding may change
                found[0] += 1
                found[1] += seen[key % n] == key
                seen[key % n] = key
        self.site.vectors.allreduce(found, 0, 2)
        return found[1] > EQUAL_SHARE * found[0]

    # Conjugate gradients.

    cdef int begin_iterating(self) except -1 nogil:
        cdef KrylovState* state = &self.state
        cdef const Axis* axis
        cdef double share
        cdef int64_t i, n = self.site.n
        state.steps = state.partners = 0
        cdef bint may_explore = not (state.explored or state.flat)
        cdef bint all_of_them = may_explore and self.has_symmetry()
        state.exploring = all_of_them or may_explore and self.has_level_variables()
        state.explored, state.decrement, state.last_term = True, 0, INFINITY
        memset(self.site.newton, 0, n * sizeof(double))
        memset(self.site.b, 0, n * sizeof(double))
        for i in range(n):
            self.residual[i] = self.site.g[i] if self.is_free(i) else 0
            if state.exploring:
                self.residual[i] = sqrt(self.site.diagonal[i]) * random_entry(i)
                self.residual[i] *= self.is_free(i) and (all_of_them or self.site.g[i] == 0)
        for i in range(n if self.site.state.levels.by_values else 0):
            axis = &self.axes.each[i]
            state.decrement += self.axes.press(i)
            if axis.role == FREE:
                self.site.partners[state.partners] = i
                state.partners += 1
            elif axis.role == NEAR_BOUND:
                share = -axis.slope / fabs(axis.rise)
                share = self.axes.feasible(i, share, self.site.offsets[i], False)
                self.site.newton[i] = share * self.site.offsets[i]
                state.decrement -= share * (axis.slope + 0.5 * share * fabs(axis.rise))
        return self.probe_direction(0)

    cdef int probe_direction(self, double beta) except -1 nogil:
        cdef double* b = self.site.b
        cdef double length
        cdef int64_t i
        cdef Extent extent
        for i in range(self.site.n):
            b[i] *= beta
            if self.residual[i] != 0:
                b[i] -= self.residual[i] / self.site.diagonal[i]
        self.site.survey(&extent, not self.site.state.levels.by_values)
        if not 0 < extent.diagonal_rise < INFINITY:
            return self.stop_iterating()
        length = sqrt(self.state.rise / self.state.cancellation / extent.diagonal_rise)
        if self.state.flat:
            extent.diagonal_rise, length = 0, FLAT_PROBE * extent.natural
        self.site.fit_along(extent, min(length, SMALL_PROBE * extent.natural))
        self.state.stage = ITERATING
        return 1

    cdef int take_product(self) except -1 nogil:
        """Minimize the model along u. That gives a true bound even if conjugacy has been lost."""
        cdef KrylovState* state = &self.state
        cdef const Fit* fit = &self.site.state.fit
        cdef double rise = fit.kept.rise
        cdef double* newton = self.site.newton
        cdef double[2] found = [0, 0]
        cdef int64_t i
        for i in range(self.site.n):
            self.site.b[i] = self.site.move(i, fit.kept_step)
            found[0] += self.residual[i] * self.site.b[i]
        self.site.vectors.allreduce(found, 0, 1)
        cdef double share = -found[0] / rise, term = -0.5 * share * found[0]
        if not isfinite(term):
            return self.stop_iterating()
        found[0] = 0
        for i in range(self.site.n):
            newton[i] += share * self.site.b[i]
            if self.is_free(i):
                self.residual[i] += share * self.site.y[i]
                found[0] += self.residual[i] * self.site.y[i] / self.site.diagonal[i]
                found[1] += self.residual[i] * self.residual[i] / self.site.diagonal[i]
        self.site.vectors.allreduce(found, 0, 2)
        state.decrement += term
        state.steps += 1
        state.flat = False
        if fit.extent.diagonal_rise:
            state.cancellation = rise / (fit.extent.diagonal_rise * fit.kept_step * fit.kept_step)
        if state.exploring:
            if state.steps >= EXPLORING_STEPS or not found[1] > EXPLORED_RESIDUAL:
                return self.stop_iterating()
        elif self.has_settled(term) or state.steps >= state.most_steps or not isfinite(found[0]):
            return self.stop_iterating()
        state.last_term = term
        return self.probe_direction(found[0] / rise)

    cdef bint has_settled(self, double term) noexcept nogil:
        """Whether more terms would neither change the verdict nor make the step much better."""
        cdef double tolerance = self.site.state.levels.tolerance, decrement = self.state.decrement
        cdef double ahead = TERMS_AHEAD * max(term, LAST_TERM_SHARE * self.state.last_term)
        if decrement > tolerance:
            return term < USEFUL_TERM * decrement
        return decrement + ahead <= tolerance and self.state.steps >= LEAST_STEPS

    cdef int stop_iterating(self) except -1 nogil:
        """The search for a saddle is followed by the iteration on g."""
        return self.state.exploring and self.begin_iterating()


cdef inline double random_sign(int64_t i, int64_t draw) noexcept nogil:
    return 1 if scramble(MOST_SCALINGS * i + draw + 1) >> 63 else -1


cdef inline double random_entry(int64_t i) noexcept nogil:
    """Uniform on (-2, 2). Signs alone could make an eigenvector."""
    return (scramble(~<uint64_t>i) >> 11) * 2.0**-51 - 2


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    """The finalizer of SplitMix64 (Steele, Lea and Flood 2014)."""
    z *= 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)
