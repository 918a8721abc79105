"""The iteration, as a state machine: it asks for an evaluation and is told the answer.

It owns stopping and the best point, and sees only scalars. The first section of `Engine` is one
iteration from top to bottom. The others are how answers reach it, and its side trips.
"""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, NAN, isfinite

from cgx._directions.direction cimport FORMED, INDEFINITE, Line, Step
from cgx._recovery.recovery cimport GIVE_UP, RESTART, Remedy
from cgx._recovery.smoothing cimport offers_mean
from cgx._steps.line_search cimport read_conditions
from cgx._steps.stepper cimport ACCELERATE, CHECK_ORIGIN, FAIL, FETCH, RUNS_OFF, TAKE, TRY
from cgx._vectors.operations cimport Measured, Sizes
from cgx._vectors.points cimport NO_SLOT, without_gradient
from cgx._vectors.vectors cimport Move

from cgx._support.status import Status

cdef int CONVERGED = Status.CONVERGED
cdef int MAX_ITERATIONS = Status.MAX_ITERATIONS
cdef int NON_FINITE = Status.NON_FINITE
cdef int FTOL_REACHED = Status.FTOL_REACHED
cdef int MAX_EVALUATIONS = Status.MAX_EVALUATIONS
cdef int PRECISION_LIMIT = Status.PRECISION_LIMIT
cdef int UNBOUNDED = Status.UNBOUNDED
cdef int BAD_PRECONDITIONER = Status.BAD_PRECONDITIONER
cdef int OBJECTIVE_ERROR = Status.OBJECTIVE_ERROR
cdef int STOPPED_BY_CALLBACK = Status.STOPPED_BY_CALLBACK

cdef Estimator EXACT = Estimator()
cdef Reading NO_TRIAL = without_gradient(NAN, 0)


