"""The iteration. It sees only scalars, and never calls the objective.

Where a textbook loop would evaluate f, this one asks for an evaluation and returns. A driver
answers through `tell`, and the iteration goes on in the `on_...` method for the phase that asked.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memset

from cgx._curvature.adoption cimport adopt_point, adopt_probe, reserve_slot, take_up_hessian
from cgx._curvature.check cimport has_moved_every_slope, remember_start
from cgx._directions.direction cimport FORMED, INDEFINITE, Line, Step
from cgx._gradient.source cimport VALUE
from cgx._recovery.recovery cimport (
    EVALUATE_ORIGIN, GIVE_UP, REFINE_GRADIENT, RESTART, RESTART_FROM_BEST,
)
from cgx._steps.first_trial cimport Opening
from cgx._steps.conditions cimport read_conditions
from cgx._steps.stepper cimport (
    ACCELERATE, CHECK_ORIGIN, FETCH, RUNS_OFF, TAKE, TRY, Goal, StepRules,
)
from cgx._stopping.goal cimport IMPROVED, MINIMUM, NO_VERDICT, WRONG_GRADIENT, Finding, Order
from cgx._stopping.schedule cimport ERRORS, NO_OCCASION, SMALL_GAIN, WARM_START
from cgx._stopping.stopping cimport (
    CALLBACK, INDEFINITE_PRECONDITIONER, ITERATION_LIMIT, NO_CAUSE, NO_DESCENT, NOISE_FLOOR,
    NOT_FINITE, RUNAWAY, SEARCH_LIMIT, SMALL_GRADIENT,
)
from cgx._vectors.operations cimport Measured, Sizes
from cgx._vectors.points cimport NO_SLOT, without_gradient
from cgx._vectors.vectors cimport Move

cdef Reading NO_TRIAL = without_gradient(NAN, 0)


@cython.final
cdef class Engine:

    # One iteration: search along d, step to x + alpha d, test, and update d.

    cdef int start_search(self, Outcome outcome) except -1 nogil:
        """An iteration begins with a new direction. Ask for the first trial along it."""
        if outcome == INDEFINITE:
            return self.end_at_best(INDEFINITE_PRECONDITIONER)
        if not self.direction.descends():
            return self.recover(self.recovery.after_no_descent())
        self.choose_first_trial()
        cdef const Line* line = &self.direction.line
        cdef Outlook now = self.outlook(line.f)
        cdef Occasion occasion = self.schedule.before_search(&now)
        if line.predicted and (occasion or line.grad_norm <= self.schedule.gtol()):
            return self.confirm()
        if occasion:
            return self.check_at(
                Point(line.f, NAN, 0, False, self.vectors.roles.current), occasion, NO_CAUSE
            )
        if self.stepper.search.step != line.placed:
            self.vectors.set_trial(self.stepper.search.step)
        return self.act(Decision(TRY, 1, False), &NO_TRIAL)

    cdef int on_trial(self, const Reading* trial) except -1 nogil:
        """The line search judges a trial. It wants another, or has a step for `take_step`."""
        if self.recovery.reroutes(trial.point):
            return self.start_search(FORMED)
        self.stepper.ask_user_search(trial)
        cdef Decision decision = self.stepper.judge(trial, self.vectors.best, Goal(
            trial.point.grad_norm <= self.schedule.gtol(),
            self.stopping.least_decrease(trial.point.f),
        ))
        if decision.action == TRY:
            self.vectors.set_trial(self.stepper.search.step)
        return self.act(decision, trial)

    cdef int take_step(self, const Reading* trial, double weight, bint meets_wolfe) except -1 nogil:
        """Step to `weight` times the trial, test for the end, and update the direction."""
        cdef Point point = trial.point
        cdef double alpha = weight * point.step, decrease = INFINITY
        self.state.step = alpha
        self.recovery.note_step(meets_wolfe)
        self.schedule.note_gain(0.5 * self.stepper.predicted_decrease(alpha))
        self.stepper.end_search()
        if weight == 1 and meets_wolfe:
            decrease = self.stepper.predicted_decrease(alpha)
        elif weight != 1 and point.f > self.vectors.best.f + self.stepper.noise(point.f):
            point = self.vectors.best  # the iterate is not evaluated, and its trial has overshot
        if self.end_iteration(point, decrease):
            return 0
        cdef Advice advice = self.recovery.after_step(trial.point, meets_wolfe, self.state.nit)
        if advice == GIVE_UP:
            return self.recover(advice)
        return self.start_search(self.direction.update(Step(
            move=Move(alpha, weight, trial.point.slot), products=trial.products,
            f=self.stepper.value_at(trial, weight),
            curvature_ratio=self.stepper.curvature_ratio(trial),
            restart=advice == RESTART, rescaled=self.gradient.update_scaling(),
        )))

    cdef int end_iteration(self, Point point, double predicted_decrease) except -1 nogil:
        """Count an iteration that has reached this point. Returns 1 if the run ends there."""
        self.state.nit += 1
        self.direction.set_iteration(self.state.nit)
        return self.test_iterate(point, predicted_decrease)

    # The details of those steps.

    cdef int choose_first_trial(self) except -1 nogil:
        cdef const Line* line = &self.direction.line
        cdef Sizes sizes
        self.stepper.set_accuracy(self.gradient.accuracy())
        self.stepper.start_search(
            line.f, line.slope, line.dd, line.length, line.first, line.predicted,
            self.vectors.breakpoints
        )
        if line.first == 0 or self.stepper.guards_signs():
            self.vectors.size_up(&sizes)
            self.stepper.apply_safeguards(sizes, self.direction.opening.share)
        if self.stepper.own is not None:
            with gil:
                self.stepper.start_user_search(
                    self.state.nit, line.age, self.direction.restarts, line.gg
                )
        return 0

    cdef int act(self, Decision decision, const Reading* trial) except -1 nogil:
        """Do as the line search has decided. A point that it wants to try is in place."""
        cdef double step
        while decision.action == TRY:
            if not self.vectors.is_repeat():
                return self.ask(SEARCHING, self.stepper.search.step)
            self.recovery.note_repeat(self.state.nit)
            decision = self.stepper.avoid_repeat(trial)
            if decision.action == TRY:
                self.vectors.set_trial(self.stepper.search.step)
        if decision.action == TAKE:
            return self.take_step(trial, decision.factor, decision.meets_conditions)
        if decision.action == FETCH:
            self.vectors.set_trial(self.stepper.search.step)
            return self.ask_gradient(SEARCHING, self.stepper.chosen())
        if decision.action == ACCELERATE:
            step = decision.factor * trial.point.step
            self.vectors.set_trial(step)
            if self.vectors.is_repeat():
                return self.take_step(trial, 1, True)
            self.state.accepted = trial[0]
            self.vectors.hold(trial.point.slot)
            return self.ask(ACCELERATING, step)
        if decision.action == CHECK_ORIGIN:
            return self.confirm()
        if decision.action == RUNS_OFF:
            return self.end_at_best(RUNAWAY)
        cdef Outlook now = self.outlook(self.vectors.best.f)
        cdef Occasion occasion = self.schedule.after_failed_search(&now)
        if occasion:
            return self.check_at(self.vectors.best, occasion, NO_CAUSE)
        return self.recover(self.recovery.after_failed_search(self.state.nit))

    cdef int test_iterate(self, Point point, double predicted_decrease) except -1 nogil:
        """Show a point to the observer and test it. Returns 1 if the run ends there."""
        cdef Norms norms
        self.observe(point, &norms)
        self.note_point(point)
        # As in SciPy, a failed search is followed by a second, once there is a memory to clear.
        self.requests.allow_searches(2 if self.state.nit else 1)
        cdef Report report = self.report(point)
        report.norms, report.predicted_decrease = norms, predicted_decrease
        cdef Cause cause = self.stopping.test_iterate(report)
        if cause == ITERATION_LIMIT and self.schedule.before_end(cause):
            self.give_up(cause)
        elif cause != NO_CAUSE:
            self.end(cause, point)
        return cause != NO_CAUSE

    cdef int note_point(self, Point point) except -1 nogil:
        if self.schedule.note_iterate(point.f, point.grad_norm):
            if has_moved_every_slope(self.check, gradient_of(self.vectors, point)):
                self.schedule.note_plausible(point.f)
        return 0

    cdef int observe(self, Point point, Norms* norms) except -1 nogil:
        cdef bint stop
        self.state.reported, norms[0] = point, Norms(NAN, NAN, NAN)
        if self.observer is not None:
            with gil:
                stop, norms.step, norms.x, norms.gradient = self.observer(self)
            self.vectors.raise_flag(CALLBACK if stop else NO_CAUSE)
            self.vectors.allreduce(<double*>norms, 3, 3)
        return 0

    cdef Report report(self, Point point) noexcept nogil:
        return Report(
            f=point.f, grad_norm=point.grad_norm,
            grad_norm_bound=NAN if point.slot == NO_SLOT else self.gradient.norm_bound(point.slot),
            little_left=self.gradient.leaves_little(),
            predicted_decrease=INFINITY, extrapolated=self.state.step != point.step,
            norms=Norms(NAN, NAN, NAN), nit=self.state.nit, nfev=self.requests.counts.nfev,
            flag=<int>self.vectors.stop_flag,
        )

    cdef inline bint would_end_at(self, Point point) noexcept nogil:
        return self.stopping.test_point(self.report(point)) != NO_CAUSE

    # What a driver calls. It reads each request from `requests`.

    def __cinit__(
        self, Recipe recipe not None, Direction direction not None, Requests requests not None,
        Stopping stopping not None, int64_t variables, double first_step, double max_step,
        bint measures_hessian=False,
    ):
        cdef const Parts* parts = &recipe.parts
        self.vectors, self.direction, self.stopping = direction.vectors, direction, stopping
        self.requests, self.gradient = requests, requests.gradient
        direction.configure(recipe.rule, parts.restarts, Opening(
            share=parts.opening, first_step=first_step, unit_step=parts.unit_step,
            by_curvature=parts.extrapolate,
        ), variables)
        self.stepper = Stepper.__new__(Stepper)
        self.stepper.configure(recipe.conditions, StepRules(
            accelerate=parts.accelerate, extrapolate=parts.extrapolate,
            split=self.gradient.separate, variables=variables, estimated=self.gradient.is_estimate,
            by_values=False, scaled=self.gradient.scales_direction,
            single=self.vectors.layout.single, max_step=max_step, max_distance=0,
        ), recipe.own)
        self.recovery = Recovery.__new__(
            Recovery, self.stepper, direction, self.gradient, parts.recover
        )
        self.check, self.measures_hessian = requests.check, measures_hessian
        self.measures_hessian &= self.check.has_matrix
        self.schedule = Schedule.__new__(
            Schedule, stopping, variables, self.check.by_values, self.check.has_matrix,
            parts.recover,
        )
        self.state.reported = self.vectors.best

    cdef void reset(self, const char* x0) noexcept nogil:
        """Be as a new engine at this x0, without allocating. `begin` follows."""
        self.vectors.reset(x0)
        self.direction.reset()
        self.stepper.reset()
        self.recovery.reset()
        self.requests.reset()
        self.stopping.reset()
        self.schedule.reset()
        memset(&self.state, 0, sizeof(State))
        self.state.reported = self.vectors.best

    cdef int begin(self) except -1 nogil:
        cdef Measured x
        self.vectors.measure_alone(self.vectors.x, &x)
        if not (x.square >= 0 and isfinite(x.largest)):
            return self.end_at_best(NOT_FINITE)
        self.state.largest_x = x.largest
        self.vectors.set_trial(0)
        return self.ask(STARTING, 0)

    cdef int carry_on(self) except -1 nogil:
        """Begin at a new x, perhaps on a changed f, with the counts and the memory kept."""
        self.stepper.forget_noise()
        self.stopping.reset()
        self.check.reset()
        self.state.carried_on = True
        return self.begin()

    cdef void restore_counts(self, int64_t nit, int64_t restarts, Counts counts) noexcept nogil:
        self.state.nit, self.state.carried_on = nit, counts.njev > 0
        self.direction.restore_counts(nit, restarts)
        self.requests.restore_counts(counts)

    cdef int resume(self, bint has_best, double f) except -1 nogil:
        """Go on from x, where another release left a request open. `f` is NaN unless known."""
        if has_best:
            self.state.reported = self.vectors.best
            self.vectors.set_trial(0)
            self.ask(RESUMING, 0)
        else:
            self.begin()
        if not isnan(f) and self.requests.wanted() == VALUE and self.requests.affords_gradient():
            self.add_gradient(f)
        return 0

    cdef int tell(self, const Answer* answer) except -1 nogil:
        """Take the answer for the request's first point. A gradient is in the trial's slot."""
        self.stepper.note_precision(answer.epsilon)
        self.requests.record(answer)
        return self.take_answers()

    cdef Cause limit(self) noexcept nogil:
        """The limit that forbids the open request, if any."""
        # At x0 a value without its gradient is better than nothing, and a probe needs none.
        cdef bint alone = self.state.phase in (STARTING, CHECKING, MEASURING)
        if self.requests.question.wanted & VALUE and not alone:
            if not self.stopping.allows_iteration(self.state.nit):
                return ITERATION_LIMIT  # only in a run resumed with a lower limit
        return self.requests.limit(not alone)

    cdef int enforce_limits(self) except -1 nogil:
        """Afterwards the run has ended, or its request may be answered."""
        cdef Cause cause = self.limit()
        while cause != NO_CAUSE:
            if self.check.waiting():
                self.cut_check_short(cause)
            elif cause == SEARCH_LIMIT and not self.requests.is_probing():
                self.give_up(cause)
            elif self.state.phase != FINISHING and (
                self.schedule.revise(cause, self.vectors.best) != cause
                or self.state.phase >= PREPARING
            ):
                self.end_at_best(cause)
            elif not self.requests.cut_short():
                self.end_at_best(cause)
            elif self.state.phase != FINISHING:  # it ends where the gradient was being taken
                self.state.reported = without_gradient(
                    self.requests.question.f, self.state.step
                ).point
                self.state.phase = FINISHING
                self.stopping.conclude(cause, self.report(self.state.reported))
            self.take_answers()
            cause = self.limit()
        return 0

    cdef bint suspects_gradient(self) noexcept nogil:
        cdef bint contradicted = self.schedule.state.finding.verdict == WRONG_GRADIENT
        return contradicted or self.recovery.symptoms().gradient_suspect

    cdef int rewrite_trial(self) except -1 nogil:
        """Write the trial point again, since the objective or a probe may have changed it."""
        if self.state.phase == FINISHING:
            return self.vectors.set_trial_at(self.state.reported)
        if self.state.phase == PREPARING or self.state.phase == REJOINING:
            return self.vectors.set_trial_at(self.vectors.best)
        if self.check.waiting():
            self.check.write_probe(0, self.vectors.trial.data)
            return 0
        return self.vectors.set_trial(self.state.step)

    cdef void note_start(self, Point start, double largest_x, bint suspect) noexcept nogil:
        self.stopping.note_start(start.f, start.grad_norm, largest_x)
        self.schedule.note_start(start.f, start.grad_norm, largest_x)
        self.recovery.note_start(start.f, suspect)
        self.recovery.watch_from(start, self.state.nit)

    # Asking, and passing each answer to the phase that asked. The trial point is in place.

    cdef int ask(self, int phase, double step) except -1 nogil:
        self.state.phase, self.state.step = phase, step
        self.vectors.hand_out_trial()
        self.requests.ask_value()
        return 0

    cdef int ask_gradient(self, int phase, Point point) except -1 nogil:
        self.ask(phase, point.step)
        return self.add_gradient(point.f)

    cdef int add_gradient(self, double f) except -1 nogil:
        """Ask for the gradient where the value f was the last to be asked for."""
        self.requests.ask_gradient(
            f, max(self.schedule.gtol(), 0), self.stepper.noise_state.epsilon
        )
        return 0

    cdef int take_answers(self) except -1 nogil:
        cdef Reading answer
        while self.requests.question.answered:
            self.requests.read(self.state.step, &answer)
            self.on_answer(&answer)
        return 0

    cdef int on_answer(self, Reading* answer) except -1 nogil:
        cdef int phase = self.state.phase
        cdef Point point = answer.point
        if point.slot == NO_SLOT:
            if phase == SEARCHING:
                self.stepper.ask_user_search(answer)
            if self.wants_gradient(point.f):
                self.rewrite_trial()
                return self.add_gradient(point.f)
        if phase == STARTING:
            return self.on_start(answer)
        if phase == RESUMING:
            return self.on_resumption(answer)
        if phase == CHECKING or phase == MEASURING:
            return self.on_probe(point)
        if phase == PREPARING or phase == REJOINING:
            point.saved = self.vectors.best.saved
            self.vectors.set_best(point)
            if phase == REJOINING:
                return self.rejoin()
            return self.check_at(
                point, <Occasion>self.schedule.state.occasion, <Cause>self.schedule.state.pending
            )
        if phase == FINISHING:
            point.saved = self.state.reported.saved
            return self.end(<Cause>self.stopping.state.cause, point)

        if self.stepper.improves_on(point, self.vectors.best):
            self.vectors.set_best(point)
            if self.stopping.has_run_away(point.f) and not self.check.is_enclosed():
                return self.end_at_best(RUNAWAY)
        self.recovery.screen(answer)
        if phase == SEARCHING:
            return self.on_trial(answer)
        if phase == CONFIRMING:
            return self.on_confirmation(answer)
        self.vectors.hold(NO_SLOT)
        if not self.stepper.takes_acceleration(answer.point.f, self.state.accepted.point.f):
            answer[0] = self.state.accepted
        return self.take_step(answer, 1, True)

    cdef bint wants_gradient(self, double f) noexcept nogil:
        if not (isfinite(f) and self.requests.affords_gradient()):
            return False
        if self.check.waiting():
            return self.check.wants_gradient()
        if self.state.phase == ACCELERATING:
            return self.stepper.takes_acceleration(f, self.state.accepted.point.f)
        if self.state.phase == RESUMING:
            return self.rivals_best(f)
        return self.state.phase != SEARCHING or self.stepper.wants_gradient(f)

    # Evaluations off the line: at the start, after a checkpoint, and at a predicted iterate.

    cdef int on_start(self, const Reading* start) except -1 nogil:
        cdef Point point = start.point
        self.vectors.set_best(point)
        self.vectors.set_current(point.slot)
        if isfinite(point.f) and point.slot == NO_SLOT:
            return self.end_at_best(self.requests.out_of_calls())
        if not (isfinite(point.f) and isfinite(start.products.gg)):
            if self.requests.affords_value() and self.recovery.moves_start():
                return self.begin()
            return self.end_at_best(NOT_FINITE)
        self.direction.set_origin(point.f)
        self.note_start(point, self.state.largest_x, False)
        remember_start(self.check, self.vectors.x.data, gradient_of(self.vectors, point))
        if not self.state.carried_on:
            return 0 if self.test_iterate(point, INFINITY) else self.restart()
        # The observer has seen the run's start already.
        cdef Report report = self.report(point)
        if self.stopping.confirms_gtol(&report):
            return self.end_at_best(SMALL_GRADIENT)
        if not self.stopping.allows_iteration(self.state.nit):
            return self.end_at_best(ITERATION_LIMIT)
        return self.start_search(self.direction.resume())

    cdef int on_resumption(self, const Reading* answer) except -1 nogil:
        """The search that asked for this is gone, so go on from the answer or the best point."""
        cdef const Point* best = &self.vectors.best
        if self.rivals_best(answer.point.f) and isfinite(answer.products.gg):
            self.vectors.set_best(answer.point)
        elif not best.saved:
            return self.end_at_best(NOT_FINITE)
        else:
            self.vectors.jump_to_best()
            # A stored gradient serves only if its error is known.
            if not isfinite(self.report(best[0]).grad_norm_bound):
                if not self.requests.affords_gradient():
                    return self.end_at_best(self.requests.out_of_calls())
                return self.ask_gradient(RESUMING, best[0])
        self.vectors.set_current(best.slot)
        self.direction.set_origin(best.f)
        self.recovery.watch_from(best[0], self.state.nit)
        if self.would_end_at(best[0]):
            return self.end_iteration(best[0], INFINITY)
        self.gradient.update_scaling()
        return self.start_search(self.direction.resume())

    cdef inline bint rivals_best(self, double f) noexcept nogil:
        return isfinite(f) and f <= self.vectors.best.f + self.stepper.noise(f)

    cdef int confirm(self) except -1 nogil:
        """Evaluate at x, where f and the gradient were only predicted."""
        self.vectors.set_trial(0)
        if self.vectors.is_repeat():
            self.stepper.note_bad_prediction()
            return self.return_to_best(False)
        return self.ask(CONFIRMING, 0)

    cdef int on_confirmation(self, const Reading* origin) except -1 nogil:
        cdef Point point = origin.point
        cdef Cause cause = self.stopping.test_point(self.report(point))
        cdef bint stepped_here = self.direction.has_last_step()
        if not isfinite(point.f) and not self.direction.line.predicted:
            return self.end_at_best(NOT_FINITE)
        if self.recovery.refutes_prediction(point.f, cause != NO_CAUSE):
            return self.return_to_best(False)
        self.direction.set_origin(point.f)
        self.vectors.set_current(point.slot)
        self.note_point(point)
        if cause != NO_CAUSE and not stepped_here:
            return self.end(cause, point)
        if not self.stopping.allows_iteration(self.state.nit):
            return self.end(ITERATION_LIMIT, point)
        if cause != NO_CAUSE:
            # An iteration of its own, so that the last point that a callback sees is the result.
            return self.end_iteration(point, INFINITY)
        if self.recovery.keeps_memory():
            return self.start_search(self.direction.resume())
        if not stepped_here:
            return self.restart()
        return self.start_search(self.direction.correct(origin.products, self.stepper.search.step))

    # The check for a minimum. Its probes are asked for one by one, as trials are.

    cdef Outlook outlook(self, double f) noexcept nogil:
        cdef const Line* line = &self.direction.line
        cdef double step = line.first or (1 if self.gradient.scales_direction else INFINITY)
        return Outlook(
            f=f, expected_fall=-0.5 * step * line.slope, epsilon=self.stepper.noise_state.epsilon,
            noise=self.gradient.accuracy().f_noise, nit=self.state.nit,
            njev=self.requests.counts.njev,
            calls_left=self.requests.maxfev - self.requests.counts.nfev,
        )

    cdef int check_at(self, Point point, Occasion occasion, Cause pending) except -1 nogil:
        """`pending` is the cause for which the run would end without the check."""
        if occasion != ERRORS and self.vectors.best.f < point.f - self.stepper.noise(point.f):
            point = self.vectors.best
        cdef Outlook now = self.outlook(point.f)
        cdef Order order = self.schedule.order(occasion, pending, &now)
        order.max_step, order.nfev = self.stepper.rules.max_step, self.requests.counts.nfev
        self.requests.allow_check()
        self.vectors.set_trial_at(point)
        if point.slot == NO_SLOT and not self.check.by_values:
            return self.ask_gradient(PREPARING, point)
        self.state.phase, self.state.step = MEASURING if occasion == ERRORS else CHECKING, 0
        self.check.begin(self.vectors.trial.data, gradient_of(self.vectors, point), &order)
        return self.ask_probe()

    cdef int ask_probe(self) except -1 nogil:
        if not self.check.waiting():
            return self.after_check()
        self.rewrite_trial()
        reserve_slot(self.vectors)
        self.requests.ask_value()
        return 0

    cdef int on_probe(self, Point probe) except -1 nogil:
        if self.state.phase == CHECKING and self.schedule.state.occasion != WARM_START:
            if probe.f < self.vectors.best.f and self.stepper.improves_on(probe, self.vectors.best):
                adopt_probe(self.check, self.vectors, probe)
        self.check.tell(probe.f, gradient_of(self.vectors, probe))
        return self.ask_probe()

    cdef int cut_check_short(self, Cause limit) except -1 nogil:
        self.check.cut_short()
        cdef int verdict = self.check.finding().verdict
        if verdict == MINIMUM or self.state.phase == MEASURING:
            return self.after_check()
        if verdict != NO_VERDICT:
            self.schedule.note_doubt()
        return self.end_at_best(limit)

    cdef int after_check(self) except -1 nogil:
        cdef Finding finding = self.check.finding()
        cdef int occasion = self.schedule.state.occasion
        if self.state.phase == MEASURING:
            self.state.has_hessian = finding.verdict == MINIMUM
            if self.state.has_hessian:
                self.schedule.judge(finding, finding.f)
            self.requests.close()
            return 0
        # A run that misses its gtol returns the lowest point, as after any other failure.
        cdef bint succeeds = self.stopping.measures() or self.stopping.accepts_minimum
        cdef bint has_point = finding.verdict == MINIMUM or occasion == WARM_START and finding.moved
        cdef bint meets_gtol = self.stopping.meets_gtol(self.check.grad_norm())
        if has_point and (succeeds or self.check.by_values or meets_gtol):
            adopt_point(self.check, self.vectors)
        cdef Cause cause = self.schedule.judge(finding, self.vectors.best.f)
        if finding.verdict == MINIMUM:
            return self.end_at_minimum(cause)
        if cause != NO_CAUSE:
            return self.end_at_best(cause)
        if occasion == WARM_START and not finding.moved:
            return self.restart()
        return self.rejoin()

    cdef int rejoin(self) except -1 nogil:
        """Go on from the best point, with the Hessian that the check has measured if it can."""
        cdef Point best = self.vectors.best
        cdef bint keeps_memory = self.schedule.state.occasion == SMALL_GAIN
        if self.schedule.state.finding.verdict != IMPROVED:
            self.direction.forget()
            return self.return_to_best(False)
        if best.slot == NO_SLOT:
            if not self.requests.affords_gradient():
                return self.end_at_best(self.requests.out_of_calls())
            self.vectors.set_trial_at(best)
            return self.ask_gradient(REJOINING, best)
        if not isfinite(best.grad_norm):
            if not self.check.by_values:  # the point that was checked has a gradient
                adopt_point(self.check, self.vectors)
            return self.end_at_best(NOT_FINITE)
        self.recovery.watch_from(best, self.state.nit)
        self.state.step = best.step
        if self.end_iteration(best, INFINITY):
            return 0
        keeps_memory |= take_up_hessian(self.direction, self.check)
        if not keeps_memory:
            return self.return_to_best(False)
        self.vectors.jump_to_best()
        self.vectors.set_current(best.slot)
        self.direction.set_origin(best.f)
        return self.start_search(self.direction.resume())

    cdef int end_at_minimum(self, Cause cause) except -1 nogil:
        cdef Point point = self.vectors.best
        cdef Norms unused
        # An iteration of its own, so that the last point that a callback sees is the result.
        if self.check.finding().moved or point.f != self.state.reported.f:
            if self.stopping.allows_iteration(self.state.nit):
                self.state.nit += 1
                self.observe(point, &unused)
        if <int>self.vectors.stop_flag == CALLBACK:
            cause = CALLBACK
        if cause == NOISE_FLOOR and self.check.by_values and self.requests.affords_gradient():
            self.gradient.refine()  # only its error bound can confirm gtol
            point.slot, point.grad_norm = NO_SLOT, NAN
        return self.end(cause, point)

    # Starting again, and ending.

    cdef int recover(self, Advice advice) except -1 nogil:
        cdef Point best = self.vectors.best
        if advice == RESTART:
            return self.restart()
        if advice == EVALUATE_ORIGIN:
            return self.confirm()
        if advice == REFINE_GRADIENT:
            return self.return_to_best(True)
        if advice == RESTART_FROM_BEST:
            self.state.step = best.step
            return 0 if self.end_iteration(best, INFINITY) else self.return_to_best(False)
        cdef Cause cause = self.stopping.diagnose(self.report(best), self.recovery.symptoms())
        return self.give_up(NO_DESCENT if cause == RUNAWAY and self.check.is_enclosed() else cause)

    cdef int restart(self) except -1 nogil:
        self.gradient.update_scaling()
        return self.start_search(self.direction.restart(self.recovery.restart_strategy()))

    cdef int return_to_best(self, bint renew_gradient) except -1 nogil:
        self.vectors.jump_to_best()
        cdef Point best = self.vectors.best
        self.direction.set_origin(best.f)
        self.direction.forget_last_step()
        if best.slot != NO_SLOT and not renew_gradient:
            self.vectors.set_current(best.slot)
            return self.restart()
        if not self.requests.affords_gradient():
            return self.end_at_best(self.requests.out_of_calls())
        best.grad_norm = INFINITY  # so that the same point, with its new gradient, replaces it
        self.vectors.set_best(best)
        return self.ask_gradient(CONFIRMING, best)

    cdef int give_up(self, Cause cause) except -1 nogil:
        """End for this cause, unless a check finds a minimum or a way on."""
        cdef Occasion occasion = self.schedule.before_end(cause)
        cdef Report best = self.report(self.vectors.best)
        if occasion == NO_OCCASION or self.stopping.confirms_gtol(&best):
            return self.end_at_best(cause)
        return self.check_at(self.vectors.best, occasion, cause)

    cdef int end_at_best(self, Cause cause) except -1 nogil:
        return self.end(cause, self.vectors.best)

    cdef int end(self, Cause cause, Point point) except -1 nogil:
        """Return this point, with its gradient if that can still be had."""
        self.stopping.conclude(self.schedule.revise(cause, point), self.report(point))
        self.state.reported = point
        self.requests.close()
        if point.slot == NO_SLOT and isfinite(point.f) and self.requests.affords_gradient():
            self.vectors.set_trial_at(point)
            self.ask_gradient(FINISHING, point)
        elif self.measures_hessian and self.stopping.found_minimum():
            self.vectors.hold(point.slot)
            self.check_at(point, ERRORS, NO_CAUSE)
        return 0


cdef inline const char* gradient_of(Vectors vectors, Point point) noexcept nogil:
    return NULL if point.slot == NO_SLOT else vectors.gradients[point.slot].data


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
