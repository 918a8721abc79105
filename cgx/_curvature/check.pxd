from libc.stdint cimport int64_t

from cgx._curvature.axes cimport Axes
from cgx._curvature.hessian cimport Hessian
from cgx._curvature.krylov cimport Krylov
from cgx._curvature.length cimport Extent
from cgx._curvature.site cimport Site
from cgx._stopping.goal cimport Finding, Order
from cgx._vectors.vectors cimport Vectors


# What the open request is for. From STEPPING on, the decrement has been measured.
cdef enum Stage:
    IDLE
    AXES  # each variable by itself
    MODEL  # the Hessian, or conjugate gradients on it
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
    int sweeps  # measurements of the Hessian that Newton's steps have outdated
    int noise_raises
    bint careful  # probe both sides of each variable, and confirm each parabola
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
    Extent extent  # of Newton's step


cdef class Check:
    cdef Vectors vectors
    cdef Site site
    cdef Axes axes
    cdef Hessian hessian
    cdef Krylov krylov
    cdef CheckState state
    cdef bint by_values
    cdef bint has_matrix  # there is room for the whole Hessian
    cdef bint has_axes  # and for a probe of each variable
    cdef bint keeps_first_slopes
    cdef char* memory
    cdef int64_t size
    cdef int64_t lasting_size  # of the part that matters between checks
    cdef double* first_slopes

    cdef void reset(self) noexcept nogil
    cdef int begin(self, const char* x, const char* gradient, const Order* order) except -1 nogil
    cdef int64_t waiting(self) noexcept nogil
    cdef bint wants_gradient(self) noexcept nogil
    cdef bint is_far(self) noexcept nogil
    cdef void write_probe(self, int64_t k, char* target) noexcept nogil
    cdef int tell(self, double f, const char* gradient) except -1 nogil
    cdef int cut_short(self) except -1 nogil

    cdef Finding finding(self) noexcept nogil
    cdef double grad_norm(self) noexcept nogil
    cdef void write_point(self, char* x, char* gradient) noexcept nogil
    cdef void write_inverse(self, double* matrix) noexcept nogil
    cdef bint write_guide(self, double* matrix) noexcept nogil
    cdef int is_enclosed(self) except -1 nogil

    cdef dict save(self)
    cdef int load(self, dict scalars) except -1
    cdef bint is_consistent(self) noexcept
    cdef dict stored_arrays(self)


# In start.pxi.
cdef int remember_start(Check check, const char* x, const char* gradient) except -1 nogil
cdef int has_moved_every_slope(Check check, const char* gradient) except -1 nogil
