cdef inline bint is_held(double x, double slope, double lower, double upper) noexcept nogil:
    """Whether an entry is fixed, or lies on a bound that the gradient does not lead away from."""
    return lower == upper or (x == lower and not slope < 0) or (x == upper and not slope > 0)
