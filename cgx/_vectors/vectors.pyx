"""The vectors of a run, and the operations on them that every kind of direction needs.

The trial point is written for the objective and never read back, since the objective may change
or keep it. Wherever it is needed again it is recomputed, to the same bits, from x and d.
"""

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cgx._vectors cimport operations as op
from cgx._vectors.buffers cimport allocate, view
from cgx._vectors.entries cimport entry, set_entry
from cgx._vectors.operations cimport JobRunner
from cgx._vectors.parallel cimport start_pool, stop_pool
from cgx._vectors.points cimport NO_SLOT
from cgx._vectors.spans cimport no_span
from cgx._vectors.visited cimport visit, was_visited

from time import perf_counter

from cgx._support.dispatch import load_variant, thread_limit

cnp.import_array()

cdef JobRunner run_job = <JobRunner>PyCapsule_GetPointer(
    load_variant("cgx._vectors.kernels").runner, "cgx job runner"
)

# The bounds of a run that has none, for the operations that serve with and without them.
cdef double[2][op.TILE] NO_BOUNDS = [[-INFINITY] * 32, [INFINITY] * 32]
cdef float[2][op.TILE] NO_SINGLE_BOUNDS = [[-INFINITY] * 32, [INFINITY] * 32]

# Where f is undefined on a bound, a path goes this share of the way to each bound.
cdef double CAUTIOUS_SHARE = 0.9
# A few roundings more than the last breakpoint, so that every entry has reached its bound there.
cdef double PAST_ROUNDING = 1 + 2e-15

cdef enum:
    SMALLEST_BLOCK = 8192
    MOST_BLOCKS = 1024
    CACHE_LINE = 64
    PAGE = 4096
    STAGGER = 5 * CACHE_LINE  # keeps equal entries of long vectors out of one cache set
    ENTRIES_PER_THREAD = 32768  # with fewer, waking a thread costs more than it saves


cdef inline int64_t round_up(int64_t value, int64_t unit) noexcept:
    return (value + unit - 1) // unit * unit


