"""The estimate of a gradient, as a state machine: it queues batches of probes and digests them.

A gradient is had in one of three ways, and goes on from one to the next if that is not enough:

    FORWARD  n values, corrected by the curvature of the last fit
    CENTRAL  2n values, which also renew the curvature
    FITTING  3n values a round, and the noise measured: new steps, and a bound on the error

For cgx.compat, a first fit whose first n values tie with f is put off for SCREENING: n values far
away. If those tie too, f is flat here, which a fit would take 9n values or more to find.
"""

cimport cython
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, isfinite, isnan, sqrt
from libc.string cimport memset

from cgx._gradient.fitting cimport (
    avoid_undefined, begin_search, doubts_noise, first_guess, judge_round,
    positive_curvature,
)
from cgx._gradient.judging cimport (
    DiagonalNewtonStep, diagonal_newton_step, f_error_from_x, is_stale,
    is_within_error, is_within_steps, norm,
)
from cgx._gradient.noise cimport (
    Prior, SAMPLES, begin_sampling, f_resolution, read_line, sample_point,
)
from cgx._gradient.source cimport VALUE, Probe
from cgx._gradient.stencil cimport (
    Cubic, has_probe, lay_probes_at, read_cubic, read_entry, read_parabola, representable,
    room, shortest_step, write_entry,
)
from cgx._gradient.tuned cimport (
    ERROR_SHARE, FALLING_NOISE, FORWARD_MARGIN, FORWARD_MARGIN_AFTER_FIT, FORWARD_MARGIN_AGAIN,
    FORWARD_SHARE, FORWARD_STEP, LINE_NOISE, LONGEST_SHARE, MOST_SAMPLINGS, MOST_STRETCH,
    NOISE_JUMP, NOISE_SAFETY, REFIT_MARGIN, RIPPLE_FACTOR, STALE_BIAS, STEP_JITTER, VISIBLE_SECOND,
)
from cgx._steps.stepper cimport Accuracy
from cgx._vectors.spans cimport Span

import numpy as np

cnp.import_array()

BYTES_PER_VARIABLE = sizeof(Variable) + 24  # with the queue, the scaling and the copy of x

cdef int JITTER_PERIOD = 7
cdef double TINY = 1e-300  # the noise in an f of 0