@cython.final
cdef class Engine:

    # One iteration: judge a trial, step, test, turn, and ask for the next trial.

    cdef int on_trial(self, Reading trial) except -1 nogil:
        if self.note_best(trial.point) and self.recovery.has_run_away(trial.point.f):
            return self.halt(UNBOUNDED)
        if not isfinite(trial.point.f) or (
            trial.point.slot != NO_SLOT and not isfinite(trial.products.gg)
        ):
            self.recovery.evidence.saw_minus_infinity |= trial.point.f == -INFINITY
            trial.point.f = INFINITY
        if self.state.phase == CONFIRMING:
            return self.on_confirmation(&trial)
        if self.state.phase == ACCELERATING:
            self.vectors.roles.held = NO_SLOT
            if trial.point.f > self.state.held.point.f:
                trial = self.state.held
            return self.take_step(&trial, 1, True)
        if trial.point.f == INFINITY and self.vectors.keep_off_bounds():
            self.direction.line.first, self.direction.line.placed = trial.point.step, 0
            return self.open_line(FORMED)
        self.stepper.consult(&trial)
        cdef Decision decision = self.stepper.judge(&trial, self.vectors.best)
        if decision.action == TRY:
            self.vectors.place(self.stepper.search.step)
        return self.follow(decision, &trial)

    cdef int follow(self, Decision decision, const Reading* trial) except -1 nogil:
        """Do as the stepper has decided. A point that it wants to try is in place."""
        while decision.action == TRY:
            if not self.vectors.is_repeat():
                self.ask(SEARCHING, self.stepper.search.step)
                return 0
            self.recovery.note_repeat()
            decision = self.stepper.avoid_repeat(trial)
            if decision.action == TRY:
                self.vectors.place(self.stepper.search.step)
        if decision.action == FETCH:
            self.vectors.place(self.stepper.search.step)
            self.ask_gradient(SEARCHING, self.stepper.chosen())
            return 0
        if decision.action == TAKE:
            return self.take_step(trial, decision.weight, decision.regular)
        if decision.action == ACCELERATE:
            self.vectors.place(decision.weight * trial.point.step)
            if self.vectors.is_repeat():
                return self.take_step(trial, 1, True)
            self.state.held, self.vectors.roles.held = trial[0], trial.point.slot
            self.ask(ACCELERATING, decision.weight * trial.point.step)
        elif decision.action == CHECK_ORIGIN:
            self.confirm()
        elif decision.action == RUNS_OFF:
            self.halt(UNBOUNDED)
        elif decision.action == FAIL:
            self.recover()
        return 0

    cdef int take_step(self, const Reading* trial, double weight, bint regular) except -1 nogil:
        """Step to `weight` times the trial, test for the end, and turn."""
        cdef Point shown = trial.point
        cdef double alpha = weight * shown.step
        cdef bint settled = regular and weight == 1 and self.stepper.meets_ftol(alpha, shown.f)
        self.state.step = alpha
        self.direction.nit += 1
        self.recovery.evidence.gradient_suspect &= not regular
        self.stepper.end()
        # An extrapolated iterate was never evaluated, and the trial behind it may have overshot.
        if weight != 1 and shown.f > self.vectors.best.f + self.stepper.noise(shown.f):
            shown = self.vectors.best
        if self.end_iteration(shown):
            return 0
        if settled:
            return self.finish(FTOL_REACHED, shown)
        if self.direction.nit >= self.limits.maxiter:
            return self.finish(MAX_ITERATIONS, shown)
        cdef Remedy remedy = self.recovery.after_step(trial.point, regular)
        if remedy == GIVE_UP:
            return self.halt(self.recovery.diagnosis())
        return self.open_line(self.direction.turn(Step(
            move=Move(alpha, weight, trial.point.slot), products=trial.products,
            f=self.stepper.value_at(trial, weight), bend=self.stepper.bend(trial),
            restart=remedy == RESTART, rescaled=self.estimator.rescale(),
        )))

    cdef int end_iteration(self, Point point) except -1 nogil:
        """Show a point to the observer and test it. Returns 1 if that ends the run."""
        self.state.shown = point
        if self.observed:
            with gil:
                if self.observer is not None and self.observer(self):
                    self.vectors.alarm = STOPPED_BY_CALLBACK
            self.vectors.agree(NULL, 0, 0)
        if self.vectors.alarm == STOPPED_BY_CALLBACK:
            self.finish(STOPPED_BY_CALLBACK, point)
        elif self.ends_here(point):
            self.settle(point)
        return self.state.status != RUNNING

    cdef inline bint meets_gtol(self, Point point) noexcept nogil:
        return point.grad_norm <= self.limits.gtol and self.estimator.confirms(point.slot)

    cdef inline bint ends_here(self, Point point) noexcept nogil:
        """At the point whose gradient was the last to be had."""
        if self.estimator.has_settled():
            return True
        return self.meets_gtol(point) and self.estimator.is_content()

    cdef int open_line(self, Outcome outcome) except -1 nogil:
        """Begin the search along the direction just formed."""
        cdef const Line* line = &self.direction.line
        cdef Sizes sizes
        if outcome == INDEFINITE:
            return self.halt(BAD_PRECONDITIONER)
        if not (line.slope < 0 and 0 < line.length < INFINITY):
            self.vectors.clear(self.vectors.d)
            if line.predicted:
                return self.confirm()
            if self.estimator.sharpen():
                return self.return_to_best(True)
            if self.direction.is_steepest():
                return self.halt(self.recovery.diagnosis())
            self.direction.reject()
            return self.restart()
        if self.estimator.by_values:
            self.stepper.values.noise = self.estimator.noise()
            self.stepper.values.blind = self.estimator.is_fine()
        self.stepper.begin(
            line.f, line.slope, line.dd, line.length, line.first, line.predicted, self.vectors.bends
        )
        if line.first == 0 or self.stepper.watches_signs():
            self.vectors.size_up(&sizes)
            self.stepper.take_care(sizes, self.direction.opening.share)
        if self.stepper.own is not None:
            with gil:
                self.stepper.tell_own(
                    self.direction.nit, line.age, self.direction.restarts, line.gg
                )
        if line.predicted and line.grad_norm <= self.limits.gtol:
            return self.confirm()
        if self.stepper.search.step != line.placed:
            self.vectors.place(self.stepper.search.step)
        if self.smooths and offers_mean(
            &self.state.smoothing, self.vectors, self.direction.nit, line.grad_norm,
            self.limits.gtol, self.stepper.search.step,
        ):
            self.ask(SMOOTHING, 0)
            return 0
        return self.follow(Decision(TRY, 1, False), &NO_TRIAL)

    # What a driver calls.

    def __cinit__(
        self, Recipe recipe not None, Direction direction not None, tuple limits not None,
        int64_t variables, bint split, Estimator estimator,
    ):
        """With `split`, values and gradients are asked for separately."""
        cdef const Parts* parts = &recipe.parts
        cdef Stepper stepper = Stepper.__new__(Stepper)
        self.vectors, self.direction, self.stepper = direction.vectors, direction, stepper
        self.recovery = Recovery.__new__(Recovery, stepper, direction, parts.recover)
        self.estimator = EXACT if estimator is None else estimator
        self.smooths = parts.smooth and not self.estimator.by_values
        stepper.rules.scaled = self.estimator.scales_direction
        direction.rule, direction.powell = recipe.rule, parts.restarts.powell
        direction.period = (
            parts.restarts.steps or parts.restarts.steps_per_variable * variables or INFINITY
        )
        direction.opening.share, direction.opening.unit_step = parts.opening, parts.unit_step
        direction.opening.by_curvature = stepper.rules.extrapolate = parts.extrapolate
        stepper.conditions, stepper.rules.accelerate = recipe.conditions, parts.accelerate
        stepper.own = recipe.own
        stepper.rules.by_values = self.estimator.by_values and stepper.can_go_by_values()
        stepper.rules.extrapolate &= not self.estimator.by_values
        stepper.rules.split, stepper.rules.variables = split, variables
        stepper.background.epsilon = FLT_EPSILON if self.vectors.layout.single else DBL_EPSILON
        self.set_limits(limits)
        self.state.shown = self.vectors.best

    cdef int set_limits(self, tuple limits) except -1:
        cdef Limits* own = &self.limits
        (
            own.gtol, self.stepper.rules.ftol, own.maxiter, own.maxfev, own.max_time,
            self.direction.opening.first_step, self.stepper.rules.max_step,
        ) = limits
        self.stepper.rules.gtol = own.gtol
        self.stepper.rules.reach = min(
            self.stepper.rules.max_step, 1e30 if self.vectors.layout.single else 1e150
        )
        return 0

    cdef int begin(self) except -1 nogil:
        cdef Measured x
        self.state.status = RUNNING
        self.vectors.measure_alone(self.vectors.x, &x)
        if not (x.square >= 0 and isfinite(x.largest)):
            return self.halt(NON_FINITE)
        self.state.largest_x = x.largest
        self.vectors.place(0)
        self.ask(STARTING, 0)
        return 0

    cdef int tell(self, double f) except -1 nogil:
        """Take the answer to the request; a gradient is in the trial slot."""
        return 0 if self.estimator.paused else self.take_answer(f)

    cdef int limit_met(self) noexcept nogil:
        """The status to stop with in place of the evaluation now requested, or RUNNING."""
        # A value comes with room for its gradient. At x0, the value alone is better than nothing.
        cdef bint starting = self.state.phase == STARTING
        cdef int64_t cost = 1 if starting else 1 + self.estimator.cost
        if self.estimator.paused:
            cost = 1
        elif not self.state.request & VALUE:
            return RUNNING
        elif not starting and self.direction.nit >= self.limits.maxiter:
            return MAX_ITERATIONS  # only in a run resumed with a lower limit
        if self.vectors.alarm != 0:
            return <int>self.vectors.alarm
        return MAX_EVALUATIONS if cost > self.limits.maxfev - self.state.nfev else RUNNING

    cdef int stop(self, int status) except -1 nogil:
        if not self.estimator.paused:
            return self.halt(status)
        # The run ends where the gradient was being estimated, with as much as is known of it.
        self.estimator.paused = False
        self.state.shown = without_gradient(self.state.f, self.state.step).point
        self.state.status, self.state.phase = status, FINISHING
        return 0

    cdef int present(self) except -1 nogil:
        """Write the requested point again, since the objective may have changed it."""
        if self.state.phase == FINISHING:
            return self.vectors.place_point(self.state.shown)
        if self.state.phase == SMOOTHING:
            return self.vectors.place_from(self.vectors.mean, 0)
        return self.vectors.place(self.state.step)

    # Asking, and reading the answer.

    cdef void ask(self, int phase, double step) noexcept nogil:
        self.state.phase, self.state.step = phase, step
        self.state.request = VALUE if self.stepper.rules.split else BOTH
        self.vectors.hand_out_trial()

    cdef void ask_gradient(self, int phase, Point point) noexcept nogil:
        self.ask(phase, point.step)
        self.state.f, self.state.request = point.f, GRADIENT

    cdef int take_answer(self, double f) except -1 nogil:
        cdef State* state = &self.state
        cdef Reading reading = without_gradient(NAN, state.step)
        self.vectors.value = f if state.request & VALUE else state.f
        state.nfev += state.request & VALUE
        if state.request & GRADIENT:
            state.njev += 1
            reading.point.slot = self.vectors.roles.trial
            self.vectors.measure(reading.point.slot, &reading.products)
            reading.point.grad_norm = self.vectors.norm(
                reading.products.largest, reading.products.square
            )
        else:
            self.vectors.agree(NULL, 0, 0)
            if state.phase == SEARCHING:
                reading.point.f = self.vectors.value
                self.stepper.consult(&reading)
            if self.wants_gradient(self.vectors.value):
                state.f, state.request = self.vectors.value, GRADIENT
                return self.present()
        reading.point.f = self.vectors.value

        if state.phase == STARTING:
            return self.on_start(reading)
        if state.phase == RESUMING:
            return self.on_resumption(reading)
        if state.phase == SMOOTHING:
            return self.on_mean(reading.point)
        if state.phase == FINISHING:
            state.shown.grad_norm, state.shown.slot = reading.point.grad_norm, reading.point.slot
            return self.finish(state.status, state.shown)
        return self.on_trial(reading)

    cdef bint wants_gradient(self, double f) noexcept nogil:
        if not (isfinite(f) and self.affords_gradient()):
            return False
        if self.state.phase == ACCELERATING:
            return f <= self.state.held.point.f
        if self.state.phase == RESUMING:
            return self.rivals_best(f)
        return self.state.phase != SEARCHING or self.stepper.wants_gradient(f)

    cdef inline bint affords_gradient(self) noexcept nogil:
        return self.estimator.cost <= self.limits.maxfev - self.state.nfev

    cdef inline bint note_best(self, Point point) noexcept nogil:
        cdef const Point* best = &self.vectors.best
        if not isfinite(point.f) or (point.slot != NO_SLOT and not isfinite(point.grad_norm)):
            return False
        if self.estimator.by_values:  # a gradient is too dear to leave for a gain within the noise
            if point.f > best.f + (1 if point.slot != NO_SLOT else -1) * self.stepper.values.noise:
                return False
        elif point.f > best.f or (point.f == best.f and not point.grad_norm < best.grad_norm):
            return False
        self.vectors.best = point
        return True

    # Evaluations off the line: at the start, at a predicted point, and at the mean.

    cdef int on_start(self, Reading start) except -1 nogil:
        self.vectors.best, self.vectors.roles.current = start.point, start.point.slot
        if isfinite(start.point.f) and start.point.slot == NO_SLOT:
            return self.halt(MAX_EVALUATIONS)
        if not (isfinite(start.point.f) and isfinite(start.products.gg)):
            if self.limits.maxfev > self.state.nfev and self.vectors.alarm == 0:
                if self.vectors.step_inside():
                    return self.begin()
            return self.halt(NON_FINITE)
        self.direction.line.f, self.direction.line.predicted = start.point.f, False
        self.recovery.note_start(start.point, self.state.largest_x)
        if self.state.carried_on:  # the observer has seen the run's start already
            if self.meets_gtol(start.point):
                return self.halt(CONVERGED)
        elif self.end_iteration(start.point):
            return 0
        if self.direction.nit >= self.limits.maxiter:
            return self.halt(MAX_ITERATIONS)
        return self.open_line(self.direction.resume()) if self.state.carried_on else self.restart()

    cdef int on_resumption(self, Reading answer) except -1 nogil:
        """The search that asked for this is gone, so go on from the answer or the best point."""
        cdef Point* best = &self.vectors.best
        if self.rivals_best(answer.point.f) and isfinite(answer.products.gg):
            best[0] = answer.point
        elif not best.saved:
            return self.halt(NON_FINITE)
        else:
            self.vectors.jump_to_best()
            # Only an estimator's own gradient comes with the errors that it judges by.
            if best.slot == NO_SLOT or self.estimator.by_values:
                if not self.affords_gradient():
                    return self.halt(MAX_EVALUATIONS)
                self.ask_gradient(RESUMING, best[0])
                return 0
        self.vectors.roles.current, self.direction.line.f = best.slot, best.f
        self.recovery.renew_patience(best.f, best.grad_norm)
        if self.ends_here(best[0]):
            self.direction.nit += 1  # as for a confirmation
            return self.end_iteration(best[0])
        self.estimator.rescale()
        return self.open_line(self.direction.resume())

    cdef inline bint rivals_best(self, double f) noexcept nogil:
        return isfinite(f) and f <= self.vectors.best.f + self.stepper.noise(f)

    cdef int confirm(self) except -1 nogil:
        self.vectors.place(0)
        if self.vectors.is_repeat():
            self.stepper.note_bad_prediction()
            return self.return_to_best(False)
        self.ask(CONFIRMING, 0)
        return 0

    cdef int on_confirmation(self, const Reading* origin) except -1 nogil:
        cdef Line* line = &self.direction.line
        cdef bint converged = self.ends_here(origin.point)
        cdef bint stepped_here = self.direction.last.alpha != 0
        if not isfinite(origin.point.f) and not line.predicted:
            return self.halt(NON_FINITE)
        if self.recovery.refutes_prediction(origin.point.f, converged):
            return self.return_to_best(False)
        line.f, line.predicted = origin.point.f, False
        self.vectors.roles.current = origin.point.slot
        if converged and not stepped_here:
            return self.settle(origin.point)
        if self.direction.nit >= self.limits.maxiter:
            return self.finish(MAX_ITERATIONS, origin.point)
        if converged:
            # An iteration of its own, so that the last point that a callback sees is the result.
            self.direction.nit += 1
            return self.end_iteration(origin.point)
        if self.estimator.by_values:
            return self.open_line(self.direction.resume())
        if not stepped_here:
            return self.restart()
        return self.open_line(self.direction.amend(origin.products, self.stepper.search.step))

    cdef int on_mean(self, Point point) except -1 nogil:
        cdef bint converged = point.grad_norm <= self.limits.gtol and isfinite(point.f)
        point.saved = True
        if self.note_best(point) or converged:
            self.vectors.save_mean_as_best()
        if converged:
            self.vectors.best = point
            self.direction.nit += 1
            return self.end_iteration(point)
        self.vectors.place(self.stepper.search.step)
        return self.follow(Decision(TRY, 1, False), &NO_TRIAL)

    # Starting again, and finishing.

    cdef int restart(self) except -1 nogil:
        self.estimator.rescale()
        return self.open_line(self.direction.restart(self.recovery.approach()))

    cdef int recover(self) except -1 nogil:
        if self.estimator.sharpen():  # the estimate is the first suspect
            return self.return_to_best(True)
        cdef Remedy remedy = self.recovery.after_failed_search()
        if remedy == GIVE_UP:
            if self.estimator.has_settled():
                return self.halt(PRECISION_LIMIT)
            return self.halt(self.recovery.diagnosis())
        if remedy == RESTART:
            self.direction.last.alpha = 0
            return self.restart()
        self.direction.nit += 1
        self.state.step = self.vectors.best.step
        if self.end_iteration(self.vectors.best):
            return 0
        if self.direction.nit >= self.limits.maxiter:
            return self.halt(MAX_ITERATIONS)
        return self.return_to_best(False)

    cdef int return_to_best(self, bint renew_gradient) except -1 nogil:
        cdef Point* best = &self.vectors.best
        self.vectors.jump_to_best()
        self.direction.line.f, self.direction.line.predicted = best.f, False
        self.direction.last.alpha = 0
        self.state.status = RUNNING
        if best.slot != NO_SLOT and not renew_gradient:
            self.vectors.roles.current = best.slot
            return self.restart()
        if not self.affords_gradient():
            return self.halt(MAX_EVALUATIONS)
        best.grad_norm = INFINITY
        self.ask_gradient(CONFIRMING, best[0])
        return 0

    cdef int halt(self, int status) except -1 nogil:
        return self.finish(status, self.vectors.best)

    cdef int settle(self, Point point) except -1 nogil:
        """End where `ends_here` says so. `finish` makes that a success if gtol is met."""
        return self.finish(PRECISION_LIMIT, point)

    cdef int finish(self, int status, Point point) except -1 nogil:
        if self.vectors.alarm == OBJECTIVE_ERROR:
            status = OBJECTIVE_ERROR
        elif self.meets_gtol(point) and isfinite(point.f):
            if status != STOPPED_BY_CALLBACK and status != UNBOUNDED:
                status = CONVERGED
        self.state.status, self.state.shown, self.state.request = status, point, NOTHING
        if point.slot == NO_SLOT and isfinite(point.f) and self.affords_gradient():
            self.ask_gradient(FINISHING, point)
            self.present()
        return 0


@cython.final
cdef class Recipe:
    """A method in the form that the engine reads."""

    def __cinit__(
        self, BoundRule rule not None, dict conditions not None, dict parts not None, own=None
    ):
        """`own` is the OwnParts of one run, if the method has parts in Python."""
        self.rule, self.own = rule, own
        self.parts = parts
        self.conditions = read_conditions(conditions, self.parts.extrapolate)
