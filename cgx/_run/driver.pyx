"""The engine as Python sees it: run to the end or one answer at a time, and read its state."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cgx._core cimport NOTHING, RUNNING, Engine, State
from cgx._directions.direction cimport Line
from cgx._objectives.objective cimport CompiledObjective, Objective, now, take_pair, take_value
from cgx._vectors.handover cimport (
    copy_point, gradient_array, release_point, start_over, trial_array,
)
from cgx._vectors.points cimport NO_SLOT

from cgx._support.status import Status

cdef int MAX_TIME = Status.MAX_TIME
cdef double SIGNAL_INTERVAL = 0.05
# Below this size a pass is over sooner than the GIL could change hands.
cdef int64_t ENTRIES_WORTH_THE_GIL = 50000


@cython.final
cdef class Driver:
    def __cinit__(self, Engine engine not None):
        self.engine = engine
        self.origin = now()

    def observe(self, observer):
        """Call `observer` with a driver at the start and after each iteration; True stops."""
        if observer is not None:
            # Holding on to this driver would make a cycle, and keep the vectors past the run.
            self.engine.observer = lambda engine: observer(Driver(engine))
        self.engine.observed = True

    def set_limits(self, tuple limits not None):
        """Replace the tolerances and limits, between requests or before `carry_on`."""
        self.engine.set_limits(limits)

    def limit_evaluations(self, int64_t maxfev):
        self.engine.limits.maxfev = maxfev

    def time_passes(self, list timings not None):
        self.engine.vectors.timings = timings

    def begin(self):
        self.engine.begin()

    def carry_on(self, x):
        """Go on from x, perhaps on a changed f, with the counts and the direction's memory kept."""
        cdef Engine engine = self.engine
        start_over(engine.vectors, x)
        engine.stepper.forget_values()
        engine.stepper.background.noise = engine.stepper.background.largest_f = 0
        engine.state.smoothing.count, engine.state.smoothing.weight = 0, 0
        engine.state.carried_on = True
        engine.begin()

    def run(self, Objective objective not None, double seconds=INFINITY):
        """Evaluate until the run ends, a limit is met or `seconds` have passed."""
        cdef Engine engine = self.engine
        cdef double time = now(), end = time + seconds, next_signals, f
        if isinstance(objective, CompiledObjective):
            with nogil:
                next_signals = time + SIGNAL_INTERVAL
                while is_free_to_ask(engine):
                    f = (<CompiledObjective>objective).evaluate_freely(engine)
                    time = self.watch_clock(objective.returned_at)
                    engine.tell(f)
                    if time >= end:
                        break
                    if time >= next_signals:
                        next_signals = time + SIGNAL_INTERVAL
                        with gil:
                            PyErr_CheckSignals()
            return
        objective.due = end
        while is_free_to_ask(engine):
            f = objective.evaluate(engine)
            time = self.watch_clock(objective.returned_at)
            self.pass_on(f)
            if time >= end:
                break
            PyErr_CheckSignals()

    def enforce_limits(self):
        cdef int status = self.engine.limit_met()
        if status != RUNNING:
            self.engine.stop(status)

    def trial_point(self):
        self.asked_at = self.asked_at or now()
        return trial_array(self.engine.vectors).copy()

    def take(self, value, gradient):
        """Check an answer and store its gradient. Until it is told, the run is unchanged."""
        cdef double epsilon = self.epsilon, f = take_value(self.engine, value)
        try:
            take_pair(self.engine, f, [gradient])
        except BaseException:
            self.epsilon = epsilon
            raise
        return f

    def tell(self, double f):
        cdef double time = self.watch_clock(now())
        if self.asked_at:
            self.engine.state.objective_time += time - self.asked_at
            self.asked_at = 0
        self.pass_on(f)

    cdef int pass_on(self, double f) except -1:
        if self.engine.vectors.layout.n < ENTRIES_WORTH_THE_GIL:
            return self.engine.tell(f)
        with nogil:
            return self.engine.tell(f)

    cdef double watch_clock(self, double time) noexcept nogil:
        self.engine.state.time = time - self.origin
        if self.engine.state.time >= self.engine.limits.max_time:
            self.engine.vectors.alarm = max(self.engine.vectors.alarm, MAX_TIME)
        return time

    @property
    def done(self):
        return self.engine.state.request == NOTHING

    @property
    def at_limit(self):
        return self.engine.limit_met() != RUNNING

    @property
    def epsilon(self):
        """The coarsest precision that the objective's answers have come in."""
        return self.engine.stepper.background.epsilon

    @epsilon.setter
    def epsilon(self, double value):
        self.engine.stepper.background.epsilon = value

    @property
    def gradient_suspect(self):
        return self.engine.recovery.evidence.gradient_suspect

    def shown_point(self):
        return copy_point(self.engine.vectors, self.engine.state.shown)

    def shown_gradient(self):
        """A copy, or None if the point has a value alone."""
        cdef int slot = self.engine.state.shown.slot
        return None if slot == NO_SLOT else gradient_array(self.engine.vectors, slot).copy()

    @property
    def extrapolated(self):
        """For an observer: whether the iterate is a predicted point, and so not the one shown."""
        return self.engine.state.step != self.engine.state.shown.step

    def record(self):
        """The latest iteration, in the order of the history's fields."""
        cdef const State* state = &self.engine.state
        cdef const Line* line = &self.engine.direction.line
        cdef int64_t nit = self.engine.direction.nit
        return (
            nit, state.shown.f, state.shown.grad_norm, state.step, line.coefficients.theta,
            line.coefficients.beta, line.coefficients.gamma, line.restarted and nit > 1,
            state.nfev, state.njev,
        )

    def outcome(self):
        """The fields of a result that the engine knows."""
        cdef const State* state = &self.engine.state
        return {
            "x": release_point(self.engine.vectors, state.shown),
            "fun": state.shown.f,
            "jac": gradient_array(self.engine.vectors, state.shown.slot),
            "grad_norm": state.shown.grad_norm,
            "nit": self.engine.direction.nit,
            "nfev": state.nfev,
            "njev": state.njev,
            "restarts": self.engine.direction.restarts,
            "status": state.status,
            "time": now() - self.origin,
            "objective_time": state.objective_time,
        }


cdef inline bint is_free_to_ask(Engine engine) noexcept nogil:
    return engine.state.request != NOTHING and engine.limit_met() == RUNNING
