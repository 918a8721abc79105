"""A line search on values alone, for when a gradient costs n of them.

It comes near the line's minimum, so that the one gradient paid for there does the most good.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from cgx._steps.line_search cimport ACCEPT, ACCEPT_SHORT, GIVE_UP, NONMONOTONE_ARMIJO, TRY_NEXT


cdef enum:
    MOST_TRIALS = 60
    MOST_REFINEMENTS = 2  # inside a bracket


cdef void begin_values(ValueSearch* values, const Conditions* conditions, double f) noexcept nogil:
    """`noise` and `blind` have been set."""
    if conditions.interpolate:
        values.tolerance = min(0.03, conditions.lower)
    elif conditions.kind == NONMONOTONE_ARMIJO:
        values.tolerance = INFINITY  # near-exact steps make Barzilai-Borwein cycle
    else:
        values.tolerance = min(0.2, conditions.lower)
    values.best, values.above = Sample(0, f), Sample(INFINITY, INFINITY)
    values.below = values.earlier = Sample(NAN, NAN)
    values.refined = values.straight = 0
    values.guided = 0


cdef inline double curvature_from_slope(const Search* search, Sample s) noexcept nogil:
    """Half of it, on the parabola that has f's value and slope at x."""
    return ((s.f - search.f) / s.step - search.slope) / s.step


cdef inline Verdict settle(const ValueSearch* values, Search* search) noexcept nogil:
    if values.best.step == 0:
        return GIVE_UP
    search.step = values.best.step
    return ACCEPT if isfinite(values.above.f) or search.step < search.longest else ACCEPT_SHORT


cdef inline Verdict back_off(ValueSearch* values, Search* search, Sample s) noexcept nogil:
    """No trial has been lower than x yet."""
    cdef double rise = s.f - search.f, promised = -search.slope * s.step, step
    cdef double before = (values.above.f - search.f) / values.above.step
    if not isfinite(s.f):
        values.above, search.step = s, s.step * (0.2 if search.walls_met < 4 else 0.01)
        return TRY_NEXT
    cdef bint last_chance = s.step == values.guided or s.step >= search.longest
    if values.blind and rise <= values.noise and last_chance:
        values.best = s
        return ACCEPT
    if max(promised, rise) < 10 * values.noise:
        if values.above.step < INFINITY or s.step >= search.longest:
            if values.above.step < 4 * s.step or values.guided or s.step >= search.longest:
                return GIVE_UP
            search.step = sqrt(s.step * values.above.step)
        else:  # too short to show the curvature
            search.step = min(s.step * (10 if rise > values.noise else 30), search.longest)
        return TRY_NEXT
    # Rises in proportion to the step refute the slope.
    values.straight = values.straight + 1 if 0.7 * before < rise / s.step < 1.4 * before else 0
    if values.straight > 1 + values.blind or s.step == values.guided:
        return GIVE_UP
    values.above = s
    step = -0.5 * search.slope / curvature_from_slope(search, s)
    if -0.5 * search.slope * step > 2 * values.noise or rise > 1e4 * values.noise:
        # A parabola through a very high value undershoots by far.
        search.step = max(step, s.step * (0.1 if rise < 1e4 * promised else 0.02))
    elif values.blind:
        search.step = values.guided = step
    else:
        return GIVE_UP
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
    cdef double steadiness = 0, far, change, growth = 4 if search.trials <= 8 else 30
    if below.step > 0:
        far = curvature_from_slope(search, best)
        change = fabs(far - curvature_from_slope(search, below)) + values.noise / below.step ** 2
        steadiness = far / change
    cdef double step = best.step * max(growth, min(0.3 * steadiness, 1e3))
    if best.step < search.fence:
        return min(step, search.fence)
    # An entry is on its way to zero, at 1.25 times the fence. Values are cheap, so creep up on it.
    cdef double gap = 1.25 * search.fence - best.step
    if gap > 0.02 * search.fence and not (steadiness > 30 and below.step >= search.fence):
        return min(step, best.step + 0.8 * gap)
    return step


cdef inline Verdict close_in(ValueSearch* values, Search* search) noexcept nogil:
    """Fit a parabola near the best trial, and go to its minimum if that is worth a value."""
    cdef Sample best = values.best, below = values.below, other = values.above
    cdef double gain = search.f - best.f, chord = (best.f - below.f) / (best.step - below.step)
    cdef double half, slope, step
    if not (isfinite(other.f) and other.step - best.step < 5 * best.step):
        other = values.earlier
    if below.step == 0 and not other.step > 0:
        half = curvature_from_slope(search, best)
    else:
        half = ((other.f - best.f) / (other.step - best.step) - chord) / (other.step - below.step)
    slope = chord + half * (best.step - below.step)
    step = best.step - 0.5 * slope / half if half > 0 else INFINITY
    cdef double tolerance = 0 if step > best.step == search.fence else values.tolerance
    if half > 0 and 0.25 * slope * slope / half <= max(tolerance * tolerance * gain, values.noise):
        return settle(values, search)
    if step > best.step and values.above.step == INFINITY:
        if best.step >= search.longest:
            return settle(values, search)
        search.step = min(step, farthest(values, search), search.longest)
        return TRY_NEXT
    values.refined += 1
    if values.refined > MOST_REFINEMENTS:
        return settle(values, search)
    if step > best.step:
        step = min(step, 4 * best.step, best.step + 0.6 * (values.above.step - best.step))
    search.step = max(step, below.step + 0.2 * (best.step - below.step))
    return TRY_NEXT


cdef Verdict judge_value(ValueSearch* values, Search* search, double f) noexcept nogil:
    """Take in f at search.step. Unless it gives up, search.step is the next trial or the choice."""
    cdef Sample s = Sample(search.step, f)
    search.trials += 1
    search.walls_met += not isfinite(f)
    search.bracketed |= isfinite(f) and f > values.best.f
    if values.tolerance == INFINITY and values.noise < f - search.f < search.allowance:
        values.best = s  # a nonmonotone search takes a rise
        return ACCEPT
    cdef bint gained = values.best.step > 0 or f < search.f - values.noise
    if gained:
        note_sample(values, s)
    if search.trials >= MOST_TRIALS:
        return settle(values, search)
    cdef Verdict verdict = close_in(values, search) if gained else back_off(values, search, s)
    if verdict == TRY_NEXT and not isfinite(search.step):  # the fit has overflowed
        return settle(values, search)
    return verdict


cdef Verdict avoid_repeated_value(ValueSearch* values, Search* search) noexcept nogil:
    """search.step rounds to a point that was evaluated before."""
    if values.best.step > 0 or values.above.step < INFINITY or search.step >= search.longest:
        return settle(values, search)
    search.step = min(4 * search.step, search.longest)
    return TRY_NEXT
