"""A rule preconditioned by a BFGS matrix H, whatever the form in which H is held.

With the rule `sd` the direction is -H g. The forms are limited memory (memory.pyx), a large full
matrix (full_matrix.pyx) and a small one (dense.pyx).
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from cgx._directions cimport tuned
from cgx._directions.direction cimport (
    AS_AT_FIRST, FORMED, INDEFINITE, NO_DIAGONAL, SIZED_DIAGONAL, Strategy, Step,
)
from cgx._directions.scaling cimport start_from_sizes
from cgx._vectors.handover cimport gradient_array
from cgx._vectors.operations cimport Coefficients, Measured
from cgx._vectors.points cimport NO_SLOT
from cgx._vectors.vectors cimport Vectors

import numpy as np

from cgx._directions.inverse_hessian import InverseHessian


cdef class QuasiNewton(Direction):
    def __cinit__(self, Vectors vectors not None, plan, settings, threads):
        """`settings` is the method's LimitedMemory, and `plan` the MemoryPlan that it made."""
        cdef bint learns_diagonal = plan.diagonal and not vectors.preconditioned
        cdef bint single = plan.single or vectors.layout.single and not plan.dense
        self.capacity, self.few_variables = plan.pairs, plan.variables <= tuned.FEW_VARIABLES
        self.uses_sizes = learns_diagonal and settings.use_sizes
        self.uses_values = settings.use_values
        self.diagonal = Diagonal.__new__(Diagonal, vectors, learns_diagonal, plan.ratios, single)
        if plan.span:
            self.span = GradientSpan.__new__(GradientSpan, vectors)

    def inverse_hessian(self, x, gradient):
        """H, brought up to the point at which the run has ended. It may share the run's memory."""
        cdef Vectors vectors = self.vectors
        preconditioner = vectors.preconditioner
        if self.keeper is not None and not self.keeper.prefers(self.state.steps, self.line.f):
            if self.keeper.state["steps"] > 0:
                return InverseHessian(self.keeper.state["learned"], None, x, preconditioner)
        last_step = None
        if vectors.roles.current != NO_SLOT and self.nit > 0:
            with np.errstate(all="ignore"):
                s = real_vector(x - vectors.array(vectors.workspace, vectors.x.data))
                y = real_vector(gradient - gradient_array(vectors, vectors.roles.current))
            if vectors.boxed:
                y[s == 0] = 0
            last_step = s, y
        return InverseHessian(self.learned(), last_step, x, preconditioner)

    cdef void reset(self) noexcept nogil:
        Direction.reset(self)
        self.clear()
        self.state.diagonal_barred, self.state.scale = False, 0
        if self.span is not None:
            self.span.rank = 0
        if self.keeper_used:
            self.keeper_used = False
            with gil:
                self.keeper = type(self.keeper)(self.keeper.n)

    cdef Outcome update(self, Step step) except RAISED nogil:
        cdef Products s = self.note_step(&step)
        self.update_matrix(step.move, s.yy, s.dy, step.curvature_ratio if self.uses_values else 1)
        return self.next_direction(&s, step.restart)

    cdef Outcome restart(self, Strategy strategy) except RAISED nogil:
        cdef double g_h_g
        cdef NewLine new_line
        self.note_restart()
        self.forget()
        if (
            self.uses_sizes and not self.state.diagonal_barred and self.last.alpha == 0
            and not (self.nit == 0 and self.opening.first_step > 0)
            and start_from_sizes(self.diagonal, strategy == SIZED_DIAGONAL)
        ):
            self.state.scale, self.line.restarted = 1, False
            self.update_matrix(self.vectors.stay(), 0, 0, 1)
            self.multiply(&g_h_g)
            return self.set_direction(1, 0, 0, INFINITY)
        if self.descend() == INDEFINITE:
            return INDEFINITE
        if self.keep_in_span(self.line.placed, &new_line):
            return self.describe_line(new_line, self.line.placed, self.line.grad_norm)
        return FORMED

    cdef Outcome correct(self, Measured products, double step) except RAISED nogil:
        return self.resume()

    cdef Outcome resume(self) except RAISED nogil:
        self.update_matrix(self.vectors.stay(), 0, 0, 1)
        return self.next_direction(NULL, True)

    cdef void forget(self) noexcept nogil:
        if self.keeper is not None and self.state.steps > 0:
            with gil:
                if self.keeper.prefers(self.state.steps, self.line.f):
                    self.keeper.keep(self.state.steps, self.line.f, self.learned())
                    self.keeper_used = True
        self.clear()

    cdef void change_strategy(self, Strategy strategy) noexcept nogil:
        self.forget()
        self.state.diagonal_barred = strategy == NO_DIAGONAL

    cdef void reject(self) noexcept nogil:
        self.state.diagonal_barred |= self.last.alpha == 0

    cdef bint is_steepest(self) noexcept nogil:
        return self.line.restarted and self.state.steps == 0

    cdef dict save(self):
        return Direction.save(self) | {
            "quasi_newton": self.state,
            "diagonal": [self.diagonal.started, self.diagonal.applied],
            "rank": 0 if self.span is None else self.span.rank,
            "kept": self.keeper and self.keeper.state,
        }

    cdef int load(self, dict scalars) except -1:
        self.state = scalars["quasi_newton"]
        self.diagonal.started, self.diagonal.applied = scalars["diagonal"]
        self.diagonal.applied &= self.diagonal.started
        if self.span is not None:
            self.span.rank = scalars["rank"]
        if self.keeper is not None and scalars["kept"] is not None:
            self.keeper.state, self.keeper_used = scalars["kept"], True
        return Direction.load(self, scalars)

    cdef dict stored_arrays(self):
        arrays = self.diagonal.stored_arrays(self.state.evidence.for_ratios.pairs != 0)
        return arrays if self.span is None else arrays | self.span.stored_arrays()

    # What each form of H implements.

    cdef void clear(self) noexcept nogil:
        """Drop every pair and the diagonal."""
        self.state.steps, self.state.shortfall = 0, 1
        self.diagonal.started = self.diagonal.applied = False
        memset(&self.state.evidence, 0, sizeof(Evidence))

    cdef int update_matrix(
        self, Move move, double yy, double dy, double curvature_ratio
    ) except -1 nogil:
        """Move, and fill in `moved`. If s.y > 0, make H y = s / curvature_ratio.

        The ratio turns the mean curvature along s into that at its end (Zhang and Xu 2001).
        """
        return 0

    cdef int multiply(self, double* g_h_g) except -1 nogil:
        """Prepare H g, and find g.Hg. Returns 1 if the preconditioner proves indefinite."""
        return 0

    cdef int combine(
        self, double theta, double along_s, double step, NewLine* found
    ) except -1 nogil:
        """d = -theta H g + along_s s, and its first trial point."""
        return 0

    # What they share.

    cdef int relearn_matrix(self, matrix) except -1:
        cdef const double[:, ::1] dense = np.ascontiguousarray(matrix, np.float64)
        if not dense.shape[0] == dense.shape[1] == self.vectors.layout.n:
            raise ValueError(f"its matrix is {dense.shape[0]} by {dense.shape[1]}")
        return self.take_matrix(&dense[0, 0]) if np.isfinite(dense).all() else 0

    cdef void count_pair(self) noexcept nogil:
        """A pair is about to be added to those over H0."""
        self.state.steps += 1
        if self.diagonal.learned and not (
            self.diagonal.started or self.state.diagonal_barred
        ):
            self.diagonal.start(0)

    cdef Outcome next_direction(self, Products* s, bint restart) except RAISED nogil:
        """x has moved. The rule now sees H as its preconditioner, if the step left a pair."""
        cdef Coefficients* c = &self.line.coefficients
        cdef double g_h_g, along_s = 0
        if self.state.steps == 0 or self.line.age >= self.period:
            return self.restart(AS_AT_FIRST)
        if self.multiply(&g_h_g):
            self.vectors.clear(self.vectors.d)  # it may hold NaN, and the best point is x + 0 d
            return INDEFINITE
        c[0], self.line.restarted = Coefficients(1, 0, 0), False
        if self.moved.has_pair:
            rewrite_products(s, g_h_g)
            self.choose(s, restart)
            along_s = c.beta / s.alpha + c.gamma
        return self.set_direction(c.theta, along_s, 1, self.moved.grad_norm)

    cdef Outcome set_direction(
        self, double theta, double along_s, double step, double grad_norm
    ) except RAISED nogil:
        cdef NewLine new_line
        self.combine(theta, along_s, step, &new_line)
        self.keep_in_span(step, &new_line)
        self.line.dd = new_line.square
        return self.describe_line(new_line, step, grad_norm)

    cdef bint keep_in_span(self, double step, NewLine* found) except -1 nogil:
        """Project d on the span of the gradients, if that is asked for. Returns whether it did.

        With P that projection, P g = g and P y = y, so this is BFGS from the initial matrix P H0 P.
        Where f is constant along v, every gradient is orthogonal to v, and so is every step.
        """
        if self.span is None or self.span.rank == self.vectors.layout.n:
            return False
        self.span.add_gradient(tuned.LEAST_NEW_SHARE)
        self.span.project_direction(step, found)
        return True


cdef real_vector(array):
    flat = np.ravel(array)
    return flat.view(flat.real.dtype)


cdef inline void rewrite_products(Products* s, double g_h_g) noexcept nogil:
    """Give a rule its products with H as the preconditioner. They follow from H y = s."""
    s.gg = g_h_g
    s.gy = s.alpha * s.gd
    s.yy = s.alpha * s.dy
    s.gp = s.gg - s.gy
    s.pp = s.gp - s.gy + s.yy
    s.dd = s.dy / s.alpha
