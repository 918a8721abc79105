from libc.stdint cimport int64_t

from cgx._curvature.check cimport Check
from cgx._gradient.source cimport GradientSource
from cgx._stopping.stopping cimport Cause
from cgx._vectors.points cimport Reading
from cgx._vectors.vectors cimport Vectors


# The objective's answer for one point. A gradient goes straight into the trial's slot.
cdef struct Answer:
    double f
    double epsilon  # the precision of the coarsest type in it, or 0 for float64
    double seconds  # that the objective took
    bint failed  # it returned an error code

cdef struct Counts:
    int64_t nfev
    int64_t njev
    double time
    double objective_time

cdef struct Question:
    int wanted  # at the trial point
    double f  # there, once it is known
    bint answered


cdef class Requests:
    cdef Vectors vectors
    cdef GradientSource gradient
    cdef Check check
    cdef int64_t maxfev
    cdef double max_time
    cdef int64_t search_calls  # the most calls in one line search, or 0
    cdef int64_t budget  # the nfev that may be reached: maxfev, or less within a line search
    cdef Counts counts
    cdef Question question

    # For the iteration.
    cdef void reset(self) noexcept nogil
    cdef void ask_value(self) noexcept nogil
    cdef void ask_gradient(self, double f, double gtol, double epsilon) noexcept nogil
    cdef void close(self) noexcept nogil
    cdef void record(self, const Answer* answer) noexcept nogil
    cdef int read(self, double step, Reading* reading) except -1 nogil
    cdef void allow_searches(self, int count) noexcept nogil
    cdef void allow_check(self) noexcept nogil
    cdef bint affords_gradient(self) noexcept nogil
    cdef bint affords_value(self) noexcept nogil
    cdef Cause out_of_calls(self) noexcept nogil
    cdef Cause limit(self, bint with_gradient) noexcept nogil
    cdef bint cut_short(self) noexcept nogil

    # For a driver.
    cdef bint is_probing(self) noexcept nogil
    cdef bint is_checking(self) noexcept nogil
    cdef int wanted(self) noexcept nogil
    cdef int64_t points(self) noexcept nogil
    cdef void write_point(self, int64_t k, char* target) noexcept nogil
    cdef void note_time(self, double elapsed) noexcept nogil

    cdef void restore_counts(self, Counts counts) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
