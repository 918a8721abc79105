cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._objectives.differences.fitting cimport Aim
from cgx._objectives.differences.noise cimport Sampling
from cgx._objectives.differences.scaling cimport Scaling
from cgx._objectives.differences.stencil cimport Entries, Entry
from cgx._recovery.estimator cimport Estimator
from cgx._vectors.points cimport SLOTS


cdef enum Stage:
    READY
    FORWARD
    CONFIRMING  # the backward halves of forward differences that meet gtol
    CENTRAL
    FITTING
    SAMPLING  # a line that measures the noise, within a fit

# x with one real entry replaced.
cdef struct Probe:
    int64_t index
    double entry

cdef struct State:
    # The gradient under way, or the last.
    int stage
    int64_t queued
    int64_t answered
    double gtol
    double epsilon  # the precision of the type that f comes in
    double f
    double decrease  # since the gradient before
    bint moved
    bint sharp  # the estimate is as good as it can be
    double noise
    double stretch  # of the fitted steps, to suit this noise
    Sampling sampling
    int samplings
    bint sampled  # in this round of the fit
    # Its verdicts.
    double line_noise
    bint content
    bint settled
    double[SLOTS] bounds  # on the true norm, for each gradient that the engine holds
    # The next.
    bint central
    bint fit_due
    bint sharp_due
    bint new_curvature
    # The last fit.
    double fitted_noise
    double fitted_f
    # The run.
    int64_t gradients
    double start_f
    double least_change  # in f, other than 0
    double record_f
    double record_norm
    int64_t idle  # gradients since either record


cdef class Estimate(Estimator):
    cdef int64_t n
    cdef bint single
    cdef bint two_norm
    cdef bint always_central
    cdef bint fixed  # the user has set the steps
    cdef const double[::1] absolute
    cdef const double[::1] relative
    cdef cnp.ndarray table  # the entries, as an array of numbers
    cdef Entries entries
    cdef int64_t[::1] queue
    cdef readonly Scaling scaling
    cdef State state

    cdef void begin(self, const char* x, double f, double gtol) noexcept
    cdef Probe probe(self, int64_t k) noexcept
    cdef void record(self, double f) noexcept
    cdef void digest(self) noexcept
    cdef void deliver(self, char* gradient, int slot) noexcept

    cdef void move_to(self, const char* x) noexcept
    cdef void advance(self) noexcept
    cdef bint fill_queue(self) noexcept
    cdef void read_forward(self, Entry* e) noexcept
    cdef void keep_ignored(self, Entry* e) noexcept
    cdef void end_forward(self) noexcept
    cdef void end_parabolas(self) noexcept
    cdef void sharpen_here(self) noexcept
    cdef void conclude(self) noexcept
    cdef void set_cost(self) noexcept

    cdef Aim aim(self) noexcept
    cdef void begin_fit(self, bint sharp) noexcept
    cdef void restart_searches(self) noexcept
    cdef void end_round(self) noexcept
    cdef bint shows_no_trend(self) noexcept
    cdef void follow_ripple(self) noexcept
    cdef void end_fit(self) noexcept
    cdef bint choose_line(self) noexcept
    cdef void end_line(self) noexcept
    cdef void raise_noise(self, double noise) noexcept
    cdef double rounding(self) noexcept
    cdef double expected_noise(self) noexcept

    cdef void lay_probes(self, int stage) noexcept
    cdef double precision(self) noexcept
    cdef double given_step(self, int64_t i) noexcept
    cdef double central_step(self, const Entry* e) noexcept
    cdef double forward_step(self, const Entry* e) noexcept
    cdef double forward_error(self, const Entry* e, double h) noexcept
    cdef bint forward_would_steer(self, double margin) noexcept

    cdef bint gain_is_small(self) noexcept
    cdef bint seems_done(self) noexcept
    cdef bint is_done(self) noexcept
