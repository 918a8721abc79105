# The BFGS matrix of a few variables, as H = V' H0 V + C.
#
# A pair (s, y) turns H into (I - s y' / s.y) H (I - y s' / s.y) + s s' / s.y, which is linear in
# the initial matrix H0 (Nocedal and Wright 2006, section 7.2). V is the product of the right-hand
# factors, and C is what the pairs would make of H0 = 0. So H0 can be chosen anew at each step, as
# in L-BFGS, while the work of a step does not depend on the number of pairs.
#
# Both matrices are stored by columns. Columns and vectors are float64, padded with zeros to whole
# groups of lanes.

from cgx._vectors.operations cimport NewLine, Curvature, Motion, Stepped
from cgx._vectors.triangle cimport PairProducts, Update


cdef enum:
    MOST_VARIABLES = 24  # a column of so many, times two vectors, fits the registers of AVX2

cdef struct Form:
    int n
    int length  # with the padding
    bint merged  # V' H0 V has been added to C, which is now all of H
    double* v
    double* c
    double* s  # the newest pair, at unit length
    double* y
    double* q  # the free gradient
    double* v_y
    double* v_q
    double* c_y
    double* c_q
    double* r  # H0 V q, but for its scale; later the direction
    double* v_r  # V' r

cdef struct SquareKernels:
    # Scale s and y, multiply y and q by V and C, and measure the pair in D unless that is NULL.
    void (*multiply)(
        const Form* form, double s_scale, double y_scale, const double* diagonal,
        PairProducts* pair, Curvature* curvature,
    ) noexcept nogil
    # Update V, C, V q and C q by the pair.
    void (*update)(const Form* form, const Update* update, const PairProducts* pair) noexcept nogil
    # Update D by the pair, and return the new y.Dy.
    double (*update_diagonal)(
        const Form* form, const Curvature* curvature, double* diagonal
    ) noexcept nogil
    # r = D times the vector, or the vector itself if D is NULL. Then form V' r.
    void (*multiply_back)(
        const Form* form, const double* diagonal, const double* vector
    ) noexcept nogil
    # r = a V' r + b C q + c s. Returns q.r.
    double (*combine)(const Form* form, double a, double b, double c) noexcept nogil
    # `Vectors.take_step` and `set_direction` for float64 without bounds, in a third of their time.
    void (*take_step)(const Form* form, const Motion* motion, Stepped* found) noexcept nogil
    void (*set_direction)(
        const Form* form, const double* x, double step, double* d, double* trial, NewLine* found
    ) noexcept nogil
