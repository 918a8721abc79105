"""Measures whether a point is a minimum: a state machine that asks for probes and is told f or g.

It measures the Hessian H on the free variables, and from it the Newton decrement g.inv(H)g / 2,
which is the fall that is left. Then it takes Newton's step. That tests the model, and at a regular
minimum it leaves x as exact as f can tell. If the step fails, the check looks for the cause: noise
in f, a wall, or a kink.
"""

cimport cython
cimport numpy as cnp
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, frexp, isfinite, pow, trunc
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from cgx._curvature.axes cimport FREE, UNUSED, Axis
from cgx._curvature.dense cimport Row
from cgx._curvature.krylov cimport CROSSING
from cgx._curvature.length cimport (
    CONTRADICTED, CURVED, DESCENDING, FLAT, LOWER, ROUGH, UNKNOWN, Fit, Levels, avoid_jump,
    begin_fit, descend_from, is_sloped,
)
from cgx._curvature.noise cimport Scatter, read_scatter, share_of_span
from cgx._curvature.site cimport (
    ALONG, MOST_STEPS, PAIR, WITH_AXES, WITH_ROWS, Request, SiteState, entry, set_entry,
)
from cgx._curvature.tuned cimport CONTRACTION, LARGEST_JUMP, MOST_NOISE, STALE_SHARE
from cgx._stopping.goal cimport (
    FALL_LEFT, IMPROVED, LARGEST_MATRIX, LARGEST_MATRIX_BY_VALUES, MINIMUM, NO_VERDICT, PLATEAU,
    UNDEFINED_WALL, UNEXPLAINED, WALL, WRONG_GRADIENT, Goal, no_finding, tolerance,
)
from cgx._stopping.tuned cimport EARLY_SHARE, PLAIN_GTOL, SHARE_AT_LIMIT, SHARE_OF_F

import numpy as np

cnp.import_array()

LARGEST_MATRICES = <int>LARGEST_MATRIX, <int>LARGEST_MATRIX_BY_VALUES

cdef enum:
    MOST_SWEEPS = 3
    MOST_NOISE_RAISES = 5
    MOST_TRIALS = 10


