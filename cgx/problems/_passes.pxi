# Whole passes over x. Each is cut into chunks that depend on n alone, and the chunks' sums are
# added in order, so the number of threads changes no bit.

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx._vectors.parallel cimport run_tasks
from cgx.problems._sweep cimport Sums, Sweep, add_value, next_entry, reset


cdef enum:
    MOST_CHUNKS = 256
    CHUNK_UNIT = 128 * 96  # 96 entries are whole packs of pairs, of triples and of quadruples


cdef api struct Point:
    const double* x
    double* g
    int64_t n
    int threads


ctypedef void (*Terms)(Sweep) noexcept nogil
ctypedef double (*Formula)(Point) noexcept nogil


cdef struct Pass:
    Point point
    int64_t chunk_length
    int64_t chunks
    Terms terms
    double given[3]
    Sums sums[MOST_CHUNKS]


cdef inline void plan(Pass* job, Point p, Terms terms) noexcept nogil:
    job.point = p
    job.terms = terms
    job.chunk_length = CHUNK_UNIT * (1 + p.n // (CHUNK_UNIT * MOST_CHUNKS))
    job.chunks = 1 if p.n <= CHUNK_UNIT else 1 + (p.n - 1) // job.chunk_length
    job.given[0] = job.given[1] = job.given[2] = 0


cdef void sweep_chunk(void* context, int64_t chunk) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Sweep s
    reset(&s)
    s.x, s.g, s.n = job.point.x, job.point.g, job.point.n
    s.begin = chunk * job.chunk_length
    s.end = min(s.begin + job.chunk_length, s.n)
    s.given = job.given
    s.sums = &job.sums[chunk]
    job.terms(s)


cdef Sums sweep(Point p, Terms terms, double a=0, double b=0, double c=0) noexcept nogil:
    """Run `terms` over all of x. It finds a, b and c in Sweep.given."""
    cdef Pass job
    cdef int64_t chunk
    plan(&job, p, terms)
    job.given[0], job.given[1], job.given[2] = a, b, c
    job.sums[0].f = job.sums[0].first = job.sums[0].second = 0  # gcc cannot see the tasks set it
    run_tasks(sweep_chunk, &job, job.chunks, p.threads)
    for chunk in range(1, job.chunks):
        job.sums[0].f += job.sums[chunk].f
        job.sums[0].first += job.sums[chunk].first
        job.sums[0].second += job.sums[chunk].second
    return job.sums[0]


cdef void entries(Sweep s) noexcept nogil:
    cdef pack t
    while next_entry(&s, &t):
        add_value(&s, t)


cdef inline void scan(
    const double* x, double* out, int64_t count, int64_t step, double total
) noexcept nogil:
    """Running sums, four at a time so that only one addition in four waits for the last."""
    cdef double one, two, three, four
    cdef int64_t j = 0
    for _ in range(count // 4):
        one = x[j]
        two = one + x[j + step]
        three = two + x[j + 2 * step]
        four = three + x[j + 3 * step]
        out[j], out[j + step], out[j + 2 * step] = total + one, total + two, total + three
        total += four
        out[j + 3 * step] = total
        j += 4 * step
    for _ in range(count % 4):
        total += x[j]
        out[j] = total
        j += step


cdef void scan_chunk_forward(void* context, int64_t chunk) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef int64_t other, begin = chunk * job.chunk_length
    cdef int64_t count = min(job.chunk_length, job.point.n - begin)
    cdef double before = 0
    for other in range(chunk):
        before += job.sums[other].f
    scan(job.point.x + begin, job.point.g + begin, count, 1, before)


cdef void scan_chunk_backward(void* context, int64_t chunk) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef int64_t other, begin = chunk * job.chunk_length
    cdef int64_t last = min(begin + job.chunk_length, job.point.n) - 1
    cdef double after = 0
    for other in range(job.chunks - 1, chunk, -1):
        after += job.sums[other].f
    scan(job.point.x + last, job.point.g + last, last - begin + 1, -1, after)


cdef Point running_sums(Point p, bint backward) noexcept nogil:
    """Set g[i] to x[1] + ... + x[i], or to x[i] + ... + x[n]. Returns g as a point of its own."""
    cdef Pass job
    plan(&job, p, entries)
    if job.chunks > 1:
        run_tasks(sweep_chunk, &job, job.chunks, p.threads)
    run_tasks(scan_chunk_backward if backward else scan_chunk_forward, &job, job.chunks, p.threads)
    p.x = p.g
    return p
