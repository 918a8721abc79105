"""The engine as Python sees it: run to the end or one answer at a time, and read its state."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t

from cgx._core cimport State
from cgx._directions.direction cimport Line
from cgx._gradient.source cimport BOTH, GRADIENT, IMAGINARY_PART, NOTHING, Probe
from cgx._objectives.objective cimport (
    CompiledObjective, now, read_gradient, read_value,
)
from cgx._requests cimport Counts, Requests
from cgx._stopping.goal cimport Finding
from cgx._stopping.stopping cimport NO_CAUSE
from cgx._vectors.handover cimport (
    adopt_gradient, copy_point, gradient_array, reclaim_trial, release_point, start_over,
    trial_array,
)
from cgx._vectors.points cimport NO_SLOT

from contextlib import nullcontext

import numpy as np

from cgx._support.arrays import real_view

cnp.import_array()

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, while the GIL is released
# Below this size a pass is over sooner than the GIL could change hands.
cdef int64_t ENTRIES_WORTH_THE_GIL = 50000
cdef int64_t TIMED_POINTS = 64  # the most that workers get at once, if the clock is to be read


@cython.final
cdef class Driver:
    def __cinit__(self, Engine engine not None):
        self.engine = engine
        self.origin = now()

    def observe(self, observer):
        """Call `observer` with a driver at the start and after each iteration.

        It returns whether to stop, and then the fields of the stopping part's `Norms`.
        """
        # Holding on to this driver would make a cycle, and keep the vectors past the run.
        self.engine.observer = lambda engine: observer(Driver(engine))

    def time_passes(self, list timings not None):
        self.engine.vectors.timings = timings

    def begin(self):
        self.engine.begin()

    def carry_on(self, x):
        """Go on from x, perhaps on a changed f, with the counts and the direction's memory kept."""
        start_over(self.engine.vectors, x)
        self.engine.carry_on()

    def enforce_limits(self):
        self.engine.enforce_limits()

    # Answering from an objective.

    def run(self, Objective objective not None, double seconds=INFINITY, spread=None):
        """Evaluate until the run ends, a limit is met or `seconds` have passed.

        `spread` evaluates several probes at once, if there are workers.
        """
        cdef Engine engine = self.engine
        cdef Requests requests = engine.requests
        cdef double end = now() + seconds, next_signals
        cdef Answer answer
        if isinstance(objective, CompiledObjective):
            with nogil:
                next_signals = now() + SIGNAL_INTERVAL
                while is_free_to_ask(engine):
                    (<CompiledObjective>objective).evaluate_freely(engine.vectors, &answer)
                    requests.note_time(objective.returned_at - self.origin)
                    engine.tell(&answer)
                    if objective.returned_at >= end:
                        break
                    if objective.returned_at >= next_signals:
                        next_signals = objective.returned_at + SIGNAL_INTERVAL
                        with gil:
                            PyErr_CheckSignals()
            return
        while is_free_to_ask(engine):
            if engine.check.is_far() and not engine.vectors.distributed:
                self.answer_or_nan(objective, (ArithmeticError, ValueError))
            elif spread is not None and (requests.is_probing() or requests.is_checking()):
                self.answer_together(objective, spread, seconds)
            elif engine.schedule.state.met_plain_gtol and not (
                engine.vectors.distributed or requests.is_probing()
            ):
                self.answer_or_nan(objective, (OverflowError,))
            else:
                if requests.wanted() == IMAGINARY_PART:
                    (<PythonObjective?>objective).evaluate_complex(self.point(), &answer)
                else:
                    requests.write_point(0, engine.vectors.trial.data)
                    objective.evaluate(engine.vectors, requests.wanted(), &answer)
                self.pass_on(&answer, objective.returned_at)
            if objective.returned_at >= end:
                break
            PyErr_CheckSignals()

    cdef int answer_or_nan(self, Objective objective, tuple excused) except -1:
        """To be sure of a minimum, a run may stray out of f's domain. That is not to end it."""
        cdef Requests requests = self.engine.requests
        cdef Answer answer
        try:
            with np.errstate(all="ignore") if self.engine.check.is_far() else nullcontext():
                objective.evaluate(self.engine.vectors, requests.wanted(), &answer)
        except excused:
            answer, objective.returned_at = Answer(NAN, 0, 0, False), now()
            if requests.wanted() & GRADIENT:
                adopt_gradient(self.engine.vectors, gradient_array(self.engine.vectors, NO_SLOT))
        reclaim_trial(self.engine.vectors)
        return self.pass_on(&answer, objective.returned_at)

    cdef int answer_together(self, PythonObjective objective, spread, double seconds) except -1:
        """Workers get x once, and for each probe the entries to replace."""
        cdef Requests requests = self.engine.requests
        cdef int64_t k, count = requests.points()
        cdef int wanted = requests.wanted()
        cdef Probe probe
        cdef Answer answer
        if min(seconds, requests.max_time) < INFINITY:
            count = min(count, TIMED_POINTS)
        x, changes = self.empty_point(), []
        x[...] = requests.gradient.origin
        if requests.is_checking():
            count = min(count, TIMED_POINTS)
            for k in range(count):
                point = self.empty_point()
                requests.write_point(k, cnp.PyArray_BYTES(<cnp.ndarray>point))
                changes.append((slice(None), real_view(point)))
        for k in range(len(changes), count):
            probe = requests.gradient.probe(k)
            changes.append((probe.index, probe.entry))
        cdef double start = now()
        values = spread(x, changes)
        objective.returned_at = now()
        for value in values:
            answer = Answer(0, 0, (objective.returned_at - start) / count, False)
            read_value(value, wanted, &answer)
            self.pass_on(&answer, objective.returned_at)
        return 0

    cdef int pass_on(self, const Answer* answer, double time) except -1:
        self.engine.requests.note_time(time - self.origin)
        if self.engine.vectors.layout.n < ENTRIES_WORTH_THE_GIL:
            return self.engine.tell(answer)
        with nogil:
            return self.engine.tell(answer)

    # Answering by hand.

    cdef cnp.ndarray empty_point(self):
        x = trial_array(self.engine.vectors)
        if self.engine.requests.wanted() == IMAGINARY_PART:
            return np.empty(np.shape(x), np.result_type(x.dtype, np.complex64))
        return np.empty_like(x)

    def point(self):
        """A new array that holds the request's first point."""
        cdef cnp.ndarray x = self.empty_point()
        self.engine.requests.write_point(0, cnp.PyArray_BYTES(x))
        return x

    def ask(self):
        self.asked_at = self.asked_at or now()
        return self.point()

    def check(self, value, gradient):
        """Read an answer, and store any gradient. Until it is told, the run is unchanged."""
        cdef Answer answer = Answer(0, 0, 0, False)
        cdef int wanted = self.engine.requests.wanted()
        read_value(value, wanted, &answer)
        if wanted == BOTH:
            read_gradient(self.engine.vectors, [gradient], &answer)
        return answer.f, answer.epsilon

    def tell(self, double f, double epsilon):
        cdef double time = now()
        cdef Answer answer = Answer(f, epsilon, time - (self.asked_at or time), False)
        self.asked_at = 0
        self.pass_on(&answer, time)

    # Reading the state.

    @property
    def done(self):
        return self.engine.requests.wanted() == NOTHING

    @property
    def at_limit(self):
        return self.engine.limit() != NO_CAUSE

    @property
    def epsilon(self):
        """The coarsest precision that the objective's answers have come in."""
        return self.engine.stepper.noise_state.epsilon

    def note_precision(self, double epsilon):
        self.engine.stepper.note_precision(epsilon)

    @property
    def gradient_suspect(self):
        return self.engine.suspects_gradient()

    @property
    def cause(self):
        return self.engine.stopping.state.cause

    @property
    def finding(self):
        """Whether the last check had the whole Hessian, and how many entries it left open."""
        cdef Finding finding = self.engine.schedule.state.finding
        return finding.dense, finding.undetermined

    def undetermined(self):
        return self.engine.check.undetermined()

    def measured_inverse(self):
        """The inverse of the Hessian at the point that is reported, if it was measured."""
        return self.engine.check.inverse() if self.engine.state.has_hessian else None

    def reported_point(self):
        return copy_point(self.engine.vectors, self.engine.state.reported)

    def reported_gradient(self):
        """A copy, or None if the point has a value alone."""
        cdef int slot = self.engine.state.reported.slot
        return None if slot == NO_SLOT else gradient_array(self.engine.vectors, slot).copy()

    def record(self):
        """The latest iteration, in the order of the history's fields."""
        cdef const State* state = &self.engine.state
        cdef const Line* line = &self.engine.direction.line
        cdef const Counts* counts = &self.engine.requests.counts
        return (
            state.nit, state.reported.f, state.reported.grad_norm, state.step,
            line.coefficients.theta, line.coefficients.beta, line.coefficients.gamma,
            line.restarted and state.nit > 1, counts.nfev, counts.njev,
        )

    def outcome(self):
        """The fields of a result that the engine knows."""
        cdef const State* state = &self.engine.state
        cdef const Counts* counts = &self.engine.requests.counts
        return {
            "x": release_point(self.engine.vectors, state.reported),
            "fun": state.reported.f,
            "jac": gradient_array(self.engine.vectors, state.reported.slot),
            "grad_norm": state.reported.grad_norm,
            "remaining": self.engine.schedule.finding_at(state.reported.f).remaining,
            "nit": state.nit,
            "nfev": counts.nfev,
            "njev": counts.njev,
            "restarts": self.engine.direction.restarts,
            "status": self.engine.stopping.state.status,
            "time": now() - self.origin,
            "objective_time": counts.objective_time,
        }


cdef inline bint is_free_to_ask(Engine engine) noexcept nogil:
    return engine.requests.wanted() != NOTHING and engine.limit() == NO_CAUSE
