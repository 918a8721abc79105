"""The storage of H = V' H0 V + C (see square_passes.pxd), and the rarer operations on it."""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy, memset

from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.entries cimport dot, entry, set_entry
from cgx._vectors.lanes cimport LANES
from cgx._vectors.operations cimport Advanced, Motion
from cgx._vectors.square_passes cimport MOST_VARIABLES

from cgx._support.dispatch import load_variant

cnp.import_array()

cdef const SquareKernels* kernels = <SquareKernels*>PyCapsule_GetPointer(
    load_variant("cgx._vectors.square_kernels").kernels, "cgx square kernels"
)

cdef enum:
    VECTORS = 9


@cython.final
cdef class Square:
    def __cinit__(self, Vectors vectors not None, Diagonal diagonal not None):
        cdef int n = vectors.layout.n, length = (n + LANES - 1) // LANES * LANES
        if vectors.layout.n > MOST_VARIABLES:
            raise ValueError(f"the dense form holds up to {MOST_VARIABLES} variables")
        self.vectors, self.diagonal, self.kernels = vectors, diagonal, kernels
        self.storage = allocate((2 * n + VECTORS) * length * sizeof(double))
        cdef double* v = <double*>self.storage.data
        cdef double* rows = v + 2 * n * length
        memset(rows, 0, VECTORS * length * sizeof(double))
        self.form = Form(
            n=n, length=length, merged=False, v=v, c=v + n * length, s=rows, y=rows + length,
            q=rows + 2 * length, v_y=rows + 3 * length, v_q=rows + 4 * length,
            c_y=rows + 5 * length, c_q=rows + 6 * length, r=rows + 7 * length,
            v_r=rows + 8 * length,
        )

    cdef void start(self) noexcept nogil:
        """V = I and C = 0, so that H = H0. The vectors' padding is cleared of any NaN too."""
        cdef Form* f = &self.form
        cdef int j
        memset(f.v, 0, (2 * f.n + VECTORS) * f.length * sizeof(double))
        for j in range(f.n):
            f.v[j * f.length + j] = 1
        f.merged = False

    cdef int take_step(self, const Move* move, Stepped* found) except -1 nogil:
        """Move, and write the step s, the gradient's change y, and the free gradient q."""
        cdef Motion motion
        if self.vectors.boxed or self.vectors.layout.single:
            return self.vectors.take_step(move[0], self.form.s, self.form.y, self.form.q, found)
        motion = self.vectors.begin_move(move[0])
        kernels.take_step(&self.form, &motion, found)
        return 0

    cdef int set_direction(self, double step, NewLine* found) except -1 nogil:
        """Make r the direction, and write its first trial point."""
        cdef Advanced advanced
        if self.vectors.boxed or self.vectors.layout.single:
            self.vectors.set_direction(self.form.r, step, &advanced)
            found[0] = advanced.new_line
            return 0
        kernels.set_direction(
            &self.form, <double*>self.vectors.x.data, step, <double*>self.vectors.d.data,
            <double*>self.vectors.trial.data, found,
        )
        self.vectors.fingerprint = found.fingerprint
        return 0

    cdef double precondition(self, const double* vector) except? -1 nogil:
        """r = M vector, for the run's preconditioner M. Returns vector.r."""
        cdef char* z = self.vectors.z_next.data
        cdef bint single = self.vectors.layout.single
        cdef int i
        for i in range(self.form.n):
            set_entry(z, i, single, vector[i])
        self.vectors.precondition(self.vectors.z_next)
        for i in range(self.form.n):
            self.form.r[i] = entry(z, i, single)
        return dot(vector, self.form.r, self.form.length)

    cdef int multiply_back(self, const double* vector) except -1 nogil:
        """v_r = V' H0 vector, but for the scale of H0. Returns 1 if M proves indefinite."""
        cdef const double* diagonal = <double*>self.diagonal.entries.data
        cdef bint indefinite = False
        if self.vectors.preconditioned:
            indefinite, vector = not self.precondition(vector) >= 0, self.form.r
        kernels.multiply_back(&self.form, diagonal if self.diagonal.applied else NULL, vector)
        return indefinite

    cdef int add_initial_part(self, double scale, double* matrix) except -1 nogil:
        """Add V' H0 V to a symmetric matrix that is laid out like C."""
        cdef const Form* f = &self.form
        cdef int i, j
        for j in range(f.n):
            self.multiply_back(f.v + j * f.length)
            for i in range(j + 1):
                matrix[j * f.length + i] += scale * f.v_r[i]
                matrix[i * f.length + j] = matrix[j * f.length + i]
        return 0

    cdef dict stored_arrays(self):
        cdef cnp.npy_intp[3] shape = [2, self.form.n, self.form.length]
        return {"square": view(self.storage, self.storage.data, 3, shape, cnp.NPY_FLOAT64)}

    cdef object to_dense(self, double scale):
        cdef cnp.ndarray dense = self.stored_arrays()["square"][1].copy()
        if not self.form.merged:
            self.add_initial_part(scale, <double*>cnp.PyArray_DATA(dense))
        return dense[:, : self.form.n].copy()

    cdef void from_dense(self, const double* dense) noexcept nogil:
        cdef int j, n = self.form.n
        self.start()
        for j in range(n):
            memcpy(self.form.c + j * self.form.length, dense + j * n, n * sizeof(double))
        self.form.merged = True
