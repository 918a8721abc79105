"""An orthonormal basis Q of the gradients seen so far, and the projection of d on their span."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.entries cimport dot, entry
from cgx._vectors.lanes cimport LANES
from cgx._vectors.operations cimport Advanced
from cgx._vectors.spans cimport Span

cnp.import_array()


@cython.final
cdef class GradientSpan:
    def __cinit__(self, Vectors vectors not None):
        self.vectors, self.length = vectors, (vectors.layout.n + LANES - 1) // LANES * LANES
        self.storage = allocate((vectors.layout.n + 2) * self.length * sizeof(double))
        self.rows = <double*>self.storage.data

    cdef int add_gradient(self, double least_share) except -1 nogil:
        """Extend Q by the free gradient at x, if this share of its length lies outside the span.

        This is modified Gram-Schmidt, twice over to keep Q orthogonal (Parlett 1980).
        """
        cdef Span gradient
        cdef const double* row
        cdef double largest = 0, whole, left
        cdef int64_t i, k
        self.vectors.free_gradient(&gradient)
        cdef double* v = self.copy_to_row(gradient.data, self.rank)
        for i in range(self.length):
            largest = max(largest, fabs(v[i]))
        divide(v, largest, self.length)  # so that no square underflows
        whole = dot(v, v, self.length)
        for _ in range(2):
            for k in range(self.rank):
                row = self.rows + k * self.length
                add_multiple(v, -dot(row, v, self.length), row, self.length)
            left = dot(v, v, self.length)
            if not left > least_share * least_share * whole:
                return 0
        divide(v, sqrt(left), self.length)
        self.rank += 1
        return 0

    cdef int project_direction(self, double step, NewLine* found) except -1 nogil:
        """d = Q Q'd, and its first trial point."""
        cdef const double* d = self.copy_to_row(self.vectors.d.data, self.rank)
        cdef double* projected = self.rows + (self.rank + 1) * self.length
        cdef const double* row
        cdef Advanced advanced
        cdef int64_t k
        memset(projected, 0, self.length * sizeof(double))
        for k in range(self.rank):
            row = self.rows + k * self.length
            add_multiple(projected, dot(row, d, self.length), row, self.length)
        self.vectors.set_direction(projected, step, &advanced)
        found[0] = advanced.new_line
        return 0

    cdef double* copy_to_row(self, const char* vector, int64_t row) noexcept nogil:
        cdef double* v = self.rows + row * self.length
        cdef int64_t i
        for i in range(self.length):
            v[i] = entry(vector, i, self.vectors.layout.single) if i < self.vectors.layout.n else 0
        return v

    cdef dict stored_arrays(self):
        cdef cnp.npy_intp[2] shape = [self.rank, self.length]
        if not 0 <= self.rank <= self.vectors.layout.n:
            raise ValueError(f"the gradients cannot have rank {self.rank}")
        if self.rank in (0, self.vectors.layout.n):  # no projection needs the basis
            return {}
        return {"gradient_basis": view(self.storage, self.storage.data, 2, shape, cnp.NPY_FLOAT64)}


cdef inline void add_multiple(double* v, double a, const double* row, int64_t n) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        v[i] += a * row[i]


cdef inline void divide(double* v, double divisor, int64_t n) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        v[i] /= divisor
