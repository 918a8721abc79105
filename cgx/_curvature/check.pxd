from libc.stdint cimport int64_t

from cgx._curvature.axes cimport Axes
from cgx._curvature.dense cimport Dense
from cgx._curvature.krylov cimport Krylov
from cgx._curvature.length cimport Line, Shape
from cgx._curvature.site cimport Site
from cgx._stopping.goal cimport Finding, Order, Verdict
from cgx._vectors.vectors cimport Vectors


cdef enum Stage:
    IDLE
    AXES
    MODEL
    RETRACING  # the way from the start
    NOISE_AT_X
    NOISE_IN_FIT
    NOISE_IN_MISFIT  # before the gradient is blamed for it
    NOISE_IN_STEP
    STEPPING
    RENEWING  # the slopes, after a step
    EXTENDING  # the step, along which f is flatter than its model

cdef struct CheckState:
    int stage
    int resumes  # the stage to go back to after sampling the noise
    Order order
    Finding finding
    int sweeps
    int noise_raises
    bint careful
    bint has_model  # the whole Hessian is measured
    bint keeps_off_walls
    bint noise_known  # at x, by values
    bint noise_tried  # along Newton's step
    bint met_wall
    bint retraced
    bint step_was_seen  # f fell by about what the last step predicted
    bint step_is_level  # f is the same all along it
    int steps  # since the sweep
    int trials  # of this step
    double sweep_f
    double last_decrement
    double last_change
    Line line  # of Newton's step


cdef class Check:
    cdef Vectors vectors
    cdef Site site
    cdef Axes axes
    cdef Dense dense
    cdef Krylov krylov
    cdef CheckState state
    cdef bint by_values
    cdef bint has_matrix  # there is room for the whole Hessian
    cdef bint keeps_first_slopes
    cdef char* memory
    cdef int64_t size
    cdef int64_t lasting_size
    cdef double* first_slopes

    # For the iteration.
    cdef void reset(self) noexcept nogil
    cdef int note_start(self, const char* x, const char* gradient) except -1 nogil
    cdef int ignores_a_variable(self, const char* gradient) except -1 nogil
    cdef int is_enclosed(self) except -1 nogil
    cdef int begin(self, const char* x, const char* gradient, const Order* order) except -1 nogil
    cdef int64_t waiting(self) noexcept nogil
    cdef bint wants_gradient(self) noexcept nogil
    cdef bint is_far(self) noexcept nogil
    cdef void write_probe(self, int64_t k, char* target) noexcept nogil
    cdef int tell(self, double f, const char* gradient) except -1 nogil
    cdef int cut_short(self) except -1 nogil
    cdef void write_point(self, char* x, char* gradient) noexcept nogil
    cdef void write_inverse(self, double* matrix) noexcept nogil
    cdef bint write_guide(self, double* matrix) noexcept nogil
    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
    cdef bint is_consistent(self) noexcept
    cdef dict stored_arrays(self)

    cdef int allocate(self) except -1 nogil
    cdef int64_t lay_out(self) noexcept nogil
    cdef int sweep(self) except -1 nogil
    cdef int on_shape(self, Shape shape) except -1 nogil
    cdef int after_axes(self) except -1 nogil
    cdef int after_model(self) except -1 nogil
    cdef int retrace(self) except -1 nogil
    cdef int on_retrace(self) except -1 nogil
    cdef int decide(self) except -1 nogil
    cdef bint is_polished(self) noexcept nogil
    cdef int on_step(self) except -1 nogil
    cdef int backtrack(self) except -1 nogil
    cdef int extend(self, double step, double change) except -1 nogil
    cdef int explain(self) except -1 nogil
    cdef int sample_noise(self, int stage, double span) except -1 nogil
    cdef int on_noise(self) except -1 nogil
    cdef int conclude(self, Verdict verdict) except -1 nogil
