from libc.stdint cimport int64_t

from cgx._curvature.check cimport Check
from cgx._directions.direction cimport Direction, Outcome, Restarts
from cgx._directions.rules cimport BoundRule
from cgx._gradient.source cimport GradientSource
from cgx._recovery.recovery cimport Advice, Recovery
from cgx._requests cimport Answer, Counts, Requests
from cgx._steps.conditions cimport Conditions
from cgx._steps.stepper cimport Decision, Stepper
from cgx._stopping.schedule cimport Occasion, Outlook, Schedule
from cgx._stopping.stopping cimport Cause, Norms, Report, Stopping
from cgx._vectors.points cimport Point, Reading
from cgx._vectors.vectors cimport Vectors


# Why the open question was asked.
cdef enum Phase:
    STARTING
    SEARCHING
    ACCELERATING
    CONFIRMING  # at x itself, where f and g were only predicted or g is to be renewed
    RESUMING  # where another release left a request open
    PREPARING  # for the gradient at the point to be checked
    CHECKING  # at a probe of the check for a minimum
    REJOINING  # for the gradient at the best point that it has found
    FINISHING  # for the gradient at the point to be returned
    MEASURING  # at a probe of the Hessian there, for hess_inv

cdef struct Parts:
    Restarts restarts
    double opening
    bint unit_step
    bint accelerate
    bint extrapolate
    bint recover

# The iteration's own share of a run's state. Each part keeps the rest of it.
cdef struct State:
    int phase
    int64_t nit
    double step  # of the trial point
    double largest_x  # at the start
    bint carried_on  # the start is not the run's first
    bint has_hessian  # the check holds the one at the point to be returned
    Reading accepted  # the trial, while the acceleration step is evaluated
    Point reported  # to the callback and in the result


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
    cdef GradientSource gradient
    cdef Requests requests
    cdef Stopping stopping
    cdef Schedule schedule
    cdef Check check
    cdef bint measures_hessian
    cdef State state
    cdef object observer

    cdef int start_search(self, Outcome outcome) except -1 nogil
    cdef int on_trial(self, const Reading* trial) except -1 nogil
    cdef int take_step(self, const Reading* trial, double weight, bint meets_wolfe) except -1 nogil
    cdef int end_iteration(self, Point point, double predicted_decrease) except -1 nogil

    cdef int choose_first_trial(self) except -1 nogil
    cdef int act(self, Decision decision, const Reading* trial) except -1 nogil
    cdef int test_iterate(self, Point point, double predicted_decrease) except -1 nogil
    cdef int note_point(self, Point point) except -1 nogil
    cdef int observe(self, Point point, Norms* norms) except -1 nogil
    cdef Report report(self, Point point) noexcept nogil
    cdef bint would_end_at(self, Point point) noexcept nogil

    cdef void reset(self, const char* x0) noexcept nogil
    cdef int begin(self) except -1 nogil
    cdef int carry_on(self) except -1 nogil
    cdef void restore_counts(self, int64_t nit, int64_t restarts, Counts counts) noexcept nogil
    cdef int resume(self, bint has_best, double f) except -1 nogil
    cdef int tell(self, const Answer* answer) except -1 nogil
    cdef Cause limit(self) noexcept nogil
    cdef int enforce_limits(self) except -1 nogil
    cdef bint suspects_gradient(self) noexcept nogil
    cdef int rewrite_trial(self) except -1 nogil
    cdef void note_start(self, Point start, double largest_x, bint suspect) noexcept nogil

    cdef int ask(self, int phase, double step) except -1 nogil
    cdef int ask_gradient(self, int phase, Point point) except -1 nogil
    cdef int add_gradient(self, double f) except -1 nogil
    cdef int take_answers(self) except -1 nogil
    cdef int on_answer(self, Reading* answer) except -1 nogil
    cdef bint wants_gradient(self, double f) noexcept nogil

    cdef int on_start(self, const Reading* start) except -1 nogil
    cdef int on_resumption(self, const Reading* answer) except -1 nogil
    cdef bint rivals_best(self, double f) noexcept nogil
    cdef int confirm(self) except -1 nogil
    cdef int on_confirmation(self, const Reading* origin) except -1 nogil

    cdef Outlook outlook(self, double f) noexcept nogil
    cdef int check_at(self, Point point, Occasion occasion, Cause pending) except -1 nogil
    cdef int ask_probe(self) except -1 nogil
    cdef int on_probe(self, Point probe) except -1 nogil
    cdef int cut_check_short(self, Cause limit) except -1 nogil
    cdef int after_check(self) except -1 nogil
    cdef int rejoin(self) except -1 nogil
    cdef int end_at_minimum(self, Cause cause) except -1 nogil

    cdef int recover(self, Advice advice) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int return_to_best(self, bint renew_gradient) except -1 nogil
    cdef int give_up(self, Cause cause) except -1 nogil
    cdef int end_at_best(self, Cause cause) except -1 nogil
    cdef int end(self, Cause cause, Point point) except -1 nogil
