"""The estimate of a gradient, as a state machine: it queues batches of probes and digests them.

A gradient is had in one of three ways, and goes on from one to the next if that is not enough:

    FORWARD  n values, corrected by the curvature of the last fit
    CENTRAL  2n values, which also renew the curvature
    FITTING  3n values a round, and the noise measured: new steps, and a bound on the error
"""

cimport cython
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, isfinite, isnan, sqrt
from libc.string cimport memset

from cgx._gradient.fitting cimport (
    VISIBLE_BEND, avoid_wall, begin_search, doubts_noise, first_guess, judge_round,
    stiffness,
)
from cgx._gradient.judging cimport (
    Prospect, blur, is_lost, is_stale, is_within_steps, norm, prospect, shake,
)
from cgx._gradient.noise cimport (
    Known, SAMPLES, begin_sampling, quantum, read_line, sample_point,
)
from cgx._gradient.source cimport VALUE, Probe
from cgx._gradient.stencil cimport (
    Cubic, has_probe, place, read_cubic, read_entry, read_parabola, representable, spacing,
    write_entry,
)
from cgx._steps.stepper cimport Accuracy
from cgx._vectors.spans cimport Span

import numpy as np

cnp.import_array()

BYTES_PER_ENTRY = sizeof(Entry) + 24  # with the queue, the scaling and the copy of x

cdef enum:
    MOST_SAMPLINGS = 3  # in one fit
    # Forward differences serve while a step gains so many times what their error could hide. The
    # gaps between these keep a run from changing back and forth.
    FORWARD_SERVES = 10
    FORWARD_SERVES_AFTER_FIT = 40
    FORWARD_SERVES_AGAIN = 300
    NEARLY_LOST = 4  # times its error, for a slope


