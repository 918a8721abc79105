from libc.math cimport sqrt
from libc.stdint cimport int64_t

from cgx._directions.direction cimport RAISED, Direction, Outcome
from cgx._directions.rules cimport Products
from cgx._directions.scaling cimport Evidence
from cgx._steps.first_trial cimport LastStep
from cgx._vectors.diagonal cimport Diagonal
from cgx._vectors.gradient_span cimport GradientSpan
from cgx._vectors.operations cimport NewLine, Curvature
from cgx._vectors.triangle cimport PairProducts, Update
from cgx._vectors.vectors cimport Move


cdef struct QuasiNewtonState:
    int64_t steps  # that have gone into H, the forgotten ones included
    bint diagonal_barred
    double scale  # H0 is this times D, I or the preconditioner
    double shortfall  # a running geometric mean of the best step over the unit step
    Evidence evidence

# What the latest move has left, for the direction that follows it.
cdef struct Moved:
    bint has_pair
    Curvature curvature
    double s_length
    double grad_norm


cdef class QuasiNewton(Direction):
    cdef Diagonal diagonal
    cdef GradientSpan span  # None unless directions must stay in the span of the gradients
    cdef int capacity  # in pairs
    cdef bint few_variables
    cdef bint uses_sizes
    cdef bint uses_values
    cdef QuasiNewtonState state
    cdef Moved moved
    cdef public object keeper  # a Keeper if the inverse Hessian will be asked for
    cdef bint keeper_used  # if not, a reset needs no GIL

    # What each form of H implements.
    cdef void clear(self) noexcept nogil
    cdef int update_matrix(
        self, Move move, double yy, double dy, double curvature_ratio
    ) except -1 nogil
    cdef int multiply(self, double* g_h_g) except -1 nogil
    cdef int combine(
        self, double theta, double along_s, double step, NewLine* found
    ) except -1 nogil

    # What they share.
    cdef int relearn_matrix(self, matrix) except -1
    cdef void count_pair(self) noexcept nogil
    cdef Outcome next_direction(self, Products* s, bint restart) except RAISED nogil
    cdef Outcome set_direction(
        self, double theta, double along_s, double step, double grad_norm
    ) except RAISED nogil
    cdef bint keep_in_span(self, double step, NewLine* found) except -1 nogil


cdef inline Update bfgs_update(const PairProducts* p, double factor, double ratio) noexcept nogil:
    """Multiply H by `factor`, then make it map y to `ratio` times s.

    With w = H y, the BFGS update adds ((y.w / s.y + ratio) s s' - s w' - w s') / s.y.
    """
    return Update(factor, (factor * p.yw / p.sy + ratio) / p.sy, -factor / p.sy)


cdef inline double self_scaling(QuasiNewtonState* state, const LastStep* last) noexcept nogil:
    """The factor by which a full matrix grows before it is updated.

    BFGS soon corrects a matrix that is too large, but one that is too small only slowly. So
    Al-Baali (1998) scales it up whenever the unit step fell short. Here the factor is
    max(1, m) with m = m^(3/4) best_step^(1/4), which spares a matrix that is right on the whole.
    """
    cdef double best_step = -last.alpha * last.slope / last.dy
    state.shortfall *= sqrt(sqrt(best_step / state.shortfall))  # pow's bits would vary
    return max(state.shortfall, 1.0)
