from libc.stdint cimport int64_t

from cgx._steps.extrapolation cimport Pause
from cgx._steps.first_trial cimport LastStep
from cgx._steps.line_search cimport Background, Conditions, Search, Verdict
from cgx._directions.memory cimport Memory
from cgx._directions.rules cimport BoundRule, Coefficients, Products
from cgx._recovery.smoothing cimport Smoothing
from cgx._recovery.stagnation cimport Progress
from cgx._vectors.vectors cimport Move, Vectors
from cgx._recovery.visited cimport Visited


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
    FINISHING  # fetching the gradient at the point to be returned

cdef struct Limits:
    double gtol
    bint two_norm
    double ftol  # negative when off
    int64_t maxiter
    int64_t maxfev
    double max_time
    double first_step  # 0 when left to the engine
    double max_step

cdef struct Parts:
    double powell  # inf when off
    int64_t restart_steps  # 0 when off, as is the next
    double restart_steps_per_variable
    double opening
    bint unit_step
    bint accelerate
    bint extrapolate
    bint recover
    bint smooth

# A point that was evaluated: at x + step d, unless it was saved when x left its line.
cdef struct Point:
    double f
    double grad_norm
    double step
    bint saved
    int slot

# What the pass over a trial's gradient g found.
cdef struct Reading:
    Point point
    double gg
    double gd
    double gp
    double gy
    double yy

# The direction being searched, and the iterate that it starts from.
cdef struct Line:
    double f
    bint predicted
    double gg
    double slope
    double dd  # like gg, in the preconditioner's inner product
    double length
    Coefficients coefficients
    bint restarted
    int64_t age  # steps since the last restart

# Everything but the vectors that a run needs in order to go on. Checkpoints store it by name.
cdef struct State:
    int phase
    int request
    int status
    int64_t nit
    int64_t nfev
    int64_t njev
    int64_t restarts
    double step  # of the trial point
    double f  # at the trial point, while its gradient is awaited
    Line line
    Search search
    Background background
    LastStep last
    Pause pause
    Progress progress
    Smoothing smoothing
    Reading held
    Point best
    Point shown  # the point that the callback and the result report
    double start_grad_norm
    double start_f
    double f_scale
    bint saw_minus_infinity
    bint gradient_suspect
    Visited visited
    double time
    double objective_time


cdef class Recipe:
    cdef BoundRule rule
    cdef Conditions conditions
    cdef Parts parts


cdef class Engine:
    cdef Vectors vectors
    cdef Memory memory
    cdef BoundRule rule
    cdef Conditions conditions
    cdef Parts parts
    cdef Limits limits
    cdef State state
    cdef double period
    cdef bint split  # values and gradients can be had separately
    cdef int64_t gradient_cost  # evaluations of f in one gradient
    cdef object observer
    cdef bint observed

    cdef int begin(self) except -1 nogil
    cdef int tell(self, double f) except -1 nogil
    cdef int limit_met(self) noexcept nogil
    cdef int halt(self, int status) except -1 nogil
    cdef int present(self) except -1 nogil
    cdef int return_to_best(self, bint renew_gradient) except -1 nogil

    cdef double norm(self, double largest, double square) noexcept nogil
    cdef bint note_best(self, Point point) noexcept nogil
    cdef bint expects_parabola(self) noexcept nogil
    cdef bint may_extrapolate(self) noexcept nogil
    cdef bint wants_gradient(self, double f) noexcept nogil
    cdef Reading read_sums(self, double f, double step, int slot) noexcept nogil
    cdef int on_start(self, Reading reading) except -1 nogil
    cdef int on_trial(self, Reading reading) except -1 nogil
    cdef int on_confirmation(self, Reading reading) except -1 nogil
    cdef int on_mean(self, Point point) except -1 nogil
    cdef int shortcut(self, Reading reading) except -1 nogil
    cdef int follow(self, Verdict verdict, Reading reading) except -1 nogil
    cdef int accelerate(self, Reading reading) except -1 nogil
    cdef int accept(self, Reading reading, double weight, bint regular) except -1 nogil
    cdef int end_iteration(self, Point point) except -1 nogil
    cdef bint meets_ftol(self, double alpha, double f) noexcept nogil
    cdef bint change_approach(self) noexcept nogil
    cdef int turn(self, Reading reading, double weight, bint restart) except -1 nogil
    cdef double bend(self, Reading reading) noexcept nogil
    cdef int choose(self, const Products* s, bint restart) except -1 nogil
    cdef int turn_by_memory(self, Products* s, bint restart) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int restart_by_sizes(self) except -1 nogil
    cdef int advance(self, Move move, double slope, double dd) except -1 nogil
    cdef int open_line(self, double step, double grad_norm) except -1 nogil
    cdef int smooth(self, double grad_norm) except -1 nogil
    cdef Move leave_line(self, double alpha, double weight, int slot) noexcept nogil
    cdef Move stay(self) noexcept nogil
    cdef bint is_repeat(self) noexcept nogil
    cdef void ask(self, int phase, double step) noexcept nogil
    cdef int ask_trial(self, Reading previous) except -1 nogil
    cdef int confirm(self) except -1 nogil
    cdef int on_failure(self) except -1 nogil
    cdef int weigh_gradient(self) except -1 nogil
    cdef int give_up(self) except -1 nogil
    cdef int finish(self, int status, Point point) except -1 nogil
