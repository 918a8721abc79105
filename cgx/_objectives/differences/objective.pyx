"""Calls f at the points that differences need: in turn, or in batches if there are workers."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cgx._core cimport FINISHING, VALUE, Engine
from cgx._objectives.differences.estimate cimport Estimate, Probe
from cgx._objectives.differences.stencil cimport read_entry, write_entry
from cgx._objectives.objective cimport Objective, now, take_value
from cgx._vectors.handover cimport own_gradient, reclaim_trial, trial_array
from cgx._vectors.vectors cimport Vectors

import numpy as np

from cgx._support.arrays import as_numbers

cnp.import_array()

cdef enum:
    TIMED_BATCH = 64  # the most probes that workers get at once, if the clock is to be read

# No difference is taken, so the step can be far below any scale of f's (Squire and Trapp 1998).
cdef double COMPLEX_STEP = 1e-20


cdef class Probing(Objective):
    """What real and complex steps share. A kind says what its probes are, and takes the values."""

    cdef object fun
    cdef tuple args
    cdef public object spread  # evaluates a batch, if there are workers
    cdef cnp.ndarray x  # where the gradient is being taken
    cdef double deadline  # for max_time
    cdef bint has_probed  # since the request was last handed over

    def __cinit__(self, fun, tuple args not None, *kind):
        self.fun, self.args = fun, args

    cdef double evaluate(self, Engine engine) except? -1:
        cdef Vectors vectors = engine.vectors
        if engine.state.request == VALUE:
            return self.value(engine)
        self.returned_at, self.has_probed = now(), False
        self.deadline = self.returned_at + engine.limits.max_time - engine.state.time
        own_gradient(vectors, vectors.roles.trial)
        cdef bint whole = self.differentiate(engine, vectors.gradients[vectors.roles.trial].data)
        # A run that is ending takes as much as is known.
        engine.estimator.paused = not whole and engine.state.phase != FINISHING
        if engine.estimator.paused:
            engine.present()
        return NAN

    cdef object call(self, Engine engine, x):
        cdef double start = now()
        answer = self.fun(x, *self.args) if self.args else self.fun(x)
        self.note_time(engine, start)
        return answer

    cdef double value(self, Engine engine) except? -1:
        """f at the trial point, which it may change or keep."""
        cdef double f = take_value(engine, self.call(engine, trial_array(engine.vectors)))
        reclaim_trial(engine.vectors)
        return f

    cdef bint probe(self, Engine engine, int64_t first, int64_t stop) except -1:
        """Evaluate a range of probes. Returns False if a limit or a checkpoint comes first."""
        cdef int64_t k, count = 1
        cdef double start
        cdef double due = INFINITY if engine.state.phase == FINISHING else self.due
        while first < stop:
            if engine.state.nfev >= engine.limits.maxfev or self.returned_at >= self.deadline:
                return False
            if self.returned_at >= due and self.has_probed:
                return False
            if self.spread is None:
                self.probe_here(engine, first)
            else:
                count = min(stop - first, engine.limits.maxfev - engine.state.nfev)
                if min(self.deadline, due) < INFINITY:
                    count = min(count, <int64_t>TIMED_BATCH)
                start = now()
                answers = self.spread(self.x, [self.change(k) for k in range(first, first + count)])
                self.note_time(engine, start)
                for k in range(count):
                    self.take(engine, first + k, answers[k])
            first += count
            self.has_probed = True
            engine.state.nfev += count
            PyErr_CheckSignals()
        return True

    cdef bint differentiate(self, Engine engine, char* gradient) except -1:
        """Write the gradient at the trial point. Returns False if a limit has cut it short."""
        raise NotImplementedError

    cdef int probe_here(self, Engine engine, int64_t k) except -1:
        raise NotImplementedError

    cdef tuple change(self, int64_t k):
        """A probe as workers get it: which real entry of x to replace, and by what."""
        raise NotImplementedError

    cdef int take(self, Engine engine, int64_t k, answer) except -1:
        raise NotImplementedError


@cython.final
cdef class RealSteps(Probing):
    cdef Estimate estimate

    def __cinit__(self, fun, args, Estimate estimate not None):
        self.estimate = estimate

    cdef bint differentiate(self, Engine engine, char* gradient) except -1:
        cdef Estimate estimate = self.estimate
        cdef Vectors vectors = engine.vectors
        if self.x is None:
            self.x = trial_array(vectors).copy()
        memcpy(cnp.PyArray_DATA(self.x), vectors.trial.data, vectors.size)
        estimate.two_norm = vectors.two_norm
        estimate.state.epsilon = engine.stepper.background.epsilon
        estimate.begin(vectors.trial.data, engine.state.f, engine.limits.gtol)
        while estimate.state.queued:
            if not self.probe(engine, estimate.state.answered, estimate.state.queued):
                break
            estimate.digest()
        estimate.deliver(gradient, vectors.roles.trial)
        return not estimate.state.queued

    cdef int probe_here(self, Engine engine, int64_t k) except -1:
        cdef Vectors vectors = engine.vectors
        cdef Probe probe = self.estimate.probe(k)
        memcpy(vectors.trial.data, cnp.PyArray_DATA(self.x), vectors.size)
        write_entry(vectors.trial.data, probe.index, probe.entry, vectors.layout.single)
        self.estimate.record(self.value(engine))
        return 0

    cdef tuple change(self, int64_t k):
        cdef Probe probe = self.estimate.probe(k)
        return probe.index, probe.entry

    cdef int take(self, Engine engine, int64_t k, answer) except -1:
        self.estimate.record(take_value(engine, answer))
        return 0


@cython.final
cdef class ComplexStep(Probing):
    cdef const double[::1] absolute
    cdef const double[::1] relative
    cdef double[::1] slopes
    cdef bint single
    cdef int64_t answered

    def __cinit__(self, fun, args, const double[::1] absolute, const double[::1] relative):
        self.absolute, self.relative = absolute, relative

    def allocate(self, int64_t n):
        self.slopes = np.zeros(n, np.float64)

    def save(self):
        return {"answered": self.answered, "slopes": np.asarray(self.slopes)}

    def load(self, dict saved not None):
        if not 0 <= saved["answered"] < self.slopes.shape[0]:
            raise ValueError("its differences are inconsistent")
        self.answered, np.asarray(self.slopes)[:] = saved["answered"], saved["slopes"]

    cdef bint differentiate(self, Engine engine, char* gradient) except -1:
        cdef int64_t i, n = engine.vectors.layout.n
        self.single = engine.vectors.layout.single
        self.x = trial_array(engine.vectors).astype(np.complex64 if self.single else np.complex128)
        cdef bint whole = self.probe(engine, self.answered, n)
        for i in range(n):
            write_entry(gradient, i, self.slopes[i] if i < self.answered else NAN, self.single)
        self.answered %= n
        return whole

    cdef double step(self, int64_t k) noexcept:
        cdef double entry = read_entry(cnp.PyArray_BYTES(self.x), 2 * k, self.single)
        if self.relative is not None:
            return self.relative[k] * fabs(entry) or COMPLEX_STEP
        return COMPLEX_STEP if self.absolute is None else self.absolute[k]

    cdef int probe_here(self, Engine engine, int64_t k) except -1:
        cdef cnp.ndarray point = cnp.PyArray_NewCopy(self.x, cnp.NPY_CORDER)
        write_entry(cnp.PyArray_BYTES(point), 2 * k + 1, self.step(k), self.single)
        return self.take(engine, k, self.call(engine, point))

    cdef tuple change(self, int64_t k):
        return 2 * k + 1, self.step(k)

    cdef int take(self, Engine engine, int64_t k, answer) except -1:
        if not isinstance(answer, complex):
            answer = as_numbers("the value of fun", answer)
            if answer.dtype.kind != "c":
                raise TypeError("with jac='cs', fun must return a complex value for a complex x")
            answer = answer.item()
        self.slopes[k] = <double>answer.imag / self.step(k)
        self.answered += 1
        return 0
