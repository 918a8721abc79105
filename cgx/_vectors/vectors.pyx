"""The vectors of a run, and the passes over them that the iteration asks for.

Precision, threads, preconditioning and MPI end here: the iteration sees only the sums.

The trial point is written for the objective and never read back, since the objective may change
or keep it. Wherever it is needed again it is recomputed, to the same bits, from x and d.
"""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._vectors cimport passes as at
from cgx._vectors.buffers cimport adopt, allocate, is_only_view, view
from cgx._vectors.parallel cimport dismiss, hire
from cgx._vectors.passes cimport PassRunner

from time import perf_counter

import numpy as np

from cgx._support.dispatch import load_variant, thread_limit

cnp.import_array()

cdef PassRunner run_pass = <PassRunner>PyCapsule_GetPointer(
    load_variant("cgx._vectors.kernels").runner, "cgx pass runner"
)

cdef enum:
    SMALLEST_BLOCK = 8192
    MOST_BLOCKS = 1024
    PAGE = 4096
    ENTRIES_PER_THREAD = 32768  # with fewer, waking a thread costs more than it saves


cdef inline int64_t round_up(int64_t value, int64_t unit) noexcept:
    return (value + unit - 1) // unit * unit


@cython.final
cdef class Vectors:
    def __cinit__(
        self, cnp.ndarray x0 not None, threads, int rows, bint mean, preconditioner, reducer
    ):
        """x0 is C-contiguous, in a native float or complex type. `rows` sizes the sums."""
        cdef int k
        self.type_number = cnp.PyArray_TYPE(x0)
        self.ndim = cnp.PyArray_NDIM(x0)
        for k in range(self.ndim):
            self.shape[k] = cnp.PyArray_DIM(x0, k)
        self.task.single = self.type_number in (cnp.NPY_FLOAT32, cnp.NPY_COMPLEX64)
        self.size = cnp.PyArray_NBYTES(x0)
        self.n = self.task.n = self.size // (4 if self.task.single else 8)
        self.preconditioner, self.preconditioned = preconditioner, preconditioner is not None
        self.reducer, self.distributed = reducer, reducer is not None
        self.roles = Roles(NO_SLOT, NO_SLOT, NO_SLOT, NO_SLOT)
        self.slots = [None] * SLOTS

        # Blocks depend on n alone, never on the threads, so that the sums do not either.
        self.task.block = max(<int64_t>SMALLEST_BLOCK, round_up(self.n // MOST_BLOCKS, at.TILE))
        if self.n >= 2 * ENTRIES_PER_THREAD:
            self.task.crew = hire(min(thread_limit(threads), self.n // ENTRIES_PER_THREAD))

        # The odd spacing keeps equal entries of different vectors out of one cache set.
        cdef int64_t spacing = round_up(self.size, 64 if self.size < PAGE else PAGE) + 320
        cdef int64_t vectors = (5 if self.preconditioned else 3) + mean
        cdef int64_t partial = (self.n // self.task.block + 1) * (at.ROWS + rows) * sizeof(double)
        self.workspace = allocate(vectors * spacing + partial)
        self.task.x = self.workspace.data
        self.task.d = self.workspace.data + spacing
        self.best = self.workspace.data + 2 * spacing
        if self.preconditioned:
            self.z = self.workspace.data + 3 * spacing
            self.z_next = self.workspace.data + 4 * spacing
            memset(self.z, 0, self.size)
        if mean:
            self.mean = self.workspace.data + (vectors - 1) * spacing
        self.task.partial = <double*>(self.workspace.data + vectors * spacing)
        self.trial = allocate(self.size)
        self.task.trial = self.trial.data
        memcpy(self.task.x, cnp.PyArray_DATA(x0), self.size)
        self.clear_direction()

    def __dealloc__(self):
        dismiss(self.task.crew)

    cdef int run(self, PassKind kind, int sum_count) except -1 nogil:
        self.task.kind = kind
        self.task.sum_count = sum_count
        if self.timings is None:
            run_pass(&self.task, self.sums)
        else:
            with gil:
                self.run_timed()
        return self.agree(sum_count)

    cdef int run_timed(self) except -1:
        """For the benchmarks: record a pass, with what decides the words that it moves."""
        start = perf_counter()
        run_pass(&self.task, self.sums)
        self.timings.append({
            "kind": <int>self.task.kind,
            "seconds": perf_counter() - start,
            "saves_best": self.task.best != NULL,
            "blends": self.task.blended != NULL,
            "rows": self.task.rows,
            "alone": self.task.g == self.task.p,
        })
        return 0

    cdef int agree(self, int sum_count) except -1 nogil:
        """Combine the sums, the value and the alarm over all processes."""
        cdef int k
        if not self.distributed:
            return 0
        with gil:
            self.value, self.alarm, combined = self.reducer(
                self.value, self.alarm, [self.sums[k] for k in range(sum_count)]
            )
            for k in range(sum_count):
                self.sums[k] = combined[k]
        return 0

    cdef int place(self, double step) except -1 nogil:
        self.task.step = step
        return self.run(at.PLACE, at.ROWS)

    cdef int place_best(self) except -1 nogil:
        memcpy(self.task.trial, self.best, self.size)
        return 0

    cdef int add_to_mean(self, double share) except -1 nogil:
        if share == 1:
            memcpy(self.mean, self.task.x, self.size)
            return 0
        self.task.g, self.task.p, self.task.blended = self.task.x, self.mean, self.mean
        self.task.weight = share
        return self.run(at.BLEND, 1)

    cdef int place_mean(self) except -1 nogil:
        cdef void* x = self.task.x
        self.task.x = self.mean
        try:
            return self.place(0)
        finally:
            self.task.x = x

    cdef void save_mean_as_best(self) noexcept nogil:
        memcpy(self.best, self.mean, self.size)

    cdef void jump_to_trial(self) noexcept nogil:
        memcpy(self.task.x, self.task.trial, self.size)

    cdef int measure(self, int slot) except -1 nogil:
        """The inner products of the gradient in `slot` with the current one and with d."""
        self.task.g = self.gradients[slot]
        self.task.p = self.gradients[slot if self.roles.current == NO_SLOT else self.roles.current]
        return self.run(at.MEASURE, at.ROWS)

    cdef int measure_alone(self, const void* vector) except -1 nogil:
        """The two norms of any vector."""
        self.task.g = self.task.p = vector
        return self.run(at.MEASURE, at.ROWS)

    cdef int measure_preconditioned(self, int slot) except -1 nogil:
        """Precondition the gradient in `slot` and measure it in that inner product."""
        self.precondition(self.gradients[slot])
        self.task.g = self.gradients[slot]
        self.task.p = self.gradients[self.roles.current]
        self.task.z = self.z_next
        self.task.w = self.z
        return self.run(at.MEASURE_PRECONDITIONED, at.ROWS)

    cdef int precondition(self, const void* vector) except -1 nogil:
        """z_next = the preconditioner applied to a copy of `vector`."""
        with gil:
            scratch = allocate(self.size)
            memcpy(scratch.data, vector, self.size)
            self.array(self.workspace, self.z_next)[...] = self.preconditioner(
                self.array(scratch, scratch.data)
            )
        return 0

    cdef void prepare(self, Move move) noexcept nogil:
        """Set the next pass to make a move, and give the gradient there the current role."""
        cdef int previous = self.roles.current
        self.task.alpha = move.alpha
        self.task.weight = move.weight
        self.task.best = self.best if move.save_best else NULL
        self.task.best_step = move.best_step
        self.task.g = self.gradients[move.slot]
        self.task.p = self.gradients[previous]
        self.task.blended = NULL
        self.roles.current = move.slot
        if move.weight != 1:
            # The blend overwrites whichever of its two inputs is not the best point's gradient.
            if previous != self.roles.best:
                self.roles.current = previous
            self.task.blended = self.gradients[self.roles.current]

    cdef int advance(self, Move move, Coefficients coefficients, double step) except -1 nogil:
        """Move, and form the next direction with its first trial point."""
        cdef double fingerprint, length
        self.prepare(move)
        self.task.theta = coefficients.theta
        self.task.beta = coefficients.beta
        self.task.gamma = coefficients.gamma
        self.task.step = step
        if not self.preconditioned:
            self.run(at.ADVANCE, at.ROWS)
            return 0

        # The direction is made of preconditioned gradients, which blend as the gradients do.
        if self.task.blended != NULL:
            self.run(at.BLEND, at.ROWS)
            self.task.blended = self.z_next
        self.task.g = self.z_next
        self.task.p = self.z
        self.run(at.ADVANCE, at.ROWS)
        fingerprint, length = self.sums[at.FINGERPRINT], self.sums[at.LENGTH]
        self.z, self.z_next = self.z_next, self.z
        self.measure(self.roles.current)
        self.sums[at.FINGERPRINT], self.sums[at.LENGTH] = fingerprint, length
        return 0

    cdef void clear_direction(self) noexcept nogil:
        memset(self.task.d, 0, self.size)

    cdef void choose_trial_slot(self) noexcept nogil:
        cdef int slot = 0
        while slot in (self.roles.current, self.roles.best, self.roles.held):
            slot += 1
        self.roles.trial = slot

    cdef char* own_gradient(self, int slot) except NULL:
        """The slot's memory, allocated on first use."""
        cdef Buffer buffer
        if self.gradients[slot] == NULL:
            self.slots[slot] = buffer = allocate(self.size)
            self.gradients[slot] = buffer.data
        return self.gradients[slot]

    cdef void adopt_gradient(self, cnp.ndarray gradient) noexcept:
        """Make an array that nobody else holds the trial's gradient, without copying it."""
        cdef Buffer buffer = adopt(gradient)
        self.slots[self.roles.trial] = buffer
        self.gradients[self.roles.trial] = buffer.data

    cdef bint is_like_x(self, array) noexcept:
        """Whether this is an array of x's shape and type, laid out as x is."""
        cdef int k
        if not cnp.PyArray_CheckExact(array) or cnp.PyArray_NDIM(<cnp.ndarray>array) != self.ndim:
            return False
        for k in range(self.ndim):
            if cnp.PyArray_DIM(<cnp.ndarray>array, k) != self.shape[k]:
                return False
        return (
            cnp.PyArray_TYPE(<cnp.ndarray>array) == self.type_number
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array)
        )

    cdef cnp.ndarray trial_array(self):
        if self.trial_view is None:
            self.trial_view = self.array(self.trial, self.trial.data)
        return self.trial_view

    cdef int reclaim_trial(self) except -1:
        """If user code has kept the trial point, leave it theirs. If not, it can serve again."""
        if self.trial_view is not None:
            if is_only_view(<PyObject*>self.trial_view, self.trial):
                if self.is_like_x(self.trial_view):
                    return 0
            self.trial_view = None
        if self.trial.is_shared():
            self.trial = allocate(self.size)
            self.task.trial = self.trial.data
        return 0

    cdef cnp.ndarray copy_point(self, double step, bint from_best):
        """A new array holding the saved best point, or else x + step d."""
        return self.write_point(allocate(self.size), step, from_best)

    cdef cnp.ndarray release_point(self, double step, bint from_best):
        """The same in the trial point's memory, for when the run has no more use for it."""
        self.reclaim_trial()
        return self.write_point(self.trial, step, from_best)

    cdef cnp.ndarray write_point(self, Buffer buffer, double step, bint from_best):
        cdef Pass task = self.task
        cdef double[at.ROWS] unused
        if from_best:
            memcpy(buffer.data, self.best, self.size)
        else:
            task.kind, task.sum_count = at.PLACE, at.ROWS
            task.step, task.trial = step, buffer.data
            run_pass(&task, unused)
        return self.array(buffer, buffer.data)

    cdef cnp.ndarray gradient_array(self, int slot):
        if slot == NO_SLOT:
            return np.full_like(self.trial_array(), np.nan)
        return self.array(self.slots[slot], self.gradients[slot])

    cdef cnp.ndarray array(self, Buffer buffer, char* data):
        return view(buffer, data, self.ndim, self.shape, self.type_number)

    cdef dict stored_arrays(self, bint best_saved, bint mean_in_use):
        """Views of every vector that a run needs in order to go on."""
        arrays = {
            "x": self.array(self.workspace, <char*>self.task.x),
            "d": self.array(self.workspace, <char*>self.task.d),
        }
        if best_saved:
            arrays["best"] = self.array(self.workspace, self.best)
        if mean_in_use and self.mean != NULL:
            arrays["mean"] = self.array(self.workspace, self.mean)
        if self.preconditioned:
            arrays["z"] = self.array(self.workspace, self.z)
        for slot in (self.roles.current, self.roles.best, self.roles.held):
            arrays |= self.stored_gradient(slot)
        return arrays

    cdef dict stored_gradient(self, int slot):
        if slot == NO_SLOT:
            return {}
        if not 0 <= slot < SLOTS:
            raise ValueError(f"there is no gradient slot {slot}")
        self.own_gradient(slot)
        return {f"gradient{slot}": self.gradient_array(slot)}
