"""Answers the engine's requests from the user's code, compiled or in Python."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._vectors.buffers cimport is_exclusive
from cgx._core cimport BOTH, VALUE
from cgx._vectors.handover cimport (
    adopt_gradient, is_like_x, own_gradient, reclaim_trial, trial_array,
)
from cgx._vectors.vectors cimport Vectors

from cgx._support.arrays import as_gradient, as_value
from cgx._support.status import Status

cnp.import_array()

cdef int OBJECTIVE_ERROR = Status.OBJECTIVE_ERROR


cdef inline void note_precision(Engine engine, double epsilon) noexcept:
    engine.stepper.background.epsilon = max(engine.stepper.background.epsilon, epsilon)


cdef double take_value(Engine engine, object value) except? -1:
    if isinstance(value, float):
        return value
    value, epsilon = as_value(value)
    note_precision(engine, epsilon)
    return value


cdef int take_gradient(Engine engine, list holder) except -1:
    """Put the gradient in the trial slot. It comes in a list, so that references can be counted."""
    cdef Vectors vectors = engine.vectors
    gradient = holder.pop()
    if not is_like_x(vectors, gradient):
        gradient, coarse = as_gradient(gradient, trial_array(vectors))
        if coarse:
            note_precision(engine, FLT_EPSILON)
    if is_exclusive(<PyObject*>gradient):
        adopt_gradient(vectors, <cnp.ndarray>gradient)
    else:
        own_gradient(vectors, vectors.roles.trial)
        memcpy(
            vectors.gradients[vectors.roles.trial].data, cnp.PyArray_DATA(<cnp.ndarray>gradient),
            vectors.size,
        )
    return 0


cdef int take_pair(Engine engine, double f, list holder) except -1:
    """Take the gradient that came with f. Beside NaN or inf it has no use, and may be anything."""
    if isfinite(f):
        return take_gradient(engine, holder)
    own_gradient(engine.vectors, engine.vectors.roles.trial)
    spoil_gradient(engine.vectors)
    return 0


cdef inline void spoil_gradient(Vectors vectors) noexcept nogil:
    memset(vectors.gradients[vectors.roles.trial].data, 0xFF, vectors.size)  # NaN


cdef inline void spoil_entries(double* g, int64_t n) noexcept nogil:
    """Set both ends, and a few entries between, to NaN. All of them would cost a pass."""
    cdef int64_t i = n - 1, stride = n // 32 + 1
    while i > 0:
        g[i] = NAN
        i -= stride
    if n > 0:
        g[0] = NAN


cdef class Objective:
    cdef double evaluate(self, Engine engine) except? -1:
        """Answer the engine's request: return f, and put the gradient in the trial slot."""
        raise NotImplementedError

    cdef void note_time(self, Engine engine, double start) noexcept nogil:
        self.returned_at = now()
        engine.state.objective_time += self.returned_at - start


@cython.final
cdef class CompiledObjective(Objective):
    def __cinit__(self, size_t function, size_t user_data, owners):
        self.function, self.user_data = <objective_function>function, <void*>user_data
        self.owners = owners

    cdef double evaluate_freely(self, Engine engine) except? -1 nogil:
        """`evaluate`, without the GIL."""
        cdef double f = NAN, start
        cdef int slot = engine.vectors.roles.trial
        if engine.vectors.gradients[slot].data == NULL:
            with gil:
                own_gradient(engine.vectors, slot)
            spoil_gradient(engine.vectors)
        cdef double* g = <double*>engine.vectors.gradients[slot].data
        # What the function leaves unwritten, as after an exception, must not pass for a gradient.
        spoil_entries(g, engine.vectors.layout.n)
        start = now()
        self.error_code = self.function(
            engine.vectors.layout.n, <double*>engine.vectors.trial.data, &f, g, self.user_data
        )
        self.note_time(engine, start)
        if self.error_code != 0:
            engine.vectors.alarm = OBJECTIVE_ERROR
            spoil_gradient(engine.vectors)
            return NAN
        return f


cdef class PythonObjective(Objective):
    def __cinit__(self, fun, jac, tuple args not None):
        """`fun` returns a pair if `jac` is None."""
        self.fun, self.jac, self.args = fun, jac, args

    cdef object call(self, Engine engine, function):
        x = trial_array(engine.vectors)
        cdef double start = now()
        if self.args:
            answer = function(x, *self.args)
        else:
            answer = function(x)
        self.note_time(engine, start)
        return answer

    cdef double evaluate(self, Engine engine) except? -1:
        cdef double f = NAN
        cdef list holder
        if engine.state.request == BOTH:
            answer = self.call(engine, self.fun)
            if not isinstance(answer, (tuple, list)) or len(answer) != 2:
                raise TypeError(
                    "with jac=True, fun must return the pair (f, gradient), but it returned "
                    + describe(answer)
                )
            f = take_value(engine, answer[0])
            holder = [answer[1]]
            answer = None
            take_pair(engine, f, holder)
        elif engine.state.request == VALUE:
            f = take_value(engine, self.call(engine, self.fun))
        else:
            take_gradient(engine, [self.call(engine, self.jac)])
        reclaim_trial(engine.vectors)
        return f


cdef str describe(answer):
    kind = type(answer).__name__
    return f"a {kind} of {len(answer)} items" if isinstance(answer, (tuple, list)) else f"a {kind}"
