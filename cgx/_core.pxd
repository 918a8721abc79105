from libc.stdint cimport int64_t

from cgx._directions.direction cimport Direction, Outcome, Restarts
from cgx._directions.rules cimport BoundRule
from cgx._recovery.estimator cimport Estimator
from cgx._recovery.recovery cimport Recovery
from cgx._recovery.smoothing cimport Smoothing
from cgx._steps.line_search cimport Conditions
from cgx._steps.stepper cimport Decision, Stepper
from cgx._vectors.points cimport Point, Reading
from cgx._vectors.vectors cimport Vectors


cdef enum:
    RUNNING = -1

# What the engine wants to know at the trial point.
cdef enum:
    NOTHING = 0
    VALUE = 1
    GRADIENT = 2
    BOTH = 3

cdef enum Phase:
    STARTING
    SEARCHING
    ACCELERATING
    CONFIRMING  # evaluating at x itself, where f and g were only predicted
    SMOOTHING  # evaluating at the mean of the last iterates
    RESUMING  # evaluating where another release left a request open
    FINISHING  # fetching the gradient at the point to be returned

cdef struct Limits:
    double gtol
    int64_t maxiter
    int64_t maxfev
    double max_time

cdef struct Parts:
    Restarts restarts
    double opening
    bint unit_step
    bint accelerate
    bint extrapolate
    bint recover
    bint smooth

# The iteration's own share of a run's state. Each part keeps the rest of it.
cdef struct State:
    int phase
    int request
    int status
    int64_t nfev
    int64_t njev
    double step  # of the trial point
    double f  # at the trial point, while its gradient is awaited
    double largest_x  # at the start
    bint carried_on  # the start is not the run's first
    Reading held
    Point shown  # the point that the callback and the result report
    Smoothing smoothing
    double time
    double objective_time


cdef class Recipe:
    cdef BoundRule rule
    cdef Conditions conditions
    cdef Parts parts
    cdef object own


cdef class Engine:
    cdef Vectors vectors
    cdef Direction direction
    cdef Stepper stepper
    cdef Recovery recovery
    cdef Estimator estimator
    cdef Limits limits
    cdef bint smooths
    cdef State state
    cdef object observer
    cdef bint observed

    cdef int set_limits(self, tuple limits) except -1
    cdef int begin(self) except -1 nogil
    cdef int tell(self, double f) except -1 nogil
    cdef int limit_met(self) noexcept nogil
    cdef int stop(self, int status) except -1 nogil
    cdef int present(self) except -1 nogil

    cdef int on_trial(self, Reading trial) except -1 nogil
    cdef int follow(self, Decision decision, const Reading* trial) except -1 nogil
    cdef int take_step(self, const Reading* trial, double weight, bint regular) except -1 nogil
    cdef int end_iteration(self, Point point) except -1 nogil
    cdef bint meets_gtol(self, Point point) noexcept nogil
    cdef bint ends_here(self, Point point) noexcept nogil
    cdef int open_line(self, Outcome outcome) except -1 nogil

    cdef int take_answer(self, double f) except -1 nogil
    cdef bint wants_gradient(self, double f) noexcept nogil
    cdef bint affords_gradient(self) noexcept nogil
    cdef bint note_best(self, Point point) noexcept nogil
    cdef void ask(self, int phase, double step) noexcept nogil
    cdef void ask_gradient(self, int phase, Point point) noexcept nogil
    cdef int on_start(self, Reading start) except -1 nogil
    cdef int on_resumption(self, Reading answer) except -1 nogil
    cdef bint rivals_best(self, double f) noexcept nogil
    cdef int confirm(self) except -1 nogil
    cdef int on_confirmation(self, const Reading* origin) except -1 nogil
    cdef int on_mean(self, Point point) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int recover(self) except -1 nogil
    cdef int return_to_best(self, bint renew_gradient) except -1 nogil
    cdef int halt(self, int status) except -1 nogil
    cdef int settle(self, Point point) except -1 nogil
    cdef int finish(self, int status, Point point) except -1 nogil
