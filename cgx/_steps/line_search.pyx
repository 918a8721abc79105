"""Line searches: (step, value, slope) in, a verdict and the next step out.

All share one frame, which handles noise, NaN and limits. They differ in `accepts`, and in
that strong Wolfe picks its steps as Moré and Thuente (1994) do.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt

from cgx._steps.bends cimport step_beyond_bends, step_within_bends
from cgx._steps.caution cimport longer_step
from cgx._steps.interpolation cimport (
    cubic_minimizer, growth_power, parabola_minimizer, power_minimizer, secant_minimizer, trapezoid,
)


cdef enum:
    MAX_TRIALS = 100
    MAX_DICTATED_TRIALS = 2000
    PATIENT_TRIALS = 8  # after this many, a search that has no bracket yet lengthens its strides
    TRIALS_AT_WALL = 10
    MAX_PROBES = 4
    STRICT_BENT_TRIALS = 2

cdef double SHRINK = 0.66  # two trials must cut a bracket to this, or the next one bisects

cdef dict KINDS = {
    "StrongWolfe": STRONG_WOLFE,
    "WeakWolfe": WEAK_WOLFE,
    "GeneralizedWolfe": GENERALIZED_WOLFE,
    "WolfeType": WOLFE_TYPE,
    "ApproximateWolfe": APPROXIMATE_WOLFE,
    "Exact": EXACT,
    "NonmonotoneArmijo": NONMONOTONE_ARMIJO,
    "Armijo": ARMIJO,
    "own": OWN,
}


cdef Conditions read_conditions(dict fields, bint extrapolates) except *:
    # On a quadratic, steps that are even 1% off lose conjugacy. A method that extrapolates comes
    # to interpolate only where f is no quadratic, and there such care is wasted.
    cdef Conditions conditions = {
        **fields, "kind": KINDS[fields["kind"]], "nearly_exact": 0.1 if extrapolates else 1e-3
    }
    if not 1 <= conditions.window <= MAX_WINDOW:
        raise ValueError(f"window must be between 1 and {MAX_WINDOW}, got {conditions.window}")
    return conditions


cdef double noise_level(const Background* background, double f) noexcept nogil:
    # A float64 sum of many terms is off by far more than one rounding. float32 has too few
    # digits to give away, and `learn_noise` makes up for a low guess.
    return max(max(1e-13, 8 * background.epsilon) * fabs(f), background.noise)


cdef bint is_probing(const Search* search) noexcept nogil:
    """Whether the line is cold, and no trial has gone too far yet."""
    return (
        search.unit > 0 and not search.bracketed and search.trials <= PATIENT_TRIALS
        and not is_bent(search, search.step)
    )


cdef void begin_search(
    Search* search, const Conditions* conditions, Background* background,
    double f, double slope, double dd, double step, double longest, bint predicted,
) noexcept nogil:
    cdef int k
    if background.noise > 0 and search.f - f > 10 * background.noise:
        # Values are telling again, and noise tends to shrink with f.
        background.noise *= 0.5 * min(1.0, fabs(f / search.f))
    background.largest_f = max(background.largest_f, fabs(f))
    background.recent_f[background.lines % conditions.window] = f
    background.lines += 1
    search.allowance = 0
    for k in range(min(background.lines, conditions.window)):
        search.allowance = max(search.allowance, background.recent_f[k] - f)
    search.f = f
    search.slope = slope
    search.dd = dd
    search.predicted = predicted
    search.longest = longest
    search.unit, search.fence = 0, INFINITY
    # A guess that repeats a longest step can fall short of it by rounding.
    search.step = longest if step > 0.999 * longest else step
    search.trials = search.walls_met = search.short_of_wall = 0
    search.guessed = True
    search.dictated, search.answer = False, Answer(False, False, False, False, 0)
    search.wall = INFINITY
    search.contradiction = 0
    search.last = Trial(0, 0, slope, 0)
    forget_bracket(search)


cdef void forget_bracket(Search* search) noexcept nogil:
    search.low = search.high = search.earlier = Trial(0, 0, search.slope, 0)
    search.bracketed = search.bisected = search.overshot = False
    search.width = search.earlier_width = INFINITY


cdef inline bint is_bent(const Search* search, double step) noexcept nogil:
    return step >= search.first_bend


cdef inline double required_change(
    const Search* search, const Conditions* conditions, double step
) noexcept nogil:
    if is_bent(search, step):
        return search.allowance + conditions.decrease * step * min(search.chord_start, 0.0)
    if conditions.kind == WOLFE_TYPE:
        # Where f is still linear the published bound would cap every step at |g| / delta.
        return step * max(-conditions.decrease * step * search.dd, (1 - 1e-9) * search.slope)
    return search.allowance + conditions.decrease * step * search.slope


cdef bint decreases(const Search* search, const Conditions* conditions, Trial t) noexcept nogil:
    cdef double required = required_change(search, conditions, t.step)
    # On a parabola this is the decrease condition: the approximate Wolfe test.
    cdef bint by_slopes = 0.5 * t.step * (search.chord_start + search.chord_end) <= required
    if conditions.kind == OWN:
        return search.answer.decreased
    if t.change <= required and (by_slopes or t.measured <= required):
        return True
    return (
        conditions.kind == APPROXIMATE_WOLFE
        and by_slopes
        and t.measured <= conditions.rise * fabs(search.f)
    )


cdef bint accepts(const Search* search, const Conditions* conditions, Trial t) noexcept nogil:
    if not decreases(search, conditions, t):
        return False
    cdef bint one_word = conditions.kind == OWN and search.answer.whole
    cdef bint backtracks = one_word or conditions.kind == ARMIJO
    if is_bent(search, t.step) and search.trials > STRICT_BENT_TRIALS and not backtracks:
        # The minimum may lie at a bend, where the slope jumps over every narrower test.
        return t.slope >= 0.9 * search.slope
    if conditions.interpolate and search.guessed and search.trials <= MAX_PROBES and not backtracks:
        if fabs(t.slope) > -conditions.nearly_exact * search.slope:
            return False
    if is_probing(search) and t.slope < 0.9 * search.slope:
        return False  # a search that only backtracks would stay as short as the probe
    if conditions.kind in (NONMONOTONE_ARMIJO, ARMIJO):
        return True
    if conditions.kind == OWN:
        return search.answer.long_enough
    if conditions.kind == WOLFE_TYPE:
        return t.slope >= -2 * conditions.lower * t.step * search.dd
    return conditions.lower * search.slope <= t.slope <= -conditions.upper * search.slope


cdef bint needs_slope(
    const Search* search, const Conditions* conditions, const Background* background, double f
) noexcept nogil:
    """Whether the search can make use of the gradient at a trial whose value is f."""
    cdef double change = f - search.f, fitted
    cdef double doubt = max(1e-6 * fabs(search.f), 10 * noise_level(background, search.f))
    if not isfinite(f):
        return False
    if conditions.kind == OWN:
        return not search.answer.given or search.answer.decreased or (
            conditions.slopes_in_noise and not search.answer.whole
            and fabs(change) <= noise_level(background, search.f)
        )
    if conditions.kind == ARMIJO:
        doubt = noise_level(background, search.f) if conditions.slopes_in_noise else 0
        return change <= required_change(search, conditions, search.step) + doubt
    if search.f == 0:  # probably by cancellation, which hides the size of the noise
        doubt = max(doubt, 1e-6 * background.largest_f)
    # Values alone cannot tell noise or a wrong gradient from a step that is too long.
    if conditions.kind == STRONG_WOLFE or search.trials >= 4 or change == 0:
        return True
    if change > required_change(search, conditions, search.step) + doubt:
        return False
    if is_probing(search) or search.step == search.fence:
        return True
    # A probe at about the longest step could only lead back to itself.
    if is_bent(search, search.step):
        return True
    if conditions.interpolate and search.trials == 0 and search.step < 0.9 * search.longest:
        fitted = parabola_minimizer(search.low, Trial(search.step, change, NAN, change))
        return not (
            change - search.step * search.slope > doubt
            and fabs(fitted - search.step) > conditions.nearly_exact * fitted
        )
    return True


cdef void learn_noise(Search* search, Background* background, Trial t) noexcept nogil:
    """Take a small jump in f that the slopes on both sides cannot explain for noise."""
    cdef Trial low = search.low
    cdef double jump = fabs(t.measured - low.measured)
    cdef double explained = fabs(t.step - low.step) * max(fabs(t.slope), fabs(low.slope))
    if jump <= noise_level(background, search.f) or fabs(t.slope - low.slope) > -search.slope:
        return
    if search.predicted and low.step == 0:
        return
    # Where f is near 0 by cancellation, its noise has the size of its earlier values.
    if (jump > 10 * explained and jump <= 1e-6 * fabs(search.f)) or (
        jump > 1e3 * explained and jump <= 1e-5 * background.largest_f
    ):
        background.noise = 4 * jump
        forget_bracket(search)


cdef inline bint contradicts(const Search* search, Trial t, double noise) noexcept nogil:
    """Whether f has clearly not fallen as promised, though the slope is much the same."""
    return (
        not search.predicted
        and fabs(t.slope - search.slope) < -0.5 * search.slope
        and 0 != t.measured > 0.1 * t.step * t.slope
        and max(t.measured, -t.step * t.slope) > 100 * noise
    )


cdef Trial read_trial(
    Search* search, const Conditions* conditions, Background* background, double f, double slope
) noexcept nogil:
    """Replace a change in f that is lost in noise by the one that the slopes imply."""
    cdef Trial t = Trial(search.step, f - search.f, slope, f - search.f)
    cdef double implied, noise = noise_level(background, search.f)
    if isnan(slope):
        return t
    if is_bent(search, t.step):
        implied = 0.5 * t.step * (search.chord_start + search.chord_end)
        if conditions.slopes_in_noise and fabs(implied - t.measured) <= noise:
            t.change = implied
        return t
    if contradicts(search, t, noise):
        search.contradiction = max(search.contradiction, t.step)
    if conditions.slopes_in_noise:
        learn_noise(search, background, t)
        implied = trapezoid(search.low, t.step, slope)
        if fabs(implied - t.measured) <= noise_level(background, search.f) or (
            t.measured == 0 and fabs(implied) <= 1e-6 * background.largest_f
        ):
            t.change = implied
    return t


cdef inline double stride(const Search* search) noexcept nogil:
    return 4 if search.trials <= PATIENT_TRIALS else 30


cdef inline Trial tilted(Trial t, double slope) noexcept nogil:
    return Trial(t.step, t.change - t.step * slope, t.slope - slope, t.measured)


cdef inline double nearer(double a, double b, double target) noexcept nogil:
    return a if fabs(a - target) < fabs(b - target) else b


cdef inline double farther(double a, double b, double target) noexcept nogil:
    return a if fabs(a - target) > fabs(b - target) else b


cdef double more_thuente_step(Search* search, const Conditions* conditions, Trial t) noexcept nogil:
    """The four cases of Moré and Thuente (1994), section 4."""
    cdef bint enough = decreases(search, conditions, t)
    search.overshot |= enough and t.slope >= 0
    # Until a trial has overshot, one that is lower but not low enough is judged on their psi.
    cdef bint on_psi = not search.overshot and not enough and t.change <= search.low.change
    cdef double tilt = conditions.decrease * search.slope if on_psi else 0
    cdef Trial low = tilted(search.low, tilt), new = tilted(t, tilt)
    cdef double cubic = cubic_minimizer(low, new), secant = secant_minimizer(low, new)
    cdef double gap = new.step - low.step, step, parabola
    cdef double end = search.high.step if search.bracketed else new.step + stride(search) * gap

    if new.change > low.change:
        parabola = parabola_minimizer(low, new)
        search.high = t
        search.bracketed = True
        return nearer(cubic, 0.5 * (cubic + parabola), low.step)
    if new.slope != 0 and (new.slope > 0) != (low.slope > 0):
        step = farther(cubic, secant, new.step)
        search.high = search.low
        search.bracketed = True
    elif fabs(new.slope) < fabs(low.slope):
        if not (cubic - new.step) * gap > 0:
            cubic = end
        if search.bracketed:
            step = nearer(cubic, secant, new.step)
            step = nearer(step, new.step + SHRINK * (end - new.step), new.step)
        else:
            step = min(farther(cubic, secant, new.step), end)
            if search.trials > 1:
                step = max(step, new.step + 1.1 * gap)
    else:
        step = cubic_minimizer(new, tilted(search.high, tilt)) if search.bracketed else end
    search.low = t
    return step


cdef double step_within(Trial low, Trial high) noexcept nogil:
    cdef double power
    if isnan(high.slope):
        # A parabola through a very high value undershoots by far.
        return max(parabola_minimizer(low, high), low.step + 0.05 * (high.step - low.step))
    power = growth_power(low, high)
    # On a wall steeper than a cubic, a cubic would come back by only a third each time.
    if power > 3 and high.change > low.change:
        return power_minimizer(low, high, power)
    return cubic_minimizer(low, high)


cdef double step_beyond(Search* search, Trial earlier, Trial t) noexcept nogil:
    cdef double cubic = cubic_minimizer(earlier, t), secant = secant_minimizer(earlier, t)
    cdef double limit = 2.5 * stride(search) * t.step
    cdef double step = cubic if cubic > t.step else secant if secant > t.step else limit
    if secant > t.step and fabs(cubic - secant) < 0.6 * secant:
        limit = 1000 * t.step  # the two models agree, so they can be trusted further
    search.guessed = step >= limit
    return min(max(step, 1.1 * t.step) if search.trials > 1 else step, limit)


cdef double bracketing_step(Search* search, const Conditions* conditions, Trial t) noexcept nogil:
    cdef Trial earlier = search.low
    cdef double required = required_change(search, conditions, t.step)
    search.guessed = False
    if conditions.kind == NONMONOTONE_ARMIJO and not (
        conditions.interpolate or is_probing(search)
    ):
        t.slope = NAN  # it backtracks on values alone; near-exact steps make Barzilai-Borwein cycle
    elif isnan(t.slope) and t.change <= required and conditions.kind != OWN:
        return min(parabola_minimizer(earlier, t), 100 * t.step)  # a probe; it bounds nothing
    cdef bint unsaid = conditions.kind == OWN and search.answer.whole and t.change < earlier.change
    if t.slope < 0 and (unsaid or decreases(search, conditions, t)):
        search.low = t
    else:
        search.high = t
        search.bracketed = True
    if earlier.step == 0 and search.trials > 1 and t.change > 0 and growth_power(earlier, t) < 1.5:
        # f levels off behind a wall, and a cubic would come back by only a third each time.
        return min(step_within(search.low, t), 0.1 * t.step)
    if search.bracketed:
        return step_within(search.low, search.high)
    return step_beyond(search, earlier, t)


cdef inline double middle(double a, double b) noexcept nogil:
    """Halfway between two steps; by ratio if they differ in size."""
    return sqrt(a) * sqrt(b) if 0 < 100 * min(a, b) < max(a, b) else 0.5 * (a + b)


cdef Verdict exhausted(const Search* search, const Conditions* conditions) noexcept nogil:
    # An exact search that has run out of digits is as exact as it can be.
    if conditions.kind == EXACT and fabs(search.last.slope) <= -0.1 * search.slope:
        if decreases(search, conditions, search.last):
            return ACCEPT
    return GIVE_UP


cdef Verdict propose(Search* search, const Conditions* conditions, double step) noexcept nogil:
    cdef double low = search.low.step, high = search.high.step, width = fabs(high - low)
    if search.bracketed:
        if width <= 1e-12 * max(low, high):
            return exhausted(search, conditions)
        search.bisected = (
            width >= SHRINK * search.earlier_width or not min(low, high) < step < max(low, high)
        )
        if search.bisected:
            step = middle(low, high)
        search.earlier_width = search.width
        search.width = width
    elif not step < search.wall:
        step = middle(low, search.wall)
    if not search.bracketed and low < search.fence < step:
        step, search.guessed = search.fence, True
    search.step = min(step, search.longest)
    if search.trials >= MAX_TRIALS or not low != search.step > 0:
        return exhausted(search, conditions)
    return TRY_NEXT


cdef Verdict dictate(Search* search, const Background* background, double step) noexcept nogil:
    """Try this very step next, for as long as f could still show what it gains."""
    cdef bint is_telling = -step * search.slope > noise_level(background, search.f)
    search.step, search.dictated, search.bisected = min(step, search.longest), True, False
    search.unit = 0
    if search.trials >= (MAX_DICTATED_TRIALS if is_telling else MAX_TRIALS) or not step > 0:
        return GIVE_UP
    return TRY_NEXT


cdef double dictated_step(
    const Search* search, const Conditions* conditions, Trial t
) noexcept nogil:
    """What must follow a refused trial, or 0 if the search is free to choose."""
    if conditions.kind == OWN and search.answer.step > 0:
        return search.answer.step
    if conditions.kind not in (ARMIJO, OWN) or decreases(search, conditions, t):
        return 0
    # A step that is refused even at the line's minimum is refused for being too long.
    if conditions.kind == ARMIJO or search.answer.whole and (
        search.dictated or not fabs(t.slope) > -0.01 * search.slope
    ):
        return conditions.factor * t.step
    return 0


cdef Verdict retreat(Search* search, const Conditions* conditions) noexcept nogil:
    """Treat a step that gave NaN or inf as too long."""
    cdef double low
    search.wall = search.step
    search.walls_met += 1
    search.last = Trial(search.step, INFINITY, NAN, INFINITY)
    if search.low.step > search.wall:
        forget_bracket(search)
    search.bracketed = False
    low = search.low.step
    if low > 0:
        return propose(search, conditions, middle(low, search.wall))
    return propose(search, conditions, search.wall * (0.2 if search.walls_met < 4 else 0.01))


cdef Verdict judge(
    Search* search, const Conditions* conditions, Background* background, double f, double slope
) noexcept nogil:
    """Take in the trial at search.step. Its slope is NaN if it was not evaluated."""
    search.trials += 1
    if not isfinite(f) and conditions.kind == ARMIJO:
        retreat(search, conditions)
        return dictate(search, background, conditions.factor * search.wall)
    if not isfinite(f):
        return retreat(search, conditions)
    cdef Trial t = read_trial(search, conditions, background, f, slope)
    search.last = t
    if conditions.kind == OWN and conditions.slopes_in_noise and not search.answer.whole:
        # The user's test of values cannot see a fall that is lost in their noise.
        search.answer.decreased |= t.change < 0 and (
            max(-t.change, t.measured) <= noise_level(background, search.f)
        )
    if not isnan(slope) and accepts(search, conditions, t):
        return ACCEPT
    if slope < 0 and not search.bracketed and decreases(search, conditions, t):
        search.short_of_wall += search.walls_met > 0
        if t.step >= search.longest or search.short_of_wall >= TRIALS_AT_WALL:
            return ACCEPT_SHORT
    cdef Trial low = search.low
    cdef double step = dictated_step(search, conditions, t)
    if step > t.step >= search.longest:
        return ACCEPT_SHORT if slope < 0 and t.change < 0 else GIVE_UP
    if step > 0:
        return dictate(search, background, step)
    if conditions.kind == STRONG_WOLFE:
        step = more_thuente_step(search, conditions, t)
    else:
        step = bracketing_step(search, conditions, t)
    if slope < 0 and is_probing(search):
        step = longer_step(search.earlier, low, t, noise_level(background, search.f), search.unit)
        search.earlier = low
        search.guessed = True
    if search.bracketed:
        step = step_within_bends(search, step)
    elif search.low.step == t.step:
        step = step_beyond_bends(search, low, t, noise_level(background, search.f), step)
    return propose(search, conditions, step)


cdef Verdict bisect_once(Search* search, const Conditions* conditions, double end) noexcept nogil:
    if search.bisected:
        return exhausted(search, conditions)
    search.bisected = True
    search.step = middle(search.low.step, end)
    return TRY_NEXT


cdef Verdict avoid_repeat(Search* search, const Conditions* conditions) noexcept nogil:
    """Choose another step, since search.step rounds to a point that was evaluated before."""
    cdef double low = search.low.step
    if search.dictated:
        if search.bisected:
            return GIVE_UP
        search.step, search.bisected = conditions.factor * search.step, True
        return TRY_NEXT
    if search.bracketed:
        return bisect_once(search, conditions, search.high.step)
    if search.step >= search.longest:  # equal steps forth and back meet again
        return bisect_once(search, conditions, search.longest)
    if search.walls_met > 0:
        return exhausted(search, conditions)
    search.step = min(low + 4 * (search.step - low), search.longest)
    return TRY_NEXT if search.step > low else GIVE_UP
