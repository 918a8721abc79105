# build: one module per instruction set
"""The test functions, behind the C interface of cgx/objective.pxd.

Each function reads x and fills g. A plain sum of terms is one loop over a chunk of them (the type
Terms). Any other runs one or more such loops and returns the value (the type Formula). Either kind
is declared `api`, which is how Objective finds it by its name in the catalogue.

Formulas in comments count from 1, as the literature does.
"""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int64_t, uintptr_t

from cgx.objective cimport objective_function
from cgx.problems._sweep cimport view

include "cgx/problems/_passes.pxi"
include "cgx/problems/_separable.pxi"
include "cgx/problems/_blocks.pxi"
include "cgx/problems/_chains.pxi"
include "cgx/problems/_banded.pxi"
include "cgx/problems/_bordered.pxi"
include "cgx/problems/_dense.pxi"
include "cgx/problems/_dixmaan.pxi"


cdef struct Instance:
    Terms terms
    Formula formula
    int64_t n
    int threads


cdef int evaluate(int64_t n, const double* x, double* f, double* g, void* user_data) noexcept nogil:
    cdef const Instance* instance = <const Instance*>user_data
    if n != instance.n:
        return 1
    if instance.formula:
        f[0] = instance.formula(view(x, n), view(g, n), instance.threads)
    else:
        f[0] = sweep(view(x, n), view(g, n), instance.threads, instance.terms).f
    return 0


@cython.final
cdef class Objective:
    """One function at a size that the caller has checked. It never changes once made."""

    cdef Instance instance

    def __cinit__(self, str name, int64_t n, int threads):
        capsule = globals()["__pyx_capi__"][name]
        cdef const char* signature = PyCapsule_GetName(capsule)
        cdef void* address = PyCapsule_GetPointer(capsule, signature)
        if (<bytes>signature).startswith(b"double"):
            self.instance = Instance(NULL, <Formula>address, n, threads)
        else:
            self.instance = Instance(<Terms>address, NULL, n, threads)

    def addresses(self):
        """Where the C function and its user data are."""
        cdef objective_function function = evaluate
        return <uintptr_t>function, <uintptr_t>&self.instance

    def value(self, x, g):
        """Return the value at x and store the gradient in g: contiguous arrays of float64."""
        # Memoryviews of Python objects would take longer to make than a short evaluation.
        cdef Py_buffer point, gradient
        cdef double f = 0
        cdef int64_t n = self.instance.n
        PyObject_GetBuffer(x, &point, PyBUF_SIMPLE)
        try:
            PyObject_GetBuffer(g, &gradient, PyBUF_WRITABLE)
            try:
                if not point.len == gradient.len == n * <int64_t>sizeof(double):
                    raise ValueError(f"x and g must each hold {n} doubles")
                with nogil:
                    evaluate(n, <double*>point.buf, &f, <double*>gradient.buf, &self.instance)
            finally:
                PyBuffer_Release(&gradient)
        finally:
            PyBuffer_Release(&point)
        return f
