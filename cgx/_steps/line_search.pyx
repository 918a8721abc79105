"""The frame of every line search with a gradient: a trial in, a verdict and the next step out.

It keeps steps within the bracket and their limits, and deals with NaN, inf and rounding.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from cgx._steps.conditions cimport (
    BACKTRACKING, MORE_THUENTE, accepts, accepts_at_last, decreases, is_user_defined,
    prescribed_step,
)
from cgx._steps.first_trial cimport lengthened_step
from cgx._steps.interpolation cimport Trial
from cgx._steps.next_trial cimport bracketing_step, more_thuente_step
from cgx._steps.noise cimport noise_level, read_trial
from cgx._steps.search cimport (
    ACCEPT, ACCEPT_SHORT, GIVE_UP, TRY_NEXT, UserAnswer, forget_bracket, is_lengthening,
    is_projected,
)
from cgx._steps.tuned cimport (
    BRACKET_RESOLUTION, BREAKPOINT_GAP, BREAKPOINT_MARGIN, EARLY_BREAKPOINT, EXPANSION,
    GEOMETRIC_BISECTION, LATE_NONFINITE_CUT, MAX_PRESCRIBED_TRIALS, MAX_TRIALS, NEAR_STEP_MAX,
    NONFINITE_CUT, NONFINITE_TRIALS, SHRINK, TRIALS_AT_EDGE,
)


cdef void begin_search(
    const Conditions* conditions, Search* search, double f, double slope, double dd, double step,
    double step_max, bint predicted,
) noexcept nogil:
    cdef int k
    # The reference value of Grippo, Lampariello and Lucidi (1986).
    search.recent_f[search.lines % conditions.window] = f
    search.lines += 1
    search.slack = 0
    for k in range(min(search.lines, conditions.window)):
        search.slack = max(search.slack, search.recent_f[k] - f)
    search.f, search.slope, search.dd, search.predicted = f, slope, dd, predicted
    search.step_max, search.sign_limit = step_max, INFINITY
    search.step = step_max if step > (1 - NEAR_STEP_MAX) * step_max else step
    search.guessed, search.prescribed, search.from_probe = True, False, False
    search.answer = UserAnswer(False, False, False, False, 0)
    search.trials = search.nonfinite_trials = search.falling_trials = 0
    search.nonfinite_step, search.inconsistent_step = INFINITY, 0
    search.last = Trial(0, 0, slope, 0)
    forget_bracket(search)


cdef Verdict judge_trial(
    const Conditions* conditions, Search* search, NoiseState* noise_state, double f, double slope
) noexcept nogil:
    """Take in the trial at search.step. Its slope is NaN if it was not evaluated."""
    search.trials += 1
    if not isfinite(f):
        return retreat(conditions, search, noise_level(noise_state, search.f))
    cdef Trial t = read_trial(noise_state, search, f, slope, conditions.slopes_in_noise)
    cdef double noise = noise_level(noise_state, search.f)
    search.last = t
    if is_user_defined(conditions) and conditions.slopes_in_noise and not search.answer.combined:
        # The user's test of values cannot see a fall that is lost in their noise.
        search.answer.decreased |= t.change < 0 and max(-t.change, t.measured) <= noise
    if not isnan(slope) and accepts(conditions, search, t):
        return ACCEPT
    if slope < 0 and not search.bracketed and decreases(conditions, search, t):
        search.falling_trials += search.nonfinite_trials > 0
        if t.step >= search.step_max or search.falling_trials >= TRIALS_AT_EDGE:
            return ACCEPT_SHORT
    cdef double step = prescribed_step(conditions, search, t)
    if step > t.step >= search.step_max:
        return ACCEPT_SHORT if slope < 0 and t.change < 0 else GIVE_UP
    if step > 0:
        return prescribe(search, step, noise)
    return propose(conditions, search, fitted_step(conditions, search, t, noise))


cdef double fitted_step(
    const Conditions* conditions, Search* search, Trial t, double noise
) noexcept nogil:
    cdef Trial low = search.low
    cdef double step
    if conditions.trial_rule == MORE_THUENTE:
        step = more_thuente_step(conditions, search, t)
    else:
        step = bracketing_step(conditions, search, t)
    if t.slope < 0 and is_lengthening(search):
        step = lengthened_step(search.earlier, low, t, noise)
        search.earlier = low
        search.guessed = True
    if search.bracketed:
        return step_within_breakpoints(search, step)
    if search.low.step == t.step and is_projected(search, t.step):
        return max(step, EXPANSION * t.step)  # the path flattens as variables stop
    return step


cdef inline double step_within_breakpoints(const Search* search, double fitted) noexcept nogil:
    """In a bracket that holds the first breakpoint, try that: it puts a variable on its bound.

    phi has a kink there, so a curve that is fitted across it misleads.
    """
    cdef double step = (1 + BREAKPOINT_MARGIN) * search.first_breakpoint
    if search.low.step < search.first_breakpoint and step < (1 - BREAKPOINT_GAP) * search.high.step:
        if step > EARLY_BREAKPOINT * fitted or search.secant_start > 0.5 * search.slope:
            return step
    return fitted


cdef Verdict propose(const Conditions* conditions, Search* search, double step) noexcept nogil:
    """Try this step next, or the nearest that the bracket and the limits allow."""
    cdef double low = search.low.step, high = search.high.step, width = fabs(high - low)
    if search.bracketed:
        if width <= BRACKET_RESOLUTION * max(low, high):
            return exhausted(conditions, search)
        search.bisected = (
            width >= SHRINK * search.earlier_width or not min(low, high) < step < max(low, high)
        )
        if search.bisected:
            step = middle(low, high)
        search.earlier_width = search.width
        search.width = width
    elif not step < search.nonfinite_step:
        step = middle(low, search.nonfinite_step)
    if not search.bracketed and low < search.sign_limit < step:
        step, search.guessed = search.sign_limit, True
    search.step = min(step, search.step_max)
    if search.trials >= MAX_TRIALS or not low != search.step > 0:
        return exhausted(conditions, search)
    return TRY_NEXT


cdef Verdict prescribe(Search* search, double step, double noise) noexcept nogil:
    """Try this very step next. That may go on for long, while -a phi'(0) is above the noise."""
    cdef double limit = MAX_PRESCRIBED_TRIALS if -step * search.slope > noise else MAX_TRIALS
    search.step = min(step, search.step_max)
    search.prescribed, search.bisected, search.from_probe = True, False, False
    return TRY_NEXT if search.trials < limit and step > 0 else GIVE_UP


