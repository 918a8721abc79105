cimport numpy as cnp
from libc.stdint cimport int64_t

from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport (
    Advanced, Coefficients, FreeProducts, Job, Layout, Measured, Motion, Sizes, Stepped,
)
from cgx._vectors.points cimport SLOTS, Breakpoints, Point
from cgx._vectors.spans cimport Span
from cgx._vectors.visited cimport Visited


# Four slots hold gradients, and these are indices into them, so accepting a step copies nothing.
# Two roles may share a slot.
cdef struct Roles:
    int current
    int trial
    int held  # an accepted trial, while the acceleration step is evaluated

# How x leaves a line: by alpha d, to where the gradient is p + factor (g - p). Here p is the
# previous gradient, and g the trial's, in `slot`.
cdef struct Move:
    double alpha
    double factor
    int slot


cdef class Vectors:
    cdef Layout layout
    cdef int64_t size  # bytes in a vector
    cdef int type_number
    cdef int ndim
    cdef cnp.npy_intp[64] shape
    cdef bint two_norm
    cdef Buffer workspace
    cdef Span x
    cdef Span d
    cdef Span saved_best
    cdef Span z  # the preconditioned gradient at x
    cdef Span z_next
    cdef Span trial
    cdef Buffer trial_buffer
    cdef cnp.ndarray trial_view
    cdef Span[SLOTS] gradients
    cdef list gradient_buffers
    cdef Roles roles
    cdef Point best
    cdef bint boxed
    cdef tuple box
    cdef Breakpoints breakpoints  # of d
    cdef Span trial_origin  # the trial point is this plus trial_step d, projected
    cdef double trial_step
    cdef double fingerprint  # of the trial point
    cdef Visited visited
    cdef object preconditioner
    cdef const double* diagonal  # the preconditioner's, if it can be applied without Python
    cdef bint preconditioned
    cdef object reducer
    cdef bint distributed
    cdef list timings
    # These two ride along with every reduction, so that all processes have the same.
    cdef double value
    cdef double stop_flag

    cdef int set_box(self, lower, upper) except -1
    cdef void precondition_by(self, const double* diagonal) noexcept nogil
    cdef void reset(self, const char* x0) noexcept nogil
    cdef void set_best(self, Point point) noexcept nogil
    cdef void set_current(self, int slot) noexcept nogil
    cdef void hold(self, int slot) noexcept nogil
    cdef void offer_value(self, double f) noexcept nogil
    cdef void raise_flag(self, int cause) noexcept nogil

    cdef int run(self, Job job, void* results) except -1 nogil
    cdef int run_timed(self, Job job, void* results) except -1
    cdef int allreduce(self, double* results, int maxima, int count) except -1 nogil
    cdef double norm(self, double largest, double square) noexcept nogil

    cdef int set_trial(self, double step) except -1 nogil
    cdef Job placing(self, void* request) noexcept nogil
    cdef void write_placed(self, Span origin, double step, Span target) noexcept nogil
    cdef int set_trial_at(self, Point point) except -1 nogil
    cdef bint is_repeat(self) noexcept nogil
    cdef void hand_out_trial(self) noexcept nogil
    cdef int jump_to_best(self) except -1 nogil

    cdef int measure(self, int slot, Measured* found) except -1 nogil
    cdef int measure_alone(self, Span vector, Measured* found) except -1 nogil
    cdef int measure_preconditioned(self, int slot, Measured* found) except -1 nogil
    cdef int size_up(self, Sizes* found) except -1 nogil
    cdef int precondition(self, Span vector) except -1 nogil
    cdef Move stay(self) noexcept nogil
    cdef Motion begin_move(self, Move move) noexcept nogil
    cdef int advance(
        self, Move move, Coefficients coefficients, double step, Advanced* found
    ) except -1 nogil
    cdef void clear(self, Span vector) noexcept nogil

    cdef int free_gradient(self, Span* q) except -1 nogil
    cdef int measure_descent(self, Measured* found) except -1 nogil
    cdef int move_in_box(self, Move move, FreeProducts* found) except -1 nogil
    cdef int scale_in_box(self, FreeProducts* found) except -1 nogil
    cdef int direction_in_box(
        self, Coefficients coefficients, Span z, double step, Advanced* found
    ) except -1 nogil
    cdef bint keep_off_bounds(self) noexcept nogil
    cdef void save_best(self) noexcept nogil
    cdef int step_inside(self) except -1 nogil
    cdef int take_step(
        self, Move move, double* s, double* y, double* q, Stepped* found
    ) except -1 nogil
    cdef int set_direction(self, const double* v, double step, Advanced* found) except -1 nogil

    cdef cnp.ndarray array(self, Buffer buffer, char* data)

    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
