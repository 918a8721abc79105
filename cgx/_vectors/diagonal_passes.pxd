# The arithmetic of the two learned diagonals: D, which starts the BFGS matrix, and the ratio
# estimate E, which follows |s_i / y_i| over the latest pairs and may replace D.

from cgx._vectors.operations cimport Curvature
from cgx._vectors.pack cimport larger, pack, smaller, splat
from cgx._vectors.spans cimport Span


cdef extern from *:
    """
    #define CGX_SMALLEST_D 1e-30
    #define CGX_LEAST_KEPT 1e-12
    """
    const double SMALLEST_D "CGX_SMALLEST_D"  # keeps a diagonal within float32
    const double LEAST_KEPT "CGX_LEAST_KEPT"  # of D_i - s_i^2 / sum(s^2 / D), against rounding

cdef struct Ratios:
    Span s  # the newest pair, and D, in the type of the pairs
    Span y
    Span diagonal
    bint single
    Span estimate  # E, in float64 like the next
    Span weight  # how much of past pairs' s.y each entry of E rests on

cdef struct Averaging:
    double scale  # fits E as a whole to the pair
    double decay  # of the weights
    double per_sy
    bint replaces  # the new E is also written to D

cdef struct RatioKernels:
    Curvature (*measure)(const Ratios* ratios) noexcept nogil
    Curvature (*average)(const Ratios* ratios, const Averaging* how) noexcept nogil


cdef inline pack within_range(pack diagonal) noexcept nogil:
    return smaller(larger(diagonal, splat(SMALLEST_D)), splat(1 / SMALLEST_D))


cdef inline pack update_diagonal(Curvature c, pack diagonal, pack s, pack y) noexcept nogil:
    """The update of Gilbert and Lemaréchal (1989), over one denominator to save divisions.

    1 / D_i becomes (y.Dy / s.y) (1 / D_i - (s_i / D_i)^2 / sum(s^2 / D)) + y_i^2 / s.y: the
    diagonal of the BFGS update of the Hessian estimate 1 / D, once that is scaled to the pair.
    """
    cdef pack inverse = (
        c.y_d_y * larger(diagonal - (1.0 / c.s_by_d) * s * s, LEAST_KEPT * diagonal)
        + (y * diagonal) * (y * diagonal)
    )
    return within_range(c.sy * diagonal * diagonal / inverse)
