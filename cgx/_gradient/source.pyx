"""The interface of a gradient's source, and its plainest kind: the objective gives the gradient.

The other kinds work it out from probes, which are points near x at which they want f. They never
call the objective. They queue probes, and are told the answers in order.
"""

cimport numpy as cnp
from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from cgx._gradient.stencil cimport read_entry, write_entry
from cgx._vectors.handover cimport trial_array

import numpy as np

cnp.import_array()

# No difference is taken, so the step can be far below any scale of f's (Squire and Trapp 1998).
cdef double COMPLEX_STEP = 1e-20


cdef class GradientSource:
    def __cinit__(self, Vectors vectors not None, *kind):
        self.vectors = vectors

    def __init__(self, vectors, bint separate):
        self.separate = separate

    cdef int use_probes(self, int wanted) except -1:
        self.probes_want, self.separate = wanted, True
        self.origin = cnp.PyArray_NewCopy(trial_array(self.vectors), cnp.NPY_CORDER)
        self.origin_data = cnp.PyArray_BYTES(self.origin)
        return 0

    cdef void reset(self) noexcept nogil:
        """Go back to the state before the run's first gradient."""

    def save(self):
        return None

    def load(self, saved):
        pass

    # Taking a gradient by probes.

    cdef void begin(self, double f, double gtol, double epsilon) noexcept nogil:
        """Queue the first probes for the gradient at the trial point, unless it is under way.

        `epsilon` is the precision of the type that f comes in.
        """
        memcpy(self.origin_data, self.vectors.trial.data, self.vectors.size)

    cdef int64_t waiting(self) noexcept nogil:
        """How many probes are queued and unanswered. With none, the gradient is ready."""
        return 0

    cdef Probe probe(self, int64_t k) noexcept nogil:
        """The k-th of the probes that are waiting."""
        return Probe(0, 0)

    cdef void write_probe(self, int64_t k, char* target) noexcept nogil:
        cdef Probe probe = self.probe(k)
        memcpy(target, self.origin_data, self.vectors.size)
        write_entry(target, probe.index, probe.entry, self.vectors.layout.single)

    cdef void record(self, double answer) noexcept nogil:
        """Take the answer for the first probe that is waiting. More may then be queued."""

    cdef void deliver(self, char* gradient, int slot) noexcept nogil:
        """Write the gradient, with NaN for any entries that a limit has left unprobed."""

    # What is known of the last gradient.

    cdef Accuracy accuracy(self) noexcept nogil:
        return Accuracy(f_noise=0, trust_slope=True)

    cdef double norm_bound(self, int slot) noexcept nogil:
        """The most that the true norm can be, where the gradient in this slot may fall short."""
        return 0

    cdef bint leaves_little(self) noexcept nogil:
        """Whether f can fall so little further, as far as is known, that gtol may end the run."""
        return True

    cdef bint refine(self) noexcept nogil:
        """Have the next gradient be more accurate. Returns False if the last was the best."""
        return False

    cdef bint update_scaling(self) noexcept nogil:
        """Put the curvature last measured into the preconditioner. Returns whether that changed."""
        return False


cdef class ComplexStep(GradientSource):
    """g_k = Im f(x + i h e_k) / h, which is exact but for rounding. A probe is a complex array."""

    cdef const double[::1] absolute
    cdef const double[::1] relative
    cdef double[::1] slopes
    cdef int64_t answered

    def __init__(self, vectors, const double[::1] absolute, const double[::1] relative):
        self.absolute, self.relative = absolute, relative
        self.cost = self.vectors.layout.n
        self.slopes = np.zeros(self.cost, np.float64)
        self.use_probes(IMAGINARY_PART)

    cdef void reset(self) noexcept nogil:
        self.answered = 0

    def save(self):
        return {"answered": self.answered, "slopes": np.asarray(self.slopes)}

    def load(self, saved):
        if not 0 <= saved["answered"] < self.cost:
            raise ValueError("its differences are inconsistent")
        self.answered, np.asarray(self.slopes)[:] = saved["answered"], saved["slopes"]

    cdef int64_t waiting(self) noexcept nogil:
        return self.cost - self.answered

    cdef Probe probe(self, int64_t k) noexcept nogil:
        cdef int64_t i = self.answered + k
        cdef double step = COMPLEX_STEP if self.absolute is None else self.absolute[i]
        cdef double entry = read_entry(self.origin_data, i, self.vectors.layout.single)
        if self.relative is not None:
            step = self.relative[i] * fabs(entry) or COMPLEX_STEP
        return Probe(2 * i + 1, step)

    cdef void write_probe(self, int64_t k, char* target) noexcept nogil:
        cdef Probe probe = self.probe(k)
        cdef bint single = self.vectors.layout.single
        cdef int64_t i
        for i in range(self.cost):
            write_entry(target, 2 * i, read_entry(self.origin_data, i, single), single)
            write_entry(target, 2 * i + 1, 0, single)
        write_entry(target, probe.index, probe.entry, single)

    cdef void record(self, double answer) noexcept nogil:
        self.slopes[self.answered] = answer / self.probe(0).entry
        self.answered += 1

    cdef void deliver(self, char* gradient, int slot) noexcept nogil:
        cdef int64_t i
        for i in range(self.cost):
            write_entry(
                gradient, i, self.slopes[i] if i < self.answered else NAN,
                self.vectors.layout.single,
            )
        self.answered %= self.cost
