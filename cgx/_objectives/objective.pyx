"""Answers the engine's requests from the user's code, compiled or in Python."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from cgx._vectors.buffers cimport is_exclusive
from cgx._core cimport BOTH, VALUE
from cgx._vectors.vectors cimport Vectors

from cgx._support.arrays import as_gradient, as_value
from cgx._support.status import Status

cnp.import_array()

cdef int OBJECTIVE_ERROR = Status.OBJECTIVE_ERROR


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef double take_value(Engine engine, object value) except? -1:
    if isinstance(value, float):
        return value
    value, epsilon = as_value(value)
    engine.state.background.epsilon = max(engine.state.background.epsilon, <double>epsilon)
    return value


cdef int take_gradient(Engine engine, list holder) except -1:
    """Put the gradient in the trial slot. It comes in a list, so that references can be counted."""
    cdef Vectors vectors = engine.vectors
    gradient = holder.pop()
    if not vectors.is_like_x(gradient):
        gradient, coarse = as_gradient(gradient, vectors.trial_array())
        if coarse:
            engine.state.background.epsilon = max(engine.state.background.epsilon, FLT_EPSILON)
    if is_exclusive(<PyObject*>gradient):
        vectors.adopt_gradient(<cnp.ndarray>gradient)
    else:
        memcpy(
            vectors.own_gradient(vectors.roles.trial), cnp.PyArray_DATA(<cnp.ndarray>gradient),
            vectors.size,
        )
    return 0


@cython.final
cdef class Objective:
    @staticmethod
    def native(size_t function, size_t user_data, owners):
        cdef Objective objective = Objective.__new__(Objective)
        objective.function = <objective_function>function
        objective.user_data = <void*>user_data
        objective.owners = owners
        return objective

    @staticmethod
    def python(fun, jac, tuple args not None, bint estimates):
        """`fun` returns a pair if `jac` is None. A `jac` that `estimates` takes (x, f)."""
        cdef Objective objective = Objective.__new__(Objective)
        objective.fun, objective.jac, objective.args = fun, jac, args
        objective.estimates = estimates
        return objective

    cdef double evaluate_native(self, Engine engine) except? -1 nogil:
        cdef double f = NAN, start
        cdef int slot = engine.vectors.roles.trial
        if engine.vectors.gradients[slot] == NULL:
            with gil:
                engine.vectors.own_gradient(slot)
        start = now()
        self.error_code = self.function(
            engine.vectors.n, <double*>engine.vectors.task.trial, &f,
            <double*>engine.vectors.gradients[slot], self.user_data,
        )
        self.note_time(engine, start)
        if self.error_code != 0:
            engine.vectors.alarm = OBJECTIVE_ERROR
            memset(engine.vectors.gradients[slot], 0xFF, engine.vectors.size)  # NaN
            return NAN
        return f

    cdef inline void note_time(self, Engine engine, double start) noexcept nogil:
        self.returned_at = now()
        engine.state.objective_time += self.returned_at - start

    cdef object call(self, Engine engine, function):
        x = engine.vectors.trial_array()
        cdef double start = now()
        if function is self.jac and self.estimates:
            answer = function(x, engine.state.f)
        elif self.args:
            answer = function(x, *self.args)
        else:
            answer = function(x)
        self.note_time(engine, start)
        return answer

    cdef double evaluate_python(self, Engine engine) except? -1:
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
            take_gradient(engine, holder)
        elif engine.state.request == VALUE:
            f = take_value(engine, self.call(engine, self.fun))
        else:
            take_gradient(engine, [self.call(engine, self.jac)])
        engine.vectors.reclaim_trial()
        return f


cdef str describe(answer):
    kind = type(answer).__name__
    return f"a {kind} of {len(answer)} items" if isinstance(answer, (tuple, list)) else f"a {kind}"
