"""Turns the iteration's questions into requests, counts the calls, and enforces the limits on them.

The iteration asks for f or the gradient at its trial point. A request is what the objective is
asked in order to answer that: the trial point itself, or the probes that the source of gradients
has queued. A check for a minimum asks through the trial point too, but by values it knows its next
probes in advance. A request's points are answered one at a time, in order.
"""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from cgx._gradient.source cimport BOTH, GRADIENT, NOTHING, VALUE
from cgx._stopping.stopping cimport (
    EVALUATION_LIMIT, NO_CAUSE, OBJECTIVE_FAILED, SEARCH_LIMIT, TIME_LIMIT,
)
from cgx._vectors.handover cimport own_gradient
from cgx._vectors.points cimport without_gradient

from cgx._support import checks


@cython.final
cdef class Requests:
    def __cinit__(
        self, GradientSource gradient not None, int64_t maxfev, double max_time,
        int64_t search_calls,
    ):
        self.vectors, self.gradient = gradient.vectors, gradient
        self.maxfev, self.max_time, self.search_calls = maxfev, max_time, search_calls
        self.budget = maxfev
        self.check = Check.__new__(
            Check, self.vectors, gradient.is_estimate, maxfev < checks.UNLIMITED
        )

    cdef void reset(self) noexcept nogil:
        self.counts, self.question = Counts(0, 0, 0, 0), Question(NOTHING, 0, False)
        self.budget = self.maxfev
        self.gradient.reset()
        self.check.reset()

    # Questions and answers. The trial point is in place when a question is asked.

    cdef void ask_value(self) noexcept nogil:
        """Ask for f, and for the gradient too if it comes with f."""
        self.question = Question(VALUE if self.gradient.separate else BOTH, NAN, False)

    cdef void ask_gradient(self, double f, double gtol, double epsilon) noexcept nogil:
        """Ask for the gradient where f is known. It may be answered at once, with no probe."""
        self.question = Question(GRADIENT, f, False)
        if self.is_probing():
            self.gradient.begin(f, gtol, epsilon)
            self.question.answered = self.gradient.waiting() == 0

    cdef void close(self) noexcept nogil:
        self.question.wanted = NOTHING

    cdef void record(self, const Answer* answer) noexcept nogil:
        """Count the answer for the request's first point, and pass it on."""
        self.counts.objective_time += answer.seconds
        self.counts.nfev += self.wanted() != GRADIENT
        if answer.failed:
            self.vectors.raise_flag(OBJECTIVE_FAILED)
        if self.is_probing():
            self.gradient.record(answer.f)
            self.question.answered = self.gradient.waiting() == 0
            return
        if self.question.wanted & VALUE:
            self.question.f = answer.f
        self.question.answered = True

    cdef int read(self, double step, Reading* reading) except -1 nogil:
        """What is known at the trial point, once the question is answered."""
        cdef int slot = self.vectors.roles.trial
        self.question.answered = False
        reading[0] = without_gradient(NAN, step)
        if self.is_probing():
            if self.vectors.gradients[slot].data == NULL:
                with gil:
                    own_gradient(self.vectors, slot)
            self.gradient.deliver(self.vectors.gradients[slot].data, slot)
        self.vectors.offer_value(self.question.f)
        if self.question.wanted & GRADIENT:
            self.counts.njev += 1
            self.vectors.measure(slot, &reading.products)
            reading.point.slot = slot
            reading.point.grad_norm = self.vectors.norm(
                reading.products.largest, reading.products.square
            )
        else:
            self.vectors.allreduce(NULL, 0, 0)
        reading.point.f = self.vectors.value
        return 0

    # The limits.

    cdef void note_time(self, double elapsed) noexcept nogil:
        self.counts.time = elapsed
        if elapsed >= self.max_time:
            self.vectors.raise_flag(TIME_LIMIT)

    cdef void allow_searches(self, int count) noexcept nogil:
        """An iteration begins, which may take this many line searches."""
        if self.search_calls:
            self.budget = <int64_t>min(
                <double>self.maxfev, self.counts.nfev + count * <double>self.search_calls
            )

    cdef void allow_check(self) noexcept nogil:
        """A check for a minimum is no line search, and only maxfev limits it."""
        self.budget = self.maxfev

    cdef bint affords_gradient(self) noexcept nogil:
        return self.gradient.cost <= self.budget - self.counts.nfev

    cdef bint affords_value(self) noexcept nogil:
        return self.counts.nfev < self.budget and not self.vectors.stop_flag

    cdef Cause out_of_calls(self) noexcept nogil:
        return SEARCH_LIMIT if self.budget < self.maxfev else EVALUATION_LIMIT

    cdef Cause limit(self, bint with_gradient) noexcept nogil:
        """The limit that forbids the request, if any. `with_gradient` keeps room for one."""
        cdef int64_t calls = 1
        if self.question.wanted & VALUE:
            calls += self.gradient.cost * with_gradient
        elif not self.is_probing():
            return NO_CAUSE  # a value that was paid for gets its gradient
        if self.vectors.stop_flag:
            return <Cause><int>self.vectors.stop_flag
        return self.out_of_calls() if calls > self.budget - self.counts.nfev else NO_CAUSE

    cdef bint cut_short(self) noexcept nogil:
        """If a gradient is being probed for, answer with as much as is known of it."""
        self.question.answered = self.is_probing()
        return self.question.answered

    # The request, as a driver sees it.

    cdef bint is_probing(self) noexcept nogil:
        return self.question.wanted == GRADIENT and self.gradient.probes_want != NOTHING

    cdef bint is_checking(self) noexcept nogil:
        """Whether the points are those of a check by values."""
        return self.check.by_values and self.check.waiting() > 0

    cdef int wanted(self) noexcept nogil:
        return self.gradient.probes_want if self.is_probing() else self.question.wanted

    cdef int64_t points(self) noexcept nogil:
        """How many points can be evaluated together, when no limit forbids the request."""
        if self.is_probing():
            return min(self.gradient.waiting(), self.budget - self.counts.nfev)
        if self.is_checking():
            return min(self.check.waiting(), self.budget - self.counts.nfev)
        return self.question.wanted != NOTHING

    cdef void write_point(self, int64_t k, char* target) noexcept nogil:
        """Write the k-th of those points: like x, but complex if IMAGINARY_PART is wanted."""
        if self.is_probing():
            self.gradient.write_probe(k, target)
        elif k > 0:
            self.check.write_probe(k, target)
        elif target != self.vectors.trial.data:
            memcpy(target, self.vectors.trial.data, self.vectors.size)

    # Saving.

    cdef void restore_counts(self, Counts counts) noexcept nogil:
        self.counts = counts

    cdef dict save(self):
        return {
            "counts": self.counts, "question": self.question, "gradient": self.gradient.save(),
            "check": self.check.save(),
        }

    cdef int load(self, dict scalars) except -1:
        self.counts, self.question = scalars["counts"], scalars["question"]
        self.gradient.load(scalars["gradient"])
        self.check.load(scalars["check"])
        possible = [VALUE, GRADIENT] if self.gradient.separate else [BOTH]
        if self.question.answered or self.question.wanted not in (NOTHING, *possible):
            raise ValueError("its state is inconsistent")
        return 0
