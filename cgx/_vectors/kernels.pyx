# build: one module per instruction set
"""The loops over vectors, and the running of one over all blocks.

A kernel's signature lists what it reads, then what it writes. Arithmetic is in float64 even where
storage is float32.
"""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cgx._vectors cimport operations as op
from cgx._vectors.lanes cimport Block
from cgx._vectors.operations cimport Job, Layout
from cgx._vectors.parallel cimport share_tasks
from cgx._vectors.spans cimport real, stored, view, view_rows

include "cgx/_vectors/line_kernels.pxi"
include "cgx/_vectors/pair_kernels.pxi"


cdef struct SharedJob:
    const Job* job
    const Layout* layout


# In these two, null pointers only select the types in which vectors and pairs are stored.

cdef void run_on_line(const Job* job, real* t, Block block, void* found) noexcept nogil:
    cdef const op.Place* p = <const op.Place*>job.request
    cdef const op.Measure* m = <const op.Measure*>job.request
    cdef const op.Blend* b = <const op.Blend*>job.request
    cdef const op.Advance* a = <const op.Advance*>job.request
    cdef const op.Survey* s = <const op.Survey*>job.request
    if job.operation == op.PLACE:
        (<op.Placed*>found)[0] = place(view(p.x, t), view(p.d, t), p.step, view(p.trial, t), block)
    elif job.operation == op.MEASURE:
        (<op.Measured*>found)[0] = measure(
            view(m.g, t), view(m.p, t), view(m.d, t), view(m.z, t), view(m.w, t), m.z.length > 0,
            block,
        )
    elif job.operation == op.BLEND:
        blend(view(b.g, t), view(b.p, t), b.weight, view(b.blended, t), block)
    elif job.operation == op.ADVANCE:
        (<op.Advanced*>found)[0] = advance(
            view(a.motion.g, t), view(a.motion.p, t), a.motion.stride, a.coefficients, a.step,
            view(a.motion.x, t), view(a.motion.d, t), view(a.motion.best, t),
            view(a.motion.blended, t), view(a.trial, t), block,
        )
    else:
        (<op.Surveyed*>found)[0] = survey(view(s.x, t), view(s.g, t), block)


cdef void run_on_pairs(const Job* job, real* t, stored* u, Block block, void* found) noexcept nogil:
    cdef const op.StartDiagonal* s = <const op.StartDiagonal*>job.request
    cdef const op.Remember* r = <const op.Remember*>job.request
    cdef const op.Project* p = <const op.Project*>job.request
    cdef const op.Combine* c = <const op.Combine*>job.request
    if job.operation == op.START_DIAGONAL:
        start_diagonal(view(s.x, t), s.x_unit, view(s.diagonal, u), block)
    elif job.operation == op.REMEMBER:
        remember(
            view(r.motion.d, t), view(r.motion.g, t), view(r.motion.p, t), view(r.diagonal, u),
            r.motion.stride, r.window, r.s_scale, r.y_scale, view(r.motion.x, t),
            view(r.motion.best, t), view(r.motion.blended, t), view_rows(r.s, u), view_rows(r.y, u),
            block, <op.Remembered*>found,
        )
    elif job.operation == op.PROJECT:
        project(
            view(p.g, t), view_rows(p.s, u), view_rows(p.y, u), view(p.coefficients, <double*>NULL),
            p.window, p.curvature, view(p.diagonal, u), view(p.r, t), block, <op.Projected*>found,
        )
    else:
        (<op.Aimed*>found)[0] = combine(
            view(c.x, t), view(c.g, t), view_rows(c.s, u), view(c.coefficients, <double*>NULL),
            c.count, c.beta, c.step, view(c.d, t), view(c.trial, t), block,
        )


cdef void run_block(const Job* job, const Layout* layout, Block block, void* found) noexcept nogil:
    if job.operation < op.START_DIAGONAL:
        if layout.single:
            run_on_line(job, <float*>NULL, block, found)
        else:
            run_on_line(job, <double*>NULL, block, found)
    elif layout.single:
        run_on_pairs(job, <float*>NULL, <float*>NULL, block, found)
    elif layout.single_pairs:
        run_on_pairs(job, <double*>NULL, <float*>NULL, block, found)
    else:
        run_on_pairs(job, <double*>NULL, <double*>NULL, block, found)


cdef void run_task(void* context, int64_t index) noexcept nogil:
    cdef SharedJob shared = (<SharedJob*>context)[0]
    cdef int64_t start = index * shared.layout.block
    run_block(
        shared.job, shared.layout, Block(start, min(start + shared.layout.block, shared.layout.n)),
        shared.layout.partial + index * shared.job.findings,
    )


cdef void run_job(const Job* job, const Layout* layout, double* findings) noexcept nogil:
    cdef SharedJob shared = SharedJob(job, layout)
    cdef const double* partial = layout.partial
    cdef int64_t blocks
    cdef int k
    if layout.n <= layout.block:
        run_block(job, layout, Block(0, layout.n), findings)
        return
    blocks = (layout.n + layout.block - 1) // layout.block
    share_tasks(run_task, &shared, blocks, layout.crew)
    if job.findings == 0:
        return
    memcpy(findings, partial, job.findings * sizeof(double))
    for _ in range(1, blocks):
        partial += job.findings
        for k in range(job.maxima):
            findings[k] = max(findings[k], partial[k])
        for k in range(job.maxima, job.findings):
            findings[k] += partial[k]


runner = PyCapsule_New(<void*>run_job, "cgx job runner", NULL)
