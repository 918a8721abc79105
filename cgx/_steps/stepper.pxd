from cgx._steps.conditions cimport Conditions
from cgx._steps.extrapolation cimport Pause
from cgx._steps.noise cimport NoiseState
from cgx._steps.search cimport Search, Verdict
from cgx._steps.value_search cimport ValueSearch
from cgx._vectors.operations cimport Secant, Sizes
from cgx._vectors.points cimport Breakpoints, Point, Reading


cdef enum Action:
    TRY  # evaluate at search.step
    FETCH  # ask for the gradient at search.step, where f is known
    TAKE  # step to `factor` times the trial
    ACCELERATE  # the trial passes; before taking it, evaluate at `factor` times it
    CHECK_ORIGIN  # evaluate at x itself, where f and g were only predicted
    RUNS_OFF  # f still falls at the longest step that there is
    FAIL

cdef struct Decision:
    Action action
    double factor
    bint meets_conditions  # those of the search, or else a parabola fits the step

cdef struct Safeguards:
    double last_distance  # that the last step moved x; 0 before the first
    int sign_stops  # how many more trials may be stopped short of zero in vain
    int distrust  # how many trials must show values and slopes to agree before both are trusted

cdef struct StepRules:
    bint accelerate
    bint extrapolate
    bint split  # values and gradients can be had separately
    long long variables
    bint estimated  # gradients are dear, and f is only as accurate as their source has measured
    bint by_values  # lines are searched on values, with one gradient at their end
    bint scaled  # by the curvature along each variable, so that a step of 1 is Newton's for each
    bint single  # x is in float32
    double max_step
    double max_distance  # max_step, within the range of its type

# What the source of gradients has measured near x.
cdef struct Accuracy:
    double f_noise  # a change in f that may be no real change
    bint trust_slope  # the slope can guide a step whose gain is lost in that noise

# What the stopping tests would make of a trial.
cdef struct Goal:
    bint meets_gtol
    double least_decrease  # a step that predicts no more than this would meet ftol


cdef class Stepper:
    cdef Conditions conditions
    cdef StepRules rules
    cdef Search search
    cdef NoiseState noise_state
    cdef Pause pause
    cdef Safeguards safeguards
    cdef ValueSearch values
    cdef object own  # the run's OwnParts, or None

    cdef void configure(self, Conditions conditions, StepRules rules, own) noexcept
    cdef void reset(self) noexcept nogil
    cdef void note_precision(self, double epsilon) noexcept nogil
    cdef void raise_noise(self, double noise) noexcept nogil
    cdef void forget_noise(self) noexcept nogil
    cdef void set_accuracy(self, Accuracy accuracy) noexcept nogil
    cdef bint improves_on(self, Point point, Point best) noexcept nogil
    cdef bint is_blocked(self) noexcept nogil
    cdef void start_search(
        self, double f, double slope, double dd, double length, double step, bint predicted,
        Breakpoints breakpoints,
    ) noexcept nogil
    cdef bint guards_signs(self) noexcept nogil
    cdef void apply_safeguards(self, Sizes sizes, double opening) noexcept nogil
    cdef int start_user_search(
        self, long long k, long long age, long long restarts, double gg
    ) except -1
    cdef int ask_user_search(self, const Reading* trial) except -1 nogil
    cdef bint wants_gradient(self, double f) noexcept nogil
    cdef Decision judge(self, const Reading* trial, Point best, Goal goal) noexcept nogil
    cdef Decision avoid_repeat(self, const Reading* previous) noexcept nogil
    cdef bint takes_acceleration(self, double f, double accepted_f) noexcept nogil
    cdef Point chosen(self) noexcept nogil
    cdef void end_search(self) noexcept nogil
    cdef double value_at(self, const Reading* trial, double factor) noexcept nogil
    cdef double curvature_ratio(self, const Reading* trial) noexcept nogil
    cdef double predicted_decrease(self, double alpha) noexcept nogil
    cdef double noise(self, double f) noexcept nogil
    cdef void note_bad_prediction(self) noexcept nogil
    cdef void forget_recent_values(self) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1

    cdef Secant secant(self, const Reading* trial) noexcept nogil
    cdef void check_consistency(self, const Reading* trial) noexcept nogil
    cdef bint expects_parabola(self) noexcept nogil
    cdef bint may_extrapolate(self) noexcept nogil
    cdef Decision shortcut(self, const Reading* trial, Point best, Goal goal) noexcept nogil
    cdef bint is_unlimited(self) noexcept nogil
    cdef Decision act_on_values(self, Verdict verdict) noexcept nogil
    cdef Decision act_on(self, Verdict verdict, const Reading* trial) noexcept nogil
