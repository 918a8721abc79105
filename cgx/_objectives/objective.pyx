"""Calls the user's code, compiled or in Python, and reads what it returns."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._gradient.source cimport BOTH, IMAGINARY_PART, VALUE
from cgx._vectors.buffers cimport is_exclusive
from cgx._vectors.handover cimport (
    adopt_gradient, is_like_x, own_gradient, reclaim_trial, trial_array,
)

from cgx._support.arrays import as_gradient, as_numbers, as_value

cnp.import_array()

# Reading the clock twice takes about 50 ns. While compiled calls are briefer than this, only some
# are timed, and each stands for the untimed ones after it.
cdef double BRIEF_CALL = 2e-6
cdef int MOST_UNTIMED_CALLS = 15
cdef double LONG_CALL = 0.02  # seconds, which the rough clock can tell from a brief call


cdef int read_value(object value, int wanted, Answer* answer) except -1:
    if wanted == IMAGINARY_PART:
        if not isinstance(value, complex):
            value = as_numbers("the value of fun", value)
            if value.dtype.kind != "c":
                raise TypeError("with jac='cs', fun must return a complex value for a complex x")
            value = value.item()
        answer.f = value.imag
    elif isinstance(value, float):
        answer.f = value
    else:
        answer.f, answer.epsilon = as_value(value)
    return 0


cdef int read_gradient(Vectors vectors, list holder, Answer* answer) except -1:
    """Put the gradient in the trial slot. It comes in a list, so that references can be counted."""
    gradient = holder.pop()
    if not isfinite(answer.f):  # the gradient then has no use, and may be anything
        own_gradient(vectors, vectors.roles.trial)
        spoil_gradient(vectors)
        return 0
    if not is_like_x(vectors, gradient):
        gradient, coarse = as_gradient(gradient, trial_array(vectors))
        if coarse:
            answer.epsilon = max(answer.epsilon, FLT_EPSILON)
    if is_exclusive(<PyObject*>gradient):
        adopt_gradient(vectors, <cnp.ndarray>gradient)
    else:
        own_gradient(vectors, vectors.roles.trial)
        memcpy(
            vectors.gradients[vectors.roles.trial].data, cnp.PyArray_DATA(<cnp.ndarray>gradient),
            vectors.size,
        )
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
    cdef int evaluate(self, Vectors vectors, int wanted, Answer* answer) except -1:
        """Answer for the trial point. A gradient goes into the trial's slot."""
        raise NotImplementedError


@cython.final
cdef class CompiledObjective(Objective):
    def __cinit__(self, size_t function, size_t user_data, owners):
        self.function, self.user_data = <objective_function>function, <void*>user_data
        self.owners = owners

    def copy(self):
        """The same function, for another thread."""
        return CompiledObjective(<size_t>self.function, <size_t>self.user_data, self.owners)

    @property
    def has_user_data(self):
        return self.user_data != NULL

    cdef int evaluate_freely(self, Vectors vectors, Answer* answer) except -1 nogil:
        """`evaluate`, without the GIL. It always gives f and the gradient."""
        cdef double f = NAN, start
        cdef int slot = vectors.roles.trial
        if vectors.gradients[slot].data == NULL:
            with gil:
                own_gradient(vectors, slot)
            spoil_gradient(vectors)
        cdef double* g = <double*>vectors.gradients[slot].data
        # What the function leaves unwritten, as after an exception, must not pass for a gradient.
        spoil_entries(g, vectors.layout.n)
        start = roughly_now() if self.untimed else now()
        self.error_code = self.function(
            vectors.layout.n, <double*>vectors.trial.data, &f, g, self.user_data
        )
        self.note_return(start)
        answer[0] = Answer(f, 0, self.seconds, self.error_code != 0)
        if answer.failed:
            answer.f = NAN
            spoil_gradient(vectors)
        return 0

    cdef void note_return(self, double start) noexcept nogil:
        if self.untimed:
            self.untimed -= 1
            self.returned_at = max(self.returned_at, roughly_now())
            if self.returned_at < start + LONG_CALL:
                return
        self.returned_at = now()
        self.seconds = self.returned_at - start
        self.gap = min(2 * self.gap + 1, MOST_UNTIMED_CALLS) if self.seconds < BRIEF_CALL else 0
        self.untimed = self.gap


cdef class PythonObjective(Objective):
    def __cinit__(self, fun, jac, tuple args not None):
        """`fun` returns a pair if `jac` is None."""
        self.fun, self.jac, self.args = fun, jac, args

    cdef object call(self, function, x, Answer* answer):
        cdef double start = now()
        if self.args:
            returned = function(x, *self.args)
        else:
            returned = function(x)
        self.returned_at = now()
        answer[0] = Answer(0, 0, self.returned_at - start, False)
        return returned

    cdef int evaluate(self, Vectors vectors, int wanted, Answer* answer) except -1:
        cdef list holder
        if wanted == BOTH:
            pair = self.call(self.fun, trial_array(vectors), answer)
            if not isinstance(pair, (tuple, list)) or len(pair) != 2:
                raise TypeError(
                    "with jac=True, fun must return the pair (f, gradient), but it returned "
                    + describe(pair)
                )
            read_value(pair[0], VALUE, answer)
            holder = [pair[1]]
            pair = None
            read_gradient(vectors, holder, answer)
        elif wanted == VALUE:
            read_value(self.call(self.fun, trial_array(vectors), answer), VALUE, answer)
        else:
            read_gradient(vectors, [self.call(self.jac, trial_array(vectors), answer)], answer)
        return reclaim_trial(vectors)

    cdef int evaluate_complex(self, x, Answer* answer) except -1:
        return read_value(self.call(self.fun, x, answer), IMAGINARY_PART, answer)


cdef str describe(answer):
    kind = type(answer).__name__
    return f"a {kind} of {len(answer)} items" if isinstance(answer, (tuple, list)) else f"a {kind}"
