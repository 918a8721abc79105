from libc.stdint cimport int64_t

from cgx._curvature.length cimport Extent, Fit, Levels, Shape
from cgx._stopping.goal cimport Criterion, Order
from cgx._vectors.vectors cimport Vectors


cdef enum:
    MOST_STEPS = 6  # in a request ALONG b

# The points of a request, where u is the displacement at `steps[0]`.
cdef enum Pattern:
    ALONG  # x + steps[k] b
    PAIR  # x + u, and x + second u
    WITH_ROWS  # x + u + the row of the k-th partner, each followed by its mirror if second = -1
    WITH_AXES  # x + u + the offset of the k-th partner along its axis

cdef struct Request:
    int pattern
    int64_t count
    int64_t answered
    bint gradients
    bint keeps  # the change in the gradient goes to y
    double[MOST_STEPS] steps
    double second
    double slope  # g.u
    double[2] rises  # u.(g' - g) at each point

cdef struct SiteState:
    double f
    double grad_norm
    double rise_to_origin  # sum(H_ii x_i^2) / 2: the size of x in the units of f
    double measured_noise
    double expected_noise
    double expected_fall
    double epsilon  # of the objective's answers
    double max_step
    double least_change  # in f, other than 0
    bint met_non_finite
    bint fitting
    bint for_errors
    Criterion criterion
    Levels levels
    Fit fit
    Request request


cdef class Site:
    cdef Vectors vectors
    cdef int64_t n
    cdef SiteState state
    cdef double* x
    cdef double* g
    cdef double* b  # the direction
    cdef double* y  # the gradient's change along it
    cdef double* newton  # Newton's step
    cdef double* diagonal  # of the Hessian; 0 for a variable that is held or unused
    cdef double* changes  # in f, at the points of the request
    cdef int64_t* partners  # the variables whose probes are paired with b, in order
    cdef double* rows  # each variable's probe, as a row of n entries
    cdef double* offsets  # the move of each variable in the probe along its axis
    cdef char* undetermined
    cdef double last_f  # the latest answer
    cdef const char* last_gradient

    cdef int begin(
        self, const char* x, const char* gradient, const Order* order, bint by_values, double noise
    ) except -1 nogil
    cdef double lower(self, int64_t i) noexcept nogil
    cdef double upper(self, int64_t i) noexcept nogil
    cdef double place(self, int64_t i, double move) noexcept nogil
    cdef double move(self, int64_t i, double step) noexcept nogil
    cdef double spacing(self, int64_t i) noexcept nogil
    cdef bint is_held(self, int64_t i) noexcept nogil
    cdef int assess(self) except -1 nogil
    cdef void aim_probes(self, double x_precision) noexcept nogil
    cdef int survey(self, Extent* extent, bint clipped) except -1 nogil
    cdef void mark_undetermined(self) noexcept nogil

    cdef void ask(self, Pattern pattern, int64_t count, double step, bint gradients) noexcept nogil
    cdef void fit_along(self, Extent extent, double length) noexcept nogil
    cdef void ask_fit(self) noexcept nogil
    cdef Shape read_fit(self) noexcept nogil
    cdef void write(self, int64_t k, char* target) noexcept nogil
    cdef int record(self, double f, const char* gradient) except -1 nogil
    cdef int shift(self, double step) except -1 nogil


cdef inline double entry(const char* vector, int64_t i, bint single) noexcept nogil:
    return (<const float*>vector)[i] if single else (<const double*>vector)[i]


cdef inline void set_entry(char* vector, int64_t i, double value, bint single) noexcept nogil:
    if single:
        (<float*>vector)[i] = <float>value
    else:
        (<double*>vector)[i] = value
