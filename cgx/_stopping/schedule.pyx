"""Decides when to check for a minimum, and what a check's finding means for the run.

A check costs evaluations, so it waits until the gains of the iteration, which are free, say that
little is left, or until the iteration can get no further.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, ldexp
from libc.string cimport memset

from cgx._stopping.goal cimport (
    FALL_LEFT, IMPROVED, MINIMUM, NO_VERDICT, PLATEAU, UNDEFINED_WALL, WALL, fall_at, no_finding,
    tolerance,
)
from cgx._stopping.stopping cimport (
    AT_MINIMUM, AT_WALL, EVALUATION_LIMIT, FALL_REMAINS, ITERATION_LIMIT, NO_CAUSE, NO_DESCENT,
    NOISE_FLOOR, NOT_FINITE, ON_PLATEAU, RUNAWAY, SEARCH_LIMIT, UNCHECKED_MINIMUM,
)
from cgx._stopping.tuned cimport (
    CHEAP_GRADIENTS, CHEAP_SHARE, DECAY_MARGIN, DECAY_STEPS, EARLY_FACTOR, EARLY_HALVINGS,
    EARLY_SHARE, EARLY_SHARE_AT_ZERO, FASTEST_DECAY, KRYLOV_SHARE, KRYLOV_STEPS, LEAST_DECAY,
    LEAST_KRYLOV_GRADIENTS, LEAST_KRYLOV_VALUES, LEAST_OF_ROUNDING, LEAST_SHARE,
    LEAST_SHARE_AT_LARGE_N, MOST_DOUBLINGS, MOST_POOR_CHECKS, NEARBY_SHARE, NEGLIGIBLE_GAIN,
    PLAIN_GTOL, PLAUSIBLE_GRADIENT, POOR_GAIN, ROUNDINGS_IN_FALL, ROUNDING_SHARE, SCATTER_OF_BOUND,
    SHARE_AT_LIMIT, SHARE_OF_F, SHARE_OF_FALL, SHARE_OF_FALL_AT_LARGE_N, SHARE_OF_F_AT_LARGE_N,
    SPARE_CALLS, SPARE_CHECKS, STALL_ALLOWANCE, STALL_KRYLOV_STEPS, STALL_STEPS, WARM_START_SHARE,
    WINDOW_MARGIN, WINDOW_SHARE,
)


@cython.final
cdef class Schedule:
    def __cinit__(
        self, Stopping stopping not None, int64_t n, bint by_values, bint has_matrix, bint may_move
    ):
        """Only a method that `may_move` goes on from where a check has led."""
        self.stopping, self.n = stopping, n
        self.by_values, self.has_matrix, self.may_move = by_values, has_matrix, may_move
        self.reset()

    cdef void reset(self) noexcept nogil:
        memset(&self.state, 0, sizeof(ScheduleState))
        self.state.finding = no_finding()

    # What it is told.

    cdef void note_start(self, double f, double grad_norm, double largest_x) noexcept nogil:
        cdef double scale = grad_norm * largest_x
        self.reset()
        self.state.grad_norm = grad_norm
        self.state.warm = scale > 0 and (
            scale <= WARM_START_SHARE * fabs(f)
            or fabs(f) <= WARM_START_SHARE * WARM_START_SHARE * scale
        )

    cdef void note_gain(self, double gain) noexcept nogil:
        """A step has gained this much by its slope, which rounding in f does not hide."""
        self.state.gains[self.state.steps % WINDOW] = gain
        self.state.steps += 1
        self.state.total_gain += gain

    cdef bint note_iterate(self, double f, double grad_norm) noexcept nogil:
        """Returns True if x has just come to look like a minimum by its gradient and its gains."""
        cdef ScheduleState* state = &self.state
        cdef double first = self.stopping.state.start.grad_norm
        state.grad_norm = grad_norm
        if not (grad_norm <= PLAIN_GTOL and self.stopping.measures()):
            return False
        state.met_plain_gtol, state.hurries = True, False
        if state.plausible or not grad_norm < PLAUSIBLE_GRADIENT * first:
            return False
        cdef bint has_slowed = self.recent_gain(1) <= SHARE_AT_LIMIT * self.fall(f)
        cdef bint unrefuted = state.finding.verdict == NO_VERDICT
        return grad_norm < PLAIN_GTOL * first or has_slowed and unrefuted

    cdef void note_plausible(self, double f) noexcept nogil:
        self.state.plausible, self.state.plausible_f = True, f

    cdef void note_doubt(self) noexcept nogil:
        self.state.plausible = False

    # When to check.

    cdef inline double gtol(self) noexcept nogil:
        """What the iteration aims at. With few calls left, that is the plain gtol."""
        return PLAIN_GTOL if self.state.hurries else self.stopping.gtol

    cdef bint has_just_checked(self) noexcept nogil:
        return self.state.checks > 0 and self.state.steps == 0

    cdef Occasion before_search(self, const Outlook* now) noexcept nogil:
        cdef ScheduleState* state = &self.state
        if not self.stopping.measures():
            return STALL if self.stalls_short_of_gtol(now) else NO_OCCASION
        cdef bint dense = self.prefers_matrix(now.njev)
        # Calls that are too few for a check are better spent on the iteration.
        cdef double calls = self.least_calls(dense)
        cdef bint is_short = now.calls_left < SPARE_CALLS + SPARE_CHECKS * calls
        state.hurries = is_short and not state.met_plain_gtol
        if state.hurries or now.calls_left < calls:
            return NO_OCCASION
        if state.warm:
            return WARM_START
        # After each check that fails, the iteration gets twice as long.
        if state.steps < (1 << min(state.checks, <int64_t>MOST_DOUBLINGS)) // 2:
            return NO_OCCASION
        return SMALL_GAIN if self.gains_little(now, dense) else NO_OCCASION

    cdef bint stalls_short_of_gtol(self, const Outlook* now) noexcept nogil:
        # Slopes still guide steps whose gain is lost in noise, so give them time to reach gtol.
        if self.by_values and self.stopping.checks_stalls:
            return self.recent_gain(<int64_t>STALL_STEPS + self.n // 2) <= now.noise
        # Steps on the rounding in the gradient carry x off along any direction that f ignores.
        return self.stopping.accepts_minimum and (
            self.recent_gain(<int64_t>STALL_STEPS) <= ROUNDING_SHARE * now.epsilon * fabs(now.f)
        )

    cdef bint gains_little(self, const Outlook* now, bint dense) noexcept nogil:
        """Whether the fall that seems to be left is small enough for a check to pass."""
        cdef Criterion criterion = self.criterion(now, dense)
        cdef double fall = fall_at(&criterion, now.f), rounding = now.epsilon * fabs(now.f)
        cdef double small = tolerance(&criterion, now.f, self.state.grad_norm)
        cdef double left = now.expected_fall, early
        cdef int halvings
        # Slopes can show a gain that is below the rounding of f.
        cdef double least = max(criterion.share * fall, LEAST_OF_ROUNDING * rounding)
        cdef double noise = max(now.noise, min(rounding, least))
        if not dense:
            small *= WINDOW_MARGIN
            if left > NEGLIGIBLE_GAIN * max(small, noise):
                left += self.recent_gain(1 + <int64_t>(WINDOW_SHARE * now.nit))
        elif self.decays_to_zero(now.f):
            small *= DECAY_MARGIN
        else:
            early = max(EARLY_FACTOR * SHARE_OF_F * fabs(now.f), EARLY_SHARE_AT_ZERO * fall)
            early = min(EARLY_SHARE * fall, early)
            halvings = <int>(EARLY_HALVINGS * min(self.state.checks, 100))  # within an int
            small = max(small, ldexp(early, -halvings))
        return left <= max(small, noise)

    cdef Occasion after_failed_search(self, const Outlook* now) noexcept nogil:
        """Searches fail at a minimum too, where trying other remedies first would be a waste."""
        cdef double fall = self.fall(now.f)
        if not self.stopping.measures() or self.has_just_checked() or self.state.hurries:
            return NO_OCCASION
        if min(self.recent_gain(1), now.expected_fall) <= SHARE_AT_LIMIT * fall or now.nit == 0:
            return FAILED_SEARCH
        return NO_OCCASION

    cdef Occasion before_end(self, Cause cause) noexcept nogil:
        """The run is about to end for this cause."""
        if not self.stopping.checks_stalls:
            return NO_OCCASION
        if cause == ITERATION_LIMIT:
            return LIMIT if self.state.met_plain_gtol or self.state.checks else NO_OCCASION
        if cause == SEARCH_LIMIT:
            return LIMIT
        return STALL if self.may_move or cause == NOISE_FLOOR else NO_OCCASION

    cdef Order order(self, Occasion occasion, Cause pending, const Outlook* now) noexcept nogil:
        cdef ScheduleState* state = &self.state
        cdef bint stalled = occasion >= FAILED_SEARCH
        cdef bint dense = self.has_matrix if stalled else self.prefers_matrix(now.njev)
        # Finite differences take a wall next to x for noise.
        cdef double size = max(fabs(now.f), self.fall(now.f))
        cdef double noise = SCATTER_OF_BOUND * now.noise if now.noise < size else 0
        cdef double steps = KRYLOV_STEPS + KRYLOV_SHARE * now.nit + STALL_KRYLOV_STEPS * stalled
        cdef Order order = Order(
            f=now.f, criterion=self.criterion(now, dense), epsilon=now.epsilon, noise=noise,
            expected_fall=now.expected_fall if occasion == SMALL_GAIN else 0, max_step=INFINITY,
            nfev=0, most_steps=<int64_t>steps, dense=dense,
            may_move=self.may_move and occasion < LIMIT and self.stopping.allows_iteration(now.nit),
            tentative=occasion == WARM_START, for_errors=occasion == ERRORS,
        )
        order.criterion.stalled = occasion >= STALL or stalled and not dense
        order.criterion.at_limit = pending == ITERATION_LIMIT
        state.occasion, state.pending, state.warm, state.checked_f = occasion, pending, False, now.f
        return order

    # What a finding means.

    cdef Cause judge(self, Finding finding, double best_f) noexcept nogil:
        """The cause for which the run ends, or NO_CAUSE if it goes on."""
        cdef ScheduleState* state = &self.state
        cdef Finding last = state.finding
        cdef int verdict = finding.verdict
        if state.occasion == ERRORS:
            state.finding.undetermined, state.finding.dense = finding.undetermined, True
            if last.verdict == NO_VERDICT:
                state.finding.f, state.finding.remaining = finding.f, finding.remaining
            return NO_CAUSE
        if state.occasion == WARM_START and verdict != MINIMUM and not finding.moved:
            return NO_CAUSE
        state.finding, state.steps, state.checks = finding, 0, state.checks + 1
        if verdict == MINIMUM:
            return AT_MINIMUM if self.stopping.measures() else NOISE_FLOOR
        state.plausible &= not finding.remaining > SHARE_AT_LIMIT * self.fall(finding.f)
        if state.occasion == LIMIT:
            return <Cause>state.pending
        if verdict == FALL_LEFT:
            return FALL_REMAINS if state.pending == NOISE_FLOOR else ITERATION_LIMIT
        if verdict == IMPROVED:
            if not state.checked_f - best_f > max(finding.floor, POOR_GAIN * finding.remaining):
                state.poor_checks += 1
            if state.poor_checks <= MOST_POOR_CHECKS:
                return NO_CAUSE
        elif state.occasion != STALL and verdict != PLATEAU:
            # The iteration has remedies of its own, unless they have failed at this point before.
            if last.verdict <= IMPROVED or finding.f < last.f - finding.tolerance:
                return NO_CAUSE
        if state.pending == RUNAWAY:
            return RUNAWAY
        if verdict == PLATEAU:
            return ON_PLATEAU
        if verdict == WALL:
            return AT_WALL
        return NOT_FINITE if verdict == UNDEFINED_WALL else NO_DESCENT

    cdef Cause revise(self, Cause cause, Point point) noexcept nogil:
        """maxfev is not to take away a success for want of the calls to confirm it."""
        cdef double fall = self.fall(point.f)
        if cause != EVALUATION_LIMIT or not self.state.plausible:
            return cause
        if self.state.plausible_f - point.f > SHARE_AT_LIMIT * fall:
            return cause
        return cause if point.grad_norm > STALL_ALLOWANCE * PLAIN_GTOL else UNCHECKED_MINIMUM

    cdef Finding finding_at(self, double f) noexcept nogil:
        """The last finding, less what does not hold at a point with this value."""
        cdef Finding finding = self.state.finding
        cdef double nearby = max(finding.tolerance, NEARBY_SHARE * finding.remaining)
        if finding.verdict == IMPROVED or not (finding.f == f or fabs(finding.f - f) <= nearby):
            finding.remaining = NAN
        return finding

    cdef inline double fall(self, double f) noexcept nogil:
        return self.stopping.state.start.f - f

    cdef Criterion criterion(self, const Outlook* now, bint dense) noexcept nogil:
        cdef double start_f = self.stopping.state.start.f
        cdef bint is_coarse = start_f - now.f <= ROUNDINGS_IN_FALL * now.epsilon * fabs(now.f)
        cdef bint hidden = is_coarse and not self.by_values
        cdef bint measures = self.stopping.measures()
        cdef bint is_regular = dense and not self.decays_to_zero(now.f)
        return Criterion(
            start_f=start_f, fall_by_slopes=self.state.total_gain if hidden else 0,
            share=SHARE_OF_FALL if dense else SHARE_OF_FALL_AT_LARGE_N,
            share_of_f=SHARE_OF_F if dense else SHARE_OF_F_AT_LARGE_N,
            least_share=LEAST_SHARE if is_regular else LEAST_SHARE_AT_LARGE_N,
            gtol=PLAIN_GTOL if measures else self.stopping.gtol, needs_gtol=not measures,
            stalled=False, at_limit=False,
        )

    cdef bint decays_to_zero(self, double f) noexcept nogil:
        """Whether each step takes a steady share of f, as down exp(-x) or x^4.

        No step is then ever the last, and to follow f far would carry x to where exp overflows.
        """
        cdef double size = fabs(f), last = self.recent_gain(2)
        if not size < last < FASTEST_DECAY * size:
            return False
        return LEAST_DECAY * last < self.recent_gain(<int64_t>DECAY_STEPS) < INFINITY

    cdef bint prefers_matrix(self, int64_t njev) noexcept nogil:
        cdef double gradients = 0.5 * self.n if self.by_values else self.n
        return self.has_matrix and gradients <= max(CHEAP_GRADIENTS, CHEAP_SHARE * njev)

    cdef double least_calls(self, bint dense) noexcept nogil:
        if dense:
            return 0.5 * self.n * (self.n + 3) if self.by_values else self.n
        return LEAST_KRYLOV_VALUES * self.n if self.by_values else LEAST_KRYLOV_GRADIENTS

    cdef double recent_gain(self, int64_t count) noexcept nogil:
        """Of the last so many steps, or inf if there have not been as many."""
        cdef int64_t k, known = min(count, <int64_t>WINDOW)
        cdef double total = 0
        if self.state.steps < known:
            return INFINITY
        for k in range(known):
            total += self.state.gains[(self.state.steps - 1 - k) % WINDOW]
        return total * count / known
