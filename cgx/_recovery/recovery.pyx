"""Advises the iteration after a stall, a failed line search, or an answer of NaN or inf."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt
from libc.string cimport memset

from cgx._recovery.stagnation cimport count_failure, fresh_progress, has_stalled, shorten_deadline
from cgx._recovery.tuned cimport (
    CONTRADICTION_ROUNDINGS, LAST_NOISE_SHARE, MOST_FAILURES, PREDICTION_RTOL,
)
from cgx._vectors.operations cimport Measured
from cgx._vectors.points cimport NO_SLOT

cdef enum:
    STRATEGIES = 3  # the members of Strategy


@cython.final
cdef class Recovery:
    def __cinit__(
        self, Stepper stepper not None, Direction direction not None,
        GradientSource gradient not None, bint persistent,
    ):
        self.vectors, self.stepper, self.direction = direction.vectors, stepper, direction
        self.gradient, self.persistent = gradient, persistent

    cdef void reset(self) noexcept nogil:
        memset(&self.state, 0, sizeof(RecoveryState))

    # What it is told.

    cdef void note_start(self, double f, bint gradient_suspect) noexcept nogil:
        self.state.start_f, self.state.gradient_suspect = f, gradient_suspect
        self.state.saw_minus_infinity = False

    cdef void watch_from(self, Point point, int64_t nit) noexcept nogil:
        """Measure progress from this point on."""
        self.state.progress = fresh_progress(nit, point.f, point.grad_norm)

    cdef void note_repeat(self, int64_t nit) noexcept nogil:
        """A step has rounded to a point that was evaluated before."""
        shorten_deadline(&self.state.progress, nit)

    cdef void note_step(self, bint meets_wolfe) noexcept nogil:
        self.state.gradient_suspect &= not meets_wolfe

    # NaN and inf.

    cdef void screen(self, Reading* trial) noexcept nogil:
        """Give f = +inf to a trial at which anything is not finite, so that searches back off."""
        cdef bint has_gradient = trial.point.slot != NO_SLOT
        if not isfinite(trial.point.f) or (has_gradient and not isfinite(trial.products.gg)):
            self.state.saw_minus_infinity |= trial.point.f == -INFINITY
            trial.point.f = INFINITY

    cdef bint reroutes(self, Point trial) noexcept nogil:
        """If f is undefined at a trial on a bound, make the path stop short of the bounds."""
        if not (trial.f == INFINITY and self.vectors.keep_off_bounds()):
            return False
        self.direction.retry(trial.step)
        return True

    cdef int moves_start(self) except -1 nogil:
        """f is undefined at x0. Returns 1 if that was on a bound, and has been moved inside."""
        return self.vectors.step_inside()

    # What to do next.

    cdef bint refutes_prediction(self, double f, bint converged) noexcept nogil:
        """Whether a point that was only predicted, and turns out to have this f, must be left."""
        cdef double best_f = self.vectors.best.f
        cdef double tolerance = PREDICTION_RTOL * fabs(best_f) + self.stepper.noise_state.noise
        return f > (self.state.start_f if converged else best_f) + tolerance

    cdef bint keeps_memory(self) noexcept nogil:
        """Whether a new gradient at the best point is remedy enough, without a restart.

        It is if the gradient is an estimate, which is then the first suspect.
        """
        return self.gradient.is_estimate

    cdef Strategy restart_strategy(self) noexcept nogil:
        return <Strategy>(self.state.progress.failures % STRATEGIES)

    cdef Advice after_step(self, Point trial, bint meets_wolfe, int64_t nit) noexcept nogil:
        cdef double noise = self.stepper.noise(trial.f)
        cdef bint watches = self.persistent or self.stepper.conditions.safeguards
        if watches and has_stalled(&self.state.progress, nit, trial.f, trial.grad_norm, noise):
            return RESTART if self.change_strategy(nit) else GIVE_UP
        return GO_ON if meets_wolfe else RESTART

    cdef Advice after_no_descent(self) noexcept nogil:
        """The direction just formed does not have g.d < 0, or is not finite."""
        self.vectors.clear(self.vectors.d)  # points are x + step d, also for a step of 0
        if self.direction.line.predicted:
            return EVALUATE_ORIGIN
        if self.gradient.refine():
            return REFINE_GRADIENT
        if self.direction.is_steepest():
            return GIVE_UP
        self.direction.reject()
        return RESTART

    cdef Advice after_failed_search(self, int64_t nit) except INTERRUPTED nogil:
        """Keep what the search gained, and try again along the gradient."""
        if self.gradient.refine():
            return REFINE_GRADIENT
        cdef Point best = self.vectors.best
        cdef bint gained = (
            not best.saved and best.step > 0 and best.slot != NO_SLOT
            and best.f < self.direction.line.f - self.stepper.noise(best.f)
        )
        # Unless the method is persistent, all that is left to try is the gradient.
        cdef bint persistent = self.persistent and not self.stepper.rules.by_values
        cdef bint nothing_new = not (gained or persistent) and self.direction.is_steepest()
        self.check_gradient()
        cdef bint may_retry = self.persistent or self.stepper.conditions.safeguards
        if nothing_new or not may_retry or not self.change_strategy(nit):
            return GIVE_UP
        if gained:
            return RESTART_FROM_BEST
        self.direction.forget_last_step()
        return RESTART

    cdef Symptoms symptoms(self) noexcept nogil:
        return Symptoms(
            self.state.saw_minus_infinity, self.stepper.is_blocked(), self.state.gradient_suspect
        )

    cdef dict save(self):
        return self.state

    cdef int load(self, dict scalars) except -1:
        self.state = scalars
        return 0

    cdef bint change_strategy(self, int64_t nit) noexcept nogil:
        """After a failure, drop whatever may have misled. Returns False if all has been tried."""
        cdef double best_f = self.vectors.best.f
        cdef double fall = min(self.state.start_f - best_f, fabs(best_f))
        count_failure(&self.state.progress, nit)
        cdef int64_t failures = self.state.progress.failures
        if failures > (MOST_FAILURES if self.persistent else 2):
            return False
        if failures > 2 and self.stepper.conditions.slopes_in_noise:
            self.stepper.raise_noise(fall * (LAST_NOISE_SHARE / pow(10, MOST_FAILURES - failures)))
        self.stepper.forget_recent_values()
        self.direction.change_strategy(self.restart_strategy())
        return True

    cdef int check_gradient(self) except -1 nogil:
        """Suspect the gradient if f contradicted it over a step well above x's rounding."""
        cdef Measured x
        self.vectors.measure_alone(self.vectors.x, &x)
        cdef double rounding = self.stepper.noise_state.epsilon * sqrt(x.square)
        cdef double distance = self.stepper.search.inconsistent_step * self.direction.line.length
        self.state.gradient_suspect = distance > CONTRADICTION_ROUNDINGS * rounding
        return 0
