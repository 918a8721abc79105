"""The iteration. It sees only scalars, and never calls the objective.

Where a textbook loop would evaluate f, this one asks for an evaluation and returns. A driver
answers through `tell`, and the iteration goes on in the `on_...` method for the phase that asked.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memset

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
from cgx._stopping.stopping cimport (
    CALLBACK, INDEFINITE_PRECONDITIONER, ITERATION_LIMIT, NO_CAUSE, NOT_FINITE, RUNAWAY,
    SMALL_GRADIENT, Norms,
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
        if line.predicted and self.stopping.meets_gtol(line.grad_norm):
            return self.confirm()
        if self.stepper.search.step != line.placed:
            self.vectors.set_trial(self.stepper.search.step)
        return self.act(Decision(TRY, 1, False), &NO_TRIAL)

    cdef int on_trial(self, const Reading* trial) except -1 nogil:
        """The line search judges a trial. It wants another, or has a step for `take_step`."""
        if self.recovery.reroutes(trial.point):
            return self.start_search(FORMED)
        self.stepper.ask_user_search(trial)
        cdef Decision decision = self.stepper.judge(trial, self.vectors.best, Goal(
            self.stopping.meets_gtol(trial.point.grad_norm),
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
        return self.recover(self.recovery.after_failed_search(self.state.nit))

    cdef int test_iterate(self, Point point, double predicted_decrease) except -1 nogil:
        """Show a point to the observer and test it. Returns 1 if the run ends there."""
        cdef Norms norms = Norms(NAN, NAN, NAN)
        cdef bint stop
        self.state.reported = point
        if self.observer is not None:
            with gil:
                stop, norms.step, norms.x, norms.gradient = self.observer(self)
            self.vectors.raise_flag(CALLBACK if stop else NO_CAUSE)
            self.vectors.allreduce(<double*>&norms, 3, 3)
        # As in SciPy, a failed search is followed by a second, once there is a memory to clear.
        self.requests.allow_searches(2 if self.state.nit else 1)
        cdef Report report = self.report(point)
        report.norms, report.predicted_decrease = norms, predicted_decrease
        cdef Cause cause = self.stopping.test_iterate(report)
        if cause != NO_CAUSE:
            self.end(cause, point)
        return cause != NO_CAUSE

    cdef Report report(self, Point point) noexcept nogil:
        return Report(
            f=point.f, grad_norm=point.grad_norm,
            grad_norm_bound=NAN if point.slot == NO_SLOT else self.gradient.norm_bound(point.slot),
            little_left=self.gradient.leaves_little(),
            at_noise_floor=self.gradient.at_noise_floor(),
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
        self.state.reported = self.vectors.best

    cdef void reset(self, const char* x0) noexcept nogil:
        """Be as a new engine at this x0, without allocating. `begin` follows."""
        self.vectors.reset(x0)
        self.direction.reset()
        self.stepper.reset()
        self.recovery.reset()
        self.requests.reset()
        self.stopping.reset()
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
        # At x0, a value without its gradient is better than nothing.
        cdef bint starting = self.state.phase == STARTING
        if self.requests.question.wanted & VALUE and not starting:
            if not self.stopping.allows_iteration(self.state.nit):
                return ITERATION_LIMIT  # only in a run resumed with a lower limit
        return self.requests.limit(not starting)

    cdef int enforce_limits(self) except -1 nogil:
        """Afterwards the run has ended, or its request may be answered."""
        cdef Cause cause = self.limit()
        while cause != NO_CAUSE:
            if not self.requests.cut_short():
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

    cdef int rewrite_trial(self) except -1 nogil:
        """Write the trial point again, since the objective or a probe may have changed it."""
        if self.state.phase == FINISHING:
            return self.vectors.set_trial_at(self.state.reported)
        return self.vectors.set_trial(self.state.step)

    cdef void note_start(self, Point start, double largest_x, bint suspect) noexcept nogil:
        self.stopping.note_start(start.f, start.grad_norm, largest_x)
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
        self.requests.ask_gradient(f, self.stopping.gtol, self.stepper.noise_state.epsilon)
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
        if phase == FINISHING:
            point.saved = self.state.reported.saved
            return self.end(<Cause>self.stopping.state.cause, point)

        if self.stepper.improves_on(point, self.vectors.best):
            self.vectors.set_best(point)
            if self.stopping.has_run_away(point.f):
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
        return self.end_at_best(self.stopping.diagnose(self.report(best), self.recovery.symptoms()))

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

    cdef int end_at_best(self, Cause cause) except -1 nogil:
        return self.end(cause, self.vectors.best)

    cdef int end(self, Cause cause, Point point) except -1 nogil:
        """Return this point, with its gradient if that can still be had."""
        self.stopping.conclude(cause, self.report(point))
        self.state.reported = point
        self.requests.close()
        if point.slot == NO_SLOT and isfinite(point.f) and self.requests.affords_gradient():
            self.vectors.set_trial_at(point)
            self.ask_gradient(FINISHING, point)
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
