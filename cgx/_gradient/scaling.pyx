"""The inverse of f's curvature along each entry, as a run's preconditioner.

With it, the directions do not depend on the units of the entries.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cgx._gradient.stencil cimport Entry, read_entry, write_entry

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

    cdef bint follow(self, Entries entries, bint always) noexcept nogil:
        """Take up the entries' curvature, if the change is worth a rule's restart."""
        cdef double stiffest = 0, ratio, least = INFINITY, most = 0
        cdef int64_t i
        for i in range(entries.n):
            stiffest = max(stiffest, entries.each[i].stiffness * size_squared(&entries.each[i]))
        for i in range(entries.n):
            ratio = scale(&entries.each[i], stiffest) / self.scales[i]
            least, most = min(least, ratio), max(most, ratio)
        if most < 3 * least and not always:
            return False
        for i in range(entries.n):
            self.scales[i] = scale(&entries.each[i], stiffest)
        return True


cdef inline double size_squared(const Entry* e) noexcept nogil:
    return e.x * e.x or 1.0


cdef inline double scale(const Entry* e, double stiffest) noexcept nogil:
    # An entry that f has ignored so far is to move no more freely than any other.
    return 1 / min(max(e.stiffness or (stiffest or 1.0) / size_squared(e), 1e-290), 1e290)
