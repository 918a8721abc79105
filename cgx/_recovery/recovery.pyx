"""What to do after a stall or a failed search, and what to call the failure if nothing helps."""

cimport cython
from libc.math cimport fabs, pow, sqrt
from libc.stdint cimport int64_t

from cgx._recovery.stagnation cimport count_setback, fresh_progress, has_stalled, hurry
from cgx._steps.line_search cimport Background, Search
from cgx._vectors.operations cimport Measured
from cgx._vectors.points cimport NO_SLOT

from cgx._support.status import Status

cdef int LINE_SEARCH_FAILED = Status.LINE_SEARCH_FAILED
cdef int NON_FINITE = Status.NON_FINITE
cdef int PRECISION_LIMIT = Status.PRECISION_LIMIT
cdef int UNBOUNDED = Status.UNBOUNDED


@cython.final
cdef class Recovery:
    def __cinit__(self, Stepper stepper not None, Direction direction not None, bint persistent):
        self.vectors, self.stepper, self.direction = direction.vectors, stepper, direction
        self.persistent = persistent

    cdef void note_start(self, Point start, double largest_x) noexcept nogil:
        cdef double scale = max(1.0, fabs(start.f), max(1.0, largest_x) * start.grad_norm)
        self.evidence = Evidence(start.f, start.grad_norm, scale, False, False)
        self.renew_patience(start.f, start.grad_norm)

    cdef void renew_patience(self, double f, double grad_norm) noexcept nogil:
        self.progress = fresh_progress(self.direction.nit, f, grad_norm)

    cdef void note_repeat(self) noexcept nogil:
        hurry(&self.progress, self.direction.nit)

    cdef bint has_run_away(self, double f) noexcept nogil:
        return f < -1e30 * self.evidence.f_scale

    cdef bint refutes_prediction(self, double f, bint converged) noexcept nogil:
        """Whether a point that was only predicted, and turns out to have this f, must be left."""
        cdef double best_f = self.vectors.best.f
        cdef double tolerance = 1e-6 * fabs(best_f) + self.stepper.background.noise
        return f > (self.evidence.start_f if converged else best_f) + tolerance

    cdef Approach approach(self) noexcept nogil:
        return <Approach>(self.progress.setbacks % 3)

    cdef Remedy after_step(self, Point trial, bint regular) noexcept nogil:
        cdef double noise = self.stepper.noise(trial.f)
        if has_stalled(&self.progress, self.direction.nit, trial.f, trial.grad_norm, noise):
            return RESTART if self.change_approach() else GIVE_UP
        return GO_ON if regular else RESTART

    cdef Remedy after_failed_search(self) except INTERRUPTED nogil:
        """Keep what the search gained, and try again along the gradient."""
        cdef Point best = self.vectors.best
        cdef bint gained = (
            not best.saved and best.step > 0 and best.slot != NO_SLOT
            and best.f < self.direction.line.f - self.stepper.noise(best.f)
        )
        # Unless the method is persistent, all that is left to try is the gradient.
        cdef bint persistent = self.persistent and not self.stepper.rules.by_values
        cdef bint nothing_new = not (gained or persistent) and self.direction.is_steepest()
        self.weigh_gradient()
        if nothing_new or not self.change_approach():
            return GIVE_UP
        return RESTART_FROM_BEST if gained else RESTART

    cdef int diagnosis(self) noexcept nogil:
        """The status that names the likeliest reason why no step can be found."""
        cdef const Evidence* seen = &self.evidence
        cdef const Search* search = &self.stepper.search
        cdef Point best = self.vectors.best
        cdef bint steep = not best.grad_norm <= 1e-4 * seen.start_grad_norm
        if seen.saw_minus_infinity or steep and seen.start_f - best.f > 1e8 * seen.f_scale:
            return UNBOUNDED
        if search.walls_met > 0 and not search.bracketed:
            return NON_FINITE
        return LINE_SEARCH_FAILED if seen.gradient_suspect or steep else PRECISION_LIMIT

    cdef dict save(self):
        return {"progress": self.progress, "evidence": self.evidence}

    cdef int load(self, dict scalars) except -1:
        self.progress, self.evidence = scalars["progress"], scalars["evidence"]
        return 0

    cdef bint change_approach(self) noexcept nogil:
        """After a setback, drop whatever may have misled. Returns False if all has been tried."""
        cdef Background* background = &self.stepper.background
        cdef double best_f = self.vectors.best.f
        cdef double gain = min(self.evidence.start_f - best_f, fabs(best_f))
        count_setback(&self.progress, self.direction.nit)
        cdef int64_t setbacks = self.progress.setbacks
        if setbacks > (6 if self.persistent else 2):
            return False
        if setbacks > 2 and self.stepper.conditions.slopes_in_noise:
            # f may be noisier than it has shown, or its gradient only approximate.
            background.noise = max(background.noise, gain * pow(10, setbacks - 7))
        self.stepper.forget_values()
        self.direction.change_approach(self.approach())
        return True

    cdef int weigh_gradient(self) except -1 nogil:
        """Suspect the gradient if f contradicted it over a step well above x's rounding."""
        cdef Measured x
        self.vectors.measure_alone(self.vectors.x, &x)
        cdef double rounding = self.stepper.background.epsilon * sqrt(x.square)
        cdef double distance = self.stepper.search.contradiction * self.direction.line.length
        self.evidence.gradient_suspect = distance > 1e3 * rounding
        return 0
