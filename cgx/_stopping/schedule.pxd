from libc.stdint cimport int64_t

from cgx._stopping.goal cimport Finding, Criterion, Order
from cgx._stopping.stopping cimport Cause, Stopping
from cgx._vectors.points cimport Point


cdef enum:
    WINDOW = 32  # gains that are kept

# Why a check is made. From FAILED_SEARCH on, the iteration has no step of its own to offer.
cdef enum Occasion:
    NO_OCCASION
    WARM_START
    SMALL_GAIN
    FAILED_SEARCH
    STALL  # the iteration has given up
    LIMIT
    ERRORS  # the run has ended, and hess_inv is wanted

# Where the iteration stands when it is about to search.
cdef struct Outlook:
    double f
    double expected_fall  # along the next line, or inf if the step has no scale yet
    double epsilon  # the precision of the objective's answers
    double noise  # in f, as finite differences have found it
    int64_t nit
    int64_t njev
    int64_t calls_left

cdef struct ScheduleState:
    double[WINDOW] gains  # of the latest iterations, in a ring
    int64_t steps  # since the start or the last check
    double total_gain
    double grad_norm
    bint warm  # the start may be an earlier answer, and has not been checked
    bint met_plain_gtol
    bint hurries  # to meet it, since maxfev may leave no room for a check
    bint plausible  # x has passed every test that needs no evaluation
    double plausible_f
    int occasion
    int pending  # the Cause to end with if the check is of no help
    int64_t checks
    int64_t poor_checks
    double checked_f
    Finding finding


cdef class Schedule:
    cdef Stopping stopping
    cdef int64_t n
    cdef bint by_values
    cdef bint has_matrix
    cdef bint may_move
    cdef ScheduleState state

    cdef void reset(self) noexcept nogil
    cdef void note_start(self, double f, double grad_norm, double largest_x) noexcept nogil
    cdef void note_gain(self, double gain) noexcept nogil
    cdef bint note_iterate(self, double f, double grad_norm) noexcept nogil
    cdef void note_plausible(self, double f) noexcept nogil
    cdef double gtol(self) noexcept nogil
    cdef void note_doubt(self) noexcept nogil
    cdef bint has_just_checked(self) noexcept nogil
    cdef Occasion before_search(self, const Outlook* now) noexcept nogil
    cdef bint stalls_short_of_gtol(self, const Outlook* now) noexcept nogil
    cdef bint gains_little(self, const Outlook* now, bint dense) noexcept nogil
    cdef Occasion after_failed_search(self, const Outlook* now) noexcept nogil
    cdef Occasion before_end(self, Cause cause) noexcept nogil
    cdef Order order(self, Occasion occasion, Cause pending, const Outlook* now) noexcept nogil
    cdef Cause judge(self, Finding finding, double best_f) noexcept nogil
    cdef Cause revise(self, Cause cause, Point point) noexcept nogil
    cdef Finding finding_at(self, double f) noexcept nogil

    cdef double fall(self, double f) noexcept nogil
    cdef Criterion criterion(self, const Outlook* now, bint dense) noexcept nogil
    cdef bint decays_to_zero(self, double f) noexcept nogil
    cdef bint prefers_matrix(self, int64_t njev) noexcept nogil
    cdef double least_calls(self, bint dense) noexcept nogil
    cdef double recent_gain(self, int64_t count) noexcept nogil
