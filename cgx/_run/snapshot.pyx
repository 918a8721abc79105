"""Reads a run's state out of its engine, and puts it into a new one.

The stable part says where the run stands in terms that outlast this engine, and is defined in
docs/checkpoints.md. The private part is every scalar and vector just as it is.
"""

from libc.math cimport isfinite

from cgx._core cimport (
    ACCELERATING, BOTH, FINISHING, GRADIENT, NOTHING, RESUMING, RUNNING, SMOOTHING, STARTING,
    Engine, State,
)
from cgx._objectives.objective cimport now
from cgx._run.driver cimport Driver
from cgx._vectors.handover cimport (
    copy_point, gradient_array, own_gradient, stored_gradient, stored_vectors, trial_array,
)
from cgx._vectors.operations cimport Measured
from cgx._vectors.points cimport NO_SLOT, SLOTS, Point
from cgx._vectors.spans cimport Span
from cgx._vectors.vectors cimport Roles, Vectors

from cgx._run.checkpoint_file import copy_into
from cgx._support.status import Status


def read_stable(Driver driver not None):
    """The header's stable keys, and views of the stable arrays."""
    cdef Engine engine = driver.engine
    cdef Vectors vectors = engine.vectors
    cdef const State* state = &engine.state
    header = dict.fromkeys(("best", "pending", "result", "start"))
    header["memory"], arrays = engine.direction.learned()
    arrays["x"] = view(vectors, vectors.x)
    if vectors.preconditioned and vectors.preconditioner.array is not None:
        arrays["preconditioner"] = vectors.preconditioner.array
    header["counts"] = {
        "nit": engine.direction.nit, "restarts": engine.direction.restarts, "nfev": state.nfev,
        "njev": state.njev, "time": state.time, "objective_time": state.objective_time,
    }
    header["objective"] = {
        "epsilon": engine.stepper.background.epsilon,
        "noise": engine.stepper.background.noise,
        "gradient_suspect": engine.recovery.evidence.gradient_suspect,
        "gradient_cost": engine.estimator.cost,
    }
    if isfinite(vectors.best.f):
        header["best"] = read_point(vectors, vectors.best, "best", arrays)
        header["start"] = {
            "f": engine.recovery.evidence.start_f,
            "grad_norm": engine.recovery.evidence.start_grad_norm,
        }
    if state.request == NOTHING or state.phase == FINISHING:
        header["result"] = read_point(vectors, state.shown, "result", arrays)
        header["result"]["status"] = state.status
    else:
        header["pending"] = {"f": state.f if state.request == GRADIENT else None}
        arrays["pending_x"] = trial_array(vectors)
    return header, arrays


def put_stable(Driver driver not None, header, arrays):
    """Give an engine that has not begun a stable part, from this release or an earlier one."""
    cdef Engine engine = driver.engine
    cdef Vectors vectors = engine.vectors
    cdef State* state = &engine.state
    cdef Measured x
    counts, objective, result = header["counts"], header["objective"], header["result"]
    if not all(0 <= count < 2.0**62 for count in counts.values()):
        raise ValueError(f"its counts are {counts}")
    engine.direction.nit, engine.direction.restarts = counts["nit"], counts["restarts"]
    state.nfev, state.njev = counts["nfev"], counts["njev"]
    state.time, state.objective_time = counts["time"], counts["objective_time"]
    driver.origin = now() - state.time
    engine.stepper.background.epsilon = objective["epsilon"]
    engine.stepper.background.noise = objective["noise"]
    if engine.estimator.cost < objective["gradient_cost"]:
        engine.estimator.sharpen()
    if header["memory"] is not None:
        engine.direction.relearn(header["memory"], arrays)

    here = "pending_x" if result is None else "result_x"
    copy_into(view(vectors, vectors.x), arrays[here], here)
    state.status, state.carried_on = RUNNING, state.njev > 0
    if header["best"] is not None:
        copy_into(view(vectors, vectors.saved_best), arrays["best_x"], "best_x")
        vectors.best = put_point(vectors, header, arrays, "best", 0)
        vectors.best.saved = True
        state.shown = vectors.best
        vectors.measure_alone(vectors.saved_best, &x)
        start = header["start"]
        engine.recovery.note_start(
            Point(start["f"], start["grad_norm"], 0, False, NO_SLOT), x.largest
        )
    engine.recovery.evidence.gradient_suspect = objective["gradient_suspect"]

    if result is not None:
        engine.finish(Status(result["status"]), put_point(vectors, header, arrays, "result", 1))
        return
    if header["best"] is None:
        engine.begin()
    else:
        vectors.place(0)
        engine.ask(RESUMING, 0)
    known = header["pending"]["f"]
    if known is not None and state.request not in (NOTHING, BOTH) and engine.affords_gradient():
        state.f, state.request = known, GRADIENT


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
    }


def private_arrays(Driver driver not None):
    """Views of the vectors that, with the scalars, make up the state."""
    cdef Engine engine = driver.engine
    arrays = stored_vectors(
        engine.vectors, engine.state.smoothing.count > 0 or engine.state.phase == SMOOTHING
    )
    if engine.state.request == NOTHING:
        arrays |= stored_gradient(engine.vectors, engine.state.shown.slot)
    return arrays | engine.direction.stored_arrays()


def put_private(Driver driver not None, dict scalars not None, fill):
    """`fill` is given `private_arrays` to write the vectors into."""
    cdef Engine engine = driver.engine
    engine.state = <State>scalars["state"]
    engine.vectors.load(scalars["vectors"])
    engine.direction.load(scalars["direction"])
    engine.stepper.load(scalars["stepper"])
    engine.recovery.load(scalars["recovery"])
    check_indices(engine)
    fill(private_arrays(driver))
    driver.origin = now() - engine.state.time
    if engine.state.request != NOTHING:
        engine.present()


cdef check_indices(Engine engine):
    """Refuse a stored state that would send the engine outside its arrays."""
    cdef const State* state = &engine.state
    cdef Roles roles = engine.vectors.roles
    cdef bint split = engine.stepper.rules.split
    if state.request == NOTHING:
        Status(state.status)  # raises unless there is such a status
        return
    if not (
        <int>STARTING <= state.phase <= <int>FINISHING
        and (0 < state.request < BOTH if split else state.request == BOTH)
        and 0 <= roles.trial < SLOTS
        and (state.phase in (STARTING, RESUMING, FINISHING) or roles.current != NO_SLOT)
        and (state.phase != ACCELERATING or state.held.point.slot == roles.held != NO_SLOT)
        and (state.phase != FINISHING or split)
        and (state.phase != SMOOTHING or engine.smooths)
        and (state.phase == FINISHING or state.status == RUNNING)
    ):
        raise ValueError("its state is inconsistent")
