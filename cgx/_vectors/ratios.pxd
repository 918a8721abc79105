# The two passes over a diagonal E that follows the ratios |s_i / y_i| of the latest pairs.

from cgx._vectors.operations cimport Curvature
from cgx._vectors.spans cimport Span


cdef struct Ratios:
    Span s  # the newest pair, and the diagonal D, in the type of the pairs
    Span y
    Span diagonal
    bint single
    Span estimate  # E, in float64 like the next
    Span weight  # how much of past pairs' s.y each entry of E rests on

cdef struct Averaging:
    double scale  # fits E as a whole to the pair
    double decay  # of the weights
    double per_sy
    bint adopts  # the new E also replaces D

cdef struct RatioKernels:
    Curvature (*measure)(const Ratios* ratios) noexcept nogil
    Curvature (*average)(const Ratios* ratios, Averaging how) noexcept nogil
