"""Decides whether a run ends, and is the only code that writes a status.

The other parts report numbers, or a cause such as a limit. Nothing here sees a vector or another
part, so a test can call it with numbers of its own.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite

from cgx._stopping.tuned cimport RUNAWAY_FACTOR, STEEP_FALL_FACTOR, STEEP_SHARE

from cgx._support.status import Status

STATUS_OF = {
    TIME_LIMIT: Status.MAX_TIME,
    OBJECTIVE_FAILED: Status.OBJECTIVE_ERROR,
    CALLBACK: Status.STOPPED_BY_CALLBACK,
    SMALL_GRADIENT: Status.CONVERGED,
    AT_MINIMUM: Status.CONVERGED,
    UNCHECKED_MINIMUM: Status.CONVERGED,
    SMALL_IN_OTHER_NORM: Status.CONVERGED,
    SMALL_PREDICTED_DECREASE: Status.FTOL_REACHED,
    SMALL_FALL: Status.FTOL_REACHED,
    SMALL_STEP: Status.FTOL_REACHED,
    ITERATION_LIMIT: Status.MAX_ITERATIONS,
    EVALUATION_LIMIT: Status.MAX_EVALUATIONS,
    BEYOND_MAXFUN: Status.MAX_EVALUATIONS,
    SEARCH_LIMIT: Status.LINE_SEARCH_FAILED,
    NOISE_FLOOR: Status.PRECISION_LIMIT,
    NO_DESCENT: Status.LINE_SEARCH_FAILED,
    AT_WALL: Status.STALLED,
    ON_PLATEAU: Status.STALLED,
    FALL_REMAINS: Status.STALLED,
    NOT_FINITE: Status.NON_FINITE,
    RUNAWAY: Status.UNBOUNDED,
    INDEFINITE_PRECONDITIONER: Status.BAD_PRECONDITIONER,
}
SUCCESSES = frozenset({Status.CONVERGED, Status.FTOL_REACHED})

cdef int[32] status_of  # the same table, for use without the GIL
for _cause, _status in STATUS_OF.items():
    status_of[<int>_cause] = _status


def cause_of(status):
    """The usual cause of a status, for a checkpoint that holds the status alone."""
    status = Status(status)
    return next(c for c in STATUS_OF if STATUS_OF[c] is status and c != SEARCH_LIMIT)


@cython.final
cdef class Stopping:
    """The tolerances of one run. With f0 and x0 those of the iterate before, it succeeds once

        |g| <= gtol
        -alpha g.d <= ftol |f|
        f0 - f <= fall_rtol max(|f0|, |f|, 1)       SciPy's ftol for L-BFGS-B
        |x - x0| <= step_rtol (step_rtol + |x|)     SciPy's xrtol
        f0 - f <= fall_atol, |x - x0| <= step_atol  PyTorch's tolerance_change
        |g| <= other_gtol, in another norm          SciPy's norm

    It fails after `maxiter` iterations, or after an iteration that ends beyond `maxfun` calls.
    """

    def __cinit__(
        self, double gtol=0, ftol=None, int64_t maxiter=2**62, double fall_rtol=0,
        double step_rtol=0, other_gtol=None, double maxfun=INFINITY, double fall_atol=0,
        double step_atol=0,
    ):
        self.gtol, self.maxiter, self.maxfun = gtol, maxiter, maxfun
        self.ftol = -1 if ftol is None else ftol
        self.other_gtol = -1 if other_gtol is None else other_gtol
        self.fall_rtol, self.fall_atol = fall_rtol, fall_atol
        self.step_rtol, self.step_atol = step_rtol, step_atol
        self.checks_stalls = True
        self.reset()

    cpdef void reset(self) noexcept nogil:
        self.state = StoppingState(RUNNING, NO_CAUSE, Start(0, 0, 0), NAN, 0)

    cpdef void note_start(self, double f, double grad_norm, double largest_x) noexcept nogil:
        self.state.start = Start(f, grad_norm, max(1.0, fabs(f), max(1.0, largest_x) * grad_norm))

    # What the iteration asks along the way.

    cdef bint measures(self) noexcept nogil:
        """Whether success is for a check to decide, since no tolerance was given."""
        return self.gtol < 0

    cdef bint meets_gtol(self, double grad_norm) noexcept nogil:
        return grad_norm <= self.gtol

    cdef bint confirms_gtol(self, const Report* point) noexcept nogil:
        """Whether the true gradient meets gtol, and not just its estimate."""
        return self.meets_gtol(point.grad_norm) and self.meets_gtol(point.grad_norm_bound)

    cdef double least_decrease(self, double f) noexcept nogil:
        """A step that predicts no more decrease than this meets ftol."""
        return self.ftol * fabs(f) if self.ftol >= 0 else -INFINITY

    cdef bint allows_iteration(self, int64_t nit) noexcept nogil:
        return nit < self.maxiter

    cpdef bint has_run_away(self, double f) noexcept nogil:
        return f < -RUNAWAY_FACTOR * self.state.start.f_scale

    # The tests. Each gives the cause for which the run is to end, or NO_CAUSE.

    cpdef Cause test_point(self, Report point) noexcept nogil:
        """Whether the run would end at this point, however it came there."""
        return SMALL_GRADIENT if self.confirms_gtol(&point) and point.little_left else NO_CAUSE

    cpdef Cause test_change(self, double f, Norms norms, bint extrapolated) noexcept nogil:
        """The tests on the change in f and on the step, between evaluated points.

        Call it once for each iterate. For one that is a predicted point it is given the trial
        behind it, or the best point again if that trial overshot.
        """
        cdef double last_f = self.state.last_f, fall = fabs(last_f - f)
        cdef Cause cause = NO_CAUSE
        if extrapolated and f == last_f:  # no new point, so no evidence
            return NO_CAUSE
        if self.fall_rtol and fall <= self.fall_rtol * max(fabs(last_f), fabs(f), 1.0):
            cause = SMALL_FALL
        if self.fall_atol and fall <= self.fall_atol:
            cause = SMALL_FALL
        if self.step_rtol and norms.step <= self.step_rtol * (self.step_rtol + norms.x):
            cause = SMALL_STEP
        if self.step_atol and norms.step <= self.step_atol:
            cause = SMALL_STEP
        self.state.last_f = f
        self.state.small_changes = 0 if cause == NO_CAUSE else self.state.small_changes + 1
        # What a predicted point gains beyond its trial appears only at the next new point.
        return cause if self.state.small_changes > extrapolated else NO_CAUSE

    cpdef Cause test_iterate(self, Report point) noexcept nogil:
        """All the tests that follow an iteration, and the start."""
        if point.flag == CALLBACK:
            return CALLBACK
        if point.norms.gradient <= self.other_gtol:
            return SMALL_IN_OTHER_NORM
        cdef Cause cause = self.test_change(point.f, point.norms, point.extrapolated)
        if cause == NO_CAUSE and point.nit > 0 and point.nfev > self.maxfun:
            return BEYOND_MAXFUN
        if cause == NO_CAUSE:
            cause = self.test_point(point)
        if cause != NO_CAUSE:
            return cause
        if point.predicted_decrease <= self.least_decrease(point.f):
            return SMALL_PREDICTED_DECREASE
        return NO_CAUSE if self.allows_iteration(point.nit) else ITERATION_LIMIT

    cpdef Cause diagnose(self, Report best, Symptoms symptoms) noexcept nogil:
        """The likeliest reason why no step can be found from the best point, short of a check."""
        cdef const Start* start = &self.state.start
        cdef bint steep = not best.grad_norm <= STEEP_SHARE * start.grad_norm
        if symptoms.saw_minus_infinity:
            return RUNAWAY
        if steep and start.f - best.f > STEEP_FALL_FACTOR * start.f_scale:
            return RUNAWAY
        if symptoms.blocked:
            return NOT_FINITE
        return NO_DESCENT if symptoms.gradient_suspect or steep else NOISE_FLOOR

    cpdef int conclude(self, Cause cause, Report point) noexcept nogil:
        """Write the status of a run that returns this point.

        A point that meets gtol is a success even if the run stopped for a limit or a failure,
        unless the user's code stopped it or f has no lower bound.
        """
        cdef bint overrides_gtol = cause == CALLBACK or cause == RUNAWAY
        if point.flag == OBJECTIVE_FAILED:
            cause = OBJECTIVE_FAILED
        elif self.confirms_gtol(&point) and isfinite(point.f) and not overrides_gtol:
            cause = SMALL_GRADIENT
        self.state.cause, self.state.status = cause, status_of[<int>cause]
        return self.state.status

    cdef bint found_minimum(self) noexcept nogil:
        return AT_MINIMUM <= self.state.cause <= SMALL_STEP or self.state.cause == NOISE_FLOOR

    cdef dict save(self):
        return self.state

    cdef int load(self, dict scalars) except -1:
        self.state = scalars
        if self.state.status != STATUS_OF.get(self.state.cause, RUNNING):
            raise ValueError("its state is inconsistent")
        return 0
