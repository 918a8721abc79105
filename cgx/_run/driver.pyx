"""The engine as Python sees it: run to the end or one answer at a time, and read its state."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cgx._core cimport (
    ACCELERATING, BOTH, FINISHING, NOTHING, RUNNING, SMOOTHING, STARTING, Engine, Point, State,
)
from cgx._directions.memory cimport MemoryState
from cgx._objectives.objective cimport Objective, now, take_gradient, take_value
from cgx._vectors.vectors cimport NO_SLOT, SLOTS, Roles

from cgx._support.status import Status

cdef int MAX_TIME = Status.MAX_TIME
cdef double SIGNAL_INTERVAL = 0.05
# Below this size a pass is over sooner than the GIL could change hands.
cdef int64_t ENTRIES_WORTH_THE_GIL = 50000


@cython.final
cdef class Driver:
    cdef Engine engine
    cdef double origin  # the clock's reading at which the run would have begun, had it not paused
    cdef double asked_at  # its reading when the open request was first handed out, or 0

    def __cinit__(self, Engine engine not None):
        self.engine = engine
        self.origin = now()

    def observe(self, observer):
        """Call `observer` with a driver at the start and after each iteration; True stops."""
        if observer is not None:
            # Holding on to this driver would make a cycle, and keep the vectors past the run.
            self.engine.observer = lambda engine: observer(Driver(engine))
        self.engine.observed = True

    def split_requests(self, int64_t gradient_cost):
        """Ask for values and gradients separately; a gradient costs this many values."""
        self.engine.split = True
        self.engine.gradient_cost = gradient_cost

    def time_passes(self, list timings not None):
        self.engine.vectors.timings = timings

    def begin(self):
        self.engine.begin()

    def reopen(self):
        """Go on from the best point, whose gradient can now be had more accurately."""
        self.engine.return_to_best(True)

    def run(self, Objective objective not None, double seconds=INFINITY):
        """Evaluate until the run ends, a limit is met or `seconds` have passed."""
        cdef Engine engine = self.engine
        cdef double time = now(), end = time + seconds, next_signals, f
        if objective.function != NULL:
            with nogil:
                next_signals = time + SIGNAL_INTERVAL
                while is_free_to_ask(engine):
                    f = objective.evaluate_native(engine)
                    time = self.watch_clock(objective.returned_at)
                    engine.tell(f)
                    if time >= end:
                        break
                    if time >= next_signals:
                        next_signals = time + SIGNAL_INTERVAL
                        with gil:
                            PyErr_CheckSignals()
            return
        while is_free_to_ask(engine):
            f = objective.evaluate_python(engine)
            time = self.watch_clock(objective.returned_at)
            self.pass_on(f)
            if time >= end:
                break
            PyErr_CheckSignals()

    def enforce_limits(self):
        cdef int status = self.engine.limit_met()
        if status != RUNNING:
            self.engine.halt(status)

    def trial_point(self):
        self.asked_at = self.asked_at or now()
        return self.engine.vectors.trial_array().copy()

    def take(self, value, gradient):
        """Check an answer and store its gradient. Until it is told, the run is unchanged."""
        cdef double epsilon = self.epsilon, f = take_value(self.engine, value)
        try:
            take_gradient(self.engine, [gradient])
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
        if self.engine.vectors.n < ENTRIES_WORTH_THE_GIL:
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
        return self.engine.state.background.epsilon

    @epsilon.setter
    def epsilon(self, double value):
        self.engine.state.background.epsilon = value

    @property
    def gradient_suspect(self):
        return self.engine.state.gradient_suspect

    def shown_point(self):
        cdef Point point = self.engine.state.shown
        return self.engine.vectors.copy_point(point.step, point.saved)

    def record(self):
        """The latest iteration, in the order of the history's fields."""
        cdef const State* state = &self.engine.state
        return (
            state.nit, state.shown.f, state.shown.grad_norm, state.step,
            state.line.coefficients.theta, state.line.coefficients.beta,
            state.line.coefficients.gamma, state.line.restarted and state.nit > 1,
            state.nfev, state.njev,
        )

    def outcome(self):
        """The fields of a result that the engine knows."""
        cdef const State* state = &self.engine.state
        return {
            "x": self.engine.vectors.release_point(state.shown.step, state.shown.saved),
            "fun": state.shown.f,
            "jac": self.engine.vectors.gradient_array(state.shown.slot),
            "grad_norm": state.shown.grad_norm,
            "nit": state.nit,
            "nfev": state.nfev,
            "njev": state.njev,
            "restarts": state.restarts,
            "status": state.status,
            "time": now() - self.origin,
            "objective_time": state.objective_time,
        }

    def scalars(self):
        """The state without its vectors, as nested dictionaries."""
        cdef Engine engine = self.engine
        return {
            "state": engine.state,
            "roles": engine.vectors.roles,
            "memory": None if engine.memory is None else engine.memory.state,
        }

    def arrays(self):
        """Views of the vectors that, with the scalars, make up the state."""
        cdef Engine engine = self.engine
        arrays = engine.vectors.stored_arrays(
            engine.state.best.saved,
            engine.state.smoothing.count > 0 or engine.state.phase == SMOOTHING,
        )
        if engine.state.request == NOTHING:
            arrays |= engine.vectors.stored_gradient(engine.state.shown.slot)
        if engine.memory is not None:
            arrays |= engine.memory.stored_arrays()
        return arrays

    def restore(self, dict scalars not None, fill):
        """Take up a stored state. `fill` is given `arrays()` to write the vectors into."""
        cdef Engine engine = self.engine
        engine.state = <State>scalars["state"]
        engine.vectors.roles = <Roles>scalars["roles"]
        if engine.memory is not None:
            engine.memory.state = <MemoryState>scalars["memory"]
        check_indices(&engine.state, engine.vectors.roles, engine.split, engine.parts.smooth)
        fill(self.arrays())
        self.origin = now() - engine.state.time
        if engine.state.request != NOTHING:
            engine.present()


cdef inline bint is_free_to_ask(Engine engine) noexcept nogil:
    return engine.state.request != NOTHING and engine.limit_met() == RUNNING


cdef check_indices(const State* state, Roles roles, bint split, bint smooth):
    """Refuse a stored state that would send the engine outside its arrays."""
    if state.request == NOTHING:
        Status(state.status)  # raises unless there is such a status
        return
    if not (
        <int>STARTING <= state.phase <= <int>FINISHING
        and (0 < state.request < BOTH if split else state.request == BOTH)
        and state.background.lines >= 0
        and 0 <= roles.trial < SLOTS
        and state.best.slot == roles.best
        and (state.phase == STARTING or roles.current != NO_SLOT)
        and (state.phase != ACCELERATING or state.held.point.slot == roles.held != NO_SLOT)
        and (state.phase != FINISHING or split)
        and (state.phase != SMOOTHING or smooth)
        and (state.phase == FINISHING or state.status == RUNNING)
    ):
        raise ValueError("its state is inconsistent")
