"""The inverse of f's curvature along each variable, as a run's preconditioner.

With it, the directions do not depend on the units of the variables.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Variable, read_entry, write_entry
from cgx._gradient.tuned cimport RESCALE_RATIO

import numpy as np

cnp.import_array()


@cython.final
cdef class Scaling:
    array = None  # the user's preconditioner is a checkpoint's to keep, but this is not

    def __cinit__(self, double[::1] scales not None):
        self.scales = scales

    def __reduce__(self):
        return Scaling, (np.array(self.scales),)

    def __call__(self, cnp.ndarray vector not None):
        """Scale a contiguous vector like x, in place."""
        cdef char* data = cnp.PyArray_BYTES(vector)
        cdef int64_t i, n = self.scales.shape[0]
        cdef bint single = cnp.PyArray_NBYTES(vector) == 4 * n
        if not (cnp.PyArray_ISCARRAY(vector) and (single or cnp.PyArray_NBYTES(vector) == 8 * n)):
            raise ValueError("the vector must be contiguous, and of the size and type of x")
        for i in range(n):
            write_entry(data, i, self.scales[i] * read_entry(data, i, single), single)
        return vector

    cdef bint follow(self, Variables variables, bint always) noexcept nogil:
        """Take up the variables' curvature, if the change is worth a rule's restart."""
        cdef double largest = 0, ratio, least = INFINITY, most = 0
        cdef int64_t i
        for i in range(variables.n):
            largest = max(largest, variables.each[i].diagonal * size_squared(&variables.each[i]))
        for i in range(variables.n):
            ratio = scale(&variables.each[i], largest) / self.scales[i]
            least, most = min(least, ratio), max(most, ratio)
        if most < RESCALE_RATIO * least and not always:
            return False
        for i in range(variables.n):
            self.scales[i] = scale(&variables.each[i], largest)
        return True


cdef inline double size_squared(const Variable* v) noexcept nogil:
    return v.x * v.x or 1.0


cdef inline double scale(const Variable* v, double largest) noexcept nogil:
    # A variable that f has ignored so far is to move no more freely than any other.
    return 1 / min(max(v.diagonal or (largest or 1.0) / size_squared(v), 1e-290), 1e290)
