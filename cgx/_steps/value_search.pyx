"""A line search on values alone, for when a gradient costs n of them.

It fits parabolas until it is near the line's minimum, so that the one gradient paid for there does
the most good. Of the slopes it knows only phi'(0), which is an estimate.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from cgx._steps.conditions cimport wants_inexact_steps
from cgx._steps.line_search cimport step_after_nonfinite
from cgx._steps.search cimport ACCEPT, ACCEPT_SHORT, GIVE_UP, TRY_NEXT, expansion
from cgx._steps.tuned cimport (
    BACKTRACK_CUT, EXPANSION, FAR_NEIGHBOUR, HUGE_RISE, LATE_EXPANSION, MAX_EXPANSION,
    MAX_REFINEMENTS, MAX_VALUE_TRIALS, NOISE_MARGIN, REFINE_UP_SHARE, SIGN_CREEP_GAP,
    SIGN_CREEP_STEADINESS, SIGN_SHARE, STEADINESS_SHARE, VALUE_TOLERANCE,
    VALUE_TOLERANCE_IF_INTERPOLATING,
)


cdef void begin_values(const Conditions* conditions, ValueSearch* values, double f) noexcept nogil:
    """`noise` and `trust_slope` have been set."""
    if conditions.interpolate:
        values.tolerance = min(VALUE_TOLERANCE_IF_INTERPOLATING, conditions.lower)
    elif wants_inexact_steps(conditions):
        values.tolerance = INFINITY
    else:
        values.tolerance = min(VALUE_TOLERANCE, conditions.lower)
    values.best, values.above = Sample(0, f), Sample(INFINITY, INFINITY)
    values.below = values.earlier = Sample(NAN, NAN)
    values.refinements = 0
    values.unseen_step = 0


cdef Verdict judge_value(ValueSearch* values, Search* search, double f) noexcept nogil:
    """Take in f at search.step. Unless it gives up, search.step is the next trial or the choice."""
    cdef Sample s = Sample(search.step, f)
    search.trials += 1
    search.nonfinite_trials += not isfinite(f)
    search.bracketed |= isfinite(f) and f > values.best.f
    if values.tolerance == INFINITY and values.noise < f - search.f < search.slack:
        values.best = s  # a nonmonotone search takes a rise
        return ACCEPT
    cdef bint decreased = values.best.step > 0 or f < search.f - values.noise
    if decreased:
        note_sample(values, s)
    if search.trials >= MAX_VALUE_TRIALS:
        return take_best(values, search)
    cdef Verdict verdict = refine(values, search) if decreased else backtrack(values, search, s)
    if verdict == TRY_NEXT and not isfinite(search.step):  # the fit has overflowed
        return take_best(values, search)
    return verdict


cdef Verdict avoid_repeated_value(ValueSearch* values, Search* search) noexcept nogil:
    """search.step rounds to a point that was evaluated before."""
    if values.best.step > 0 or values.above.step < INFINITY or search.step >= search.step_max:
        return take_best(values, search)
    search.step = min(EXPANSION * search.step, search.step_max)
    return TRY_NEXT


cdef inline double quadratic_term(const Search* search, Sample s) noexcept nogil:
    """The c for which phi(0) + a phi'(0) + c a^2 passes through s."""
    return ((s.f - search.f) / s.step - search.slope) / s.step


cdef inline Verdict take_best(const ValueSearch* values, Search* search) noexcept nogil:
    if values.best.step == 0:
        return GIVE_UP
    search.step = values.best.step
    return ACCEPT if isfinite(values.above.f) or search.step < search.step_max else ACCEPT_SHORT


cdef inline Verdict backtrack(ValueSearch* values, Search* search, Sample s) noexcept nogil:
    """No trial has been lower than x yet."""
    cdef double rise = s.f - search.f, promised = -search.slope * s.step, step
    if not isfinite(s.f):
        values.above, search.step = s, step_after_nonfinite(search, s.step)
        return TRY_NEXT
    cdef bint last_chance = s.step == values.unseen_step or s.step >= search.step_max
    if values.trust_slope and rise <= values.noise and last_chance:
        values.best = s
        return ACCEPT
    if max(promised, rise) < NOISE_MARGIN * values.noise:
        return leave_noise(values, search, s)
    if s.step == values.unseen_step:
        return GIVE_UP
    values.above = s
    step = -0.5 * search.slope / quadratic_term(search, s)
    if -0.5 * search.slope * step > 2 * values.noise or rise > HUGE_RISE * values.noise:
        search.step = max(step, BACKTRACK_CUT * s.step)
    elif values.trust_slope:
        search.step = values.unseen_step = step
    else:
        return GIVE_UP
    return TRY_NEXT


