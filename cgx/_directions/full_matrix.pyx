"""BFGS that never forgets a pair: a self-scaled matrix H, held in full.

The first steps are kept as pairs, because the initial matrix under them can still be fitted to each
new one. When the oldest would have to go, the matrix is formed from them, and it is updated from
then on. A restart begins with pairs again.
"""

cimport cython
from libc.math cimport INFINITY

from cgx._directions.memory cimport Memory, Ring, row_of
from cgx._directions.quasi_newton cimport Moved, QuasiNewton, bfgs_update, self_scaling
from cgx._vectors.matrix cimport Matrix
from cgx._vectors.operations cimport Advanced, NewLine, Curvature, Stepped
from cgx._vectors.triangle cimport PairProducts
from cgx._vectors.vectors cimport Move, Vectors


@cython.final
cdef class FullMatrix(Memory):
    cdef Matrix matrix  # None until a run first needs it
    cdef bint in_use
    cdef double g_h_g
    cdef object threads

    def __cinit__(self, Vectors vectors not None, plan, settings, threads):
        self.threads, self.holds_matrix = threads, True
        if settings.full_matrix:  # if it is too large, say so before any evaluation
            self.use_matrix()
            self.clear()

    cdef void clear(self) noexcept nogil:
        Memory.clear(self)
        self.in_use = False

    cdef int update_matrix(
        self, Move move, double yy, double dy, double curvature_ratio
    ) except -1 nogil:
        cdef Stepped found
        if not self.in_use and self.ring.count == self.capacity and move.alpha > 0:
            self.form_matrix()
        if not self.in_use:
            return Memory.update_matrix(self, move, yy, dy, curvature_ratio)
        self.matrix.take_step(move, &found)
        cdef PairProducts pair = self.matrix.multiply()
        cdef bint curved = move.alpha > 0 and dy > 0 and pair.sy > 0
        self.g_h_g = pair.q_h_q
        if curved:
            self.state.steps += 1
            self.g_h_g = self.matrix.update(
                bfgs_update(&pair, self_scaling(&self.state, &self.last), 1 / curvature_ratio),
                &pair,
            )
        if curved and not pair.yw > 0 or found.largest > 0 and not 0 < self.g_h_g < INFINITY:
            self.clear()  # rounding has cost H its definiteness
        self.moved = Moved(
            curved, Curvature(0, 0, 0), move.alpha * self.line.length,
            self.vectors.norm(found.largest, found.square),
        )
        return 0

    cdef int multiply(self, double* g_h_g) except -1 nogil:
        if not self.in_use:
            return Memory.multiply(self, g_h_g)
        g_h_g[0] = self.g_h_g
        return 0

    cdef int combine(
        self, double theta, double along_s, double step, NewLine* found
    ) except -1 nogil:
        cdef Advanced advanced
        if not self.in_use:
            return Memory.combine(self, theta, along_s, step, found)
        self.matrix.set_direction(-theta, along_s, step, &advanced)
        found[0] = advanced.new_line
        return 0

    cdef int form_matrix(self) except -1 nogil:
        """Form the matrix that the pairs stand for."""
        cdef PairProducts pair
        cdef int age, row
        self.use_matrix()
        if self.vectors.preconditioned:
            self.matrix.start_from_preconditioner(self.state.scale)
        else:
            self.matrix.start(self.diagonal, self.state.scale)
        for age in range(self.ring.count - 1, -1, -1):
            row = row_of(self.ring, age)
            self.matrix.recall_pair(self.pairs, row, self.ratio[row])
            pair = self.matrix.multiply()
            self.matrix.update(bfgs_update(&pair, 1, 1), &pair)
        return 0

    cdef int use_matrix(self) except -1 nogil:
        if self.matrix is None:
            with gil:
                self.matrix = Matrix.__new__(Matrix, self.vectors, self.threads)
        self.in_use = True
        return 0

    cdef int take_matrix(self, const double* matrix) except -1 nogil:
        self.use_matrix()
        self.matrix.from_dense(matrix)
        self.ring, self.state.steps = Ring(self.capacity, 0), self.capacity
        return 0

    cdef dict save(self):
        if not self.in_use:
            return Memory.save(self)
        return Memory.save(self) | {"update": self.matrix.sweep.update}

    cdef int load(self, dict scalars) except -1:
        self.in_use = False
        if "update" in scalars:
            self.use_matrix()
            self.matrix.sweep.update = scalars["update"]
        return Memory.load(self, scalars)

    cdef dict stored_arrays(self):
        if not self.in_use:
            return Memory.stored_arrays(self)
        return QuasiNewton.stored_arrays(self) | self.matrix.stored_arrays()

    cdef tuple learned(self):
        if not self.in_use:
            return Memory.learned(self)
        return {}, {"matrix": self.matrix.to_dense()}

    cdef int relearn(self, memory, arrays) except -1:
        if "matrix" not in arrays:
            return Memory.relearn(self, memory, arrays)
        return self.relearn_matrix(arrays["matrix"])
