"""BFGS on a few variables, in two small matrices: H = V' H0 V + C.

In exact arithmetic it takes the steps of `FullMatrix`. H0 is fitted to each of the first pairs, and
is then merged into C, which is self-scaled from there on. No pair is stored.
"""

cimport cython
from libc.math cimport sqrt

from cgx._directions.quasi_newton cimport Moved, QuasiNewton, bfgs_update, self_scaling
from cgx._directions.scaling cimport initial_scale, weigh_diagonals
from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport NewLine, Curvature, Stepped
from cgx._vectors.spans cimport Span
from cgx._vectors.square cimport Square
from cgx._vectors.square_passes cimport Form
from cgx._vectors.triangle cimport PairProducts, Update
from cgx._vectors.vectors cimport Move, Vectors

from cgx._directions.stored_pairs import pairs_as_matrix


@cython.final
cdef class Dense(QuasiNewton):
    cdef Square square
    cdef double ratio  # H y = ratio s for the newest pair, at unit length

    def __cinit__(self, Vectors vectors not None, plan, settings, threads):
        self.square = Square.__new__(Square, vectors, self.diagonal)
        self.holds_matrix = True
        self.clear()

    def working_set(self):
        buffers = self.square.storage, self.diagonal.storage
        return self.square, self.diagonal, *[(<Buffer>b).owner for b in buffers if b is not None]

    cdef int update_matrix(
        self, Move move, double yy, double dy, double curvature_ratio
    ) except -1 nogil:
        cdef Form* form = &self.square.form
        cdef Moved* moved = &self.moved
        cdef Stepped found
        cdef PairProducts pair
        cdef double y_length = sqrt(yy), factor = 1
        if self.state.steps == 0:
            self.square.start()
        elif self.state.steps == self.capacity and move.alpha > 0 and not form.merged:
            self.square.add_initial_part(self.state.scale, form.c)
            form.merged, self.diagonal.started, self.diagonal.applied = True, False, False
        self.square.take_step(&move, &found)
        moved.has_pair = move.alpha > 0 and dy > 0 and y_length > 0 and found.sy > 0
        moved.s_length = move.alpha * self.line.length
        moved.grad_norm = self.vectors.norm(found.largest, found.square)
        if not moved.has_pair:
            self.square.kernels.multiply(form, 0, 0, NULL, &pair, &moved.curvature)
            return 0
        if form.merged:
            self.state.steps += 1
            factor = self_scaling(&self.state, &self.last)
        else:
            self.count_pair()
        self.square.kernels.multiply(
            form, 1 / moved.s_length, 1 / y_length, <double*>self.diagonal.if_started().data,
            &pair, &moved.curvature,
        )
        if self.diagonal.started:
            weigh_diagonals(
                &self.state.evidence, self.diagonal, Span(<char*>form.s, form.length),
                Span(<char*>form.y, form.length), self.state.steps, self.few_variables,
                &moved.curvature,
            )
        self.ratio = moved.s_length / y_length / curvature_ratio
        cdef Update change = bfgs_update(&pair, factor, self.ratio)
        self.square.kernels.update(form, &change, &pair)
        if not pair.sy > 0 or form.merged and not pair.yw > 0:
            self.clear()  # rounding has cost H its definiteness
        return 0

    cdef int multiply(self, double* g_h_g) except -1 nogil:
        cdef const Form* form = &self.square.form
        cdef Curvature* curvature = &self.moved.curvature
        cdef double y_d_y = 1
        cdef bint indefinite = False
        if not form.merged:
            if self.moved.has_pair:
                if self.diagonal.started:
                    y_d_y = self.square.kernels.update_diagonal(
                        form, curvature, <double*>self.diagonal.entries.data
                    )
                self.state.scale = initial_scale(
                    self.diagonal, self.ratio * curvature.sy, y_d_y, curvature[0],
                    self.few_variables,
                )
                if self.vectors.preconditioned:
                    self.state.scale /= self.square.precondition(form.y)
                    indefinite = not self.state.scale >= 0
            indefinite |= self.square.multiply_back(form.v_q)
        g_h_g[0] = self.square.kernels.combine(form, self.state.scale, 1, 0)
        return indefinite

    cdef int combine(
        self, double theta, double along_s, double step, NewLine* found
    ) except -1 nogil:
        self.square.kernels.combine(
            &self.square.form, -theta * self.state.scale, -theta, along_s * self.moved.s_length
        )
        return self.square.set_direction(step, found)

    cdef int take_matrix(self, const double* matrix) except -1 nogil:
        self.square.from_dense(matrix)
        self.state.steps = self.capacity
        return 0

    cdef dict save(self):
        return QuasiNewton.save(self) | {"merged": self.square.form.merged}

    cdef int load(self, dict scalars) except -1:
        self.square.form.merged = scalars["merged"]
        return QuasiNewton.load(self, scalars)

    cdef dict stored_arrays(self):
        arrays = QuasiNewton.stored_arrays(self)
        return arrays | self.square.stored_arrays() if self.state.steps else arrays

    cdef tuple learned(self):
        if self.state.steps == 0:
            return None, {}
        return {}, {"matrix": self.square.to_dense(self.state.scale)}

    cdef int relearn(self, memory, arrays) except -1:
        if "matrix" in arrays:
            return self.relearn_matrix(arrays["matrix"])
        x = self.vectors.array(self.vectors.workspace, self.vectors.x.data)
        matrix = pairs_as_matrix(memory, arrays, x, self.vectors.preconditioner)
        return 0 if matrix is None else self.relearn_matrix(matrix)
