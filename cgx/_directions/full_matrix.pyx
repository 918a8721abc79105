"""A memory that never forgets: a self-scaled BFGS matrix H, held in full.

The first steps are kept as pairs, because the starting matrix under them can still be fitted to
each new one. When the oldest would have to go, they are multiplied out, and H is updated from then
on. A restart begins with pairs again.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from cgx._directions.direction cimport RAISED, Outcome
from cgx._directions.memory cimport Absorbed, Memory, Solution, row_of
from cgx._vectors.matrix cimport Matrix, Secant
from cgx._vectors.operations cimport Advanced, Curvature, Stepped, Window
from cgx._vectors.triangle cimport Update
from cgx._vectors.vectors cimport Move, Vectors

import numpy as np


cdef struct MatrixState:
    bint in_use
    double shortfall  # a running geometric mean of the best step over the unit step


@cython.final
cdef class FullMatrix(Memory):
    cdef Matrix matrix  # None until a run first needs it
    cdef MatrixState full
    cdef double g_h_g
    cdef double s_length
    cdef object threads

    def __cinit__(self, Vectors vectors not None, plan, settings, threads):
        self.threads = threads
        if settings.full_matrix:  # if it is too large, say so before any evaluation
            self.use_matrix()
            self.clear()

    cdef void clear(self) noexcept nogil:
        Memory.clear(self)
        self.full.in_use = False

    cdef int absorb(
        self, Move move, double yy, double dy, double bend, Absorbed* absorbed
    ) except -1 nogil:
        cdef Stepped found
        if not self.full.in_use and self.state.count == self.capacity and move.alpha > 0:
            self.multiply_out()
        if not self.full.in_use:
            return Memory.absorb(self, move, yy, dy, bend, absorbed)
        self.matrix.take_step(move, &found)
        cdef Secant secant = self.matrix.multiply()
        cdef bint curved = move.alpha > 0 and dy > 0 and secant.sy > 0
        self.g_h_g, self.s_length = secant.q_h_q, move.alpha * self.line.length
        if curved:
            self.state.steps += 1
            self.g_h_g = self.matrix.update(
                bfgs_update(&secant, self.enlargement(), bend if self.uses_values else 1), &secant
            )
        if curved and not secant.yw > 0 or found.largest > 0 and not 0 < self.g_h_g < INFINITY:
            self.clear()  # rounding has cost H its definiteness
        absorbed[0] = Absorbed(
            Window(self.state.count, 0 if curved else -1), Curvature(0, 0, 0), self.s_length,
            self.vectors.norm(found.largest, found.square),
        )
        return 0

    cdef int solve(self, const Absorbed* absorbed, Solution* h_g) except -1 nogil:
        if not self.full.in_use:
            return Memory.solve(self, absorbed, h_g)
        h_g.g_h_g, h_g.indefinite = self.g_h_g, False
        return 0

    cdef Outcome combine(
        self, Solution* h_g, double theta, double along_s, double step, double grad_norm
    ) except RAISED nogil:
        cdef Advanced found
        if not self.full.in_use:
            return Memory.combine(self, h_g, theta, along_s, step, grad_norm)
        self.matrix.aim(-theta, along_s and along_s / self.s_length, step, &found)
        return self.aim_near(found.aimed, step, grad_norm)

    cdef double enlargement(self) noexcept nogil:
        """The factor by which H grows before it is updated.

        BFGS soon corrects a matrix that is too large, but one that is too small only slowly. So
        Al-Baali (1998) scales it up whenever the unit step fell short. Doing so only while steps
        keep falling short spares a matrix that is right on the whole.
        """
        cdef double best_step = -self.last.alpha * self.last.slope / self.last.dy
        cdef double root = sqrt(sqrt(best_step / self.full.shortfall))  # pow's bits would vary
        self.full.shortfall *= root
        return max(self.full.shortfall, 1.0)

    cdef int multiply_out(self) except -1 nogil:
        """Form the matrix that the pairs stand for."""
        cdef Secant secant
        cdef int age, row
        with gil:
            self.use_matrix()
            if self.vectors.preconditioned:
                self.matrix.start_from_preconditioner(self.state.scale)
            else:
                self.matrix.start(self.pairs, self.state.scale)
        for age in range(self.state.count - 1, -1, -1):
            row = row_of(&self.state, age)
            self.matrix.recall_pair(self.pairs, row, self.ratio[row])
            secant = self.matrix.multiply()
            self.matrix.update(bfgs_update(&secant, 1, 1), &secant)
        return 0

    cdef int use_matrix(self) except -1:
        if self.matrix is None:
            self.matrix = Matrix.__new__(Matrix, self.vectors, self.threads)
        self.full = MatrixState(True, 1)
        return 0

    cdef dict save(self):
        if not self.full.in_use:
            return Memory.save(self)
        return Memory.save(self) | {"matrix": self.full, "update": self.matrix.sweep.update}

    cdef int load(self, dict scalars) except -1:
        self.full.in_use = False
        if "matrix" in scalars:
            self.use_matrix()
            self.full, self.matrix.sweep.update = scalars["matrix"], scalars["update"]
        return Memory.load(self, scalars)

    cdef dict stored_arrays(self):
        return self.matrix.stored_arrays() if self.full.in_use else Memory.stored_arrays(self)

    cdef tuple learned(self):
        if not self.full.in_use:
            return Memory.learned(self)
        return {}, {"matrix": self.matrix.to_dense()}

    cdef int relearn(self, memory, arrays) except -1:
        if "matrix" not in arrays:
            return Memory.relearn(self, memory, arrays)
        dense = np.ascontiguousarray(arrays["matrix"], np.float64)
        if np.isfinite(dense).all():
            self.use_matrix()
            self.matrix.from_dense(dense)
            self.state.count = self.state.steps = self.capacity
            self.state.newest = 0
        return 0


cdef inline Update bfgs_update(const Secant* p, double enlargement, double bend) noexcept nogil:
    """Enlarge H, then make it map y to s / bend."""
    return Update(enlargement, (enlargement * p.yw / p.sy + 1 / bend) / p.sy, -enlargement / p.sy)
