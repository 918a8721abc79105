"""The vectors of the learned diagonal D and of the ratio estimate E."""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t

from cgx._vectors cimport operations as op
from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.diagonal_passes cimport SMALLEST_D, RatioKernels
from cgx._vectors.entries cimport entry, set_entry
from cgx._vectors.lanes cimport LANES

from cgx._support.dispatch import load_variant

cnp.import_array()

cdef const RatioKernels* kernels = <RatioKernels*>PyCapsule_GetPointer(
    load_variant("cgx._vectors.diagonal_kernels").kernels, "cgx ratio kernels"
)


@cython.final
cdef class Diagonal:
    def __cinit__(self, Vectors vectors not None, bint learned, bint with_ratios, bint single):
        cdef int64_t n = vectors.layout.n
        cdef int64_t tiled = (n + op.TILE - 1) // op.TILE * op.TILE
        cdef int64_t length = (n + LANES - 1) // LANES * LANES if with_ratios else 0
        cdef int64_t size = length * sizeof(double)
        self.vectors, self.single = vectors, single
        self.learned, self.with_ratios = learned, learned and with_ratios
        if learned:
            self.storage = allocate(2 * size + tiled * (4 if single else 8))
            self.entries = Span(self.storage.data + 2 * size, tiled)
            self.ratios.diagonal, self.ratios.single = self.entries, single
            self.ratios.estimate = Span(self.storage.data, length)
            self.ratios.weight = Span(self.storage.data + size, length)

    cdef int survey(self, Surveyed* found) except -1 nogil:
        cdef op.Survey request = op.Survey(self.vectors.x, no_span())
        self.vectors.free_gradient(&request.g)
        return self.vectors.run(op.Job(op.SURVEY, &request, 0, 5, 2), found)

    cdef void start(self, double x_unit) noexcept nogil:
        """D = (x / x_unit)^2, with 1 where x is 0, and everywhere if x_unit is 0."""
        cdef char* entries = self.entries.data
        cdef bint single = self.single
        cdef int64_t i
        cdef double size
        self.started = True
        for i in range(self.entries.length):
            set_entry(entries, i, single, 1)
        for i in range(self.vectors.layout.n if x_unit != 0 else 0):
            size = entry(self.vectors.x.data, i, self.vectors.layout.single) / x_unit
            if size != 0:
                set_entry(entries, i, single, min(max(size * size, SMALLEST_D), 1 / SMALLEST_D))

    cdef void start_ratios(self) noexcept nogil:
        """E = D, with no weight."""
        cdef int64_t i
        for i in range(self.ratios.estimate.length):
            (<double*>self.ratios.weight.data)[i] = 0
            (<double*>self.ratios.estimate.data)[i] = entry(self.entries.data, i, self.single)

    cdef int measure_ratios(self, Span s, Span y, Curvature* found) except -1 nogil:
        """Find y.Ey and sum(s^2 / E) for the newest pair, which `average_ratios` then takes in."""
        self.ratios.s, self.ratios.y = s, y
        found[0] = kernels.measure(&self.ratios)
        return self.vectors.allreduce(&found.y_d_y, 0, 2)

    cdef int average_ratios(self, const Averaging* how, Curvature* found) except -1 nogil:
        """Update E. If it replaces D, put its products with the pair in `found`."""
        cdef Curvature products = kernels.average(&self.ratios, how)
        if not how.replaces:
            return 0
        found.y_d_y, found.s_by_d = products.y_d_y, products.s_by_d
        return self.vectors.allreduce(&found.y_d_y, 0, 2)

    cdef dict stored_arrays(self, bint with_ratios):
        cdef cnp.npy_intp[3] shape = [2, self.ratios.estimate.length, self.entries.length]
        cdef int kind = cnp.NPY_FLOAT32 if self.single else cnp.NPY_FLOAT64
        if not self.started:
            return {}
        if self.storage is None:
            raise ValueError("this method has no diagonal")
        arrays = {"diagonal": view(self.storage, self.entries.data, 1, shape + 2, kind)}
        if with_ratios:
            arrays["ratios"] = view(self.storage, self.storage.data, 2, shape, cnp.NPY_FLOAT64)
        return arrays
