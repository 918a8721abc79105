"""What tells the nine line searches apart: the steps that each accepts, and how it goes on.

cgx/line_search.py has each one's constants and source.
"""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from cgx._steps.interpolation cimport parabola_minimizer
from cgx._steps.search cimport MAX_WINDOW, is_lengthening, is_projected, secant_change
from cgx._steps.tuned cimport (
    EXACT_FALLBACK, FLAT_SLOPE, LINEAR_MARGIN, LOOSE_CURVATURE, NEARLY_EXACT,
    NEARLY_EXACT_IF_EXTRAPOLATING, NOISE_MARGIN, POSSIBLE_NOISE, ROOM_TO_INTERPOLATE,
    STRICT_PROJECTED_TRIALS, VALUE_ONLY_TRIALS,
)


cdef dict SEARCHES = {
    "StrongWolfe": (ARMIJO_DECREASE, WOLFE_CURVATURE, MORE_THUENTE),
    "WeakWolfe": (ARMIJO_DECREASE, WOLFE_CURVATURE, BRACKETING),
    "GeneralizedWolfe": (ARMIJO_DECREASE, WOLFE_CURVATURE, BRACKETING),
    "WolfeType": (QUADRATIC_DECREASE, QUADRATIC_CURVATURE, BRACKETING),
    "ApproximateWolfe": (APPROXIMATE_DECREASE, WOLFE_CURVATURE, BRACKETING),
    "Exact": (ARMIJO_DECREASE, EXACT_CURVATURE, BRACKETING),
    "NonmonotoneArmijo": (ARMIJO_DECREASE, NO_CURVATURE, BRACKETING),
    "Armijo": (ARMIJO_DECREASE, NO_CURVATURE, BACKTRACKING),
    "own": (USER_DECREASE, USER_CURVATURE, USER_TRIALS),
}


cdef Conditions read_conditions(dict fields, bint extrapolates) except *:
    decrease_test, curvature_test, trial_rule = SEARCHES[fields["kind"]]
    cdef Conditions conditions = {
        **fields,
        "decrease_test": decrease_test,
        "curvature_test": curvature_test,
        "trial_rule": trial_rule,
        "nearly_exact": NEARLY_EXACT_IF_EXTRAPOLATING if extrapolates else NEARLY_EXACT,
    }
    if not 1 <= conditions.window <= MAX_WINDOW:
        raise ValueError(f"window must be between 1 and {MAX_WINDOW}, got {conditions.window}")
    return conditions


cdef double required_change(
    const Conditions* conditions, const Search* search, double step
) noexcept nogil:
    """The most that phi(step) - phi(0) may be."""
    cdef double linear
    if is_projected(search, step):
        # Armijo's test along the projection arc, c1 g.(x(a) - x) (Bertsekas 1976).
        return search.slack + conditions.decrease * step * min(search.secant_start, 0.0)
    if conditions.decrease_test == QUADRATIC_DECREASE:
        # Where f is still linear, the published bound would cap every step at |g| / delta.
        linear = (1 - LINEAR_MARGIN) * search.slope if conditions.safeguards else -INFINITY
        return step * max(-conditions.decrease * step * search.dd, linear)
    return search.slack + conditions.decrease * step * search.slope


cdef bint decreases(const Conditions* conditions, const Search* search, Trial t) noexcept nogil:
    if conditions.decrease_test == USER_DECREASE:
        return search.answer.decreased
    cdef double required = required_change(conditions, search, t.step)
    # For Armijo's test this is phi'(a) <= (2 c1 - 1) phi'(0) (Hager and Zhang 2005).
    cdef bint by_slopes = secant_change(search, t.step) <= required
    if t.change <= required and (by_slopes or t.measured <= required):
        return True
    return (
        conditions.decrease_test == APPROXIMATE_DECREASE
        and by_slopes
        and t.measured <= conditions.rise * fabs(search.f)
    )


