"""What the iteration knows of how the gradient is had."""


cdef class Estimator:
    """The defaults are those of an exact gradient. An estimate counts its own calls of f."""

    def __init__(self, int64_t cost=0):
        self.cost = cost

    cdef bint confirms(self, int slot) noexcept nogil:
        """Whether the gradient in this slot, which meets gtol, does so with its error too."""
        return True

    cdef bint is_content(self) noexcept nogil:
        """Whether f has so little left to gain at the last gradient that gtol may end the run."""
        return True

    cdef bint has_settled(self) noexcept nogil:
        """Whether the last gradient was taken where x is as good as f's values can tell."""
        return False

    cdef bint is_fine(self) noexcept nogil:
        """Whether the last gradient can tell a step whose gain is lost in the noise of f."""
        return True

    cdef double noise(self) noexcept nogil:
        """The change in f, near the last gradient's point, that may be no real change."""
        return 0

    cdef bint sharpen(self) noexcept nogil:
        """Have the next gradient be more accurate. Returns False if the last was the best."""
        return False

    cdef bint rescale(self) noexcept nogil:
        """Put the curvature last measured into the preconditioner. Returns False if it is there."""
        return False
