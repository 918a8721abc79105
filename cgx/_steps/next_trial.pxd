# The two ways to choose a trial from those before it. Each also updates the bracket.

from libc.math cimport NAN, fabs, isnan

from cgx._steps.conditions cimport (
    Conditions, decreases, has_combined_answer, is_user_defined, required_change,
    wants_inexact_steps,
)
from cgx._steps.interpolation cimport (
    Trial, cubic_minimizer, growth_power, parabola_minimizer, power_minimizer, secant_minimizer,
)
from cgx._steps.search cimport Search, expansion, is_lengthening
from cgx._steps.tuned cimport (
    BRACKETING_EXPANSION, MAX_EXPANSION, MIN_EXPANSION, MIN_PARABOLA_SHARE, MODELS_AGREE,
    PLATEAU_CUT, PLATEAU_POWER, SHRINK, STEEP_POWER,
)


cdef inline Trial tilted(Trial t, double slope) noexcept nogil:
    """The trial on phi(a) - slope a."""
    return Trial(t.step, t.change - t.step * slope, t.slope - slope, t.measured)


cdef inline double nearer(double a, double b, double target) noexcept nogil:
    return a if fabs(a - target) < fabs(b - target) else b


cdef inline double farther(double a, double b, double target) noexcept nogil:
    return a if fabs(a - target) > fabs(b - target) else b


cdef inline double more_thuente_step(
    const Conditions* conditions, Search* search, Trial t
) noexcept nogil:
    """The four cases of Moré and Thuente (1994), section 4."""
    cdef bint enough = decreases(conditions, search, t)
    search.second_stage |= enough and t.slope >= 0
    # In the first stage, a trial that is lower but not low enough is judged on their
    # psi(a) = phi(a) - phi(0) - c1 a phi'(0).
    cdef bint on_psi = not search.second_stage and not enough and t.change <= search.low.change
    cdef double tilt = conditions.decrease * search.slope if on_psi else 0
    cdef Trial low = tilted(search.low, tilt), new = tilted(t, tilt)
    cdef double cubic = cubic_minimizer(low, new), secant = secant_minimizer(low, new)
    cdef double gap = new.step - low.step, step, parabola
    cdef double end = search.high.step if search.bracketed else new.step + expansion(search) * gap

    if new.change > low.change:  # case 1: a higher value
        parabola = parabola_minimizer(low, new)
        search.high = t
        search.bracketed = True
        return nearer(cubic, 0.5 * (cubic + parabola), low.step)
    if new.slope != 0 and (new.slope > 0) != (low.slope > 0):  # case 2: the slope has turned
        step = farther(cubic, secant, new.step)
        search.high = search.low
        search.bracketed = True
    elif fabs(new.slope) < fabs(low.slope):  # case 3: it has flattened
        if not (cubic - new.step) * gap > 0:
            cubic = end
        if search.bracketed:
            step = nearer(cubic, secant, new.step)
            step = nearer(step, new.step + SHRINK * (end - new.step), new.step)
        else:
            step = min(farther(cubic, secant, new.step), end)
            if search.trials > 1:
                step = max(step, new.step + MIN_EXPANSION * gap)
    else:  # case 4: it has steepened
        step = cubic_minimizer(new, tilted(search.high, tilt)) if search.bracketed else end
    search.low = t
    return step


cdef inline double step_within(Trial low, Trial high) noexcept nogil:
    if isnan(high.slope):
        return max(
            parabola_minimizer(low, high), low.step + MIN_PARABOLA_SHARE * (high.step - low.step)
        )
    cdef double power = growth_power(low, high)
    if power > STEEP_POWER and high.change > low.change:
        return power_minimizer(low, high, power)
    return cubic_minimizer(low, high)


cdef inline double step_beyond(Search* search, Trial earlier, Trial t) noexcept nogil:
    cdef double cubic = cubic_minimizer(earlier, t), secant = secant_minimizer(earlier, t)
    cdef double limit = BRACKETING_EXPANSION * expansion(search) * t.step
    cdef double step = cubic if cubic > t.step else secant if secant > t.step else limit
    if secant > t.step and fabs(cubic - secant) < MODELS_AGREE * secant:
        limit = MAX_EXPANSION * t.step
    search.guessed = step >= limit
    return min(max(step, MIN_EXPANSION * t.step) if search.trials > 1 else step, limit)


cdef inline double bracketing_step(
    const Conditions* conditions, Search* search, Trial t
) noexcept nogil:
    """Keep sufficient decrease and phi' < 0 at `low`, and the lack of either at `high`."""
    cdef Trial earlier = search.low
    cdef double required = required_change(conditions, search, t.step)
    search.guessed = False
    if wants_inexact_steps(conditions) and not is_lengthening(search):
        t.slope = NAN  # it backtracks on values alone
    elif isnan(t.slope) and t.change <= required and not is_user_defined(conditions):
        # Without its slope, a low trial can be neither end of a bracket.
        return min(parabola_minimizer(earlier, t), MAX_EXPANSION * t.step)
    cdef bint maybe_short = has_combined_answer(conditions, search) and t.change < earlier.change
    if t.slope < 0 and (maybe_short or decreases(conditions, search, t)):
        search.low = t
    else:
        search.high = t
        search.bracketed = True
    if earlier.step == 0 and search.trials > 1 and t.change > 0:
        if growth_power(earlier, t) < PLATEAU_POWER:
            return min(step_within(search.low, t), PLATEAU_CUT * t.step)
    if search.bracketed:
        return step_within(search.low, search.high)
    return step_beyond(search, earlier, t)
