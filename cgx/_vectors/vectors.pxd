cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.passes cimport MAX_SUMS, Pass, PassKind
from cgx._directions.rules cimport Coefficients


cdef enum:
    SLOTS = 4
    NO_SLOT = -1

# Gradients are never copied from role to role; the roles name slots, and may share one.
cdef struct Roles:
    int current
    int trial
    int best
    int held  # an accepted trial, while the acceleration step is evaluated

# How x leaves a line.
cdef struct Move:
    double alpha
    double weight  # the new gradient is p + weight (g - p), for g the one in `slot`
    int slot
    bint save_best
    double best_step


cdef class Vectors:
    cdef int64_t n  # real entries, on this process
    cdef int64_t size  # bytes in a vector
    cdef int type_number
    cdef int ndim
    cdef cnp.npy_intp[64] shape
    cdef Roles roles
    cdef Pass task
    cdef double[MAX_SUMS] sums
    cdef Buffer workspace
    cdef Buffer trial
    cdef cnp.ndarray trial_view
    cdef list slots
    cdef char* gradients[SLOTS]
    cdef char* best
    cdef char* mean
    cdef char* z  # the preconditioned gradient at x
    cdef char* z_next
    cdef object preconditioner
    cdef bint preconditioned
    cdef object reducer
    cdef bint distributed
    cdef list timings
    # These two ride along with every reduction, so that all processes come to agree on them.
    cdef double value
    cdef double alarm

    cdef int run(self, PassKind kind, int sum_count) except -1 nogil
    cdef int run_timed(self) except -1
    cdef int agree(self, int sum_count) except -1 nogil
    cdef int place(self, double step) except -1 nogil
    cdef int place_best(self) except -1 nogil
    cdef int add_to_mean(self, double share) except -1 nogil
    cdef int place_mean(self) except -1 nogil
    cdef void save_mean_as_best(self) noexcept nogil
    cdef void jump_to_trial(self) noexcept nogil
    cdef int measure(self, int slot) except -1 nogil
    cdef int measure_alone(self, const void* vector) except -1 nogil
    cdef int measure_preconditioned(self, int slot) except -1 nogil
    cdef int precondition(self, const void* vector) except -1 nogil
    cdef void prepare(self, Move move) noexcept nogil
    cdef int advance(self, Move move, Coefficients coefficients, double step) except -1 nogil
    cdef void clear_direction(self) noexcept nogil
    cdef void choose_trial_slot(self) noexcept nogil
    cdef char* own_gradient(self, int slot) except NULL
    cdef void adopt_gradient(self, cnp.ndarray gradient) noexcept
    cdef bint is_like_x(self, array) noexcept
    cdef cnp.ndarray trial_array(self)
    cdef int reclaim_trial(self) except -1
    cdef cnp.ndarray copy_point(self, double step, bint from_best)
    cdef cnp.ndarray release_point(self, double step, bint from_best)
    cdef cnp.ndarray write_point(self, Buffer buffer, double step, bint from_best)
    cdef cnp.ndarray gradient_array(self, int slot)
    cdef cnp.ndarray array(self, Buffer buffer, char* data)
    cdef dict stored_arrays(self, bint best_saved, bint mean_in_use)
    cdef dict stored_gradient(self, int slot)
