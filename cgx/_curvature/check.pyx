"""Measures whether a point is a minimum: a state machine that asks for probes and is told f or g.

It measures the Hessian H on the free variables, and from it the Newton decrement g.inv(H)g / 2,
which is the fall that is left. Then it takes Newton's step. That tests the model, and at a regular
minimum it leaves x as exact as f can tell. docs/internals/ending.md has the method.

This file is what the rest of cgx calls. The work is in the files that it includes, where each
function that advances the check ends by asking for probes or by concluding.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, isfinite, pow
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from cgx._curvature.axes cimport FREE, UNUSED, Axis
from cgx._curvature.hessian cimport ASKED, NO_ROOM, Renewal, Row
from cgx._curvature.krylov cimport CROSSING
from cgx._curvature.length cimport (
    CONTRADICTED, CURVED, DESCENDING, FLAT, LOWER, ROUGH, UNKNOWN, Fit, Levels, Shape, avoid_jump,
    begin_fit, descend_from, is_sloped, real_fall,
)
from cgx._curvature.site cimport (
    ALONG, MOST_STEPS, PAIR, WITH_AXES, WITH_ROWS, Request, SiteState, entry, set_entry,
)
from cgx._curvature.tuned cimport (
    BACKTRACKING, CONTRACTION, DIVISIBLE_LENGTH, EDGE_SHARE, EXCESS_GAIN, EXCESS_TOLERANCES,
    FALLEN_SLOPE, FALSE_SLOPE_SHARE, FLOORS_AT_KINK, FLOORS_IN_CLEAR_FALL, FLOORS_IN_DIFFERENCE,
    FLOORS_IN_STALL, GROWTH, HARMLESS_SCATTER, LARGEST_JUMP, LARGE_SECOND, LEAST_GAIN,
    LEAST_SEEN_GAIN, LEAST_SMOOTH_RATIO, LOST_STEP, MOST_NOISE, MOST_NOISE_RAISES,
    MOST_POLISHING_STEPS, MOST_SEEN_GAIN, MOST_SMOOTH_RATIO, MOST_STEPS_FOR_GTOL, MOST_SWEEPS,
    MOST_TRIALS, NEAREST_BREAKPOINT, NEGLIGIBLE_STEP, NOISE_EXPLAINS_FIT, NOISE_EXPLAINS_STEP,
    NOISE_SPAN, PERVASIVE_SECONDS, POLISHED_FLOOR, POLISHED_GTOL, RETRACING_RATIO, RISE_TOO_LARGE,
    RISE_TOO_SMALL, ROUNDINGS_IN_NOISE, SADDLE_FALL, SHORT_STEP, SLOPE_LEFT, SMALL_PROBE,
    STALE_FLOORS, STALE_SHARE, STEPS_IN_SPAN, UNTRIED_STEP, USEFUL_GAIN, VANISHING_X,
    WALL_DECREMENTS,
)
from cgx._gradient.noise cimport SAMPLES, scatter
from cgx._stopping.goal cimport (
    FALL_LEFT, IMPROVED, LARGEST_MATRIX, LARGEST_MATRIX_BY_VALUES, MINIMUM, NO_VERDICT, PLATEAU,
    UNDEFINED_WALL, UNEXPLAINED, WALL, WRONG_GRADIENT, Criterion, Verdict, no_finding, tolerance,
)
from cgx._stopping.tuned cimport EARLY_SHARE, PLAIN_GTOL, SHARE_AT_LIMIT, SHARE_OF_F

import numpy as np

cnp.import_array()

LARGEST_MATRICES = <int>LARGEST_MATRIX, <int>LARGEST_MATRIX_BY_VALUES

include "stages.pxi"
include "newton.pxi"
include "noise.pxi"
include "start.pxi"
include "storage.pxi"


@cython.final
cdef class Check:
    def __cinit__(self, Vectors vectors not None, bint by_values, bint keeps_first_slopes):
        self.vectors, self.by_values = vectors, by_values
        self.keeps_first_slopes = keeps_first_slopes
        self.has_matrix = not vectors.distributed and vectors.layout.n <= (
            LARGEST_MATRIX_BY_VALUES if by_values else LARGEST_MATRIX
        )
        self.has_axes = self.has_matrix or by_values
        self.site = Site.__new__(Site, vectors)
        self.axes = Axes.__new__(Axes, self.site)
        self.hessian = Hessian.__new__(Hessian, self.axes)
        self.krylov = Krylov.__new__(Krylov, self.axes)
        self.reset()

    def __dealloc__(self):
        free(self.memory)

    cdef void reset(self) noexcept nogil:
        self.state.stage, self.state.finding, self.state.has_model = IDLE, no_finding(), False

    # Asking for probes, and taking the answers.

    cdef int begin(self, const char* x, const char* gradient, const Order* order) except -1 nogil:
        # The noise is as the last check found it, if that was here too.
        cdef double noise = self.site.state.measured_noise if self.state.finding.f == order.f else 0
        allocate(self)
        memset(&self.state, 0, sizeof(CheckState))
        self.state.order, self.state.finding = order[0], no_finding()
        self.site.begin(x, gradient, order, self.by_values, noise)
        # With no slope at all, x is as likely a saddle, a kink or an inflection as a minimum.
        cdef bint never_sloped = self.site.state.grad_norm == 0 == self.site.state.levels.fall
        self.state.careful = order.for_errors or (
            never_sloped and not (self.by_values or order.tentative)
        )
        return sweep(self)

    cdef inline int64_t waiting(self) noexcept nogil:
        """How many probes are asked for and unanswered. With none, the finding is ready."""
        if self.state.stage == IDLE:
            return 0
        return self.site.state.request.count - self.site.state.request.answered

    cdef bint wants_gradient(self) noexcept nogil:
        return self.site.state.request.gradients

    cdef bint is_far(self) noexcept nogil:
        """Whether the next probe is a search for any change in f, and not a small difference."""
        cdef const SiteState* site = &self.site.state
        if not (self.waiting() and site.fitting):
            return False
        return fabs(site.fit.step) > SMALL_PROBE * site.fit.extent.natural

    cdef void write_probe(self, int64_t k, char* target) noexcept nogil:
        self.site.write(self.site.state.request.answered + k, target)

    cdef int tell(self, double f, const char* gradient) except -1 nogil:
        """Take the answer for the first probe that is waiting. `gradient` may be NULL."""
        self.site.record(f, gradient)
        return 0 if self.waiting() else on_answers(self)

    cdef int cut_short(self) except -1 nogil:
        """A limit is met. A decrement within the tolerance stands without its Newton step."""
        cdef const Levels* levels = &self.site.state.levels
        cdef const Fit* fit = &self.site.state.fit
        cdef double allowed = max(levels.tolerance, EARLY_SHARE * levels.fall)
        cdef bint measured = STEPPING <= self.state.stage and not self.state.order.tentative
        cdef bint descending = self.site.state.fitting and fit.task == DESCENDING
        if measured and self.state.finding.remaining <= allowed:
            return conclude(self, MINIMUM)
        return conclude(self, IMPROVED if descending and fit.kept.rise < 0 else NO_VERDICT)

    # What it has found.

    cdef Finding finding(self) noexcept nogil:
        return self.state.finding

    cdef double grad_norm(self) noexcept nogil:
        """The largest slope of a free variable, where the check has ended."""
        return self.site.state.grad_norm

    cdef void write_point(self, char* x, char* gradient) noexcept nogil:
        """The point at which the check has ended."""
        cdef int64_t i
        for i in range(self.site.n):
            set_entry(x, i, self.site.x[i], self.vectors.layout.single)
            set_entry(gradient, i, self.site.g[i], self.vectors.layout.single)

    cdef void write_inverse(self, double* matrix) noexcept nogil:
        """The inverse of the whole Hessian. An undetermined variable has inf on the diagonal."""
        cdef int64_t i, n = self.site.n
        self.hessian.write_inverse(matrix)
        for i in range(n):
            if self.site.undetermined[i]:
                matrix[i * n + i] = INFINITY

    def inverse(self):
        cdef cnp.ndarray matrix = np.empty((self.site.n, self.site.n))
        self.write_inverse(<double*>cnp.PyArray_DATA(matrix))
        return matrix

    cdef bint write_guide(self, double* matrix) noexcept nogil:
        """The inverse, made positive definite for a direction to go on with, if that can be."""
        cdef int64_t i, n = self.site.n
        cdef double least = INFINITY
        self.write_inverse(matrix)
        for i in range(n):
            least = min(least, matrix[i * n + i] or INFINITY)
        for i in range(n):
            matrix[i * n + i] = matrix[i * n + i] or least  # a held variable has 0
        for i in range(n * n):
            if not isfinite(matrix[i]):
                return False
        return True

    def undetermined(self):
        """The indices of this process's undetermined variables, among the real entries of x."""
        return [i for i in range(self.site.n if self.memory else 0) if self.site.undetermined[i]]

    cdef int is_enclosed(self) except -1 nogil:
        """Whether every variable has two finite bounds."""
        cdef double unbounded = not self.vectors.boxed
        cdef int64_t i
        for i in range(self.site.n if self.vectors.boxed else 0):
            unbounded += not isfinite(self.site.upper(i) - self.site.lower(i))
        self.vectors.allreduce(&unbounded, 0, 1)
        return unbounded == 0

    # Saving.

    cdef dict save(self):
        return {
            "check": self.state, "site": self.site.state, "axes": self.axes.state,
            "hessian": self.hessian.state, "krylov": self.krylov.state,
            "allocated": self.memory != NULL,
        }

    cdef int load(self, dict scalars) except -1:
        self.state, self.site.state = scalars["check"], scalars["site"]
        self.axes.state, self.hessian.state = scalars["axes"], scalars["hessian"]
        self.krylov.state = scalars["krylov"]
        if scalars["allocated"] or self.state.stage != IDLE:
            allocate(self)
        return 0

    cdef bint is_consistent(self) noexcept:
        """Whether a state that was loaded keeps the check inside its arrays."""
        return self.state.stage == IDLE or request_fits(self) and stage_fits(self)

    cdef dict stored_arrays(self):
        cdef bint in_use = self.state.stage != IDLE or self.state.has_model
        cdef cnp.npy_intp size = self.size if in_use else self.lasting_size
        if self.memory == NULL:
            return {}
        array = cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_UINT8, self.memory)
        cnp.set_array_base(array, self)
        return {"check": array}
