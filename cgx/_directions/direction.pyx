"""The interface of a direction, and its plainest kind: a rule alone.

Each call that forms a direction also makes the move that precedes it and writes the first trial
point, since one pass over the vectors does all three.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memset

from cgx._directions cimport tuned
from cgx._steps.first_trial cimport step_like_last
from cgx._vectors.operations cimport Advanced, FreeProducts
from cgx._vectors.spans cimport Span

cdef Coefficients STEEPEST = Coefficients(1, 0, 0)


cdef class Direction:
    def __cinit__(self, Vectors vectors not None, *kind):
        self.vectors = vectors

    def working_set(self):
        """The small objects and arrays of its own that every step reads, for a batch to fetch."""
        return ()

    # What the iteration tells and asks, whatever the kind.

    cdef void configure(
        self, BoundRule rule, Restarts restarts, Opening opening, int64_t variables
    ) noexcept:
        self.rule, self.opening, self.powell = rule, opening, restarts.powell
        self.period = restarts.steps or restarts.steps_per_variable * variables or INFINITY

    cdef void set_iteration(self, int64_t nit) noexcept nogil:
        self.nit = nit

    cdef void restore_counts(self, int64_t nit, int64_t restarts) noexcept nogil:
        self.nit, self.restarts = nit, restarts

    cdef void set_origin(self, double f) noexcept nogil:
        """f has been evaluated at x, where the next line starts."""
        self.line.f, self.line.predicted = f, False

    cdef void forget_last_step(self) noexcept nogil:
        """The last step is no guide to the length of the next."""
        self.last.alpha = 0

    cdef bint has_last_step(self) noexcept nogil:
        return self.last.alpha != 0

    cdef void retry(self, double step) noexcept nogil:
        """The path has changed, so the line is to be searched again, from this step."""
        self.line.first, self.line.placed = step, 0

    cdef bint descends(self) noexcept nogil:
        return self.line.slope < 0 and 0 < self.line.length < INFINITY

    # What the iteration and recovery call. The defaults are those of a rule alone.

    cdef void reset(self) noexcept nogil:
        """Go back to the state before the run's first evaluation, without allocating."""
        memset(&self.line, 0, sizeof(Line))
        memset(&self.last, 0, sizeof(LastStep))
        self.nit = self.restarts = 0

    cdef Outcome update(self, Step step) except RAISED nogil:
        """Make a step, and form the direction that follows it."""
        cdef Measured* seen = &step.products
        if self.vectors.preconditioned and not self.vectors.boxed:
            self.vectors.measure_preconditioned(step.move.slot, seen)
            if not (step.rescaled or (
                0 < seen.gg < INFINITY
                and seen.yy >= -tuned.INDEFINITE_SHARE * (seen.gg + self.line.gg)
            )):
                return INDEFINITE
        cdef Products s = self.note_step(&step)
        if self.vectors.boxed and self.keep_to_free_entries(&step.move, &s) == INDEFINITE:
            return INDEFINITE
        self.choose(&s, step.restart or step.rescaled)
        if step.rescaled:
            self.last.alpha = 0
        cdef Coefficients c = self.line.coefficients
        self.line.gg = s.gg
        return self.advance(step.move, slope_after(&s, c), dd_after(&s, c))

    cdef Outcome restart(self, Strategy strategy) except RAISED nogil:
        """Start afresh, without moving."""
        self.note_restart()
        return self.descend()

    cdef Outcome correct(self, Measured products, double step) except RAISED nogil:
        """The gradient at x, which was predicted, has been evaluated. `step` was to be tried."""
        cdef Advanced found
        if self.vectors.preconditioned:  # z belongs to the predicted gradient
            return self.restart(AS_AT_FIRST)
        self.vectors.advance(self.vectors.stay(), Coefficients(0, 1, 0), step, &found)
        self.line.gg, self.line.restarted = products.gg, False
        return self.describe_line(found.new_line, step, INFINITY)

    cdef Outcome resume(self) except RAISED nogil:
        """Go on from a new x, or on a changed f, with whatever has been learned."""
        return self.restart(AS_AT_FIRST)

    cdef void forget(self) noexcept nogil:
        """Drop whatever has been learned of f's curvature."""

    cdef void change_strategy(self, Strategy strategy) noexcept nogil:
        """After a failure, drop whatever may have misled."""

    cdef void reject(self) noexcept nogil:
        """The direction just formed does not descend, and a restart follows."""

    cdef bint is_steepest(self) noexcept nogil:
        """Whether a restart would give this direction again."""
        return self.line.restarted

    cdef int take_matrix(self, const double* matrix) except -1 nogil:
        """If it `holds_matrix`, go on from this symmetric one, of n by n. `resume` follows."""
        return 0

    cdef dict save(self):
        return {"line": self.line, "last": self.last, "nit": self.nit, "restarts": self.restarts}

    cdef int load(self, dict scalars) except -1:
        self.line, self.last = scalars["line"], scalars["last"]
        self.nit, self.restarts = scalars["nit"], scalars["restarts"]
        return 0

    cdef dict stored_arrays(self):
        """Views of the arrays that, with `save`, make up the state."""
        return {}

    cdef tuple learned(self):
        """What is known of f's curvature, as a checkpoint's stable `memory` and its arrays."""
        return None, {}

    cdef int relearn(self, memory, arrays) except -1:
        """Take up as much of that as this kind can use. `resume` follows."""
        return 0

    # What the kinds share.

    cdef Products note_step(self, const Step* step) noexcept nogil:
        """Record a step, and return its products as a rule sees them."""
        cdef Line* line = &self.line
        cdef Measured seen = step.products
        if seen.secant.ee > 0:  # the step has passed a breakpoint, and counts as its secant
            line.dd *= seen.secant.ee / (line.length * line.length)
            line.slope, line.length, seen.gd = seen.secant.pe, sqrt(seen.secant.ee), seen.secant.ge
        cdef Products s = Products(
            gg=seen.gg, pp=line.gg, gp=seen.gp, gd=seen.gd, pd=line.slope, dd=line.dd, gy=seen.gy,
            dy=seen.gd - line.slope, yy=seen.yy, alpha=step.move.alpha, f=step.f, f_prev=line.f,
            k=self.nit,
        )
        if step.move.factor != 1:
            predict_products(&s, step.move.factor)
        self.last = LastStep(s.alpha, s.pd, s.dd, s.dy, s.alpha * line.length)
        line.f, line.predicted = s.f, step.move.factor != 1
        line.age += 1
        return s

    cdef Outcome keep_to_free_entries(self, Move* move, Products* s) except RAISED nogil:
        """Make the move, and take the products over the entries that are then free."""
        cdef FreeProducts free
        self.vectors.move_in_box(move[0], &free)
        move[0] = self.vectors.stay()
        s.gg, s.pp, s.gp, s.gy, s.yy = free.gg, free.pp, free.gp, free.gy, free.yy
        s.gd, s.pd, s.dy = free.gd, free.pd, free.gd - free.pd
        s.dd *= free.dd / (self.line.length * self.line.length)
        return INDEFINITE if self.vectors.preconditioned and not 0 <= s.gg < INFINITY else FORMED

    cdef int choose(self, const Products* s, bint restart) except -1 nogil:
        """Set the line's coefficients: the rule's, unless a restart is due or they fail."""
        cdef Line* line = &self.line
        cdef Coefficients* c = &line.coefficients
        if not (restart or line.age >= self.period or fabs(s.gp) >= self.powell * s.gg):
            self.rule.apply(s, c)
            line.restarted = not (slope_after(s, c[0]) < 0 and isfinite(dd_after(s, c[0])))
            if not line.restarted:
                return 0
        self.note_restart()
        return 0

    cdef void note_restart(self) noexcept nogil:
        self.line.coefficients, self.line.restarted, self.line.age = STEEPEST, True, 0
        self.restarts += self.nit > 0

    cdef Outcome descend(self) except RAISED nogil:
        """Search along the negative gradient, preconditioned if the user has said how."""
        cdef Measured found
        self.vectors.measure_descent(&found)
        if self.vectors.preconditioned and not 0 < found.gg < INFINITY and found.square > 0:
            return INDEFINITE
        self.line.gg = found.gg
        return self.advance(self.vectors.stay(), -found.gg, found.gg)

    cdef Outcome advance(self, Move move, double slope, double dd) except RAISED nogil:
        """Form the direction whose slope and squared length follow from the products."""
        cdef Measured d
        cdef Span descent = self.vectors.z_next
        cdef Advanced found
        cdef double step = 0
        if self.last.alpha == 0:
            if self.nit == 0 and self.opening.first_step > 0:
                if not self.vectors.preconditioned:
                    self.vectors.free_gradient(&descent)
                self.vectors.measure_alone(descent, &d)
                step = self.opening.first_step / sqrt(d.square)
        elif self.opening.unit_step and not self.line.restarted:
            step = 1
        else:
            step = step_like_last(&self.last, slope, dd, self.opening.by_curvature)
        if not 0 < step < INFINITY:
            step = self.last.alpha
        self.vectors.advance(move, self.line.coefficients, step, &found)
        if self.vectors.preconditioned:
            self.line.dd = dd
        else:
            self.line.gg, self.line.dd = found.square, found.new_line.square
        return self.describe_line(
            found.new_line, step, self.vectors.norm(found.largest, found.square)
        )

    cdef Outcome describe_line(
        self, NewLine new_line, double step, double grad_norm
    ) noexcept nogil:
        """Describe the direction just formed, whose trial at `step` is written."""
        cdef Line* line = &self.line
        line.slope, line.length, line.grad_norm = new_line.slope, sqrt(new_line.square), grad_norm
        line.placed = line.first = step
        return FORMED


cdef inline void predict_products(Products* s, double factor) noexcept nogil:
    """Turn the products of the trial's gradient g into those of p + factor (g - p)."""
    cdef double beyond = factor - 1
    s.gg += beyond * (2 * s.gy + beyond * s.yy)
    s.gp += beyond * (s.gy - s.yy)
    s.gy = factor * (s.gy + beyond * s.yy)
    s.yy *= factor * factor
    s.dy *= factor
    s.gd = 0


cdef inline double slope_after(const Products* s, Coefficients c) noexcept nogil:
    return c.beta * s.gd - c.theta * s.gg + c.gamma * s.gy


cdef inline double dd_after(const Products* s, Coefficients c) noexcept nogil:
    return (
        c.theta * (c.theta * s.gg - 2 * (c.beta * s.gd + c.gamma * s.gy))
        + c.beta * (c.beta * s.dd + 2 * c.gamma * s.dy)
        + c.gamma * c.gamma * s.yy
    )
