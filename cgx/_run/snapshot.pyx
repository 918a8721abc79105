"""Reads a run's state out of its engine, and puts it into a new one.

The stable part says where the run stands in terms that outlast this engine, and is defined in
the manual. The private part is every scalar and vector just as it is.
"""

from libc.math cimport NAN, isfinite

from cgx._core cimport (
    ACCELERATING, CHECKING, FINISHING, MEASURING, RESUMING, STARTING, Engine, State,
)
from cgx._gradient.source cimport GRADIENT, NOTHING
from cgx._objectives.objective cimport now
from cgx._requests cimport Counts, Question
from cgx._run.driver cimport Driver
from cgx._stopping.stopping cimport RUNNING
from cgx._vectors.handover cimport (
    copy_point, gradient_array, own_gradient, stored_gradient, stored_vectors, trial_array,
)
from cgx._vectors.operations cimport Measured
from cgx._vectors.points cimport NO_SLOT, SLOTS, Point
from cgx._vectors.spans cimport Span
from cgx._vectors.vectors cimport Roles, Vectors

from cgx._run.checkpoint_file import copy_into
from cgx._stopping.stopping import cause_of


def read_stable(Driver driver not None):
    """The header's stable keys, and views of the stable arrays."""
    cdef Engine engine = driver.engine
    cdef Vectors vectors = engine.vectors
    cdef Question question = engine.requests.question
    header = dict.fromkeys(("best", "pending", "result", "start"))
    header["memory"], arrays = engine.direction.learned()
    arrays["x"] = view(vectors, vectors.x)
    if vectors.preconditioned and vectors.preconditioner.array is not None:
        arrays["preconditioner"] = vectors.preconditioner.array
    header["counts"] = {"nit": engine.state.nit, "restarts": engine.direction.restarts}
    header["counts"] |= <dict>engine.requests.counts
    header["objective"] = {
        "epsilon": engine.stepper.noise_state.epsilon,
        "noise": engine.stepper.noise_state.noise,
        "gradient_suspect": driver.gradient_suspect,
        "gradient_cost": engine.gradient.cost,
    }
    if isfinite(vectors.best.f):
        header["best"] = read_point(vectors, vectors.best, "best", arrays)
        start = engine.stopping.state.start
        header["start"] = {"f": start.f, "grad_norm": start.grad_norm}
    if question.wanted == NOTHING or engine.state.phase >= FINISHING:
        header["result"] = read_point(vectors, engine.state.reported, "result", arrays)
        header["result"]["status"] = engine.stopping.state.status
    else:
        header["pending"] = {"f": question.f if question.wanted == GRADIENT else None}
        engine.rewrite_trial()
        arrays["pending_x"] = trial_array(vectors)
    return header, arrays


def put_stable(Driver driver not None, header, arrays):
    """Give an engine that has not begun a stable part, from this release or an earlier one."""
    cdef Engine engine = driver.engine
    cdef Vectors vectors = engine.vectors
    cdef Measured x
    cdef Point best
    counts, objective, result = header["counts"], header["objective"], header["result"]
    if not all(0 <= count < 2.0**62 for count in counts.values()):
        raise ValueError(f"its counts are {counts}")
    engine.restore_counts(counts["nit"], counts["restarts"], <Counts>counts)
    driver.origin = now() - counts["time"]
    engine.stepper.note_precision(objective["epsilon"])
    engine.stepper.raise_noise(objective["noise"])
    if engine.gradient.cost < objective["gradient_cost"]:
        engine.gradient.refine()
    if header["memory"] is not None:
        engine.direction.relearn(header["memory"], arrays)

    here = "pending_x" if result is None else "result_x"
    copy_into(view(vectors, vectors.x), arrays[here], here)
    if header["best"] is not None:
        copy_into(view(vectors, vectors.saved_best), arrays["best_x"], "best_x")
        best = put_point(vectors, header, arrays, "best", 0)
        best.saved = True
        vectors.set_best(best)
        vectors.measure_alone(vectors.saved_best, &x)
        start = header["start"]
        engine.note_start(
            Point(start["f"], start["grad_norm"], 0, False, NO_SLOT), x.largest,
            objective["gradient_suspect"],
        )

    if result is not None:
        engine.measures_hessian = False  # a run that has ended asks for nothing more
        engine.end(cause_of(result["status"]), put_point(vectors, header, arrays, "result", 1))
    else:
        known = header["pending"]["f"]
        engine.resume(header["best"] is not None, NAN if known is None else known)
    engine.take_answers()