@cython.final
cdef class Estimate(GradientSource):
    def __init__(
        self, vectors, bint central, const double[::1] absolute, const double[::1] relative,
        Scaling scaling,
    ):
        """A step that the user has set is `absolute`, or `relative` to x.

        `scaling`, if any, is the preconditioner of `vectors`, which is kept up to date.
        """
        self.n, self.single = self.vectors.layout.n, self.vectors.layout.single
        self.two_norm, self.always_central = self.vectors.two_norm, central
        self.absolute, self.relative = absolute, relative
        self.fixed = absolute is not None or relative is not None
        self.is_estimate, self.scales_direction, self.scaling = True, scaling is not None, scaling
        if self.scales_direction:
            self.vectors.precondition_by(&scaling.scales[0])
        # Without a dtype, NumPy 2.4 leaks a reference here.
        self.table = np.empty((self.n, sizeof(Entry) // sizeof(double)), np.float64)
        self.entries = Entries(<Entry*>cnp.PyArray_DATA(self.table), self.n)
        self.queue = np.zeros(self.n, np.int64)
        self.use_probes(VALUE)
        self.reset()

    cdef void reset(self) noexcept nogil:
        cdef Span lower = self.vectors.layout.lower, upper = self.vectors.layout.upper
        cdef Entry* e
        cdef int64_t i
        memset(&self.state, 0, sizeof(State))
        memset(self.entries.each, 0, self.n * sizeof(Entry))
        for i in range(self.n):
            e = &self.entries.each[i]
            e.lower = read_entry(lower.data, i % lower.length, self.single)
            e.upper = read_entry(upper.data, i % upper.length, self.single)
            if self.scales_direction:
                self.scaling.scales[i] = 1
        self.state.central, self.state.fit_due = self.always_central, not self.fixed
        self.state.least_change = self.state.record_norm = INFINITY
        for i in range(SLOTS):
            self.state.bounds[i] = INFINITY
        self.set_cost()

    def limits(self):
        if self.state.gradients == 0:
            return None
        return self.state.noise, norm(self.entries, self.two_norm, True)

    def save(self):
        scales = np.asarray(self.scaling.scales) if self.scales_direction else None
        return {"state": self.state, "entries": self.table, "scales": scales}

    def load(self, dict saved not None):
        cdef State state = saved["state"]
        cdef int64_t i, answered = state.answered
        self.table[:], self.state = saved["entries"], state
        if self.scales_direction:
            np.asarray(self.scaling.scales)[:] = saved["scales"]
        for i in range(self.n):
            if self.entries.each[i].count not in (0, 1, 2, 3):
                raise ValueError("its differences are inconsistent")
        self.state.queued = 0
        if state.stage != READY:
            self.fill_queue()
        if not (0 <= answered <= self.state.queued == state.queued) or not (
            0 <= state.sampling.entry < self.n and <int>READY <= state.stage <= <int>SAMPLING
        ):
            raise ValueError("its differences are inconsistent")
        self.state.answered = answered
        self.set_cost()

    # What is known of the last gradient.

    cdef Accuracy accuracy(self) noexcept nogil:
        return Accuracy(self.state.line_noise, self.state.central or self.state.sharp)

    cdef double norm_bound(self, int slot) noexcept nogil:
        return self.state.bounds[slot]

    cdef bint leaves_little(self) noexcept nogil:
        return self.state.content

    cdef bint at_noise_floor(self) noexcept nogil:
        return self.state.settled

    cdef bint refine(self) noexcept nogil:
        if self.state.sharp:
            # A search has failed on the best estimate. If little was to be had, that is why.
            self.state.settled = prospect(self.entries).gain < 10 * self.state.line_noise
            return False
        self.state.fit_due = self.state.sharp_due = True
        return True

    cdef bint update_scaling(self) noexcept nogil:
        if not (self.scales_direction and self.state.new_curvature):
            return False
        self.state.new_curvature = False
        return self.scaling.follow(self.entries, self.state.gradients == 1)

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
            state.start_f = state.record_f = state.f = f
        state.decrease, state.f = state.f - f, f
        state.sharp = state.content = state.settled = False
        state.samplings, state.sampling.ripple, state.noise = 0, False, self.expected_noise()
        if self.fixed:
            state.central |= state.gradients > 0 and is_within_steps(self.entries)
        elif state.moved and state.central and not self.always_central:
            state.central = self.forward_would_steer(FORWARD_SERVES_AGAIN)
        elif state.moved and not state.central:
            state.fit_due |= self.forward_would_steer(FORWARD_SERVES)
        if state.fit_due:
            self.lay_probes(FITTING)
            self.begin_fit(state.sharp_due)
        else:
            self.lay_probes(CENTRAL if state.central else FORWARD)
        self.advance()

    cdef int64_t waiting(self) noexcept nogil:
        return self.state.queued - self.state.answered

    cdef Probe probe(self, int64_t k) noexcept nogil:
        k += self.state.answered
        cdef const Sampling* sampling = &self.state.sampling
        cdef int64_t i = sampling.entry if self.state.stage == SAMPLING else self.queue[k]
        cdef const Entry* e = &self.entries.each[i]
        if self.state.stage == SAMPLING:
            return Probe(i, sample_point(sampling, e, <int>k, self.single))
        return Probe(i, e.at[<int>e.count])

    cdef void record(self, double f) noexcept nogil:
        cdef State* state = &self.state
        cdef double change = f - state.f
        cdef Entry* e
        if state.stage == SAMPLING:
            state.sampling.changes[state.answered] = change
        else:
            e = &self.entries.each[self.queue[state.answered]]
            e.change[<int>e.count] = change
            e.fell = e.fell or change < 0
        if change != 0:
            state.least_change = min(state.least_change, fabs(change))
        state.answered += 1
        if state.answered == state.queued:
            self.digest()

    cdef void digest(self) noexcept nogil:
        """Take in a whole batch, and queue the next one, or none if the gradient is ready."""
        cdef Aim aim = self.aim()
        cdef Entry* e
        cdef int64_t k
        if self.state.stage == SAMPLING:
            self.end_line()
        else:
            for k in range(self.state.queued):
                e = &self.entries.each[self.queue[k]]
                e.count += 1
                if not isfinite(e.change[<int>e.count - 1]):
                    avoid_wall(e, &aim)
                elif isnan(e.slope):
                    self.read_forward(e)
        self.advance()

    cdef void deliver(self, char* gradient, int slot) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            write_entry(gradient, i, self.entries.each[i].slope, self.single)
        self.state.bounds[slot] = (
            norm(self.entries, self.two_norm, True) if self.state.stage == READY else INFINITY
        )

    # Going from batch to batch.

    cdef void move_to(self, const char* x) noexcept nogil:
        cdef Entry* e
        cdef double entry
        cdef int64_t i
        self.state.moved = False
        for i in range(self.n):
            e, entry = &self.entries.each[i], read_entry(x, i, self.single)
            if self.state.gradients == 0:
                e.x, e.sign = entry, 0 if self.fixed else (entry > 0) - (entry < 0)
            e.move, e.x, e.last_slope = entry - e.x, entry, e.slope
            self.state.moved |= e.move != 0
            e.sign = e.sign if e.sign * entry > 0 else 0
            e.slope, e.error, e.bound = NAN, INFINITY, INFINITY
            e.wall, e.fell, e.rounds, e.too_long = 0, 0, 0, INFINITY
            if e.lower == e.upper:
                e.slope = e.error = e.bound = 0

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
            if self.entries.each[i].count < wanted and has_probe(&self.entries.each[i]):
                self.queue[state.queued] = i
                state.queued += 1
        return state.queued > 0

    cdef void read_forward(self, Entry* e) noexcept nogil:
        cdef double h = e.at[0] - e.x
        e.slope, e.error = e.change[0] / h - 0.5 * h * e.curvature, self.forward_error(e, e.h)
        self.keep_ignored(e)

    cdef void keep_ignored(self, Entry* e) noexcept nogil:
        """An entry that f ignored at the last fit has no slope until one stands out."""
        if not (self.fixed or e.stiffness) and fabs(e.slope) < 2 * e.error:
            e.bound += fabs(e.slope)
            e.slope = 0

    cdef void end_forward(self) noexcept nogil:
        if self.seems_done():
            self.state.stage = CONFIRMING
        elif not self.fixed and (is_lost(self.entries, NEARLY_LOST) or is_stale(self.entries)):
            self.lay_probes(FITTING)
            self.begin_fit(False)
        else:
            self.conclude()

    cdef void end_parabolas(self) noexcept nogil:
        cdef bint central = self.state.stage == CENTRAL
        cdef double noise = self.state.noise, cubic_term
        cdef Entry* e
        cdef Cubic fit
        cdef int64_t i
        for i in range(self.n):
            e = &self.entries.each[i]
            if e.count < 2:
                continue
            fit = read_parabola(e)
            cubic_term = (e.at[0] - e.x) * (e.at[1] - e.x) * e.third / 6
            e.slope = fit.slope + cubic_term
            e.error = 0.5 * fabs(cubic_term) + 2 * noise * fit.rounding
            # Where f bends one way, its slope lies between those of the chords on either side.
            # Values that tie may hide any slope.
            if fit.largest > 0:
                e.bound = 2 * (e.error + fit.truncation)
            self.keep_ignored(e)
            if central and not self.fixed and fit.bend > VISIBLE_BEND * noise:
                e.curvature, e.stiffness = fit.curvature, stiffness(&fit, e.third)
                self.state.new_curvature = True
        if self.is_done() or central and not (self.seems_done() or is_lost(self.entries, 2)):
            self.conclude()
        else:
            self.sharpen_here()

    cdef void sharpen_here(self) noexcept nogil:
        """Go on to a fit, with the probes already made if their step is that of one."""
        if self.state.stage != FITTING and self.state.stage != CENTRAL and not self.fixed:
            self.lay_probes(FITTING)
        self.begin_fit(True)

    cdef void conclude(self) noexcept nogil:
        cdef State* state = &self.state
        cdef double size = norm(self.entries, self.two_norm, False)
        cdef bint in_reach = blur(self.entries, self.single) < state.gtol
        state.line_noise = 4 * state.noise + shake(self.entries, self.single)
        cdef bint gained = state.f < state.record_f - state.line_noise
        cdef bint progressed = gained or in_reach and size < 0.5 * state.record_norm
        # Slopes still guide steps whose gain is lost in noise. A run of those may end a valley.
        cdef int64_t patience = 4 + self.n if in_reach else 2 + self.n // 2
        cdef bint is_low = state.f <= state.record_f + 3 * state.line_noise
        cdef bint tired = is_low and not progressed and state.idle >= patience
        if tired and not state.sharp:
            self.sharpen_here()
            return
        if progressed:
            state.record_f, state.record_norm = min(state.f, state.record_f), size
            state.idle = 0
        else:  # the rise and fall of a nonmonotone method are no sign of noise
            state.idle += fabs(state.decrease) < 3 * state.line_noise
        state.settled = state.sharp and (tired or is_lost(self.entries, 1))
        state.content = self.gain_is_small()
        state.gradients += 1
        state.stage, state.queued, state.answered = READY, 0, 0
        self.set_cost()

    cdef void set_cost(self) noexcept nogil:
        self.cost = 2 * self.n if self.state.central else self.n

    # Fitting the steps, and measuring the noise.

    cdef Aim aim(self) noexcept nogil:
        return Aim(
            noise=self.state.noise,
            error=0.2 * self.state.gtol / (sqrt(self.n) if self.two_norm else 1),
            sharp=self.state.sharp, fixed=self.fixed, single=self.single, f=self.state.f,
        )

    cdef void begin_fit(self, bint sharp) noexcept nogil:
        cdef State* state = &self.state
        if not state.samplings:
            state.noise = self.rounding()  # until the probes show more
        state.stage, state.sharp = FITTING, sharp
        state.fit_due = state.sharp_due = state.sampled = False
        self.restart_searches()

    cdef void restart_searches(self) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            begin_search(&self.entries.each[i])

    cdef void end_round(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Entry* e
        cdef bint searching = False
        cdef int64_t i
        self.raise_noise(0.5 * quantum(self.entries, state.f))
        if not (self.fixed or state.sampled or state.samplings >= MOST_SAMPLINGS):
            if self.choose_line():
                state.stage, state.sampled = SAMPLING, True
                state.samplings += 1
                return
        state.sampled = False
        cdef Aim aim = self.aim()
        for i in range(self.n):
            e = &self.entries.each[i]
            if e.searching and e.count == 3:
                judge_round(e, &aim)
                searching |= e.searching != 0
                if self.fixed and e.change[0] == 0 == e.change[1]:
                    # f may move in steps. They are no higher than the least change yet seen.
                    e.bound = max(e.bound, state.least_change / e.h)
            elif e.searching and e.count > 0 and not e.trusted:
                e.bound, e.searching = e.error, 0  # the interval has no room for anything finer
        if not searching and state.sampling.ripple and self.shows_no_trend():
            self.follow_ripple()
        elif not searching or state.sharp and self.is_done():
            self.end_fit()

    cdef bint shows_no_trend(self) noexcept nogil:
        cdef int64_t i
        for i in range(self.n):
            if self.entries.each[i].resolved:
                return False
        return is_lost(self.entries, NEARLY_LOST)

    cdef void follow_ripple(self) noexcept nogil:
        """What was taken for a ripple is all that there is to f, so fit the steps to it."""
        cdef Entry* e
        cdef int64_t i
        self.state.sampling.ripple, self.state.sampling.no_ripples = False, True
        self.state.samplings = 0
        self.begin_fit(self.state.sharp)
        for i in range(self.n):
            e = &self.entries.each[i]
            e.rounds = 0
            place(e, 0.1 * first_guess(e, self.precision()), self.single)

    cdef void end_fit(self) noexcept nogil:
        cdef State* state = &self.state
        cdef int64_t i
        state.fitted_noise, state.fitted_f = state.noise, state.f
        state.stretch, state.new_curvature = 1, True
        if self.fixed:
            state.central = True
        elif state.moved and not self.always_central:
            state.central = self.forward_would_steer(FORWARD_SERVES_AFTER_FIT)
        if state.sharp or self.is_done() or not (
            state.central and not self.always_central
            or self.seems_done() or is_lost(self.entries, NEARLY_LOST)
        ):
            self.conclude()
            return
        state.sharp = True  # judge the same probes again, more strictly
        for i in range(self.n):
            self.entries.each[i].searching = 1

    cdef bint choose_line(self) noexcept nogil:
        """Find the largest twist that is in doubt: is it f's shape, or noise?"""
        cdef Sampling* sampling = &self.state.sampling
        cdef Aim aim = self.aim()
        cdef const Entry* e
        cdef Cubic fit
        cdef int64_t i
        sampling.twist = 0
        for i in range(self.n):
            e = &self.entries.each[i]
            if e.searching and e.count == 3:
                fit = read_cubic(e)
                if fit.twist > sampling.twist and doubts_noise(e, &fit, &aim, self.state.samplings):
                    sampling.entry, sampling.twist = i, fit.twist
        begin_sampling(sampling, &self.entries.each[sampling.entry])
        return sampling.twist > 0

    cdef void end_line(self) noexcept nogil:
        cdef State* state = &self.state
        cdef Known known = Known(
            size=max(fabs(state.f), fabs(state.start_f)),
            rounding=max(self.rounding(), 0.5 * quantum(self.entries, state.f)),
            least_change=state.least_change,
        )
        cdef double level = read_line(
            &state.sampling, &self.entries.each[state.sampling.entry], known, self.single
        )
        if level >= 0:
            state.stage = FITTING
            self.raise_noise(1.3 * level)

    cdef void raise_noise(self, double noise) noexcept nogil:
        if noise > 3 * self.state.noise:
            self.restart_searches()  # what they have found was judged by too low a noise
        self.state.noise = max(self.state.noise, noise)

    cdef double rounding(self) noexcept nogil:
        return max(0.5 * self.state.epsilon * fabs(self.state.f), 1e-300)

    cdef double expected_noise(self) noexcept nogil:
        """The last fit's noise, carried to this f.

        Rounding in a sum of squares falls as the root of f. Noise far above it need not fall.
        """
        cdef double noise = self.state.fitted_noise
        cdef double now = fabs(self.state.f), then = fabs(self.state.fitted_f)
        if noise < 1e4 * self.state.epsilon * then and now < then:
            noise *= sqrt(now / then)
        return max(noise, self.rounding())

    # Choosing steps.

    cdef void lay_probes(self, int stage) noexcept nogil:
        cdef State* state = &self.state
        cdef Entry* e
        cdef double h
        cdef int64_t i
        state.stage = stage
        # The first factor keeps a second visit to x from probing the same points.
        state.stretch = (1 - 0.003 * (state.gradients % 7)) * (
            min(cbrt(state.noise / state.fitted_noise), 10.0) if state.fitted_noise else 1
        )
        for i in range(self.n):
            e = &self.entries.each[i]
            if not self.fixed:
                h = self.forward_step(e) if stage == FORWARD else self.central_step(e)
            elif state.moved or state.gradients == 0:
                h = self.given_step(i)
            else:
                continue  # the probes at this x still hold
            place(e, h, self.single)

    cdef double precision(self) noexcept nogil:
        return max(self.state.epsilon, FLT_EPSILON if self.single else 0)

    cdef double given_step(self, int64_t i) noexcept nogil:
        cdef double x = self.entries.each[i].x
        cdef double h = self.absolute[i] if self.relative is None else self.relative[i] * fabs(x)
        if representable(x + h, self.single) == x:
            return sqrt(self.precision()) * max(1.0, fabs(x))
        return h

    cdef double central_step(self, const Entry* e) noexcept nogil:
        if e.stiffness and e.step:
            return e.step * self.state.stretch
        return first_guess(e, self.precision()) * min(self.state.stretch, 1.0)

    cdef double forward_step(self, const Entry* e) noexcept nogil:
        # Twice the textbook step, since most of the bias is taken off.
        cdef double h = 4 * sqrt(self.state.noise / e.stiffness) if e.stiffness else INFINITY
        return max(min(h, 0.9 * self.central_step(e)), 4 * spacing(e.x, self.single))

    cdef double forward_error(self, const Entry* e, double h) noexcept nogil:
        """Rounding, and the share of the bias that a stale curvature leaves."""
        return 2 * self.state.noise / h + 0.2 * fabs(e.curvature) * h

    cdef bint forward_would_steer(self, double margin) noexcept nogil:
        """Whether the error of forward differences is felt along a step like the last."""
        cdef const Entry* e
        cdef double felt = 0
        cdef int64_t i
        for i in range(self.n):
            e = &self.entries.each[i]
            felt += fabs(e.move) * self.forward_error(e, self.forward_step(e))
        return fabs(self.state.decrease) < margin * max(felt, self.state.noise)

    # Stopping.

    cdef bint gain_is_small(self) noexcept nogil:
        """gtol's test once more, in the units that the curvature and the gain so far give.

        In large units, a gradient is small long before f has stopped falling.
        """
        cdef const State* state = &self.state
        cdef double tolerance = max(state.gtol, 1e-5)
        cdef Prospect left = prospect(self.entries)
        if self.fixed or state.f == state.start_f and left.move <= tolerance:
            return True
        return left.gain <= max(tolerance * tolerance * (state.start_f - state.f), state.noise)

    cdef bint seems_done(self) noexcept nogil:
        return norm(self.entries, self.two_norm, False) <= self.state.gtol and self.gain_is_small()

    cdef bint is_done(self) noexcept nogil:
        return norm(self.entries, self.two_norm, True) <= self.state.gtol and self.gain_is_small()
