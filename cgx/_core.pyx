"""The iteration, as a state machine: it asks for an evaluation and is told the answer.

It owns restarts, stopping and the best point, and sees only scalars. An iteration runs

    tell -> on_trial -> follow -> accept -> turn -> open_line -> ask_trial

and each step of that chain ends by handing over to the next, or by finishing the run.
"""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, pow, sqrt

from cgx._vectors cimport passes as at
from cgx._steps.extrapolation cimport (
    fits_parabola, note_fit, predict_products, predict_value, secant_weight,
)
from cgx._steps.first_trial cimport cold_step, warm_step
from cgx._steps.interpolation cimport Trial, end_bend, parabola_minimizer
from cgx._steps.line_search cimport (
    ACCEPT, ACCEPT_SHORT, GIVE_UP, TRY_NEXT, avoid_repeat, begin_search, judge, needs_slope,
    noise_level, read_conditions,
)
from cgx._recovery.smoothing cimport add_iterate, is_due, is_worth_smoothing
from cgx._recovery.stagnation cimport (
    NO_DIAGONAL, SIZED_DIAGONAL, approach, count_setback, fresh_progress, has_stalled, note_repeat,
)
from cgx._vectors.vectors cimport NO_SLOT
from cgx._recovery.visited cimport visit, was_visited

from cgx._support.status import Status

cdef int CONVERGED = Status.CONVERGED
cdef int MAX_ITERATIONS = Status.MAX_ITERATIONS
cdef int LINE_SEARCH_FAILED = Status.LINE_SEARCH_FAILED
cdef int NON_FINITE = Status.NON_FINITE
cdef int FTOL_REACHED = Status.FTOL_REACHED
cdef int MAX_EVALUATIONS = Status.MAX_EVALUATIONS
cdef int PRECISION_LIMIT = Status.PRECISION_LIMIT
cdef int UNBOUNDED = Status.UNBOUNDED
cdef int BAD_PRECONDITIONER = Status.BAD_PRECONDITIONER
cdef int OBJECTIVE_ERROR = Status.OBJECTIVE_ERROR
cdef int STOPPED_BY_CALLBACK = Status.STOPPED_BY_CALLBACK

cdef Coefficients STEEPEST = Coefficients(1, 0, 0)


@cython.final
cdef class Recipe:
    """A method in the form that the engine reads."""

    def __cinit__(self, BoundRule rule not None, dict conditions not None, dict parts not None):
        self.rule = rule
        self.parts = parts
        self.conditions = read_conditions(conditions, self.parts.extrapolate)