cdef bint meets_curvature(
    const Conditions* conditions, const Search* search, Trial t
) noexcept nogil:
    if conditions.curvature_test == NO_CURVATURE:
        return True
    if conditions.curvature_test == USER_CURVATURE:
        return search.answer.long_enough
    if conditions.curvature_test == QUADRATIC_CURVATURE:
        return t.slope >= -2 * conditions.lower * t.step * search.dd
    return conditions.lower * search.slope <= t.slope <= -conditions.upper * search.slope


cdef bint accepts(const Conditions* conditions, const Search* search, Trial t) noexcept nogil:
    if not decreases(conditions, search, t):
        return False
    if not (conditions.trial_rule == BACKTRACKING or has_combined_answer(conditions, search)):
        if is_projected(search, t.step) and search.trials > STRICT_PROJECTED_TRIALS:
            # The minimum may lie at a breakpoint, where the slope jumps over a narrower test.
            return t.slope >= LOOSE_CURVATURE * search.slope
        if conditions.interpolate and search.guessed:
            if fabs(t.slope) > -conditions.nearly_exact * search.slope:
                return False
    if is_lengthening(search) and t.slope < LOOSE_CURVATURE * search.slope:
        return False  # or a search with no curvature test would stay as short as the probe
    return meets_curvature(conditions, search, t)


cdef bint accepts_at_last(const Conditions* conditions, const Search* search) noexcept nogil:
    """Whether the last trial will do, now that the search has run out of trials or digits."""
    return (
        conditions.curvature_test == EXACT_CURVATURE
        and fabs(search.last.slope) <= -EXACT_FALLBACK * search.slope
        and decreases(conditions, search, search.last)
    )


cdef bint needs_slope(
    const Conditions* conditions, const Search* search, double f, double noise, double largest_f
) noexcept nogil:
    """Whether the search can make use of the gradient at a trial whose value is f."""
    cdef double change = f - search.f, required = required_change(conditions, search, search.step)
    if not isfinite(f):
        return False
    if conditions.trial_rule == USER_TRIALS:
        return not search.answer.given or search.answer.decreased or (
            conditions.slopes_in_noise and not search.answer.combined and fabs(change) <= noise
        )
    if conditions.trial_rule == BACKTRACKING:
        return change <= required + (noise if conditions.slopes_in_noise else 0)
    if conditions.trial_rule == MORE_THUENTE or search.trials >= VALUE_ONLY_TRIALS or change == 0:
        return True
    # An f of 0 is probably due to cancellation, which hides the size of the noise.
    cdef double size = largest_f if search.f == 0 else fabs(search.f)
    cdef double margin = max(POSSIBLE_NOISE * size, NOISE_MARGIN * noise)
    if change > required + margin:
        return False
    return not value_suffices(conditions, search, change, margin)


cdef bint value_suffices(
    const Conditions* conditions, const Search* search, double change, double margin
) noexcept nogil:
    """Whether a first trial serves only to fit a parabola, whose minimizer is tried next."""
    if not (conditions.interpolate and search.trials == 0) or is_lengthening(search):
        return False
    if search.step == search.sign_limit or is_projected(search, search.step):
        return False
    cdef double fitted = parabola_minimizer(search.low, Trial(search.step, change, NAN, change))
    return (
        search.step < ROOM_TO_INTERPOLATE * search.step_max
        and change - search.step * search.slope > margin
        and fabs(fitted - search.step) > conditions.nearly_exact * fitted
    )


cdef double prescribed_step(
    const Conditions* conditions, const Search* search, Trial t
) noexcept nogil:
    """What must follow a refused trial, or 0 if the search is free to choose."""
    if is_user_defined(conditions) and search.answer.step > 0:
        return search.answer.step
    if not prescribes_trials(conditions) or decreases(conditions, search, t):
        return 0
    # A step that is refused even at the line's minimum is refused for being too long.
    if conditions.trial_rule == BACKTRACKING or search.answer.combined and (
        search.prescribed or not fabs(t.slope) > -FLAT_SLOPE * search.slope
    ):
        return conditions.factor * t.step
    return 0
