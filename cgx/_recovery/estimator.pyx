"""What the iteration knows of how the gradient is had."""


cdef class Estimator:
    """The defaults are those of an exact gradient. `cost` counts the calls of f in one."""

    cpdef bint is_spent(self) except -1:
        """Whether the estimate's error has begun to steer the run."""
        return False

    cpdef bint sharpen(self) except -1:
        """Change to a more accurate estimate, if there is one to change to."""
        return False
