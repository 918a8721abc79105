from cgx._steps.interpolation cimport Trial
from cgx._steps.search cimport Search


cdef enum DecreaseTest:
    ARMIJO_DECREASE  # phi(a) <= phi(0) + slack + c1 a phi'(0)
    APPROXIMATE_DECREASE  # that, or the same by slopes with phi(a) <= phi(0) + rise |phi(0)|
    QUADRATIC_DECREASE  # phi(a) <= phi(0) - c1 a^2 d.d
    USER_DECREASE

cdef enum CurvatureTest:
    WOLFE_CURVATURE  # lower phi'(0) <= phi'(a) <= -upper phi'(0)
    EXACT_CURVATURE  # that, or as near to it as rounding allows
    QUADRATIC_CURVATURE  # phi'(a) >= -2 lower a d.d
    NO_CURVATURE
    USER_CURVATURE

# How the trial after a refused one is chosen.
cdef enum TrialRule:
    MORE_THUENTE
    BRACKETING
    BACKTRACKING  # the step times `factor`
    USER_TRIALS  # the step that the user names, or else as for BRACKETING

cdef struct Conditions:
    DecreaseTest decrease_test
    CurvatureTest curvature_test
    TrialRule trial_rule
    double decrease  # c1, or delta
    double lower  # c2, sigma or sigma1
    double upper
    double rise
    double factor
    double first  # the step that every search begins with, or 0
    int window  # how many recent values the decrease is measured from
    bint interpolate  # a guessed step is not accepted, unless it is nearly exact:
    double nearly_exact  # |phi'(a)| <= -nearly_exact phi'(0)
    bint slopes_in_noise
    bint safeguards  # the method's switch for what cgx adds to the published algorithms
    bint values_only  # the user's search looks at no gradient

cdef Conditions read_conditions(dict fields, bint extrapolates) except *
cdef double required_change(
    const Conditions* conditions, const Search* search, double step
) noexcept nogil
cdef bint decreases(const Conditions* conditions, const Search* search, Trial t) noexcept nogil
cdef bint accepts(const Conditions* conditions, const Search* search, Trial t) noexcept nogil
cdef bint accepts_at_last(const Conditions* conditions, const Search* search) noexcept nogil
cdef bint needs_slope(
    const Conditions* conditions, const Search* search, double f, double noise, double largest_f
) noexcept nogil
cdef double prescribed_step(
    const Conditions* conditions, const Search* search, Trial t
) noexcept nogil


cdef inline bint is_user_defined(const Conditions* conditions) noexcept nogil:
    return conditions.trial_rule == USER_TRIALS


cdef inline bint has_combined_answer(
    const Conditions* conditions, const Search* search
) noexcept nogil:
    return is_user_defined(conditions) and search.answer.combined


cdef inline bint prescribes_trials(const Conditions* conditions) noexcept nogil:
    """Whether the sequence of trials is part of the method, so no other search may stand in."""
    return conditions.trial_rule == BACKTRACKING or is_user_defined(conditions)


cdef inline bint wants_inexact_steps(const Conditions* conditions) noexcept nogil:
    """Barzilai-Borwein's search does: steps near the line's minimum make that method cycle."""
    return conditions.curvature_test == NO_CURVATURE and not conditions.interpolate