@cython.final
cdef class Check:
    def __cinit__(self, Vectors vectors not None, bint by_values, bint keeps_first_slopes):
        self.vectors, self.by_values = vectors, by_values
        self.keeps_first_slopes = keeps_first_slopes
        self.has_matrix = not vectors.distributed and vectors.layout.n <= (
            LARGEST_MATRIX_BY_VALUES if by_values else LARGEST_MATRIX
        )
        self.site = Site.__new__(Site, vectors)
        self.axes = Axes.__new__(Axes, self.site)
        self.dense = Dense.__new__(Dense, self.axes)
        self.krylov = Krylov.__new__(Krylov, self.axes)
        self.reset()

    def __dealloc__(self):
        free(self.memory)

    # Measuring the Hessian.

    cdef int begin(self, const char* x, const char* gradient, const Order* order) except -1 nogil:
        cdef SiteState* site = &self.site.state
        cdef bint single = self.vectors.layout.single
        cdef int64_t i
        cdef double noise = site.measured_noise if self.state.finding.f == order.f else 0
        self.allocate()
        memset(&self.state, 0, sizeof(CheckState))
        memset(site, 0, sizeof(SiteState))
        site.measured_noise = noise  # as the last check found it, if that was here too
        self.state.order, self.state.finding = order[0], no_finding()
        site.f, site.goal, site.epsilon = order.f, order.goal, order.epsilon
        if is_from_single(order.f) and <float>order.goal.start_f == order.goal.start_f != order.f:
            site.epsilon = max(site.epsilon, FLT_EPSILON)
        site.expected_noise, site.expected_fall = order.noise, order.expected_fall
        site.for_errors, site.least_change = order.for_errors, INFINITY
        site.levels.by_values, site.max_step = self.by_values, order.max_step
        site.levels.serial = order.nfev
        for i in range(self.site.n):
            self.site.x[i] = entry(x, i, single)
            self.site.g[i] = 0 if self.by_values else entry(gradient, i, single)
            self.site.diagonal[i] = self.site.undetermined[i] = 0
        self.site.assess()
        # With no slope at all, x is as likely a saddle, a kink or an inflection as a minimum.
        self.state.careful = order.for_errors or (
            site.grad_norm == 0 == site.levels.fall and not (self.by_values or order.tentative)
        )
        return self.sweep()

    cdef int sweep(self) except -1 nogil:
        cdef CheckState* state = &self.state
        state.sweep_f, state.steps, state.keeps_off_walls = self.site.state.f, 0, False
        state.stage, state.has_model = AXES, False
        if not (state.order.dense or self.by_values):
            return self.after_axes()
        return self.axes.begin(state.careful) or self.after_axes()

    cdef int tell(self, double f, const char* gradient) except -1 nogil:
        """Take the answer for the first probe that is waiting. `gradient` may be NULL."""
        self.site.record(f, gradient)
        if self.waiting():
            return 0
        if self.site.state.fitting:
            return self.on_shape(self.site.read_fit())
        if self.state.stage == MODEL:
            return self.on_shape(CURVED)
        if self.state.stage == RETRACING:
            return self.on_retrace()
        if self.state.stage == STEPPING:
            return self.on_step()
        if self.state.stage == RENEWING:
            self.dense.take_slopes()
            self.site.assess()
            return self.after_model()
        return self.on_noise()

    cdef int on_shape(self, Shape shape) except -1 nogil:
        cdef const Fit* fit = &self.site.state.fit
        cdef const Levels* f = &self.site.state.levels
        cdef Finding* finding = &self.state.finding
        if shape == UNKNOWN:
            self.site.ask_fit()
            return 0
        # The first concave direction found on a saddle is barely so, and leads to far more.
        if shape == CURVED and self.state.stage == MODEL and not self.state.order.dense and (
            self.krylov.state.exploring and fit.kept.rise < 0
            and -fit.best_change > max(100 * f.floor, 1e-3 * f.tolerance)
        ):
            shape = LOWER
        if shape == LOWER:
            if not finding.remaining > -fit.best_change:
                finding.remaining = -fit.best_change
            return self.conclude(IMPROVED)
        if shape == CONTRADICTED:
            return self.sample_noise(NOISE_IN_MISFIT, fit.step)
        if shape == FLAT and not self.by_values and is_sloped(fit, f):
            finding.remaining = NAN
            return self.conclude(WALL if fit.wall else UNEXPLAINED)
        if shape == ROUGH:
            if fit.long_rise <= max(f.fall, fabs(self.site.state.f)):
                return self.sample_noise(NOISE_IN_FIT, fit.step)
            return self.on_shape(avoid_jump(&self.site.state.fit, f))
        if self.state.stage == AXES:
            return self.axes.take(shape) or self.after_axes()
        if self.state.stage == EXTENDING:
            return self.conclude(MINIMUM if finding.remaining <= f.tolerance else IMPROVED)
        if self.state.order.dense:
            return self.dense.take(shape) or self.after_model()
        return self.krylov.take(shape) or self.after_model()

    cdef int after_axes(self) except -1 nogil:
        cdef int64_t i
        if self.by_values and self.axes.state.used and not self.state.noise_known:
            self.state.noise_known = True
            for i in range(self.site.n):
                self.site.b[i] = self.site.offsets[i] * (self.axes.each[i].role >= FREE)
            return self.sample_noise(NOISE_AT_X, 0.03)
        self.state.stage = MODEL
        if self.state.order.dense:
            return self.dense.begin() or self.after_model()
        return self.krylov.begin(self.state.order.most_steps) or self.after_model()

    cdef int after_model(self) except -1 nogil:
        cdef CheckState* state = &self.state
        cdef bint flat = self.axes.state.used == 0 < self.axes.state.unused
        cdef double climb = self.axes.state.least_climb, f = self.site.state.f
        if state.order.dense:
            state.finding.remaining, state.has_model = self.dense.solve(state.keeps_off_walls), True
        else:
            state.finding.remaining = self.krylov.state.decrement
            if not self.by_values:
                flat, climb = self.krylov.state.flat, self.krylov.state.least_climb
        if state.order.for_errors:
            return self.conclude(MINIMUM)
        if self.retrace():
            return 0
        # From a flat floor f rises somewhere. On a constant penalty it does not.
        if flat and climb == INFINITY and not (f == 0 and self.site.state.levels.fall):
            state.finding.remaining = NAN
            return self.conclude(PLATEAU)
        return self.decide()

    cdef int retrace(self) except -1 nogil:
        """Probe on the way back to the start, along the variables that f now ignores.

        A long step may have leapt over the minimum, to where a term of f has underflowed.
        """
        cdef const Axis* axis
        cdef bint moved = False
        cdef int64_t i
        if self.state.retraced or self.site.state.f == 0 or not self.state.order.may_move:
            return 0
        for i in range(self.site.n if self.state.order.dense or self.by_values else 0):
            axis = &self.axes.each[i]
            self.site.b[i] = (axis.start - self.site.x[i]) * (axis.role == UNUSED or axis.singular)
            moved |= self.site.b[i] != 0 and axis.role == UNUSED
        if moved:
            self.site.ask(ALONG, MOST_STEPS, 0, False)
            for i in range(MOST_STEPS):
                self.site.state.request.steps[i] = 1 - pow(3, -1 - i)
            self.state.stage, self.state.retraced = RETRACING, True
        return moved

    cdef int on_retrace(self) except -1 nogil:
        cdef const Levels* f = &self.site.state.levels
        cdef int k
        for k in range(MOST_STEPS):
            if -self.site.changes[k] > max(f.tolerance, 8 * f.floor):
                self.state.finding.remaining, self.state.has_model = -self.site.changes[k], False
                return self.conclude(IMPROVED)
        return self.after_model()

    # Newton's step.

    cdef int decide(self) except -1 nogil:
        """With the decrement and the step at hand: conclude, measure again, or take the step."""
        cdef CheckState* state = &self.state
        cdef const Levels* f = &self.site.state.levels
        cdef double decrement = state.finding.remaining
        cdef bint within = decrement <= f.tolerance, is_short, is_level, is_small
        cdef bint contracted = decrement <= CONTRACTION * state.last_decrement
        memcpy(self.site.b, self.site.newton, self.site.n * sizeof(double))
        self.site.survey_line(&state.line, True)
        if not isfinite(decrement):
            return self.conclude(UNEXPLAINED)
        if state.keeps_off_walls and (within or state.steps):
            return self.conclude(IMPROVED if state.steps else WALL)
        if state.steps and (
            state.sweep_f - self.site.state.f > max(STALE_SHARE * f.fall, 1e4 * f.floor)
        ):
            state.sweeps += 1
            return self.sweep() if contracted and state.sweeps < MOST_SWEEPS else (
                self.conclude(IMPROVED)
            )
        if state.steps and not contracted:
            # Unless noise is the cause, the minimum is singular or lies further on.
            if within and decrement > f.floor and state.step_was_seen:
                self.site.mark_undetermined()
                return self.extend(0.5, 0)
            return self.conclude(MINIMUM if within else IMPROVED)
        if state.order.tentative:
            # There has been no fall to compare with, so the step is compared with x, and the
            # decrement with f. At large n that has to do, since no step would end the matter.
            is_short, is_level = state.line.natural > 1e3, self.site.state.grad_norm <= PLAIN_GTOL
            is_small = decrement <= SHARE_OF_F * fabs(self.site.state.f)
            if not (is_short or is_level and is_small):
                return self.conclude(FALL_LEFT)
            if not state.order.dense and is_short and is_level:
                within |= is_small or state.line.natural > 1e6
        if within and (self.is_polished() or not (state.order.may_move and state.order.dense)):
            return self.conclude(MINIMUM)
        state.trials = 0
        if not state.order.may_move or state.line.least > 8:  # or the step rounds to nothing
            self.site.state.request.steps[0] = 0.01
            return self.conclude(MINIMUM) if within else self.explain()
        self.site.ask(PAIR, 1, min(state.line.reach, 1.0), True)
        state.stage = STEPPING
        return 0

    cdef bint is_polished(self) noexcept nogil:
        """Whether another step would add nothing. A run from this x then has nothing to do."""
        cdef const Levels* f = &self.site.state.levels
        cdef const Goal* goal = &self.state.order.goal
        cdef double decrement = self.state.finding.remaining
        cdef bint is_level = self.site.state.grad_norm <= goal.gtol
        if goal.needs_gtol:
            return self.site.state.grad_norm <= 0.1 * goal.gtol or self.state.steps >= 4
        if self.state.steps >= 2 or decrement <= f.granularity:
            return True
        if not (is_level or self.by_values or self.state.steps or f.fall <= f.floor):
            return False  # the slopes can still guide a step whose gain f is too coarse to show
        if self.state.steps and decrement > 1e-6 * self.site.state.size:
            return True  # x goes to 0, where no step is ever the last
        if f.fall <= f.floor:
            return decrement <= f.floor and (
                is_level or self.by_values or self.state.line.natural > 1e6
            )
        return decrement <= min(0.25 * f.floor, goal.share * f.fall)

    cdef int on_step(self) except -1 nogil:
        cdef CheckState* state = &self.state
        cdef SiteState* site = &self.site.state
        cdef double floor = site.levels.floor, change = self.site.changes[0]
        cdef double step = site.request.steps[0], predicted = step * state.finding.remaining
        cdef bint fell = change <= -0.25 * predicted
        if state.trials:
            return self.backtrack()
        if self.by_values:
            fell |= predicted <= 4 * floor and change <= floor
        elif not isfinite(site.request.rises[0]):
            fell = False
        elif max(predicted, change) <= max(100 * floor, site.levels.tolerance):
            # The slopes tell what the values cannot.
            fell |= fabs(site.request.slope + site.request.rises[0]) < 0.9 * -site.request.slope
        if not fell:
            return self.backtrack()
        if change < -1.5 * predicted - 10 * max(floor, site.levels.tolerance):
            return self.extend(step, change)
        state.step_was_seen = predicted > floor and -2 * predicted < change < -0.8 * predicted
        self.site.shift(step)
        state.finding.moved, state.last_decrement = True, state.finding.remaining
        state.steps += 1
        cdef int renewal = self.dense.renew_slopes() if state.order.dense else 2
        if renewal == 2:
            state.finding.remaining = NAN
            return self.conclude(IMPROVED)
        state.stage = RENEWING
        return renewal or self.after_model()

    cdef int extend(self, double step, double change) except -1 nogil:
        cdef Fit* fit = &self.site.state.fit
        begin_fit(fit, self.state.line, step, &self.site.state.levels)
        fit.best_step, fit.best_change = step, change
        descend_from(fit, step, 4)
        self.site.ask_fit()
        self.state.stage = EXTENDING
        return 0

    cdef int backtrack(self) except -1 nogil:
        cdef CheckState* state = &self.state
        cdef const Levels* f = &self.site.state.levels
        cdef double decrement = state.finding.remaining, change = self.site.changes[0]
        cdef double step = self.site.state.request.steps[0], shorter = 0.2 * step
        cdef Line straight
        if decrement <= f.floor:
            return self.conclude(MINIMUM)
        # A smooth rise shrinks with the step, by no more than a low power of it.
        if state.trials and state.last_change > 100 * decrement:
            state.met_wall |= not 1e-5 * state.last_change < change < 0.5 * state.last_change
        state.step_is_level = fabs(change) <= f.floor and (state.step_is_level or not state.trials)
        state.trials, state.last_change = state.trials + 1, change
        if change < -max(f.floor, 0.1 * f.tolerance):
            return self.conclude(IMPROVED)
        if state.trials == 1:
            self.site.survey_line(&straight, False)
            if 0 < straight.room[0] < step:
                shorter = max(shorter * 1e-3, straight.room[0])
        if decrement <= f.tolerance or state.trials >= MOST_TRIALS or change < -f.floor or (
            2 * shorter * decrement < f.floor or shorter < state.line.least
        ):
            return self.explain()
        self.site.ask(PAIR, 1, shorter, False)
        return 0

    cdef int explain(self) except -1 nogil:
        """The fall that the model predicts cannot be had. Try each possible cause in turn."""
        cdef CheckState* state = &self.state
        cdef SiteState* site = &self.site.state
        cdef Goal lenient = site.goal
        cdef bint walled = False
        cdef int64_t i
        if not state.noise_tried:
            state.noise_tried = True
            return self.sample_noise(NOISE_IN_STEP, min(5 * site.request.steps[0], 1.0))
        if not state.order.may_move:
            return self.conclude(FALL_LEFT)
        lenient.stalled = True
        cdef bint little = state.finding.remaining <= max(
            tolerance(&lenient, site.f, site.grad_norm), 5 * site.levels.floor
        )
        # Probes across the edge of a flat floor find a slope, where there is nothing to gain.
        if self.by_values and state.step_is_level and (
            state.finding.remaining <= max(SHARE_AT_LIMIT * site.levels.fall, 1e-10 * site.size)
        ):
            state.finding.remaining = 0
            return self.conclude(MINIMUM)
        for i in range(self.site.n if state.order.dense else 0):
            walled |= self.axes.each[i].wall * self.site.newton[i] > 0
        if walled and not (little or state.keeps_off_walls):
            state.keeps_off_walls, state.steps = True, 0
            return self.after_model()
        if (state.keeps_off_walls or state.met_wall) and not little:
            return self.conclude(WALL)
        if state.order.dense and not state.careful:
            state.careful = True
            return self.sweep()
        # By values, third derivatives put a slope where there is none.
        little |= self.by_values and not self.axes.state.kinked and (
            state.finding.remaining <= max(site.levels.rise, 1e-20 * site.size)
        )
        if state.order.dense and self.axes.state.kinked and self.axes.state.used > 1:
            little = fabs(site.f) + state.finding.remaining <= 1e4 * site.levels.floor
        return self.conclude(MINIMUM if little else UNEXPLAINED)

    # The noise in f.

    cdef int sample_noise(self, int stage, double span) except -1 nogil:
        cdef Line line
        cdef int k
        self.site.survey_line(&line, True)
        if fabs(span) < 30 * line.least < INFINITY:
            span = 30 * line.least * (1 if span > 0 else -1)
        self.site.ask(ALONG, MOST_STEPS, 0, False)
        for k in range(MOST_STEPS):
            self.site.state.request.steps[k] = span * share_of_span(k)
        self.state.stage, self.state.resumes = stage, self.state.stage
        return 0

    cdef int on_noise(self) except -1 nogil:
        cdef CheckState* state = &self.state
        cdef SiteState* site = &self.site.state
        cdef Scatter scatter = read_scatter(self.site.changes)
        cdef double before = site.levels.noise, rise = site.levels.rise
        cdef int stage = state.stage
        if scatter.ties and stage == NOISE_IN_STEP:  # f moves in steps, no higher than any seen
            scatter.level, scatter.jump = min(site.least_change, state.finding.remaining), True
        cdef bint is_noise = scatter.pervasive or scatter.level <= fabs(site.f) * (
            LARGEST_JUMP if scatter.jump else 1e4 * site.epsilon
        )
        if stage == NOISE_AT_X:  # the noise that was expected has served its turn
            is_noise |= scatter.level <= 1e-3 * rise
            site.expected_noise = site.expected_fall = 0
            site.measured_noise = scatter.level if is_noise else 0
            self.site.assess()
        elif is_noise and scatter.level > before and state.noise_raises < MOST_NOISE_RAISES:
            site.measured_noise = scatter.level
            state.noise_raises += 1
            self.site.assess()
        state.stage = state.resumes
        if stage == NOISE_IN_FIT or stage == NOISE_IN_MISFIT:
            if site.levels.noise > 3 * before:
                return self.sweep()
            if stage == NOISE_IN_MISFIT:
                state.finding.remaining = NAN
                return self.conclude(WRONG_GRADIENT)
            return self.on_shape(avoid_jump(&site.fit, &site.levels))
        if self.by_values and site.levels.rise > 10 * rise:
            state.noise_tried = False
            return self.sweep()
        # Probes that were fitted to far too much noise have sampled f's shape along with it.
        if stage == NOISE_AT_X and rise > max(1e3 * site.levels.rise, site.levels.tolerance):
            if state.noise_raises < MOST_NOISE_RAISES:
                state.noise_known, state.noise_raises = False, state.noise_raises + 1
                return self.sweep()
        if stage == NOISE_AT_X:
            return self.after_axes()
        if site.levels.noise > 1.5 * before:
            state.steps, state.noise_tried = 0, False
            return self.decide()
        return self.explain()

    cdef int conclude(self, Verdict verdict) except -1 nogil:
        cdef Finding* finding = &self.state.finding
        cdef const SiteState* site = &self.site.state
        cdef double count = 0
        cdef int64_t i
        for i in range(self.site.n):
            count += self.site.undetermined[i] != 0
        self.vectors.allreduce(&count, 0, 1)
        # A run that has strayed to where f is mostly noise has found a low draw, not a minimum.
        if verdict == MINIMUM and site.levels.fall > 0 and site.grad_norm > PLAIN_GTOL and (
            site.measured_noise > MOST_NOISE * max(fabs(site.f), site.levels.fall)
        ):
            verdict = UNEXPLAINED
        if verdict == IMPROVED and not self.state.order.may_move:
            verdict = FALL_LEFT
        if verdict == WALL:
            if self.state.keeps_off_walls:
                finding.remaining = self.dense.solve(False)
            verdict = UNDEFINED_WALL if site.met_non_finite else WALL
        finding.verdict, finding.f, finding.undetermined = verdict, site.f, <int64_t>count
        finding.floor, finding.tolerance = site.levels.floor, site.levels.tolerance
        finding.dense = self.state.order.dense
        self.state.stage = IDLE
        return 0

    # What the iteration asks.

    cdef inline int64_t waiting(self) noexcept nogil:
        """How many probes are asked for and unanswered. With none, the finding is ready."""
        if self.state.stage == IDLE:
            return 0
        return self.site.state.request.count - self.site.state.request.answered

    cdef bint wants_gradient(self) noexcept nogil:
        return self.site.state.request.gradients

    cdef bint is_far(self) noexcept nogil:
        """Whether the next probe is a search for any change in f, and not a small difference."""
        cdef const SiteState* site = &self.site.state
        if not (self.waiting() and site.fitting):
            return False
        return fabs(site.fit.step) > 0.01 * site.fit.line.natural

    cdef void write_probe(self, int64_t k, char* target) noexcept nogil:
        self.site.write(self.site.state.request.answered + k, target)

    cdef int cut_short(self) except -1 nogil:
        """A limit is met. A decrement within the tolerance stands without its Newton step."""
        cdef bint measured = STEPPING <= self.state.stage and not self.state.order.tentative
        cdef const Levels* f = &self.site.state.levels
        if measured and self.state.finding.remaining <= max(f.tolerance, EARLY_SHARE * f.fall):
            return self.conclude(MINIMUM)
        cdef const Fit* fit = &self.site.state.fit
        cdef bint descending = self.site.state.fitting and fit.task == DESCENDING
        return self.conclude(IMPROVED if descending and fit.kept.rise < 0 else NO_VERDICT)

    cdef void write_point(self, char* x, char* gradient) noexcept nogil:
        """The point at which the check has ended."""
        cdef int64_t i
        for i in range(self.site.n):
            set_entry(x, i, self.site.x[i], self.vectors.layout.single)
            set_entry(gradient, i, self.site.g[i], self.vectors.layout.single)

    cdef void write_inverse(self, double* matrix) noexcept nogil:
        """The inverse of the whole Hessian. An undetermined variable has inf on the diagonal."""
        cdef int64_t i, n = self.site.n
        self.dense.write_inverse(matrix)
        for i in range(n):
            if self.site.undetermined[i]:
                matrix[i * n + i] = INFINITY

    def inverse(self):
        cdef cnp.ndarray matrix = np.empty((self.site.n, self.site.n))
        self.write_inverse(<double*>cnp.PyArray_DATA(matrix))
        return matrix

    cdef bint write_guide(self, double* matrix) noexcept nogil:
        """The inverse, made positive definite for a direction to go on with, if that can be."""
        cdef int64_t i, n = self.site.n
        cdef double least = INFINITY
        self.write_inverse(matrix)
        for i in range(n):
            least = min(least, matrix[i * n + i] or INFINITY)
        for i in range(n):
            matrix[i * n + i] = matrix[i * n + i] or least  # a held variable has 0
        for i in range(n * n):
            if not isfinite(matrix[i]):
                return False
        return True

    def undetermined(self):
        """The indices of this process's undetermined variables, among the real entries of x."""
        return [i for i in range(self.site.n if self.memory else 0) if self.site.undetermined[i]]

    cdef void reset(self) noexcept nogil:
        self.state.stage, self.state.finding, self.state.has_model = IDLE, no_finding(), False

    cdef int note_start(self, const char* x, const char* gradient) except -1 nogil:
        cdef int64_t i
        if self.has_matrix or self.by_values or self.keeps_first_slopes:
            self.allocate()
        for i in range(self.site.n if self.has_matrix or self.by_values else 0):
            self.axes.each[i].start = entry(x, i, self.vectors.layout.single)
        for i in range(self.site.n if self.has_matrix or self.keeps_first_slopes else 0):
            self.first_slopes[i] = entry(gradient, i, self.vectors.layout.single)
        return 0

    cdef int ignores_a_variable(self, const char* gradient) except -1 nogil:
        """Whether some slope is small and much as it was at the start, as in huge units."""
        cdef double slope, ignored = 0
        cdef int64_t i
        self.allocate()
        for i in range(self.site.n if self.keeps_first_slopes else 0):
            slope = entry(gradient, i, self.vectors.layout.single)
            if fabs(slope - self.first_slopes[i]) < 0.5 * fabs(self.first_slopes[i]):
                ignored += fabs(slope) <= PLAIN_GTOL
        self.vectors.allreduce(&ignored, 0, 1)
        return ignored > 0

    cdef int is_enclosed(self) except -1 nogil:
        """Whether every variable has two finite bounds."""
        cdef double unbounded = not self.vectors.boxed
        cdef int64_t i
        for i in range(self.site.n if self.vectors.boxed else 0):
            unbounded += not isfinite(self.site.upper(i) - self.site.lower(i))
        self.vectors.allreduce(&unbounded, 0, 1)
        return unbounded == 0

    # Memory, and saving it.

    cdef int allocate(self) except -1 nogil:
        """One block, on first use. At large n its pages are not touched until a check begins."""
        if self.memory != NULL:
            return 0
        self.size = self.lay_out()
        self.memory = <char*>calloc(self.size + 1, 1)
        if self.memory == NULL:
            with gil:
                raise MemoryError(
                    f"the check for a minimum needs {self.size / 1e6:.0f} MB; give gtol to do "
                    "without it"
                )
        self.lay_out()
        return 0

    cdef int64_t lay_out(self) noexcept nogil:
        """Point each part at its share of the block, and return the size of the block."""
        cdef int64_t n = self.site.n, vector = n * sizeof(double), used = 0
        cdef int64_t axes = n if self.has_matrix or self.by_values else 0
        cdef int64_t rows = n if self.has_matrix else 0
        cdef char* at = self.memory
        self.first_slopes = take(at, &used, vector)
        self.axes.each = <Axis*>take(at, &used, axes * sizeof(Axis))
        self.site.undetermined = <char*>take(at, &used, (n + 7) // 8 * 8)
        self.lasting_size = used  # the rest matters only to the check under way
        self.site.x, self.site.g = take(at, &used, vector), take(at, &used, vector)
        self.site.b, self.site.y = take(at, &used, vector), take(at, &used, vector)
        self.site.newton, self.site.diagonal = take(at, &used, vector), take(at, &used, vector)
        self.krylov.residual = self.dense.cross = take(at, &used, vector)
        self.site.changes = take(at, &used, (2 * axes + MOST_STEPS) * sizeof(double))
        self.site.offsets = take(at, &used, axes * sizeof(double))
        self.site.partners = <int64_t*>take(at, &used, axes * sizeof(int64_t))
        self.dense.rows = <Row*>take(at, &used, rows * sizeof(Row))
        self.site.rows = take(at, &used, rows * vector)
        self.dense.weights = take(at, &used, rows * vector)
        self.axes.columns = take(at, &used, rows * vector * (not self.by_values))
        return used

    cdef dict save(self):
        return {
            "check": self.state, "site": self.site.state, "axes": self.axes.state,
            "dense": self.dense.state, "krylov": self.krylov.state,
            "allocated": self.memory != NULL,
        }

    cdef int load(self, dict scalars) except -1:
        self.state, self.site.state = scalars["check"], scalars["site"]
        self.axes.state, self.dense.state = scalars["axes"], scalars["dense"]
        self.krylov.state = scalars["krylov"]
        if scalars["allocated"] or self.state.stage != IDLE:
            self.allocate()
        return 0

    cdef bint is_consistent(self) noexcept:
        """Whether a state that was loaded keeps the check inside its arrays."""
        cdef const Request* request = &self.site.state.request
        cdef int64_t k, n = self.site.n, partners = 0
        cdef bint dense = self.state.order.dense, has_axes = self.has_matrix or self.by_values
        cdef int stage = self.state.stage
        if stage == NOISE_IN_FIT or stage == NOISE_IN_MISFIT:
            stage = self.state.resumes
        if self.state.stage == IDLE:
            return True
        for k in range(n if has_axes else 0):
            if not 0 <= self.site.partners[k] < n:
                return False
        if request.pattern == WITH_ROWS and dense or request.pattern == WITH_AXES and has_axes:
            partners = n * (1 + (request.pattern == WITH_ROWS and request.second == -1))
        return (
            self.site.state.levels.by_values == self.by_values and self.has_matrix >= dense
            and 0 <= request.answered < request.count
            and request.count <= (partners or (MOST_STEPS if request.pattern == ALONG else 2))
            and (partners > 0 or request.pattern in (ALONG, PAIR))
            and (not request.gradients or request.pattern == PAIR)
            and (stage != AXES or has_axes and 0 <= self.axes.state.current < n)
            and (stage != RENEWING or dense)
            and 0 <= self.dense.state.count <= n * self.has_matrix
            and (stage != MODEL or not dense or 0 <= self.dense.state.current < n)
            and (not self.by_values or 0 <= self.krylov.state.partners <= n)
            and (self.by_values or self.krylov.state.stage != CROSSING)
        )

    cdef dict stored_arrays(self):
        cdef bint in_use = self.state.stage != IDLE or self.state.has_model
        cdef cnp.npy_intp size = self.size if in_use else self.lasting_size
        if self.memory == NULL:
            return {}
        array = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_UINT8, self.memory)
        cnp.set_array_base(array, self)
        return {"check": array}


cdef inline bint is_from_single(double f) noexcept nogil:
    """Whether f has the 24 bits of a float32, and is too long a fraction to be exact by design."""
    cdef int exponent
    cdef double leading = 65536 * frexp(f, &exponent)
    return <float>f == f and leading != trunc(leading) and f != trunc(f)


cdef inline double* take(char* block, int64_t* used, int64_t size) noexcept nogil:
    used[0] += size
    return <double*>(block + used[0] - size) if block != NULL else NULL
