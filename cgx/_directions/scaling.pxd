# The choice of the initial matrix H0 that the pairs update: a multiple of I or of a diagonal.
#
# The diagonal D of Gilbert and Lemaréchal (1989) is steady but slow: an entry learns in proportion
# to its share of a step. The ratio estimate E_i = sqrt(sum s_i^2 / sum y_i^2), over the last few
# pairs, is right after one step where f is separable and after a few where the variables differ
# mainly in their units, but elsewhere it is noise. And where the Hessian is a multiple of I plus a
# low rank, any diagonal spreads a cluster of eigenvalues that I would leave whole.
#
# So each new pair (s, y) tests all three before any of them learns from it. A matrix M has the
# misfit log(y.My s.M^-1 s / (s.y)^2), which is 0 if M y is parallel to s, and else positive.

from libc.math cimport INFINITY, M_LN2, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cgx._directions cimport tuned
from cgx._vectors.diagonal cimport Diagonal
from cgx._vectors.diagonal_passes cimport Averaging
from cgx._vectors.operations cimport Curvature, Surveyed
from cgx._vectors.spans cimport Span


# Running means of the misfits of a matrix in use and of one that might replace it.
cdef struct Comparison:
    int64_t pairs
    double used
    double candidate

cdef struct Evidence:
    Comparison for_diagonal  # D against I
    Comparison for_ratios  # E against D
    int64_t ratios_resume  # the number of steps until which E is set aside


cdef inline double spread(Curvature c) noexcept nogil:
    """y.Dy s.D^-1 s / (s.y)^2, which is 1 / cos^2 of the angle between s and D y in D's metric."""
    return c.y_d_y * c.s_by_d / (c.sy * c.sy)


cdef inline double misfit(double spread) noexcept nogil:
    """log(spread) to within 0.007, by arithmetic whose bits are the same everywhere.

    For spread = 2^e (1 + m), log2(1 + m) is taken as the parabola m + m (1 - m) / 3.
    """
    cdef int64_t bits
    if not 1 < spread < INFINITY:
        return 0 if spread <= 1 else INFINITY
    memcpy(&bits, &spread, sizeof(bits))
    cdef double m = (bits & 0xFFFFFFFFFFFFFLL) * 2.0**-52
    return M_LN2 * (((bits >> 52) - 1023) + m + m * (1 - m) * (1.0 / 3))


cdef inline void compare(Comparison* c, double used, double candidate) noexcept nogil:
    # The candidate meets its first pair as a copy of the other, so the second has the whole weight.
    cdef double weight = max(1.0 / max(c.pairs, 1), 1 - tuned.EVIDENCE_DECAY)
    c.used += weight * (used - c.used)
    c.candidate += weight * (candidate - c.candidate)
    c.pairs += 1


cdef inline bint is_better(double candidate, double used) noexcept nogil:
    return candidate + tuned.MISFIT_MARGIN < tuned.MISFIT_SHARE * used


cdef inline bint start_from_sizes(Diagonal diagonal, bint always) except -1 nogil:
    """Start D at x^2 if x's entries show their units. Returns whether they do.

    They do when x_i g_i, which has the units of f, varies less than g_i does.
    """
    cdef Surveyed sums
    diagonal.survey(&sums)
    cdef double of_x = sums.x / sums.count, of_g = sums.g / sums.count
    cdef double g_variance = sums.g_squared / sums.count - of_g * of_g
    cdef double xg_variance = sums.xg_squared / sums.count - (of_x + of_g) * (of_x + of_g)
    if not (sums.count > 1 and (always or xg_variance < tuned.MOST_VARIANCE_SHARE * g_variance)):
        return False
    diagonal.start(ldexp(1, <int>of_x))
    diagonal.applied = True
    return True


cdef inline int weigh_diagonals(
    Evidence* evidence, Diagonal diagonal, Span s, Span y, int64_t steps, bint few_variables,
    Curvature* curvature,
) except -1 nogil:
    """Test the diagonals on the pair of the latest of so many steps, which has unit length.

    `curvature` describes the pair in terms of D, and still does if E has replaced that.
    """
    cdef double of_d = misfit(spread(curvature[0]))
    cdef Comparison* c = &evidence.for_diagonal
    cdef bint replaced = False
    if diagonal.with_ratios and steps >= evidence.ratios_resume:
        replaced = weigh_ratios(evidence, diagonal, s, y, steps, few_variables, of_d, curvature)
    if diagonal.applied:  # x has left any subspace that I would have kept it in
        return 0
    compare(c, misfit(1 / (curvature.sy * curvature.sy)), of_d)
    cdef double best = evidence.for_ratios.candidate if replaced else c.candidate
    diagonal.applied = is_better(best, c.used)
    return 0


cdef inline bint weigh_ratios(
    Evidence* evidence, Diagonal diagonal, Span s, Span y, int64_t steps, bint few_variables,
    double of_d, Curvature* curvature,
) except -1 nogil:
    """Test E on the pair and update it. Returns whether it has replaced D."""
    cdef Comparison* c = &evidence.for_ratios
    cdef Curvature in_e
    if c.pairs == 0:
        diagonal.start_ratios()
    diagonal.measure_ratios(s, y, &in_e)
    in_e.sy = curvature.sy
    compare(c, of_d, misfit(spread(in_e)))
    if not c.used + c.candidate < INFINITY or (
        not few_variables
        and c.pairs >= tuned.RATIOS_LEAST_PAIRS
        and c.candidate > 2 * tuned.RATIOS_CLOSE_FIT
    ):  # E is not worth its passes for now
        c[0], evidence.ratios_resume = Comparison(0, 0, 0), 2 * steps
        return False
    cdef Averaging how = Averaging(
        scale=sqrt(in_e.s_by_d / in_e.y_d_y),
        decay=tuned.EVIDENCE_DECAY * (1 - tuned.RATIOS_FORGETTING / spread(in_e)),
        per_sy=1 / in_e.sy,
        replaces=is_better(c.candidate, c.used)
        and (few_variables or c.candidate < tuned.RATIOS_CLOSE_FIT),
    )
    diagonal.average_ratios(&how, curvature)
    return how.replaces


cdef inline double initial_scale(
    Diagonal diagonal, double sy, double y_d_y, Curvature curvature, bint few_variables
) noexcept nogil:
    """The multiple of I or D that fits a pair with y of unit length, given the updated y.Dy.

    s.y / y.Dy (Shanno and Phua 1978) is the shortest multiple that fits, and s.D^-1 s / s.y the
    longest. Among few variables too long does less harm, so their geometric mean is taken.
    """
    if not diagonal.applied:
        y_d_y, curvature.y_d_y, curvature.s_by_d = 1, 1, 1
    if not (few_variables and diagonal.started):
        return sy / y_d_y
    return sy / y_d_y * min(sqrt(spread(curvature)), tuned.MOST_LENGTHENING)
