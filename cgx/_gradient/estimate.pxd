cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._gradient.fitting cimport Target
from cgx._gradient.noise cimport Sampling
from cgx._gradient.scaling cimport Scaling
from cgx._gradient.source cimport GradientSource
from cgx._gradient.stencil cimport Variables, Variable
from cgx._vectors.points cimport SLOTS


cdef enum Stage:
    READY
    FORWARD
    CONFIRMING  # the backward halves of forward differences that meet gtol
    CENTRAL
    FITTING
    SCREENING  # for a flat f, within the first fit
    SAMPLING  # a line that measures the noise, within a fit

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
    bint precise  # the estimate is as good as it can be
    double noise
    double stretch  # of the fitted steps, to suit this noise
    Sampling sampling
    int samplings
    bint sampled  # in this round of the fit
    # Its verdicts.
    double line_noise
    bint little_left
    double[SLOTS] bounds  # on the true norm, for each gradient that the engine holds
    # The next.
    bint central
    bint fit_due
    bint precise_due
    bint new_curvature
    # The last fit.
    double fitted_noise
    double fitted_f
    # The run.
    int64_t gradients
    double start_f
    double least_change  # in f, other than 0


cdef class Estimate(GradientSource):
    cdef int64_t n
    cdef bint single
    cdef bint two_norm
    cdef bint always_central
    cdef bint fixed  # the user has set the steps
    cdef double f_scale
    cdef const double[::1] absolute
    cdef const double[::1] relative
    cdef cnp.ndarray table  # the variables, as an array of numbers
    cdef Variables variables
    cdef int64_t[::1] queue
    cdef Scaling scaling
    cdef State state

    cdef void digest(self) noexcept nogil
    cdef void move_to(self, const char* x) noexcept nogil
    cdef void advance(self) noexcept nogil
    cdef bint fill_queue(self) noexcept nogil
    cdef void read_forward(self, Variable* v) noexcept nogil
    cdef void keep_ignored(self, Variable* v) noexcept nogil
    cdef void end_forward(self) noexcept nogil
    cdef void end_parabolas(self) noexcept nogil
    cdef void refine_here(self) noexcept nogil
    cdef void conclude(self) noexcept nogil
    cdef void set_cost(self) noexcept nogil

    cdef Target target(self) noexcept nogil
    cdef void begin_fit(self, bint precise) noexcept nogil
    cdef void restart_searches(self) noexcept nogil
    cdef bint is_first_batch(self) noexcept nogil
    cdef bint all_tie(self, int probe) noexcept nogil
    cdef void begin_screening(self) noexcept nogil
    cdef void end_screening(self) noexcept nogil
    cdef void end_round(self) noexcept nogil
    cdef bint shows_no_trend(self) noexcept nogil
    cdef void follow_ripple(self) noexcept nogil
    cdef void end_fit(self) noexcept nogil
    cdef bint choose_line(self) noexcept nogil
    cdef void end_line(self) noexcept nogil
    cdef void raise_noise(self, double noise) noexcept nogil
    cdef double rounding(self) noexcept nogil
    cdef double expected_noise(self) noexcept nogil

    cdef void lay_probes(self, int stage) noexcept nogil
    cdef double precision(self) noexcept nogil
    cdef double given_step(self, int64_t i) noexcept nogil
    cdef double central_step(self, const Variable* v) noexcept nogil
    cdef double forward_step(self, const Variable* v) noexcept nogil
    cdef double forward_error(self, const Variable* v, double h) noexcept nogil
    cdef bint needs_central(self, double margin) noexcept nogil

    cdef bint decrease_is_small(self) noexcept nogil
    cdef bint seems_done(self) noexcept nogil
    cdef bint is_done(self) noexcept nogil
