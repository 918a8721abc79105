# What is known of a point that was evaluated.

from libc.math cimport NAN

from cgx._vectors.operations cimport Secant, Measured


cdef enum:
    SLOTS = 4
    NO_SLOT = -1

# It lies at x + step d, unless it was saved when x left its line.
cdef struct Point:
    double f
    double grad_norm
    double step
    bint saved
    int slot  # of its gradient

# The steps at which the first and the last entry of a direction meet their bounds.
cdef struct Breakpoints:
    double first
    double last

cdef struct Reading:
    Point point
    Measured products


cdef inline Reading without_gradient(double f, double step) noexcept nogil:
    return Reading(
        Point(f, NAN, step, False, NO_SLOT),
        Measured(NAN, NAN, NAN, NAN, NAN, NAN, NAN, Secant(NAN, NAN, 0)),
    )