cdef inline Verdict leave_noise(const ValueSearch* values, Search* search, Sample s) noexcept nogil:
    """The trial was too short to show either the slope or the curvature."""
    if s.step >= search.step_max:
        return GIVE_UP
    if values.above.step == INFINITY:
        search.step = min(LATE_EXPANSION * s.step, search.step_max)
    elif values.above.step < EXPANSION * s.step or values.unseen_step:
        return GIVE_UP
    else:
        search.step = sqrt(s.step * values.above.step)
    return TRY_NEXT


cdef inline void note_sample(ValueSearch* values, Sample s) noexcept nogil:
    if s.f < values.best.f:
        if s.step > values.best.step:
            values.earlier, values.below = values.below, values.best
        else:
            values.above = values.best
        values.best = s
    elif s.step > values.best.step:
        values.above = s
    else:
        values.earlier, values.below = values.below, s


cdef inline double farthest(const ValueSearch* values, const Search* search) noexcept nogil:
    """How far to go beyond the trials: farther if two of them show the same curvature."""
    cdef Sample best = values.best, below = values.below
    cdef double steadiness = 0, term, change  # the curvature over its change between the two
    if below.step > 0:
        term = quadratic_term(search, best)
        change = fabs(term - quadratic_term(search, below)) + values.noise / below.step ** 2
        steadiness = term / change
    cdef double factor = max(expansion(search), min(STEADINESS_SHARE * steadiness, MAX_EXPANSION))
    cdef double step = best.step * factor, limit = search.sign_limit
    if best.step < limit:
        return min(step, limit)
    # A variable is on its way to zero. Values are cheap, so apply the sign safeguard again.
    cdef double gap = (1 / SIGN_SHARE) * limit - best.step
    cdef bint is_parabola = steadiness > SIGN_CREEP_STEADINESS and below.step >= limit
    if gap > SIGN_CREEP_GAP * limit and not is_parabola:
        return min(step, best.step + SIGN_SHARE * gap)
    return step


cdef inline Verdict refine(ValueSearch* values, Search* search) noexcept nogil:
    """Fit a parabola near the best trial, and go to its minimum if that is worth a value."""
    cdef Sample best = values.best, below = values.below, other = values.above
    cdef double fall = search.f - best.f, secant = (best.f - below.f) / (best.step - below.step)
    cdef double term, slope, step
    if not (isfinite(other.f) and other.step - best.step < FAR_NEIGHBOUR * best.step):
        other = values.earlier
    if below.step == 0 and not other.step > 0:
        term = quadratic_term(search, best)
    else:
        term = ((other.f - best.f) / (other.step - best.step) - secant) / (other.step - below.step)
    slope = secant + term * (best.step - below.step)
    step = best.step - 0.5 * slope / term if term > 0 else INFINITY
    cdef double tolerance = 0 if step > best.step == search.sign_limit else values.tolerance
    # What is left to gain. On a parabola, its share of the whole is (phi'(a) / phi'(0))^2.
    cdef double left = 0.5 * slope * (0.5 * slope) / term
    if term > 0 and left <= max(tolerance * tolerance * fall, values.noise):
        return take_best(values, search)
    if step > best.step and values.above.step == INFINITY:
        if best.step >= search.step_max:
            return take_best(values, search)
        search.step = min(step, farthest(values, search), search.step_max)
        return TRY_NEXT
    values.refinements += 1
    if values.refinements > MAX_REFINEMENTS:
        return take_best(values, search)
    if step > best.step:
        step = min(step, best.step + REFINE_UP_SHARE * (values.above.step - best.step))
        step = min(step, EXPANSION * best.step)
    search.step = step
    return TRY_NEXT
