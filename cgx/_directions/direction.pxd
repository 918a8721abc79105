from libc.stdint cimport int64_t

from cgx._directions.rules cimport BoundRule, Products
from cgx._steps.first_trial cimport LastStep, Opening
from cgx._vectors.operations cimport NewLine, Coefficients, Measured
from cgx._vectors.vectors cimport Move, Vectors


# How to start again. A run's failures take these in turn.
cdef enum Strategy:
    AS_AT_FIRST
    SIZED_DIAGONAL
    NO_DIAGONAL

cdef enum Outcome:
    RAISED = -1
    FORMED  # `line` describes the new direction, and its first trial point is written
    INDEFINITE  # the user's preconditioner has shown itself not positive definite

cdef struct Restarts:
    double powell  # inf when off
    int64_t steps  # 0 when off, as is the next
    double steps_per_variable

# The direction being searched, and the iterate that it starts from.
cdef struct Line:
    double f
    bint predicted  # f and the gradient there were not evaluated
    double grad_norm  # inf if it is known not to meet gtol
    double gg
    double slope
    double dd  # like gg, in the preconditioner's inner product
    double length
    double placed  # the step of the trial point that is written
    double first  # the step to try first; 0 if nothing is known, and the stepper is to probe
    Coefficients coefficients
    bint restarted
    int64_t age  # steps since the last restart

# A step that has been accepted.
cdef struct Step:
    Move move
    Measured products  # of the gradient at the trial
    double f  # where the step ends
    double curvature_ratio  # f's curvature there, over its mean along the step
    bint restart  # the rule is not to be trusted after it
    bint rescaled  # the preconditioner has just changed


cdef class Direction:
    cdef Vectors vectors
    cdef BoundRule rule
    cdef Opening opening
    cdef double powell
    cdef double period
    cdef Line line
    cdef LastStep last
    cdef int64_t nit  # the iteration's count, as it was last told
    cdef int64_t restarts
    cdef bint holds_matrix  # it can take up a whole inverse Hessian

    # What the iteration tells and asks, whatever the kind.
    cdef void configure(
        self, BoundRule rule, Restarts restarts, Opening opening, int64_t variables
    ) noexcept
    cdef void set_iteration(self, int64_t nit) noexcept nogil
    cdef void restore_counts(self, int64_t nit, int64_t restarts) noexcept nogil
    cdef void set_origin(self, double f) noexcept nogil
    cdef void forget_last_step(self) noexcept nogil
    cdef bint has_last_step(self) noexcept nogil
    cdef void retry(self, double step) noexcept nogil
    cdef bint descends(self) noexcept nogil

    # What the iteration and recovery call. The defaults are those of a rule alone.
    cdef void reset(self) noexcept nogil
    cdef Outcome update(self, Step step) except RAISED nogil
    cdef Outcome restart(self, Strategy strategy) except RAISED nogil
    cdef Outcome correct(self, Measured products, double step) except RAISED nogil
    cdef Outcome resume(self) except RAISED nogil
    cdef void forget(self) noexcept nogil
    cdef void change_strategy(self, Strategy strategy) noexcept nogil
    cdef void reject(self) noexcept nogil
    cdef bint is_steepest(self) noexcept nogil
    cdef int take_matrix(self, const double* matrix) except -1 nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
    cdef dict stored_arrays(self)
    cdef tuple learned(self)
    cdef int relearn(self, memory, arrays) except -1

    # What the kinds share.
    cdef Products note_step(self, const Step* step) noexcept nogil
    cdef Outcome keep_to_free_entries(self, Move* move, Products* s) except RAISED nogil
    cdef int choose(self, const Products* s, bint restart) except -1 nogil
    cdef void note_restart(self) noexcept nogil
    cdef Outcome descend(self) except RAISED nogil
    cdef Outcome advance(self, Move move, double slope, double dd) except RAISED nogil
    cdef Outcome describe_line(self, NewLine new_line, double step, double grad_norm) noexcept nogil