@cython.final
cdef class Estimate(GradientSource):
    def __init__(
        self, vectors, bint central, const double[::1] absolute, const double[::1] relative,
        Scaling scaling, double f_scale=-1,
    ):
        """A step that the user has set is `absolute`, or `relative` to x.

        `scaling`, if any, is the preconditioner of `vectors`, which is kept up to date. For
        screening, values tie within a rounding of max(|f|, f_scale). A negative one turns it off.
        """
        self.f_scale = f_scale
        self.n, self.single = self.vectors.layout.n, self.vectors.layout.single
        self.two_norm, self.always_central = self.vectors.two_norm, central
        self.absolute, self.relative = absolute, relative
        self.fixed = absolute is not None or relative is not None
        self.is_estimate, self.scales_direction, self.scaling = True, scaling is not None, scaling
        if self.scales_direction:
            self.vectors.precondition_by(&scaling.scales[0])
        # Without a dtype, NumPy 2.4 leaks a reference here.
        self.table = np.empty((self.n, sizeof(Variable) // sizeof(double)), np.float64)
        self.variables = Variables(<Variable*>cnp.PyArray_DATA(self.table), self.n)
        self.queue = np.zeros(self.n, np.int64)
        self.use_probes(VALUE)
        self.reset()

    cdef void reset(self) noexcept nogil:
        cdef Span lower = self.vectors.layout.lower, upper = self.vectors.layout.upper
        cdef Variable* v
        cdef int64_t i
        memset(&self.state, 0, sizeof(State))
        memset(self.variables.each, 0, self.n * sizeof(Variable))
        for i in range(self.n):
            v = &self.variables.each[i]
            v.lower = read_entry(lower.data, i % lower.length, self.single)
            v.upper = read_entry(upper.data, i % upper.length, self.single)
            if self.scales_direction:
                self.scaling.scales[i] = 1
        self.state.central, self.state.fit_due = self.always_central, not self.fixed
        self.state.least_change = INFINITY
        for i in range(SLOTS):
            self.state.bounds[i] = INFINITY
        self.set_cost()

    def save(self):
        scales = np.asarray(self.scaling.scales) if self.scales_direction else None
        return {"state": self.state, "variables": self.table, "scales": scales}

    def load(self, dict saved not None):
        cdef State state = saved["state"]
        cdef int64_t i, answered = state.answered
        self.table[:], self.state = saved["variables"], state
        if self.scales_direction:
            np.asarray(self.scaling.scales)[:] = saved["scales"]
        for i in range(self.n):
            if self.variables.each[i].count not in (0, 1, 2, 3):
                raise ValueError("its differences are inconsistent")
        self.state.queued = 0
        if state.stage != READY:
            self.fill_queue()
        if not (0 <= answered <= self.state.queued == state.queued) or not (
            0 <= state.sampling.variable < self.n and <int>READY <= state.stage <= <int>SAMPLING
        ):
            raise ValueError("its differences are inconsistent")
        self.state.answered = answered
        self.set_cost()

    # What is known of the last gradient.

    cdef Accuracy accuracy(self) noexcept nogil:
        return Accuracy(self.state.line_noise, self.state.central or self.state.precise)

    cdef double norm_bound(self, int slot) noexcept nogil:
        return self.state.bounds[slot]

    cdef bint leaves_little(self) noexcept nogil:
        return self.state.little_left

    cdef bint refine(self) noexcept nogil:
        if self.state.precise:
            return False
        self.state.fit_due = self.state.precise_due = True
        return True

    cdef bint update_scaling(self) noexcept nogil:
        if not (self.scales_direction and self.state.new_curvature):
            return False
        self.state.new_curvature = False
        return self.scaling.follow(self.variables, self.state.gradients == 1)

    # Taking a gradient by probes.

    cdef void begin(self, double f, double gtol, double epsilon) noexcept nogil:
        cdef State* state = &self.state
        GradientSource.begin(self, f, gtol, epsilon)
        state.gtol = gtol
        if state.stage != READY:
            return
        state.epsilon = epsilon
        self.move_to(self.origin_data)
        if state.gradients == 0:
            state.start_f = state.f = f
        state.decrease, state.f = state.f - f, f
        state.precise = state.little_left = False
        state.samplings, state.sampling.ripple, state.noise = 0, False, self.expected_noise()
        if self.fixed:
            state.central |= state.gradients > 0 and is_within_steps(self.variables)
        elif state.moved and state.central and not self.always_central:
            state.central = self.needs_central(FORWARD_MARGIN_AGAIN)
        elif state.moved and not state.central:
            state.fit_due |= self.needs_central(FORWARD_MARGIN)
        if state.fit_due:
            self.lay_probes(FITTING)
            self.begin_fit(state.precise_due)
        else:
            self.lay_probes(CENTRAL if state.central else FORWARD)
        self.advance()

    cdef int64_t waiting(self) noexcept nogil:
        return self.state.queued - self.state.answered

    cdef Probe probe(self, int64_t k) noexcept nogil:
        k += self.state.answered
        cdef const Sampling* sampling = &self.state.sampling
        cdef int64_t i = sampling.variable if self.state.stage == SAMPLING else self.queue[k]
        cdef const Variable* v = &self.variables.each[i]
        if self.state.stage == SAMPLING:
            return Probe(i, sample_point(sampling, v, <int>k, self.single))
        return Probe(i, v.at[<int>v.count])

    cdef void record(self, double f) noexcept nogil:
        cdef State* state = &self.state
        cdef double change = f - state.f
        cdef Variable* v
        if state.stage == SAMPLING:
            state.sampling.changes[state.answered] = change
        else:
            v = &self.variables.each[self.queue[state.answered]]
            v.change[<int>v.count] = change
            v.fell = v.fell or change < 0
        if change != 0:
            state.least_change = min(state.least_change, fabs(change))
        state.answered += 1
        if state.answered == state.queued:
            self.digest()

    cdef void digest(self) noexcept nogil:
        """Take in a whole batch, and queue the next one, or none if the gradient is ready."""
        cdef Target target = self.target()
        cdef Variable* v
        cdef int64_t k
        if self.state.stage == SAMPLING:
            self.end_line()
        elif self.state.stage == SCREENING:
            self.end_screening()
        else:
            for k in range(self.state.queued):
                v = &self.variables.each[self.queue[k]]
                v.count += 1
                if not isfinite(v.change[<int>v.count - 1]):
                    avoid_undefined(v, &target)
                elif isnan(v.slope):
                    self.read_forward(v)
            if self.f_scale >= 0 and self.is_first_batch() and self.all_tie(0):
                self.begin_screening()
        self.advance()

    cdef void deliver(self, char* gradient, int slot) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            write_entry(gradient, i, self.variables.each[i].slope, self.single)
        self.state.bounds[slot] = (
            norm(self.variables, self.two_norm, True) if self.state.stage == READY else INFINITY
        )

    # Going from batch to batch.

    cdef void move_to(self, const char* x) noexcept nogil:
        cdef Variable* v
        cdef double entry
        cdef int64_t i
        self.state.moved = False
        for i in range(self.n):
            v, entry = &self.variables.each[i], read_entry(x, i, self.single)
            if self.state.gradients == 0:
                v.x, v.sign = entry, 0 if self.fixed else (entry > 0) - (entry < 0)
            v.move, v.x, v.last_slope = entry - v.x, entry, v.slope
            self.state.moved |= v.move != 0
            v.sign = v.sign if v.sign * entry > 0 else 0
            v.slope, v.error, v.bound = NAN, INFINITY, INFINITY
            v.undefined_side, v.fell, v.rounds, v.too_long = 0, 0, 0, INFINITY
            if v.lower == v.upper:
                v.slope = v.error = v.bound = 0

    cdef void advance(self) noexcept nogil:
        while self.state.stage != READY and not self.fill_queue():
            if self.state.stage == FITTING:
                self.end_round()
            elif self.state.stage == FORWARD:
                self.end_forward()
            else:
                self.end_parabolas()

    cdef bint fill_queue(self) noexcept nogil:
        cdef State* state = &self.state
        cdef int wanted = 1 if state.stage == FORWARD else 3 if state.stage == FITTING else 2
        cdef int64_t i
        state.answered, state.queued = 0, SAMPLES if state.stage == SAMPLING else 0
        for i in range(0 if state.stage == SAMPLING else self.n):
            if self.variables.each[i].count < wanted and has_probe(&self.variables.each[i]):
                self.queue[state.queued] = i
                state.queued += 1
        return state.queued > 0

    cdef void read_forward(self, Variable* v) noexcept nogil:
        cdef double h = v.at[0] - v.x
        v.slope, v.error = v.change[0] / h - 0.5 * h * v.curvature, self.forward_error(v, v.h)
        self.keep_ignored(v)

    cdef void keep_ignored(self, Variable* v) noexcept nogil:
        """A variable that f ignored at the last fit has no slope until one stands out."""
        if not (self.fixed or v.diagonal) and fabs(v.slope) < 2 * v.error:
            v.bound += fabs(v.slope)
            v.slope = 0

    cdef void end_forward(self) noexcept nogil:
        if self.seems_done():
            self.state.stage = CONFIRMING
        elif not self.fixed and (
            is_within_error(self.variables, REFIT_MARGIN) or is_stale(self.variables)
        ):
            self.lay_probes(FITTING)
            self.begin_fit(False)
        else:
            self.conclude()

    cdef void end_parabolas(self) noexcept nogil:
        cdef bint central = self.state.stage == CENTRAL
        cdef double noise = self.state.noise, cubic_term
        cdef Variable* v
        cdef Cubic fit
        cdef int64_t i
        for i in range(self.n):
            v = &self.variables.each[i]
            if v.count < 2:
                continue
            fit = read_parabola(v)
            cubic_term = (v.at[0] - v.x) * (v.at[1] - v.x) * v.third / 6
            v.slope = fit.slope + cubic_term
            v.error = 0.5 * fabs(cubic_term) + 2 * noise * fit.rounding
            # Where f bends one way, its slope lies between those of the chords on either side.
            # Values that tie may hide any slope.
            if fit.largest > 0:
                v.bound = 2 * (v.error + fit.truncation)
            self.keep_ignored(v)
            if central and not self.fixed and fit.second_diff > VISIBLE_SECOND * noise:
                v.curvature, v.diagonal = fit.curvature, positive_curvature(&fit, v.third)
                self.state.new_curvature = True
        if self.is_done() or central and not (
            self.seems_done() or is_within_error(self.variables, 2)
        ):
            self.conclude()
        else:
            self.refine_here()

    cdef void refine_here(self) noexcept nogil:
        """Go on to a fit, with the probes already made if their step is that of one."""
        if self.state.stage != FITTING and self.state.stage != CENTRAL and not self.fixed:
            self.lay_probes(FITTING)
        self.begin_fit(True)

    cdef void conclude(self) noexcept nogil:
        cdef State* state = &self.state
        state.line_noise = LINE_NOISE * state.noise + f_error_from_x(self.variables, self.single)
        state.little_left = self.decrease_is_small()
        state.gradients += 1
        state.stage, state.queued, state.answered = READY, 0, 0
        self.set_cost()

    cdef void set_cost(self) noexcept nogil:
        self.cost = 2 * self.n if self.state.central else self.n

    # Screening for a flat f.

    cdef bint is_first_batch(self) noexcept nogil:
        cdef int64_t i
        if self.state.gradients or self.state.stage != FITTING or self.fixed:
            return False
        for i in range(self.n):
            if self.variables.each[i].count > 1 or self.variables.each[i].rounds:
                return False
        return True

    cdef bint all_tie(self, int probe) noexcept nogil:
        """Whether this probe of each variable in the batch has left f as it is."""
        cdef double tie = self.state.epsilon * max(fabs(self.state.f), self.f_scale)
        cdef int64_t k
        for k in range(self.state.queued):
            if not fabs(self.variables.each[self.queue[k]].change[probe]) <= tie:
                return False
        return True

    cdef void begin_screening(self) noexcept nogil:
        """Move the second probes out, as far as a fit would go, to the side with more room."""
        cdef Variable* v
        cdef double side, h
        cdef int64_t i
        self.state.stage = SCREENING
        for i in range(self.n):
            v = &self.variables.each[i]
            side = 1 if room(v, 1) >= room(v, -1) else -1
            h = min(LONGEST_SHARE * max(fabs(v.x), 1.0), room(v, side))
            v.at[1] = min(max(representable(v.x + side * h, self.single), v.lower), v.upper)

    cdef void end_screening(self) noexcept nogil:
        cdef bint is_flat = self.all_tie(1)
        cdef Variable* v
        cdef double first
        cdef int64_t k
        for k in range(self.state.queued if is_flat else 0):
            v = &self.variables.each[self.queue[k]]
            v.slope = v.change[1] / (v.at[1] - v.x)
            v.error = v.bound = 2 * self.state.noise / fabs(v.at[1] - v.x)
        if is_flat and self.is_done():
            self.conclude()
            return
        self.state.stage = FITTING  # which goes on from its first batch
        for k in range(self.state.queued):
            v = &self.variables.each[self.queue[k]]
            first, v.bound, v.fell = v.at[0], INFINITY, v.change[0] < 0
            self.read_forward(v)
            lay_probes_at(v, v.h, self.single)
            v.count = v.at[0] == first

    # Fitting the steps, and measuring the noise.

    cdef Target target(self) noexcept nogil:
        return Target(
            noise=self.state.noise,
            error=ERROR_SHARE * self.state.gtol / (sqrt(self.n) if self.two_norm else 1),
            precise=self.state.precise, fixed=self.fixed, single=self.single, f=self.state.f,
        )

    cdef void begin_fit(self, bint precise) noexcept nogil:
        cdef State* state = &self.state
        if not state.samplings:
            state.noise = self.rounding()  # until the probes show more
        state.stage, state.precise = FITTING, precise
        state.fit_due = state.precise_due = state.sampled = False
        self.restart_searches()

    cdef void restart_searches(self) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            begin_search(&self.variables.each[i])

    cdef void end_round(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Variable* v
        cdef bint searching = False
        cdef int64_t i
        self.raise_noise(0.5 * f_resolution(self.variables, state.f))
        if not (self.fixed or state.sampled or state.samplings >= MOST_SAMPLINGS):
            if self.choose_line():
                state.stage, state.sampled = SAMPLING, True
                state.samplings += 1
                return
        state.sampled = False
        cdef Target target = self.target()
        for i in range(self.n):
            v = &self.variables.each[i]
            if v.searching and v.count == 3:
                judge_round(v, &target)
                searching |= v.searching != 0
                if self.fixed and v.change[0] == 0 == v.change[1]:
                    # f may move in steps. They are no higher than the least change yet seen.
                    v.bound = max(v.bound, state.least_change / v.h)
            elif v.searching and v.count > 0 and not v.trusted:
                v.bound, v.searching = v.error, 0  # the interval has no room for anything finer
        if not searching and state.sampling.ripple and self.shows_no_trend():
            self.follow_ripple()
        elif not searching or state.precise and self.is_done():
            self.end_fit()

    cdef bint shows_no_trend(self) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            if self.variables.each[i].resolved:
                return False
        return is_within_error(self.variables, REFIT_MARGIN)

    cdef void follow_ripple(self) noexcept nogil:
        """What was taken for a ripple is all that there is to f, so fit the steps to it."""
        cdef Variable* v
        cdef int64_t i
        self.state.sampling.ripple, self.state.sampling.no_ripples = False, True
        self.state.samplings = 0
        self.begin_fit(self.state.precise)
        for i in range(self.n):
            v = &self.variables.each[i]
            v.rounds = 0
            lay_probes_at(v, first_guess(v, self.precision()) / RIPPLE_FACTOR, self.single)

    cdef void end_fit(self) noexcept nogil:
        cdef State* state = &self.state
        cdef int64_t i
        state.fitted_noise, state.fitted_f = state.noise, state.f
        state.stretch, state.new_curvature = 1, True
        if self.fixed:
            state.central = True
        elif state.moved and not self.always_central:
            state.central = self.needs_central(FORWARD_MARGIN_AFTER_FIT)
        if state.precise or self.is_done() or not (
            state.central and not self.always_central
            or self.seems_done() or is_within_error(self.variables, REFIT_MARGIN)
        ):
            self.conclude()
            return
        state.precise = True  # judge the same probes again, more strictly
        for i in range(self.n):
            self.variables.each[i].searching = 1

    cdef bint choose_line(self) noexcept nogil:
        """Find the largest third difference that may be either f's shape or noise."""
        cdef Sampling* sampling = &self.state.sampling
        cdef Target target = self.target()
        cdef const Variable* v
        cdef Cubic fit
        cdef int64_t i
        sampling.third_diff = 0
        for i in range(self.n):
            v = &self.variables.each[i]
            if v.searching and v.count == 3:
                fit = read_cubic(v)
                if fit.third_diff > sampling.third_diff and doubts_noise(
                    v, &fit, &target, self.state.samplings
                ):
                    sampling.variable, sampling.third_diff = i, fit.third_diff
        begin_sampling(sampling, &self.variables.each[sampling.variable])
        return sampling.third_diff > 0

    cdef void end_line(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Prior prior = Prior(
            size=max(fabs(state.f), fabs(state.start_f)),
            rounding=max(self.rounding(), 0.5 * f_resolution(self.variables, state.f)),
            least_change=state.least_change,
        )
        cdef double level = read_line(
            &state.sampling, &self.variables.each[state.sampling.variable], prior, self.single
        )
        if level >= 0:
            state.stage = FITTING
            self.raise_noise(NOISE_SAFETY * level)

    cdef void raise_noise(self, double noise) noexcept nogil:
        if noise > NOISE_JUMP * self.state.noise:
            self.restart_searches()  # what they have found was judged by too low a noise
        self.state.noise = max(self.state.noise, noise)

    cdef double rounding(self) noexcept nogil:
        return max(0.5 * self.state.epsilon * fabs(self.state.f), TINY)

    cdef double expected_noise(self) noexcept nogil:
        """The last fit's noise, carried to this f.

        Rounding in a sum of squares falls as the root of f. Noise far above it need not fall.
        """
        cdef double noise = self.state.fitted_noise
        cdef double now = fabs(self.state.f), then = fabs(self.state.fitted_f)
        if noise < FALLING_NOISE * self.state.epsilon * then and now < then:
            noise *= sqrt(now / then)
        return max(noise, self.rounding())

    # Choosing steps.

    cdef void lay_probes(self, int stage) noexcept nogil:
        cdef State* state = &self.state
        cdef Variable* v
        cdef double h
        cdef int64_t i
        state.stage = stage
        state.stretch = (1 - STEP_JITTER * (state.gradients % JITTER_PERIOD)) * (
            min(cbrt(state.noise / state.fitted_noise), MOST_STRETCH) if state.fitted_noise else 1
        )
        for i in range(self.n):
            v = &self.variables.each[i]
            if not self.fixed:
                h = self.forward_step(v) if stage == FORWARD else self.central_step(v)
            elif state.moved or state.gradients == 0:
                h = self.given_step(i)
            else:
                continue  # the probes at this x still hold
            lay_probes_at(v, h, self.single)

    cdef double precision(self) noexcept nogil:
        return max(self.state.epsilon, FLT_EPSILON if self.single else 0)

    cdef double given_step(self, int64_t i) noexcept nogil:
        cdef double x = self.variables.each[i].x
        cdef double h = self.absolute[i] if self.relative is None else self.relative[i] * fabs(x)
        if representable(x + h, self.single) == x:
            return sqrt(self.precision()) * max(1.0, fabs(x))
        return h

    cdef double central_step(self, const Variable* v) noexcept nogil:
        if v.diagonal and v.step:
            return v.step * self.state.stretch
        return first_guess(v, self.precision()) * min(self.state.stretch, 1.0)

    cdef double forward_step(self, const Variable* v) noexcept nogil:
        cdef double h = INFINITY
        if v.diagonal:
            h = FORWARD_STEP * sqrt(self.state.noise / v.diagonal)
        h = min(h, FORWARD_SHARE * self.central_step(v))
        return max(h, shortest_step(v, self.single))

    cdef double forward_error(self, const Variable* v, double h) noexcept nogil:
        """Rounding, and the share of the bias that a stale curvature leaves."""
        return 2 * self.state.noise / h + STALE_BIAS * fabs(v.curvature) * h

    cdef bint needs_central(self, double margin) noexcept nogil:
        """Whether the error of forward differences is felt along a step like the last."""
        cdef const Variable* v
        cdef double felt = 0
        cdef int64_t i
        for i in range(self.n):
            v = &self.variables.each[i]
            felt += fabs(v.move) * self.forward_error(v, self.forward_step(v))
        return fabs(self.state.decrease) < margin * max(felt, self.state.noise)

    # Stopping.

    cdef bint decrease_is_small(self) noexcept nogil:
        """gtol's test once more, in the units that the curvature and the gain so far give.

        In large units, a gradient is small long before f has stopped falling.
        """
        cdef const State* state = &self.state
        cdef double tolerance = max(state.gtol, 1e-5)
        cdef DiagonalNewtonStep left = diagonal_newton_step(self.variables)
        if self.fixed or state.f == state.start_f and left.longest <= tolerance:
            return True
        return left.decrease <= max(tolerance * tolerance * (state.start_f - state.f), state.noise)

    cdef bint seems_done(self) noexcept nogil:
        cdef double size = norm(self.variables, self.two_norm, False)
        return size <= self.state.gtol and self.decrease_is_small()

    cdef bint is_done(self) noexcept nogil:
        cdef double bound = norm(self.variables, self.two_norm, True)
        return bound <= self.state.gtol and self.decrease_is_small()