cdef view(Vectors vectors, Span vector):
    return vectors.array(vectors.workspace, vector.data)


cdef dict read_point(Vectors vectors, Point point, str name, dict arrays):
    if point.saved or point.step == 0:
        arrays[f"{name}_x"] = view(vectors, vectors.saved_best if point.saved else vectors.x)
    else:
        arrays[f"{name}_x"] = copy_point(vectors, point)
    if point.slot != NO_SLOT:
        arrays[f"{name}_gradient"] = gradient_array(vectors, point.slot)
    return {"f": point.f, "grad_norm": point.grad_norm}


cdef Point put_point(Vectors vectors, header, arrays, str name, int slot) except *:
    """The point's values, with its gradient, if it has one, put in `slot`."""
    gradient = f"{name}_gradient"
    if gradient in arrays:
        own_gradient(vectors, slot)
        copy_into(gradient_array(vectors, slot), arrays[gradient], gradient)
    else:
        slot = NO_SLOT
    return Point(header[name]["f"], header[name]["grad_norm"], 0, False, slot)


def private_scalars(Driver driver not None):
    cdef Engine engine = driver.engine
    return {
        "state": engine.state,
        "vectors": engine.vectors.save(),
        "direction": engine.direction.save(),
        "stepper": engine.stepper.save(),
        "recovery": engine.recovery.save(),
        "requests": engine.requests.save(),
        "stopping": engine.stopping.save(),
        "schedule": engine.schedule.state,
    }


def private_arrays(Driver driver not None):
    """Views of the vectors that, with the scalars, make up the state."""
    cdef Engine engine = driver.engine
    arrays = stored_vectors(engine.vectors)
    if engine.stopping.state.status != RUNNING:
        arrays |= stored_gradient(engine.vectors, engine.state.reported.slot)
    return arrays | engine.direction.stored_arrays() | engine.check.stored_arrays()


def put_private(Driver driver not None, dict scalars not None, fill):
    """`fill` is given `private_arrays` to write the vectors into."""
    cdef Engine engine = driver.engine
    engine.state = <State>scalars["state"]
    engine.vectors.load(scalars["vectors"])
    engine.direction.load(scalars["direction"])
    engine.stepper.load(scalars["stepper"])
    engine.recovery.load(scalars["recovery"])
    engine.requests.load(scalars["requests"])
    engine.stopping.load(scalars["stopping"])
    engine.schedule.state = scalars["schedule"]
    check_indices(engine)
    fill(private_arrays(driver))
    if not engine.check.is_consistent():
        raise ValueError("its state is inconsistent")
    driver.origin = now() - engine.requests.counts.time
    if not driver.done:
        engine.vectors.set_trial(0)  # a probe's gradient is measured against some trial
        engine.rewrite_trial()
    if engine.requests.is_probing():
        engine.add_gradient(engine.requests.question.f)
        engine.take_answers()


cdef check_indices(Engine engine):
    """Refuse a stored state that would send the engine outside its arrays."""
    cdef const State* state = &engine.state
    cdef Roles roles = engine.vectors.roles
    cdef bint done = engine.requests.wanted() == NOTHING
    if (engine.stopping.state.status != RUNNING) != (done or state.phase >= FINISHING):
        raise ValueError("its state is inconsistent")
    if state.has_hessian and not (engine.check.has_matrix and engine.check.memory != NULL):
        raise ValueError("its state is inconsistent")
    if not done and not (
        <int>STARTING <= state.phase <= <int>MEASURING
        and (state.phase in (CHECKING, MEASURING)) == (engine.check.waiting() > 0)
        and engine.schedule.state.steps >= 0
        and 0 <= roles.trial < SLOTS
        and (roles.current != NO_SLOT or state.phase in (STARTING, RESUMING, FINISHING, MEASURING))
        and (state.phase != ACCELERATING or state.accepted.point.slot == roles.held != NO_SLOT)
        and (state.phase != FINISHING or engine.requests.question.wanted == GRADIENT)
    ):
        raise ValueError("its state is inconsistent")