cdef Verdict retreat(const Conditions* conditions, Search* search, double noise) noexcept nogil:
    """Treat a step that gave NaN or inf as too long."""
    cdef double step = search.step
    search.nonfinite_step = step
    search.nonfinite_trials += 1
    search.last = Trial(step, INFINITY, NAN, INFINITY)
    if search.low.step > step:
        forget_bracket(search)
    search.bracketed = False
    if conditions.trial_rule == BACKTRACKING:
        return prescribe(search, conditions.factor * step, noise)
    if search.low.step > 0:
        return propose(conditions, search, middle(search.low.step, step))
    return propose(conditions, search, step_after_nonfinite(search, step))


cdef double step_after_nonfinite(const Search* search, double step) noexcept nogil:
    """For a line on which no trial has been lower than x."""
    cdef bint early = search.nonfinite_trials < NONFINITE_TRIALS
    return step * (NONFINITE_CUT if early else LATE_NONFINITE_CUT)


cdef Verdict avoid_repeat(const Conditions* conditions, Search* search) noexcept nogil:
    """Choose another step, since search.step rounds to a point that was evaluated before."""
    cdef double low = search.low.step
    if search.prescribed:
        if search.bisected:
            return GIVE_UP
        search.step, search.bisected = conditions.factor * search.step, True
        return TRY_NEXT
    if search.bracketed:
        return bisect_once(conditions, search, search.high.step)
    if search.step >= search.step_max:  # equal steps forth and back meet again
        return bisect_once(conditions, search, search.step_max)
    if search.nonfinite_trials > 0:
        return exhausted(conditions, search)
    search.step = min(low + EXPANSION * (search.step - low), search.step_max)
    return TRY_NEXT if search.step > low else GIVE_UP


cdef Verdict bisect_once(const Conditions* conditions, Search* search, double end) noexcept nogil:
    if search.bisected:
        return exhausted(conditions, search)
    search.bisected = True
    search.step = middle(search.low.step, end)
    return TRY_NEXT


cdef inline Verdict exhausted(const Conditions* conditions, const Search* search) noexcept nogil:
    return ACCEPT if accepts_at_last(conditions, search) else GIVE_UP


cdef inline double middle(double a, double b) noexcept nogil:
    """The mean of two steps, which is geometric if they differ much in size."""
    return sqrt(a) * sqrt(b) if 0 < GEOMETRIC_BISECTION * min(a, b) < max(a, b) else 0.5 * (a + b)
