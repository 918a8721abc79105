# What counts as a minimum, and the terms in which a check is ordered and answers.

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

from cgx._stopping.tuned cimport LEAST_SHARE_IN_STALL, PLAIN_GTOL, SHARE_AT_LIMIT, STALL_ALLOWANCE


# The most variables for which the whole Hessian is measured.
cdef enum:
    LARGEST_MATRIX = 200
    LARGEST_MATRIX_BY_VALUES = 100

# What `tolerance` needs.
cdef struct Criterion:
    double start_f
    double fall_by_slopes  # where the values of f are too coarse to show it
    double share  # of the fall, that may be left
    double share_of_f  # that may be left
    double least_share  # of the fall, which stands in for that where f falls to 0
    double gtol  # the user's, or else the plain one
    bint needs_gtol  # it is the user's
    bint stalled  # the iteration can get no further
    bint at_limit  # maxiter is reached, and the gradient has been within gtol

# What the schedule asks of a check.
cdef struct Order:
    double f
    Criterion criterion
    double epsilon  # the precision of the objective's answers
    double noise  # in f, as far as it is known
    double expected_fall
    double max_step
    int64_t nfev
    int64_t most_steps  # of conjugate gradients
    bint dense  # measure the whole Hessian
    bint may_move
    bint tentative  # x is the start, which is to be left alone unless it is all but a minimum
    bint for_errors  # only the Hessian is wanted

cdef enum Verdict:
    NO_VERDICT
    MINIMUM
    IMPROVED  # a probe was lower
    FALL_LEFT  # and x was not to move
    PLATEAU
    WALL
    UNDEFINED_WALL  # of NaN or inf
    WRONG_GRADIENT  # the values contradict it
    UNEXPLAINED  # the fall that the slopes predict is not there

# What the check answers.
cdef struct Finding:
    int verdict
    double f
    double remaining
    double tolerance
    double floor  # a fall that cannot be told from none
    int64_t undetermined  # variables
    bint moved
    bint dense


cdef inline Finding no_finding() noexcept nogil:
    return Finding(NO_VERDICT, NAN, NAN, NAN, NAN, 0, False, False)


cdef inline double fall_at(const Criterion* criterion, double f) noexcept nogil:
    return max(criterion.start_f - f, criterion.fall_by_slopes)


cdef inline double tolerance(const Criterion* criterion, double f, double grad_norm) noexcept nogil:
    """The fall that may be left at a minimum, besides what noise hides.

    It is a share of the fall so far, which has the units of f and ignores any constant. A start
    that is absurdly high would make that lax, so it is also held to a share of |f|, and the
    gradient to gtol. Those two can only make a run more exact.
    """
    cdef double fall = fall_at(criterion, f)
    cdef double allowed = min(criterion.share * fall, criterion.share_of_f * fabs(f))
    if criterion.at_limit:
        return SHARE_AT_LIMIT * fall
    if criterion.stalled:
        allowed = min(STALL_ALLOWANCE * allowed, SHARE_AT_LIMIT * fall)
        if grad_norm <= STALL_ALLOWANCE * criterion.gtol:
            return max(allowed, min(LEAST_SHARE_IN_STALL * fall, PLAIN_GTOL))
        return allowed
    if not grad_norm <= criterion.gtol:
        return 0
    return max(allowed, min(criterion.least_share * fall, PLAIN_GTOL))