@cython.final
cdef class Vectors:
    def __cinit__(
        self, cnp.ndarray x0 not None, threads, bint two_norm, preconditioner, reducer, box=None
    ):
        """x0 is C-contiguous, in a native float or complex type. `box` is a Box for it."""
        cdef Layout* layout = &self.layout
        cdef int k
        self.type_number = cnp.PyArray_TYPE(x0)
        self.ndim = cnp.PyArray_NDIM(x0)
        for k in range(self.ndim):
            self.shape[k] = cnp.PyArray_DIM(x0, k)
        layout.single = self.type_number in (cnp.NPY_FLOAT32, cnp.NPY_COMPLEX64)
        self.size = cnp.PyArray_NBYTES(x0)
        layout.n = self.size // (4 if layout.single else 8)
        self.two_norm = two_norm
        self.preconditioner, self.preconditioned = preconditioner, preconditioner is not None
        self.reducer, self.distributed = reducer, reducer is not None
        self.gradient_buffers = [None] * SLOTS

        # Blocks depend on n alone, never on the threads, so that the sums do not either.
        layout.block = max(<int64_t>SMALLEST_BLOCK, round_up(layout.n // MOST_BLOCKS, op.TILE))
        if layout.n >= 2 * ENTRIES_PER_THREAD:
            layout.pool = start_pool(min(thread_limit(threads), layout.n // ENTRIES_PER_THREAD))

        cdef int64_t spacing = round_up(self.size, CACHE_LINE if self.size < PAGE else PAGE)
        if self.size > STAGGER:
            spacing += STAGGER
        cdef int64_t vectors = 5 if self.preconditioned else 3
        cdef int64_t blocks = layout.n // layout.block + 1 if layout.n > layout.block else 0
        self.workspace = allocate(vectors * spacing + blocks * op.MAX_RESULTS * sizeof(double))
        cdef char* data = self.workspace.data
        self.x = Span(data, layout.n)
        self.d = Span(data + spacing, layout.n)
        self.saved_best = Span(data + 2 * spacing, layout.n)
        if self.preconditioned:
            self.z = Span(data + 3 * spacing, layout.n)
            self.z_next = Span(data + 4 * spacing, layout.n)
        layout.partial = <double*>(data + vectors * spacing)
        self.trial_buffer = allocate(self.size)
        self.trial = Span(self.trial_buffer.data, layout.n)
        if box is not None:
            self.set_box(box.lower, box.upper)
        elif layout.single:
            layout.lower = Span(<char*>NO_SINGLE_BOUNDS[0], op.TILE)
            layout.upper = Span(<char*>NO_SINGLE_BOUNDS[1], op.TILE)
        else:
            layout.lower = Span(<char*>NO_BOUNDS[0], op.TILE)
            layout.upper = Span(<char*>NO_BOUNDS[1], op.TILE)
        self.reset(cnp.PyArray_BYTES(x0))

    def __dealloc__(self):
        stop_pool(self.layout.pool)

    cdef int set_box(self, lower, upper) except -1:
        cdef cnp.ndarray low = stored_side(self, lower), high = stored_side(self, upper)
        self.boxed, self.box = True, (low, high)
        self.layout.lower = Span(cnp.PyArray_BYTES(low), cnp.PyArray_SIZE(low))
        self.layout.upper = Span(cnp.PyArray_BYTES(high), cnp.PyArray_SIZE(high))
        return 0

    cdef void precondition_by(self, const double* diagonal) noexcept nogil:
        """Say that the preconditioner multiplies by these n numbers, which it keeps alive."""
        self.diagonal = diagonal

    cdef void reset(self, const char* x0) noexcept nogil:
        """Start from x0, or the nearest point of the box, and forget every point seen."""
        memcpy(self.x.data, x0, self.size)
        self.clear(self.d)
        if self.preconditioned:
            self.clear(self.z)
        self.breakpoints, self.layout.share = Breakpoints(INFINITY, INFINITY), 1
        if self.boxed:
            self.write_placed(self.x, 0, self.x)
        self.roles = Roles(NO_SLOT, NO_SLOT, NO_SLOT)
        self.best = Point(NAN, NAN, 0, False, NO_SLOT)
        self.visited.count, self.stop_flag = 0, 0

    # What the iteration tells.

    cdef void set_best(self, Point point) noexcept nogil:
        self.best = point

    cdef void set_current(self, int slot) noexcept nogil:
        """The gradient at x is in this slot."""
        self.roles.current = slot

    cdef void hold(self, int slot) noexcept nogil:
        """Keep later trials out of this slot, until another, or NO_SLOT, is held."""
        self.roles.held = slot

    cdef void offer_value(self, double f) noexcept nogil:
        """After the next reduction, `value` is the f that all processes go by."""
        self.value = f

    cdef void raise_flag(self, int cause) noexcept nogil:
        """After the next reduction, all processes have the largest cause in `stop_flag`."""
        self.stop_flag = max(self.stop_flag, cause)

    # Running an operation.

    cdef int run(self, Job job, void* results) except -1 nogil:
        if self.timings is None:
            run_job(&job, &self.layout, <double*>results)
        else:
            with gil:
                self.run_timed(job, results)
        return self.allreduce(<double*>results, job.maxima, job.results)

    cdef int run_timed(self, Job job, void* results) except -1:
        start = perf_counter()
        run_job(&job, &self.layout, <double*>results)
        self.timings.append((<int>job.operation, job.words, perf_counter() - start))
        return 0

    cdef int allreduce(self, double* results, int maxima, int count) except -1 nogil:
        """Combine the results, the value and the stop flag over all processes."""
        if self.distributed:
            with gil:
                reduce_over_ranks(self, results, maxima, count)
        return 0

    cdef double norm(self, double largest, double square) noexcept nogil:
        """A vector's size in the norm that gtol refers to."""
        if not square >= 0:
            return NAN
        # The largest entry bounds the 2-norm from below even where the squares underflow.
        return max(sqrt(square), largest) if self.two_norm else largest

    # The trial point.

    cdef int set_trial(self, double step) except -1 nogil:
        cdef op.Place request = op.Place(self.x, self.d, step, self.trial)
        cdef op.Placed found
        self.run(self.placing(&request), &found)
        self.trial_origin, self.trial_step, self.fingerprint = self.x, step, found.fingerprint
        return 0

    cdef inline Job placing(self, void* request) noexcept nogil:
        return Job(op.PLACE_IN_BOX if self.boxed else op.PLACE, request, 0, 1, 3)

    cdef void write_placed(self, Span origin, double step, Span target) noexcept nogil:
        """Place a point anywhere. It sends no message, so a process may do it on its own."""
        cdef op.Place request = op.Place(origin, self.d, step, target)
        cdef Job job = self.placing(&request)
        cdef op.Placed unused
        run_job(&job, &self.layout, <double*>&unused)

    cdef int set_trial_at(self, Point point) except -1 nogil:
        if not point.saved:
            return self.set_trial(point.step)
        memcpy(self.trial.data, self.saved_best.data, self.size)
        self.trial_origin, self.trial_step = self.saved_best, 0
        return 0

    cdef bint is_repeat(self) noexcept nogil:
        """Whether the point just placed has been evaluated before."""
        return was_visited(&self.visited, self.fingerprint)

    cdef void hand_out_trial(self) noexcept nogil:
        """Note that the point just placed is being evaluated, and find a slot for its gradient."""
        cdef int slot = 0
        visit(&self.visited, self.fingerprint)
        while slot in (self.roles.current, self.best.slot, self.roles.held):
            slot += 1
        self.roles.trial = slot

    cdef int jump_to_best(self) except -1 nogil:
        self.set_trial_at(self.best)
        memcpy(self.x.data, self.trial.data, self.size)
        self.best.step, self.best.saved = 0, False
        self.trial_origin, self.trial_step = self.x, 0
        return 0

    # Measuring and moving.

    cdef int measure(self, int slot, Measured* found) except -1 nogil:
        """The products of the trial's gradient, in `slot`, with the current one and with d."""
        cdef int previous = slot if self.roles.current == NO_SLOT else self.roles.current
        cdef op.Measure request = op.Measure(
            self.gradients[slot], self.gradients[previous], self.d, no_span(), no_span()
        )
        cdef op.MeasureInBox in_box
        if self.boxed:
            in_box = op.MeasureInBox(
                request.g, request.p, self.trial_origin, self.d, self.trial_step
            )
            self.run(Job(op.MEASURE_IN_BOX, &in_box, 1, 10, 4), found)
        else:
            self.run(Job(op.MEASURE, &request, 1, 7, 2 + (slot != previous)), found)
        if not self.trial_step >= self.breakpoints.first:
            found.secant.ee = 0
        return 0

    cdef int measure_alone(self, Span vector, Measured* found) except -1 nogil:
        """The two norms of any vector, and its product with d."""
        cdef op.Measure request = op.Measure(vector, vector, self.d, no_span(), no_span())
        return self.run(Job(op.MEASURE, &request, 1, 7, 2), found)

    cdef int measure_preconditioned(self, int slot, Measured* found) except -1 nogil:
        """Precondition the gradient in `slot` and measure it in that inner product."""
        cdef op.Measure request = op.Measure(
            self.gradients[slot], self.gradients[self.roles.current], self.d, self.z_next, self.z
        )
        self.precondition(self.gradients[slot])
        return self.run(Job(op.MEASURE, &request, 1, 7, 5), found)

    cdef int size_up(self, Sizes* found) except -1 nogil:
        cdef op.SizeUp request = op.SizeUp(self.x, self.d)
        return self.run(Job(op.SIZE_UP, &request, 4, 4, 2), found)

    cdef int precondition(self, Span vector) except -1 nogil:
        """z_next = the preconditioner applied to a copy of `vector`."""
        cdef int64_t i
        if self.diagonal != NULL:
            for i in range(self.layout.n):
                set_entry(
                    self.z_next.data, i, self.layout.single,
                    self.diagonal[i] * entry(vector.data, i, self.layout.single),
                )
            return 0
        with gil:
            call_preconditioner(self, vector)
        return 0

    cdef Move stay(self) noexcept nogil:
        return Move(0, 1, self.roles.current)

    cdef Motion begin_move(self, Move move) noexcept nogil:
        """Describe a move to the pass that makes it, and give roles as they will be after it.

        The best point is saved only now, and only if x would leave it behind.
        """
        cdef Point* best = &self.best
        cdef int previous = self.roles.current
        cdef Motion motion = Motion(
            x=self.x, d=self.d, best=no_span(), g=self.gradients[move.slot],
            p=self.gradients[previous], blended=no_span(),
            stride=op.Stride(move.alpha, move.factor, best.step),
        )
        if not best.saved and best.step != move.alpha:
            motion.best, best.saved = self.saved_best, True
        best.step = 0
        self.roles.current = move.slot
        if move.factor != 1:
            # The blend overwrites whichever of its two inputs is not the best point's gradient.
            if previous != best.slot:
                self.roles.current = previous
            motion.blended = self.gradients[self.roles.current]
        return motion

    cdef int advance(
        self, Move move, Coefficients coefficients, double step, Advanced* found
    ) except -1 nogil:
        """Move, and form the next direction with its first trial point.

        With bounds, any move but a stay has been made by `move_in_box`.
        """
        if self.boxed:
            self.save_best()
            self.direction_in_box(coefficients, self.z_next, step, found)
            self.z, self.z_next = self.z_next, self.z
            return 0
        cdef op.Advance request = op.Advance(self.begin_move(move), coefficients, step, self.trial)
        cdef Motion* motion = &request.motion
        cdef double words = 6 + (motion.best.length > 0) + 2 * (move.factor != 1)
        cdef op.Blend gradients
        cdef Measured plain
        if self.preconditioned:
            # The direction is made of preconditioned gradients, which blend as the gradients do.
            if move.factor != 1:
                gradients = op.Blend(motion.g, motion.p, move.factor, motion.blended)
                self.run(Job(op.BLEND, &gradients, 0, 0, 3), NULL)
                motion.blended = self.z_next
            motion.g, motion.p = self.z_next, self.z
        self.run(Job(op.ADVANCE, &request, 1, 5, words), found)
        self.fingerprint = found.new_line.fingerprint
        if self.preconditioned:
            self.z, self.z_next = self.z_next, self.z
            self.measure(self.roles.current, &plain)
            found.largest, found.square = plain.largest, plain.square
            found.new_line.slope = plain.gd
        return 0

    cdef void clear(self, Span vector) noexcept nogil:
        memset(vector.data, 0, self.size)

    # With bounds. The trial point's memory holds a vector from one of these to the next.

    cdef int free_gradient(self, Span* q) except -1 nogil:
        """The gradient at x, with 0 at any held entries."""
        cdef op.FreeGradient request = op.FreeGradient(
            self.gradients[self.roles.current], self.x, self.trial
        )
        q[0] = request.q if self.boxed else request.g
        return self.run(Job(op.FREE_GRADIENT, &request, 0, 0, 3), NULL) if self.boxed else 0

    cdef int measure_descent(self, Measured* found) except -1 nogil:
        """Find the steepest direction at x: `square` is that of its gradient, `gg` minus its slope.

        If there is a preconditioner, this leaves the preconditioned gradient in z_next.
        """
        cdef FreeProducts scaled
        cdef Span q
        if self.preconditioned and not self.boxed:
            return self.measure_preconditioned(self.roles.current, found)
        self.free_gradient(&q)
        self.measure_alone(q, found)
        if self.preconditioned:
            self.scale_in_box(&scaled)
            found.gg = scaled.gg
        return 0

    cdef int move_in_box(self, Move move, FreeProducts* found) except -1 nogil:
        """Move, and find the products that a rule sees. `advance` is to follow."""
        cdef op.MoveInBox request = op.MoveInBox(self.begin_move(move), self.trial)
        self.run(Job(op.MOVE_IN_BOX, &request, 0, 8, 7), found)
        return self.scale_in_box(found) if self.preconditioned else 0

    cdef int scale_in_box(self, FreeProducts* found) except -1 nogil:
        cdef Span g = self.gradients[self.roles.current]
        cdef op.FreeGradient free = op.FreeGradient(g, self.x, self.z_next)
        cdef op.ScaleInBox request = op.ScaleInBox(g, self.x, self.z_next, self.z, self.trial)
        self.run(Job(op.FREE_GRADIENT, &free, 0, 0, 3), NULL)
        self.precondition(self.z_next)
        return self.run(Job(op.SCALE_IN_BOX, &request, 0, 5, 7), found)

    cdef int direction_in_box(
        self, Coefficients coefficients, Span z, double step, Advanced* found
    ) except -1 nogil:
        """Form d, without moving, from the free gradient or else z. It keeps within the box."""
        cdef op.DirectionInBox request = op.DirectionInBox(
            self.gradients[self.roles.current], z, self.x, self.d, coefficients, step, self.trial
        )
        cdef op.NewLineInBox new_line
        self.layout.share = 1
        self.run(Job(op.DIRECTION_IN_BOX, &request, 3, 7, 5), &new_line)
        found[0] = Advanced(new_line.largest, new_line.square, new_line.new_line)
        if self.boxed:
            self.breakpoints = Breakpoints(
                -new_line.minus_first_breakpoint, PAST_ROUNDING * new_line.last_breakpoint
            )
        self.trial_origin, self.trial_step = self.x, step
        self.fingerprint = new_line.new_line.fingerprint
        return 0

    cdef bint keep_off_bounds(self) noexcept nogil:
        """f is undefined at the trial. If that has met a bound, make the path stop short of all.

        Shortening the step instead would let one such entry hold back all the others.
        """
        if not (self.layout.share == 1 and self.trial_step >= self.breakpoints.first):
            return False
        self.save_best()
        self.layout.share = CAUTIOUS_SHARE
        self.breakpoints = Breakpoints(
            CAUTIOUS_SHARE * self.breakpoints.first, CAUTIOUS_SHARE * self.breakpoints.last
        )
        return True

    cdef void save_best(self) noexcept nogil:
        """Save the best point if it lies along the path, which is about to change."""
        if not self.best.saved and self.best.step != 0:
            self.write_placed(self.x, self.best.step, self.saved_best)
            self.best.saved, self.best.step = True, 0

    cdef int step_inside(self) except -1 nogil:
        """Move x off its bounds, where f need not be defined. Returns 1 if it was on any."""
        cdef double moved = 0
        if self.boxed:
            self.run(Job(op.STEP_INSIDE, &self.x, 0, 1, 2), &moved)
        return moved > 0

    # For a direction that keeps float64 vectors of its own, with or without bounds.

    cdef int take_step(
        self, Move move, double* s, double* y, double* q, Stepped* found
    ) except -1 nogil:
        """Move, and write the step s, the gradient's change y along it, and the free gradient."""
        cdef int64_t n = self.layout.n
        cdef op.TakeStep request = op.TakeStep(
            self.begin_move(move), Span(<char*>s, n), Span(<char*>y, n), Span(<char*>q, n)
        )
        return self.run(Job(op.TAKE_STEP, &request, 1, 3, 8), found)

    cdef int set_direction(self, const double* v, double step, Advanced* found) except -1 nogil:
        """Make v the direction, as far as the box allows, and write its first trial point."""
        cdef int64_t i
        if self.layout.single:
            for i in range(self.layout.n):
                (<float*>self.d.data)[i] = v[i]
        else:
            memcpy(self.d.data, v, self.size)
        return self.direction_in_box(Coefficients(0, 1, 0), no_span(), step, found)

    cdef cnp.ndarray array(self, Buffer buffer, char* data):
        return view(buffer, data, self.ndim, self.shape, self.type_number)

    # Saving.

    cdef dict save(self):
        return {
            "roles": self.roles, "best": self.best, "visited": self.visited,
            "breakpoints": self.breakpoints, "share": self.layout.share,
        }

    cdef int load(self, dict scalars) except -1:
        self.roles, self.best, self.visited = scalars["roles"], scalars["best"], scalars["visited"]
        self.breakpoints, self.layout.share = scalars["breakpoints"], scalars["share"]
        return 0


cdef cnp.ndarray stored_side(Vectors vectors, given):
    """A side of the box in the type of x. One bound for all entries becomes a tile of copies."""
    cdef cnp.ndarray side = cnp.PyArray_FROM_OTF(
        given, vectors.type_number, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    )
    cdef cnp.npy_intp k, size = cnp.PyArray_SIZE(side), tile = op.TILE
    cdef bint single = vectors.layout.single
    if size != 1:
        if size != vectors.layout.n:
            raise ValueError(f"{size} bounds do not fit {vectors.layout.n} variables")
        return side
    cdef cnp.ndarray copies = cnp.PyArray_EMPTY(1, &tile, vectors.type_number, 0)
    for k in range(tile):
        set_entry(cnp.PyArray_BYTES(copies), k, single, entry(cnp.PyArray_BYTES(side), 0, single))
    return copies


cdef int call_preconditioner(Vectors vectors, Span vector) except -1:
    scratch = allocate(vectors.size)
    memcpy(scratch.data, vector.data, vectors.size)
    product = vectors.preconditioner(vectors.array(scratch, scratch.data))
    vectors.array(vectors.workspace, vectors.z_next.data)[...] = product
    return 0


cdef int reduce_over_ranks(Vectors vectors, double* results, int maxima, int count) except -1:
    """Apart from `allreduce`: a function with Python locals takes the GIL on every call."""
    cdef int k
    vectors.value, vectors.stop_flag, combined = vectors.reducer(
        vectors.value, vectors.stop_flag, maxima, [results[k] for k in range(count)]
    )
    for k in range(count):
        results[k] = combined[k]
    return 0
