# build: one module per instruction set
"""The loops over vectors, and the running of one over all blocks.

A kernel's signature lists what it reads, then what it writes. Arithmetic is in float64 even where
storage is float32, but for the sums of rows in rows.pxd.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cgx._vectors cimport operations as op
from cgx._vectors.lanes cimport Block
from cgx._vectors.operations cimport Job, Layout
from cgx._vectors.parallel cimport share_tasks
from cgx._vectors.spans cimport Span, real, stored, view, view_rows

include "cgx/_vectors/line_kernels.pxi"
include "cgx/_vectors/pair_kernels.pxi"
include "cgx/_vectors/box_kernels.pxi"


cdef enum:
    SHORT = 500  # a longer vector's last few entries are a block of their own, to leave whole tiles

cdef struct SharedJob:
    const Job* job
    const Layout* layout
    int64_t tiled  # entries in whole tiles


# In these four, null pointers only select the types in which vectors and pairs are stored.

cdef inline void run_on_line(const Job* job, real* t, Block block, void* found) noexcept nogil:
    cdef const op.Place* p = <const op.Place*>job.request
    cdef const op.Measure* m = <const op.Measure*>job.request
    cdef const op.Blend* b = <const op.Blend*>job.request
    cdef const op.Advance* a = <const op.Advance*>job.request
    cdef const op.SizeUp* u = <const op.SizeUp*>job.request
    cdef const op.Survey* s = <const op.Survey*>job.request
    if job.operation == op.PLACE:
        (<op.Placed*>found)[0] = place(view(p.x, t), view(p.d, t), p.step, view(p.trial, t), block)
    elif job.operation == op.MEASURE:
        (<op.Measured*>found)[0] = measure(
            view(m.g, t), view(m.p, t), view(m.d, t), view(m.z, t), view(m.w, t), m.z.length > 0,
            block,
        )
    elif job.operation == op.BLEND:
        blend(view(b.g, t), view(b.p, t), b.factor, view(b.blended, t), block)
    elif job.operation == op.ADVANCE:
        (<op.Advanced*>found)[0] = advance(
            view(a.motion.g, t), view(a.motion.p, t), a.motion.stride, a.coefficients, a.step,
            view(a.motion.x, t), view(a.motion.d, t), view(a.motion.best, t),
            view(a.motion.blended, t), view(a.trial, t), block,
        )
    elif job.operation == op.SIZE_UP:
        (<op.Sizes*>found)[0] = size_up(view(u.x, t), view(u.d, t), block)
    else:
        (<op.Surveyed*>found)[0] = survey(view(s.x, t), view(s.g, t), block)


cdef inline void run_in_box(
    const Job* job, Span lower, Span upper, double share, real* t, Block block, void* found
) noexcept nogil:
    cdef const op.Place* p = <const op.Place*>job.request
    cdef const op.MeasureInBox* m = <const op.MeasureInBox*>job.request
    cdef const op.FreeGradient* f = <const op.FreeGradient*>job.request
    cdef const op.MoveInBox* turn = <const op.MoveInBox*>job.request
    cdef const op.ScaleInBox* z = <const op.ScaleInBox*>job.request
    cdef const op.DirectionInBox* a = <const op.DirectionInBox*>job.request
    cdef const op.TakeStep* s = <const op.TakeStep*>job.request
    cdef const double* wide = NULL
    if job.operation == op.PLACE_IN_BOX:
        (<op.Placed*>found)[0] = place_in_box(
            view(p.x, t), view(p.d, t), view(lower, t), view(upper, t), share, p.step,
            view(p.trial, t), block,
        )
    elif job.operation == op.MEASURE_IN_BOX:
        (<op.Measured*>found)[0] = measure_in_box(
            view(m.g, t), view(m.p, t), view(m.x, t), view(m.d, t), view(lower, t), view(upper, t),
            share, m.step, block,
        )
    elif job.operation == op.FREE_GRADIENT:
        free_gradient(
            view(f.g, t), view(f.x, t), view(lower, t), view(upper, t), view(f.q, t), block
        )
    elif job.operation == op.MOVE_IN_BOX:
        (<op.FreeProducts*>found)[0] = move_in_box(
            view(turn.motion.g, t), view(turn.motion.p, t), view(lower, t), view(upper, t), share,
            turn.motion.stride, view(turn.motion.x, t), view(turn.motion.d, t),
            view(turn.motion.best, t), view(turn.motion.blended, t), view(turn.change, t), block,
        )
    elif job.operation == op.SCALE_IN_BOX:
        scale_in_box(
            view(z.g, t), view(z.w, t), view(z.x, t), view(lower, t), view(upper, t), view(z.z, t),
            view(z.change, t), block, <op.FreeProducts*>found,
        )
    elif job.operation == op.DIRECTION_IN_BOX:
        (<op.NewLineInBox*>found)[0] = direction_in_box(
            view(a.g, t), view(a.z, t), view(a.x, t), view(lower, t), view(upper, t),
            a.coefficients, a.step, view(a.d, t), view(a.trial, t), block,
        )
    elif job.operation == op.TAKE_STEP:
        (<op.Stepped*>found)[0] = take_step(
            view(s.motion.d, t), view(s.motion.g, t), view(s.motion.p, t), view(lower, t),
            view(upper, t), share, s.motion.stride, view(s.motion.x, t), view(s.motion.best, t),
            view(s.motion.blended, t), view(s.s, wide), view(s.y, wide), view(s.q, wide), block,
        )
    else:
        (<double*>found)[0] = step_inside(
            view(lower, t), view(upper, t), view((<const Span*>job.request)[0], t), block
        )


cdef inline void run_on_pairs(
    const Job* job, const Layout* layout, real* t, stored* u, Block block, void* found
) noexcept nogil:
    cdef const op.Remember* r = <const op.Remember*>job.request
    cdef const op.Project* p = <const op.Project*>job.request
    cdef const op.Combine* c = <const op.Combine*>job.request
    if job.operation == op.REMEMBER:
        remember(
            view(r.motion.d, t), view(r.motion.g, t), view(r.motion.p, t), view(r.diagonal, u),
            r.motion.stride, r.window, r.s_scale, r.y_scale, view(r.motion.x, t),
            view(r.motion.best, t), view(r.motion.blended, t), view_rows(r.s, u), view_rows(r.y, u),
            block, <op.Remembered*>found,
        )
    elif job.operation == op.REMEMBER_IN_BOX:
        remember_in_box(
            view(r.motion.d, t), view(r.motion.g, t), view(r.motion.p, t), view(layout.lower, t),
            view(layout.upper, t), view(r.diagonal, u), layout.share, r.motion.stride, r.window,
            r.s_scale, r.y_scale, view(r.motion.x, t), view(r.motion.best, t),
            view(r.motion.blended, t), view((<const op.RememberInBox*>job.request).q, t),
            view_rows(r.s, u), view_rows(r.y, u), block, <op.Remembered*>found,
        )
    elif job.operation == op.PROJECT:
        project(
            view(p.g, t), view_rows(p.s, u), view_rows(p.y, u), view(p.coefficients, <double*>NULL),
            p.window, p.curvature, p.applies_diagonal, view(p.diagonal, u), view(p.r, t), block,
            <op.Projected*>found,
        )
    else:
        (<op.NewLine*>found)[0] = combine(
            view(c.x, t), view(c.g, t), view_rows(c.s, u), view(c.coefficients, <double*>NULL),
            c.count, c.beta, c.step, view(c.d, t), view(c.trial, t), block,
        )


cdef inline void run_kernel(
    const Job* job, const Layout* layout, real* t, Block block, void* found
) noexcept nogil:
    if job.operation < op.REMEMBER:
        run_on_line(job, t, block, found)
    elif op.PLACE_IN_BOX <= job.operation < op.REMEMBER_IN_BOX:
        run_in_box(job, layout.lower, layout.upper, layout.share, t, block, found)
    elif real is float or layout.single_pairs:
        run_on_pairs(job, layout, t, <float*>NULL, block, found)
    elif real is double:
        run_on_pairs(job, layout, t, <double*>NULL, block, found)


cdef void run_whole_tiles(
    const Job* job, const Layout* layout, int64_t start, int64_t stop, void* found
) noexcept nogil:
    run_kernel(job, layout, <double*>NULL, Block(start, stop, True), found)


cdef void run_block(
    const Job* job, const Layout* layout, int64_t start, int64_t stop, void* found
) noexcept nogil:
    if layout.single:
        run_kernel(job, layout, <float*>NULL, Block(start, stop, False), found)
    elif stop % op.TILE:
        run_kernel(job, layout, <double*>NULL, Block(start, stop, False), found)
    else:
        run_whole_tiles(job, layout, start, stop, found)


cdef void run_task(void* context, int64_t index) noexcept nogil:
    cdef const SharedJob* shared = <const SharedJob*>context
    cdef int64_t start = index * shared.layout.block
    run_block(
        shared.job, shared.layout, start, min(start + shared.layout.block, shared.tiled),
        shared.layout.partial + index * op.MAX_RESULTS,
    )


cdef inline void add_results(const Job* job, const double* more, double* results) noexcept nogil:
    cdef int k
    for k in range(job.maxima):
        results[k] = max(results[k], more[k])
    for k in range(job.maxima, job.results):
        results[k] += more[k]


cdef void run_job(const Job* job, const Layout* layout, double* results) noexcept nogil:
    cdef int64_t n = layout.n, tiled = n - n % op.TILE, blocks, index
    cdef SharedJob shared = SharedJob(job, layout, tiled)
    cdef double[op.MAX_RESULTS] of_rest
    if n <= SHORT:
        run_block(job, layout, 0, n, results)
        return
    if tiled <= layout.block:
        run_block(job, layout, 0, tiled, results)
    else:
        blocks = (tiled + layout.block - 1) // layout.block
        share_tasks(run_task, &shared, blocks, layout.pool)
        if job.results:
            memcpy(results, layout.partial, job.results * sizeof(double))
        for index in range(1, blocks):
            add_results(job, layout.partial + index * op.MAX_RESULTS, results)
    if tiled < n:
        run_block(job, layout, tiled, n, of_rest)
        add_results(job, of_rest, results)


runner = PyCapsule_New(<void*>run_job, "cgx job runner", NULL)
