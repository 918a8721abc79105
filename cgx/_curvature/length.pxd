from libc.math cimport INFINITY

from cgx._curvature.tuned cimport FLOORS_IN_FALL


# What a fit has found along its direction.
cdef enum Shape:
    UNKNOWN  # another probe is wanted
    CURVED
    FLAT
    PRESSED  # the slope leads into a bound close by
    LOWER  # f is lower at `best_step`
    CONTRADICTED  # the values have another slope than the gradient
    ROUGH  # f jumps, and the noise is to be measured before the fit goes on

cdef enum Task:
    FITTING
    ACCEPTING  # no length fits, so the next one is taken as it is
    CONFIRMING  # at a third of the length, to see whether f is a parabola
    PARKING  # f is flat: one probe of moderate length, to pair with other directions
    DESCENDING

# Sizes in the units of f, which all directions share.
cdef struct Levels:
    bint by_values
    long long serial  # of the next evaluation
    double precision  # of the gradient, relative to its terms
    double noise
    double granularity  # the rise from rounding x
    double floor  # a fall that cannot be told from none
    double tolerance  # the fall that may be left at a minimum
    double rise  # that a probe by values aims at
    double visible  # a small rise that the values of f can confirm
    double fall  # since the start of the run

# A direction b, with lengths in multiples of it.
cdef struct Extent:
    double[2] room  # to the bounds, forwards and backwards
    double least  # that x can resolve
    double natural  # moves x by its own size
    double farthest  # beyond which f is taken to ignore the direction
    double reach  # that max_step allows
    double diagonal_rise  # sum(H_ii b_i^2), or 0 for an axis
    bint careful  # probe both sides, and confirm the parabola
    bint may_press  # it is an axis, which a bound close by may hold

cdef struct Sample:
    double[2] change  # in f, at the two points
    double slope  # g.u
    double rise  # u.Hu
    bint two_sided

cdef struct Fit:
    Extent extent
    int task
    int rounds
    int misfits  # probes whose values have not followed their gradients
    double step  # of the first point
    double second  # the second point's step as a multiple of that, or 0 if there is none
    double too_short  # the lengths that bracket the one that is wanted, and their rises
    double too_long
    double short_rise
    double long_rise
    int long_side  # on which f was the higher: 0 forwards, 1 backwards
    double growth  # the most by which the next probe may be longer
    double misfit  # of the last values with the gradients, per unit length
    double first_change_at  # the first length at which f changed, if only by rounding
    double departure  # of the last confirmed probe from a parabola; -1 once that is settled
    double aim  # the rise that is wanted
    bint quiet  # the last short probe showed nothing at all
    bint noise_sampled
    double best_step
    double best_change
    double least_climb  # the smallest change in f that was clearly upward
    # The result.
    double kept_step
    Sample kept
    double error  # of the rise, relative to it
    int wall  # its side, 1 or -1, or 0
    bint singular  # f is flatter at x than a parabola
    bint kinked


cdef inline double real_fall(const Levels* levels) noexcept nogil:
    """A probe that is lower by more than this refutes a minimum."""
    return max(levels.tolerance, FLOORS_IN_FALL * levels.floor)


cdef inline bint ignores_falls(const Levels* levels) noexcept nogil:
    """Whether only the Hessian is wanted."""
    return levels.tolerance == INFINITY


cdef void begin_fit(Fit* fit, Extent extent, double length, const Levels* levels) noexcept nogil
cdef bint is_sloped(const Fit* fit, const Levels* levels) noexcept nogil
cdef bint keeps_sample(const Fit* fit) noexcept nogil
cdef Shape read_sample(Fit* fit, const Sample* sample, const Levels* levels) noexcept nogil
cdef Shape avoid_jump(Fit* fit, const Levels* levels) noexcept nogil
cdef Shape descend_from(Fit* fit, double step, double factor) noexcept nogil
