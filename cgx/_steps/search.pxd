# The state of one line search, on phi(a) = f(x + a d).

from libc.math cimport INFINITY

from cgx._steps.interpolation cimport Trial
from cgx._steps.tuned cimport EARLY_TRIALS, EXPANSION, LATE_EXPANSION


cdef enum:
    MAX_WINDOW = 32

cdef enum Verdict:
    TRY_NEXT  # evaluate at search.step
    ACCEPT
    ACCEPT_SHORT  # f still falls, but step_max or the edge of f's domain is reached
    GIVE_UP

# What a user-defined search has said of the latest trial.
cdef struct UserAnswer:
    bint given
    bint combined  # one answer for both tests, so a refusal does not say short or long
    bint decreased
    bint long_enough
    double step  # to try next, or 0

cdef struct Search:
    # The line.
    double f  # phi(0)
    double slope  # phi'(0)
    double dd  # d.d
    double length  # of d
    bint predicted  # f and slope were extrapolated, so a mismatch with them says nothing about f
    double step_max
    double sign_limit  # the sign safeguard: no longer step is tried until this one has been

    # The steps at which the first and the last variable meet their bounds, or inf.
    double first_breakpoint
    double last_breakpoint
    # The slopes at the two ends of the straight line from x to the latest trial, which is the
    # line itself up to the first breakpoint.
    double secant_start
    double secant_end

    # A nonmonotone search measures the decrease from the largest of the recent values.
    double[MAX_WINDOW] recent_f
    long long lines  # how many have been recorded
    double slack  # that largest value, less f

    # The next trial.
    double step
    bint guessed  # it is not the minimizer of a fitted curve
    bint prescribed  # it is the user's or comes of backtracking, and is not to be improved
    bint from_probe  # no earlier line was a guide, so this one began with a short probe
    UserAnswer answer

    # The trials so far.
    int trials
    Trial last
    Trial low  # the best
    Trial high  # the other end of the bracket
    Trial earlier  # while a probe is lengthened, what `low` was before
    bint bracketed
    bint bisected
    bint second_stage  # of Moré and Thuente: a trial has had sufficient decrease and phi' >= 0
    double width  # of the bracket
    double earlier_width
    double nonfinite_step  # the shortest known to give NaN or inf
    int nonfinite_trials
    int falling_trials  # those since the first such trial at which f was still falling
    double inconsistent_step  # the longest at which f and its slopes plainly disagreed


cdef inline bint is_projected(const Search* search, double step) noexcept nogil:
    """Whether a bound has stopped a variable by this step."""
    return step >= search.first_breakpoint


cdef inline bint is_lengthening(const Search* search) noexcept nogil:
    """Whether the line began with a probe, and no trial has gone too far yet."""
    return (
        search.from_probe and not search.bracketed and search.trials <= EARLY_TRIALS
        and not is_projected(search, search.step)
    )


cdef inline double expansion(const Search* search) noexcept nogil:
    """The factor by which steps grow while there is no bracket."""
    return EXPANSION if search.trials <= EARLY_TRIALS else LATE_EXPANSION


cdef inline double secant_change(const Search* search, double step) noexcept nogil:
    """phi(step) - phi(0) by the trapezoid rule, for the step of the latest trial."""
    return 0.5 * step * (search.secant_start + search.secant_end)


cdef inline void forget_bracket(Search* search) noexcept nogil:
    search.low = search.high = search.earlier = Trial(0, 0, search.slope, 0)
    search.bracketed = search.bisected = search.second_stage = False
    search.width = search.earlier_width = INFINITY
