from libc.stdint cimport int64_t


cdef enum:
    RUNNING = -1

cpdef enum Cause:
    NO_CAUSE
    # These three can arise on one MPI rank alone. The ranks agree on the largest.
    TIME_LIMIT
    OBJECTIVE_FAILED
    CALLBACK
    # A tolerance is met.
    AT_MINIMUM
    UNCHECKED_MINIMUM  # maxfev left no room for the check
    SMALL_GRADIENT
    SMALL_IN_OTHER_NORM
    SMALL_PREDICTED_DECREASE
    SMALL_FALL
    SMALL_STEP
    # A limit is reached.
    ITERATION_LIMIT
    EVALUATION_LIMIT
    BEYOND_MAXFUN
    SEARCH_LIMIT
    # The run cannot go on.
    NOISE_FLOOR
    NO_DESCENT
    AT_WALL
    ON_PLATEAU
    FALL_REMAINS
    NOT_FINITE
    RUNAWAY
    INDEFINITE_PRECONDITIONER

# Norms that only SciPy's and PyTorch's tolerances need. They are NaN unless they were measured.
cdef struct Norms:
    double step  # from the iterate before
    double x
    double gradient  # in a norm other than gtol's

# What the parts report of a point.
cdef struct Report:
    double f
    double grad_norm
    double grad_norm_bound  # the most that the true norm can be, if the gradient is an estimate
    bint little_left  # nothing shows that f could fall much further
    double predicted_decrease  # -alpha g.d of the Wolfe step that led here, or inf
    bint extrapolated  # the iterate is a predicted point, and this is the trial behind it
    Norms norms
    int64_t nit
    int64_t nfev
    int flag  # a Cause from outside the iteration

# What the parts report when no step can be found.
cdef struct Symptoms:
    bint saw_minus_infinity
    bint blocked  # the last search met NaN or inf before it bracketed a minimum
    bint gradient_suspect  # f did not fall as its gradient said

cdef struct Start:
    double f
    double grad_norm
    double f_scale

cdef struct StoppingState:
    int status
    int cause
    Start start
    double last_f
    int small_changes  # iterations in a row


cdef class Stopping:
    cdef public double gtol  # negative when a check for a minimum takes its place
    cdef public bint checks_stalls
    cdef public bint accepts_minimum  # that was measured, in the place of gtol
    cdef double ftol  # negative when off; the others are off at 0
    cdef double fall_rtol
    cdef double fall_atol
    cdef double step_rtol
    cdef double step_atol
    cdef double other_gtol  # negative when off
    cdef int64_t maxiter
    cdef double maxfun
    cdef readonly StoppingState state

    cpdef void reset(self) noexcept nogil
    cpdef void note_start(self, double f, double grad_norm, double largest_x) noexcept nogil
    cdef bint measures(self) noexcept nogil
    cdef bint meets_gtol(self, double grad_norm) noexcept nogil
    cdef bint confirms_gtol(self, const Report* point) noexcept nogil
    cdef double least_decrease(self, double f) noexcept nogil
    cdef bint allows_iteration(self, int64_t nit) noexcept nogil
    cpdef bint has_run_away(self, double f) noexcept nogil
    cpdef Cause test_point(self, Report point) noexcept nogil
    cpdef Cause test_change(self, double f, Norms norms, bint extrapolated) noexcept nogil
    cpdef Cause test_iterate(self, Report point) noexcept nogil
    cpdef Cause diagnose(self, Report best, Symptoms symptoms) noexcept nogil
    cpdef int conclude(self, Cause cause, Report point) noexcept nogil
    cdef bint found_minimum(self) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