@cython.final
cdef class Engine:
    def __cinit__(
        self, Recipe recipe not None, Vectors vectors not None, Memory memory,
        tuple limits not None, int64_t variables,
    ):
        cdef Limits* own = &self.limits
        (
            own.gtol, own.two_norm, own.ftol, own.maxiter, own.maxfev, own.max_time,
            own.first_step, own.max_step,
        ) = limits
        self.rule, self.conditions, self.parts = recipe.rule, recipe.conditions, recipe.parts
        self.vectors, self.memory = vectors, memory
        self.period = (
            self.parts.restart_steps
            or self.parts.restart_steps_per_variable * variables
            or INFINITY
        )
        self.state.status = RUNNING
        self.state.background.epsilon = FLT_EPSILON if vectors.task.single else DBL_EPSILON
        self.state.best = self.state.shown = Point(NAN, NAN, 0, False, NO_SLOT)
        self.state.pause.length = 1

    # What a driver calls.

    cdef int begin(self) except -1 nogil:
        self.vectors.measure_alone(self.vectors.task.x)
        if not (self.vectors.sums[at.SQUARE] >= 0 and isfinite(self.vectors.sums[at.LARGEST])):
            return self.finish(NON_FINITE, self.state.best)
        self.state.f_scale = max(1.0, self.vectors.sums[at.LARGEST])
        self.vectors.place(0)
        self.ask(STARTING, 0)
        return 0

    cdef int tell(self, double f) except -1 nogil:
        """Take the answer to the request; a gradient is in the trial slot."""
        cdef State* state = &self.state
        cdef Reading reading
        cdef int slot = self.vectors.roles.trial
        self.vectors.value = f if state.request & VALUE else state.f
        state.nfev += state.request & VALUE
        if state.request & GRADIENT:
            state.njev += 1
            state.nfev += self.gradient_cost
            self.vectors.measure(slot)
        else:
            slot = NO_SLOT
            self.vectors.agree(0)
            if self.wants_gradient(self.vectors.value):
                state.f = self.vectors.value
                state.request = GRADIENT
                return self.present()
        reading = self.read_sums(self.vectors.value, state.step, slot)

        if state.phase == STARTING:
            return self.on_start(reading)
        if state.phase == FINISHING:
            state.shown.grad_norm, state.shown.slot = reading.point.grad_norm, slot
            return self.finish(state.status, state.shown)
        if state.phase == SMOOTHING:
            return self.on_mean(reading.point)

        if self.note_best(reading.point) and reading.point.f < -1e30 * state.f_scale:
            return self.halt(UNBOUNDED)
        if not isfinite(reading.point.f) or (slot != NO_SLOT and not isfinite(reading.gg)):
            state.saw_minus_infinity |= reading.point.f == -INFINITY
            reading.point.f = INFINITY

        if state.phase == SEARCHING:
            return self.on_trial(reading)
        if state.phase == CONFIRMING:
            return self.on_confirmation(reading)
        self.vectors.roles.held = NO_SLOT
        if reading.point.f > state.held.point.f:
            reading = state.held
        return self.accept(reading, 1, True)

    cdef int limit_met(self) noexcept nogil:
        """The status to halt with in place of the evaluation now requested, or RUNNING."""
        # A value comes with room for its gradient. At x0, the value alone is better than nothing.
        cdef int64_t cost = 1 if self.state.phase == STARTING else 1 + self.gradient_cost
        if not self.state.request & VALUE:
            return RUNNING
        if self.state.phase != STARTING and self.state.nit >= self.limits.maxiter:
            return MAX_ITERATIONS  # only in a run resumed with a lower limit
        if self.vectors.alarm != 0:
            return <int>self.vectors.alarm
        return MAX_EVALUATIONS if cost > self.limits.maxfev - self.state.nfev else RUNNING

    cdef int halt(self, int status) except -1 nogil:
        return self.finish(status, self.state.best)

    cdef int present(self) except -1 nogil:
        """Write the requested point again, since the objective may have changed it."""
        if self.state.phase == FINISHING and self.state.shown.saved:
            return self.vectors.place_best()
        if self.state.phase == SMOOTHING:
            return self.vectors.place_mean()
        return self.vectors.place(self.state.step)

    cdef int return_to_best(self, bint renew_gradient) except -1 nogil:
        """Start afresh from the best point."""
        cdef State* state = &self.state
        if state.best.saved:
            self.vectors.place_best()
        else:
            self.vectors.place(state.best.step)
        self.vectors.jump_to_trial()
        state.best.step, state.best.saved = 0, False
        state.line.f, state.line.predicted = state.best.f, False
        state.status = RUNNING
        state.last.alpha = 0
        if state.best.slot != NO_SLOT and not renew_gradient:
            self.vectors.roles.current = state.best.slot
            return self.restart()
        if self.gradient_cost > self.limits.maxfev - state.nfev:
            return self.halt(MAX_EVALUATIONS)
        if self.memory is not None:
            self.memory.forget()
        state.progress = fresh_progress(state.nit, state.best.f, INFINITY)
        state.best.grad_norm = INFINITY
        self.ask(CONFIRMING, 0)
        state.f, state.request = state.best.f, GRADIENT
        return 0

    # Reading an answer.

    cdef inline double norm(self, double largest, double square) noexcept nogil:
        if not square >= 0:
            return NAN
        # The largest entry bounds the 2-norm from below even where the squares underflow.
        return max(sqrt(square), largest) if self.limits.two_norm else largest

    cdef inline Reading read_sums(self, double f, double step, int slot) noexcept nogil:
        cdef const double* sums = self.vectors.sums
        if slot == NO_SLOT:
            return Reading(Point(f, NAN, step, False, slot), NAN, NAN, NAN, NAN, NAN)
        return Reading(
            Point(f, self.norm(sums[at.LARGEST], sums[at.SQUARE]), step, False, slot),
            sums[at.G_Z], sums[at.SLOPE], sums[at.G_W], sums[at.G_ZW], sums[at.Y_ZW],
        )

    cdef inline bint note_best(self, Point point) noexcept nogil:
        cdef const Point* best = &self.state.best
        if not isfinite(point.f) or (point.slot != NO_SLOT and not isfinite(point.grad_norm)):
            return False
        if point.f > best.f or (point.f == best.f and not point.grad_norm < best.grad_norm):
            return False
        self.state.best = point
        self.vectors.roles.best = point.slot
        return True

    cdef inline bint expects_parabola(self) noexcept nogil:
        cdef const State* state = &self.state
        return self.parts.extrapolate and state.search.trials == 0 and state.pause.left == 0

    cdef inline bint may_extrapolate(self) noexcept nogil:
        cdef const Search* search = &self.state.search
        if not self.split:
            return self.expects_parabola()
        # A pause only saves gradients. Once a line's first one is paid for, it may as well serve.
        return self.parts.extrapolate and (
            search.trials == 0
            or search.trials == 1 and isnan(search.last.slope) and isfinite(search.last.change)
        )

    cdef bint wants_gradient(self, double f) noexcept nogil:
        cdef const Search* search = &self.state.search
        cdef double fitted
        if not isfinite(f) or self.gradient_cost > self.limits.maxfev - self.state.nfev:
            return False
        if self.state.phase == ACCELERATING:
            return f <= self.state.held.point.f
        if self.state.phase != SEARCHING:
            return True
        if self.expects_parabola():
            fitted = parabola_minimizer(search.low, Trial(search.step, f - search.f, NAN, NAN))
            if 0.2 * search.step <= fitted <= 4 * search.step:
                return True
        return needs_slope(search, &self.conditions, &self.state.background, f)

    cdef int on_start(self, Reading reading) except -1 nogil:
        cdef State* state = &self.state
        state.best = reading.point
        self.vectors.roles.current = self.vectors.roles.best = reading.point.slot
        if isfinite(reading.point.f) and reading.point.slot == NO_SLOT:
            return self.halt(MAX_EVALUATIONS)
        if not (isfinite(reading.point.f) and isfinite(reading.gg)):
            return self.halt(NON_FINITE)
        state.line.f = state.start_f = reading.point.f
        state.start_grad_norm = reading.point.grad_norm
        state.f_scale = max(1.0, fabs(reading.point.f), state.f_scale * reading.point.grad_norm)
        state.progress = fresh_progress(0, reading.point.f, reading.point.grad_norm)
        if self.end_iteration(reading.point):
            return 0
        if self.limits.maxiter == 0:
            return self.halt(MAX_ITERATIONS)
        return self.restart()

    cdef int on_trial(self, Reading reading) except -1 nogil:
        cdef State* state = &self.state
        if self.parts.extrapolate and isfinite(reading.point.f) and self.shortcut(reading):
            return 0
        cdef Verdict verdict = judge(
            &state.search, &self.conditions, &state.background, reading.point.f, reading.gd
        )
        if verdict == TRY_NEXT and state.line.predicted and state.search.trials >= 8:
            return self.confirm()  # the trouble may be the prediction, not f
        return self.follow(verdict, reading)

    cdef int shortcut(self, Reading reading) except -1 nogil:
        """End the search at a trial that converges or lets us extrapolate. Returns 1 if so."""
        cdef Search* search = &self.state.search
        cdef double noise = noise_level(&self.state.background, search.f), f = reading.point.f
        cdef double weight = secant_weight(search, reading.gd)
        cdef bint fitted = False
        if reading.point.grad_norm <= self.limits.gtol and f <= search.f + noise:
            weight = 1
        elif self.may_extrapolate() and reading.point.slot != NO_SLOT:
            fitted = fits_parabola(search, f, reading.gd, noise)
            if self.split and self.expects_parabola():  # a misfit has cost a needless gradient
                note_fit(&self.state.pause, fitted)
            if not fitted or self.meets_ftol(weight * search.step, f):
                return 0
            if f > self.state.best.f + noise and isnan(self.state.best.grad_norm):
                return 0  # `accept` would have to show a point that has no gradient
            if fabs(weight - 1) < 1e-6:
                weight = 1
        else:
            return 0
        self.accept(reading, weight, fitted)
        return 1

    cdef int follow(self, Verdict verdict, Reading reading) except -1 nogil:
        if verdict == TRY_NEXT:
            self.vectors.place(self.state.search.step)
            return self.ask_trial(reading)
        if verdict == GIVE_UP:
            return self.on_failure()
        if verdict == ACCEPT_SHORT and reading.point.step >= self.state.search.longest:
            if self.limits.max_step == INFINITY:
                return self.halt(UNBOUNDED)
        if verdict == ACCEPT and self.parts.accelerate:
            return self.accelerate(reading)
        return self.accept(reading, 1, verdict == ACCEPT)

    cdef int accelerate(self, Reading reading) except -1 nogil:
        """Andrei's (2009) acceleration: evaluate also where the slopes put the minimum."""
        cdef double step = secant_weight(&self.state.search, reading.gd) * reading.point.step
        if 0 < step <= self.state.search.longest:
            self.vectors.place(step)
            if not self.is_repeat():
                self.state.held = reading
                self.vectors.roles.held = reading.point.slot
                self.ask(ACCELERATING, step)
                return 0
        return self.accept(reading, 1, True)

    cdef int on_confirmation(self, Reading reading) except -1 nogil:
        cdef State* state = &self.state
        cdef Products unused
        cdef bint converged = reading.point.grad_norm <= self.limits.gtol
        cdef double tolerance = 1e-6 * fabs(state.best.f) + state.background.noise
        if not isfinite(reading.point.f) and not state.line.predicted:
            return self.halt(NON_FINITE)
        if reading.point.f > (state.start_f if converged else state.best.f) + tolerance:
            return self.return_to_best(False)  # the prediction was wrong
        state.line.f, state.line.predicted = reading.point.f, False
        self.vectors.roles.current = reading.point.slot
        if converged and state.last.alpha == 0:
            return self.finish(CONVERGED, reading.point)
        if state.nit >= self.limits.maxiter:
            return self.finish(MAX_ITERATIONS, reading.point)
        if converged:
            # An iteration of its own, so that the last point that a callback sees is the result.
            state.nit += 1
            return self.end_iteration(reading.point)
        # The direction was formed from the predicted gradient, and is only as good as that was.
        if state.last.alpha == 0 or self.memory is None and (
            self.vectors.preconditioned or reading.yy > 0.25 * reading.gg
        ):
            return self.restart()
        if self.memory is not None:
            self.memory.absorb(self.stay(), 0, 0, 0, 1)
            return self.turn_by_memory(&unused, True)
        self.vectors.advance(self.stay(), Coefficients(0, 1, 0), state.search.step)
        state.line.gg, state.line.restarted = reading.gg, False
        return self.open_line(state.search.step, INFINITY)

    cdef int on_mean(self, Point point) except -1 nogil:
        cdef State* state = &self.state
        cdef bint converged = point.grad_norm <= self.limits.gtol and isfinite(point.f)
        point.saved = True
        if self.note_best(point) or converged:
            self.vectors.save_mean_as_best()
        if converged:
            state.best, self.vectors.roles.best = point, point.slot
            state.nit += 1
            return self.end_iteration(point)
        return self.follow(TRY_NEXT, self.read_sums(NAN, 0, NO_SLOT))

    # Ending an iteration.

    cdef int accept(self, Reading reading, double weight, bint regular) except -1 nogil:
        """Step to `weight` times the trial. A regular step is one that a search has passed."""
        cdef State* state = &self.state
        state.nit += 1
        state.line.age += 1
        state.gradient_suspect &= not regular
        if state.pause.left > 0:
            state.pause.left -= 1
        state.step = weight * reading.point.step
        cdef Point trial = reading.point, shown = trial
        cdef double noise = noise_level(&state.background, trial.f)
        cdef bint settled = regular and weight == 1 and self.meets_ftol(state.step, trial.f)
        # An extrapolated iterate was never evaluated, and the trial behind it may have overshot.
        if weight != 1 and trial.f > state.best.f + noise:
            shown = state.best
        if self.end_iteration(shown):
            return 0
        if settled:
            return self.finish(FTOL_REACHED, shown)
        if state.nit >= self.limits.maxiter:
            return self.finish(MAX_ITERATIONS, state.shown)
        if has_stalled(&state.progress, state.nit, trial.f, trial.grad_norm, noise):
            if not self.change_approach():
                return self.give_up()
            regular = False
        return self.turn(reading, weight, not regular)

    cdef int end_iteration(self, Point point) except -1 nogil:
        """Show a point to the observer and test it. Returns 1 if that ends the run."""
        self.state.shown = point
        if self.observed:
            with gil:
                if self.observer is not None and self.observer(self):
                    self.vectors.alarm = STOPPED_BY_CALLBACK
            self.vectors.agree(0)
        if self.vectors.alarm == STOPPED_BY_CALLBACK:
            self.finish(STOPPED_BY_CALLBACK, point)
        elif point.grad_norm <= self.limits.gtol:
            self.finish(CONVERGED, point)
        return self.state.status != RUNNING

    cdef inline bint meets_ftol(self, double alpha, double f) noexcept nogil:
        cdef double ftol = self.limits.ftol
        return ftol >= 0 and -alpha * self.state.line.slope <= ftol * fabs(f)

    cdef bint change_approach(self) noexcept nogil:
        """After a setback, drop whatever may have misled. Returns False if all has been tried."""
        cdef State* state = &self.state
        cdef double gain = min(state.start_f - state.best.f, fabs(state.best.f))
        count_setback(&state.progress, state.nit)
        cdef int64_t setbacks = state.progress.setbacks
        if setbacks > (6 if self.parts.recover else 2):
            return False
        if setbacks > 2 and self.conditions.slopes_in_noise:
            # f may be noisier than it has shown, or its gradient only approximate.
            state.background.noise = max(state.background.noise, gain * pow(10, setbacks - 7))
        state.background.lines = 0
        if self.memory is not None:
            self.memory.forget()
            self.memory.state.diagonal_barred = approach(&state.progress) == NO_DIAGONAL
        return True

    # Forming the next direction.

    cdef int turn(self, Reading reading, double weight, bint restart) except -1 nogil:
        cdef State* state = &self.state
        cdef Line* line = &state.line
        cdef Reading seen = reading
        cdef Coefficients c
        if self.vectors.preconditioned and self.memory is None:
            self.vectors.measure_preconditioned(reading.point.slot)
            seen = self.read_sums(reading.point.f, reading.point.step, reading.point.slot)
            if not (0 < seen.gg < INFINITY and seen.yy >= -1e-6 * (seen.gg + line.gg)):
                return self.halt(BAD_PRECONDITIONER)
        cdef Products s = Products(
            gg=seen.gg, pp=line.gg, gp=seen.gp, gd=seen.gd, pd=line.slope, dd=line.dd, gy=seen.gy,
            dy=seen.gd - line.slope, yy=seen.yy, alpha=weight * seen.point.step, f=seen.point.f,
            f_prev=line.f, k=state.nit,
        )
        if weight != 1:
            predict_products(&s, weight)
            s.f = predict_value(&state.search, s.f, seen.gd, weight)
        state.last = LastStep(s.alpha, s.pd, s.dd, s.dy, s.alpha * line.length)
        line.f, line.predicted = s.f, weight != 1

        cdef Move move = self.leave_line(s.alpha, weight, reading.point.slot)
        if self.memory is not None:
            self.memory.absorb(move, line.length, s.yy, s.dy, self.bend(reading))
            return self.turn_by_memory(&s, restart)
        self.choose(&s, restart)
        c = line.coefficients
        line.gg = s.gg
        return self.advance(move, slope_after(&s, c), dd_after(&s, c))

    cdef inline double bend(self, Reading reading) noexcept nogil:
        """How the curvature changed along the step, where the values of f are able to tell."""
        cdef const Search* search = &self.state.search
        cdef double step = reading.point.step, change = reading.point.f - search.f
        cdef Trial origin = Trial(0, 0, search.slope, 0)
        cdef double bend = end_bend(origin, Trial(step, change, reading.gd, change))
        cdef double evidence = fabs(bend - 1) * step * (reading.gd - search.slope)
        if not evidence > 100 * noise_level(&self.state.background, reading.point.f):
            return 1
        return min(max(bend, 0.1), 10.0)

    cdef int choose(self, const Products* s, bint restart) except -1 nogil:
        """Set the line's coefficients: the rule's, unless a restart is due or they fail."""
        cdef Line* line = &self.state.line
        cdef Coefficients* c = &line.coefficients
        if not (restart or line.age >= self.period or fabs(s.gp) >= self.parts.powell * s.gg):
            self.rule.apply(s, c)
            line.restarted = not (slope_after(s, c[0]) < 0 and isfinite(dd_after(s, c[0])))
            if not line.restarted:
                return 0
        c[0], line.restarted, line.age = STEEPEST, True, 0
        self.state.restarts += 1
        return 0

    cdef int turn_by_memory(self, Products* s, bint restart) except -1 nogil:
        """x has moved. The rule now sees the memory's matrix as its preconditioner."""
        cdef Line* line = &self.state.line
        cdef double grad_norm = self.norm(self.memory.largest, self.memory.square)
        cdef double along_s = 0
        if self.memory.state.count == 0 or line.age >= self.period:
            return self.restart()
        self.memory.solve()
        if self.memory.indefinite:
            self.vectors.clear_direction()  # it may hold NaN, and the best point is x + 0 d
            return self.halt(BAD_PRECONDITIONER)
        line.coefficients, line.restarted = STEEPEST, False
        if self.memory.fresh:
            self.memory.rewrite_products(s)
            self.choose(s, restart)
            along_s = line.coefficients.beta / s.alpha + line.coefficients.gamma
        self.memory.combine(line.coefficients.theta, along_s, 1)
        line.dd = self.vectors.sums[at.LENGTH]
        return self.open_line(1, grad_norm)

    cdef int restart(self) except -1 nogil:
        """Search along the negative gradient, without moving."""
        cdef Line* line = &self.state.line
        line.coefficients, line.restarted, line.age = STEEPEST, True, 0
        self.state.restarts += self.state.nit > 0
        if self.memory is not None:
            self.memory.forget()
            if self.state.last.alpha == 0 and self.restart_by_sizes():
                return 0
        if self.vectors.preconditioned:
            self.vectors.measure_preconditioned(self.vectors.roles.current)
        else:
            self.vectors.measure(self.vectors.roles.current)
        line.gg = self.vectors.sums[at.G_Z]
        if not 0 < line.gg < INFINITY and self.vectors.preconditioned:
            if self.vectors.sums[at.SQUARE] > 0:
                return self.halt(BAD_PRECONDITIONER)
        return self.advance(self.stay(), -line.gg, line.gg)

    cdef int restart_by_sizes(self) except -1 nogil:
        """Search along the gradient scaled by x^2, if that looks right. Returns 1 if so."""
        cdef State* state = &self.state
        if state.nit == 0 and self.limits.first_step > 0:
            return 0
        cdef double step = self.memory.size_diagonal(approach(&state.progress) == SIZED_DIAGONAL)
        if step == 0:
            return 0
        self.memory.absorb(self.stay(), 0, 0, 0, 1)
        self.memory.solve()
        step = cold_step(self.parts.opening, step, state.line.f, -self.memory.g_h_g, step)
        self.memory.combine(1, 0, step)
        state.line.dd, state.line.restarted = self.vectors.sums[at.LENGTH], False
        self.open_line(step, INFINITY)
        return 1

    cdef int advance(self, Move move, double slope, double dd) except -1 nogil:
        """Form the direction whose slope and squared length the scalars have foretold."""
        cdef State* state = &self.state
        cdef const double* sums = self.vectors.sums
        cdef double step, largest_d, square
        if state.last.alpha == 0:
            self.vectors.measure_alone(
                self.vectors.z_next if self.vectors.preconditioned
                else self.vectors.gradients[move.slot]
            )
            largest_d, square = sums[at.LARGEST], sums[at.SQUARE]
            self.vectors.measure_alone(self.vectors.task.x)
            step = sums[at.LARGEST] / largest_d
            step = cold_step(self.parts.opening, step, state.line.f, slope, 1 / largest_d)
            if state.nit == 0 and self.limits.first_step > 0:
                step = self.limits.first_step / sqrt(square)
        elif self.parts.unit_step and not state.line.restarted:
            step = 1
        else:
            step = warm_step(&state.last, slope, dd, self.parts.extrapolate)
        if not 0 < step < INFINITY:
            step = state.last.alpha
        self.vectors.advance(move, state.line.coefficients, step)
        if self.vectors.preconditioned:
            state.line.dd = dd
        else:
            state.line.gg, state.line.dd = sums[at.SQUARE], sums[at.LENGTH]
        return self.open_line(step, self.norm(sums[at.LARGEST], sums[at.SQUARE]))

    cdef int open_line(self, double step, double grad_norm) except -1 nogil:
        """Begin the search along the direction just formed, whose trial at `step` is written."""
        cdef State* state = &self.state
        cdef Line* line = &state.line
        cdef double reach = min(self.limits.max_step, 1e30 if self.vectors.task.single else 1e150)
        cdef double first = step
        line.slope = self.vectors.sums[at.SLOPE]
        line.length = sqrt(self.vectors.sums[at.LENGTH])
        if self.memory is not None and self.memory.state.count > 0:
            first = min(step, 1000 * state.last.distance / line.length)
        if not (line.slope < 0 and 0 < line.length < INFINITY):
            self.vectors.clear_direction()
            if line.predicted:
                return self.confirm()
            if is_steepest(line, self.memory):
                return self.give_up()
            if self.memory is not None:
                self.memory.state.diagonal_barred |= state.last.alpha == 0
            return self.restart()
        begin_search(
            &state.search, &self.conditions, &state.background, line.f, line.slope, line.dd,
            first, reach / line.length, line.predicted,
        )
        if line.predicted and grad_norm <= self.limits.gtol:
            return self.confirm()
        if state.search.step != step:
            self.vectors.place(state.search.step)
        if self.parts.smooth and self.smooth(grad_norm):
            return 0
        return self.ask_trial(self.read_sums(NAN, 0, NO_SLOT))

    cdef int smooth(self, double grad_norm) except -1 nogil:
        """Add x to the mean of the iterates. Returns 1 if the mean is now asked for."""
        cdef State* state = &self.state
        cdef double fingerprint = self.vectors.sums[at.FINGERPRINT]
        if not is_worth_smoothing(&state.smoothing, state.nit, grad_norm, self.limits.gtol):
            return 0
        self.vectors.add_to_mean(add_iterate(&state.smoothing, self.limits.gtol / grad_norm))
        if is_due(&state.smoothing, state.nit):
            self.vectors.place_mean()
            if not self.is_repeat():
                self.ask(SMOOTHING, 0)
                return 1
            self.vectors.place(state.search.step)
        self.vectors.sums[at.FINGERPRINT] = fingerprint
        return 0

    cdef Move leave_line(self, double alpha, double weight, int slot) noexcept nogil:
        """Describe a move, which saves the best point if it would be left behind."""
        cdef Point* best = &self.state.best
        cdef Move move = Move(alpha, weight, slot, not best.saved and best.step != alpha, best.step)
        best.saved |= move.save_best
        best.step = 0
        return move

    cdef inline Move stay(self) noexcept nogil:
        return self.leave_line(0, 1, self.vectors.roles.current)

    # Asking.

    cdef inline bint is_repeat(self) noexcept nogil:
        """Whether the point just placed has been evaluated before."""
        return was_visited(&self.state.visited, self.vectors.sums[at.FINGERPRINT])

    cdef void ask(self, int phase, double step) noexcept nogil:
        cdef State* state = &self.state
        visit(&state.visited, self.vectors.sums[at.FINGERPRINT])
        state.phase, state.step = phase, step
        state.request = VALUE if self.split else BOTH
        self.vectors.choose_trial_slot()

    cdef int ask_trial(self, Reading previous) except -1 nogil:
        cdef Verdict verdict
        while self.is_repeat():
            note_repeat(&self.state.progress, self.state.nit)
            verdict = avoid_repeat(&self.state.search, &self.conditions)
            if verdict != TRY_NEXT:
                return self.follow(verdict, previous)
            self.vectors.place(self.state.search.step)
        self.ask(SEARCHING, self.state.search.step)
        return 0

    cdef int confirm(self) except -1 nogil:
        self.vectors.place(0)
        if self.is_repeat():
            note_fit(&self.state.pause, False)
            return self.return_to_best(False)
        self.ask(CONFIRMING, 0)
        return 0

    # Failing and finishing.

    cdef int on_failure(self) except -1 nogil:
        """A search has given up: keep what it gained, and try again along the gradient."""
        cdef State* state = &self.state
        cdef Point best = state.best
        if state.line.predicted:
            return self.confirm()
        cdef bint gained = (
            not best.saved and best.step > 0 and best.slot != NO_SLOT
            and best.f < state.line.f - noise_level(&state.background, best.f)
        )
        # Without `recover`, all that is left to try is the gradient.
        cdef bint nothing_new = not (gained or self.parts.recover) and is_steepest(
            &state.line, self.memory
        )
        self.weigh_gradient()
        if nothing_new or not self.change_approach():
            return self.give_up()
        if not gained:
            state.last.alpha = 0
            return self.restart()
        state.nit += 1
        state.step = best.step
        if self.end_iteration(best):
            return 0
        if state.nit >= self.limits.maxiter:
            return self.halt(MAX_ITERATIONS)
        return self.return_to_best(False)

    cdef int weigh_gradient(self) except -1 nogil:
        """Suspect the gradient if f contradicted it over a step well above x's rounding."""
        cdef State* state = &self.state
        self.vectors.measure_alone(self.vectors.task.x)
        cdef double rounding = state.background.epsilon * sqrt(self.vectors.sums[at.SQUARE])
        state.gradient_suspect = state.search.contradiction * state.line.length > 1e3 * rounding
        return 0

    cdef int give_up(self) except -1 nogil:
        """Name the likeliest reason why no step can be found."""
        cdef State* state = &self.state
        cdef const Search* search = &state.search
        cdef bint steep = not state.best.grad_norm <= 1e-4 * state.start_grad_norm
        if state.saw_minus_infinity or steep and state.start_f - state.best.f > 1e8 * state.f_scale:
            return self.halt(UNBOUNDED)
        if search.walls_met > 0 and not search.bracketed:
            return self.halt(NON_FINITE)
        return self.halt(LINE_SEARCH_FAILED if state.gradient_suspect or steep else PRECISION_LIMIT)

    cdef int finish(self, int status, Point point) except -1 nogil:
        cdef State* state = &self.state
        if self.vectors.alarm == OBJECTIVE_ERROR:
            status = OBJECTIVE_ERROR
        elif point.grad_norm <= self.limits.gtol and isfinite(point.f):
            if status != STOPPED_BY_CALLBACK and status != UNBOUNDED:
                status = CONVERGED
        state.status, state.shown, state.request = status, point, NOTHING
        if point.slot == NO_SLOT and isfinite(point.f):
            if self.gradient_cost <= self.limits.maxfev - state.nfev:
                self.ask(FINISHING, point.step)
                state.f, state.request = point.f, GRADIENT
                self.present()
        return 0


cdef inline double slope_after(const Products* s, Coefficients c) noexcept nogil:
    return c.beta * s.gd - c.theta * s.gg + c.gamma * s.gy


cdef inline double dd_after(const Products* s, Coefficients c) noexcept nogil:
    return (
        c.theta * (c.theta * s.gg - 2 * (c.beta * s.gd + c.gamma * s.gy))
        + c.beta * (c.beta * s.dd + 2 * c.gamma * s.dy)
        + c.gamma * c.gamma * s.yy
    )


cdef inline bint is_steepest(const Line* line, Memory memory) noexcept nogil:
    return line.restarted and (memory is None or memory.state.count == 0)
