# Bounds, entry by entry. Every test is exact, and masks select, so that an infinite slope at a
# held entry does no harm.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cgx._vectors.pack cimport (
    WIDTH, larger, load, magnitude, pack, smaller, splat, store, where_equal, where_less,
)
from cgx._vectors.spans cimport real


cdef struct Interval:
    pack lower
    pack upper


cdef inline Interval interval(
    const real* lower, const real* upper, int64_t at, int64_t left
) noexcept nogil:
    return Interval(load(lower + at, left), load(upper + at, left))


cdef inline pack clip(pack v, Interval box, const real* type) noexcept nogil:
    """The nearest point of the box, as it will be once it is stored in this type."""
    cdef real[8] rounded
    return store(rounded, WIDTH, smaller(box.upper, larger(box.lower, v)))


cdef inline Interval reachable(
    Interval box, pack x, double share, const real* type
) noexcept nogil:
    """The part of the box that lies within this share of the way from x to each bound."""
    if share == 1:
        return box
    return Interval(
        clip(x + share * (box.lower - x), box, type), clip(x + share * (box.upper - x), box, type)
    )


cdef inline pack edge_ahead(pack d, Interval box) noexcept nogil:
    return where_less(d, splat(0.0), box.lower, box.upper)


cdef inline pack free_part(pack g, pack x, Interval box) noexcept nogil:
    """The gradient, with 0 at held entries: fixed ones, and those whose bound is active."""
    cdef pack zero = splat(0.0)
    g = where_equal(x, box.lower, smaller(zero, g), g)
    g = where_equal(x, box.upper, larger(zero, g), g)
    return where_equal(box.lower, box.upper, zero, g)


cdef inline pack unless_held(pack v, pack q, pack x, Interval box) noexcept nogil:
    """v, with 0 at held entries. q is the gradient's free part."""
    cdef pack zero = splat(0.0)
    return where_equal(
        q, zero, where_equal(x, box.lower, zero, where_equal(x, box.upper, zero, v)), v
    )


cdef inline pack inward(pack d, pack x, Interval box) noexcept nogil:
    """d, with 0 where it points out of the box from a bound."""
    return where_equal(x, edge_ahead(d, box), splat(0.0), d)


cdef inline pack where_moving(pack d, pack v) noexcept nogil:
    return where_equal(d, splat(0.0), splat(0.0), v)


cdef inline pack secant(pack x, pack d, pack end, double per_step, Interval box) noexcept nogil:
    """The straight direction that leads where a step along the projected path of d ends."""
    return where_equal(end, edge_ahead(d, box), per_step * (end - x), d)


cdef inline pack finite_part(pack g, pack q) noexcept nogil:
    """g, with 0 for an infinite slope at a held entry."""
    return where_less(magnitude(g), splat(INFINITY), g, q)
