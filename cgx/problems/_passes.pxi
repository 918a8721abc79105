# Whole passes over x. Each is cut into chunks that depend on n alone, and the chunks' sums are
# added in order, so the number of threads changes no bit.

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx._vectors.parallel cimport run_tasks
from cgx.problems._sweep cimport Chunk, Sums, Sweep, add_value, next_entry, over, view


cdef enum:
    MOST_CHUNKS = 256
    CHUNK_UNIT = 128 * 96  # 96 entries are whole packs of pairs, of triples and of quadruples


ctypedef void (*Terms)(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil
ctypedef double (*Formula)(const double[::1] x, double[::1] g, int threads) noexcept nogil


# What the threads share. A struct cannot hold memoryviews, so each task makes its own.
cdef struct Pass:
    const double* x
    double* g
    int64_t length  # of x and g
    int64_t n  # the entries to walk over
    int64_t chunk_length
    int64_t chunks
    Terms terms
    double given[3]
    Sums sums[MOST_CHUNKS]


cdef inline void plan(
    Pass* job, const double[::1] x, double[::1] g, int64_t n, Terms terms
) noexcept nogil:
    cdef int64_t last = x.shape[0] - 1
    job.x = &x[0]
    job.g = &g[last] - last  # so that the checked build tests that g is as long as x
    job.length, job.n = x.shape[0], n
    job.terms = terms
    job.chunk_length = CHUNK_UNIT * (1 + n // (CHUNK_UNIT * MOST_CHUNKS))
    job.chunks = 1 if n <= CHUNK_UNIT else 1 + (n - 1) // job.chunk_length
    job.given[0] = job.given[1] = job.given[2] = 0


cdef void sweep_chunk(void* context, int64_t number) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef Chunk chunk
    chunk.n = job.n
    chunk.begin = number * job.chunk_length
    chunk.end = min(chunk.begin + job.chunk_length, job.n)
    chunk.given = job.given
    chunk.sums = &job.sums[number]
    job.terms(view(job.x, job.length), view(job.g, job.length), &chunk)


cdef Sums sweep(
    const double[::1] x, double[::1] g, int threads, Terms terms,
    double a=0, double b=0, double c=0, int parts=1,
) noexcept nogil:
    """Run `terms` over x, or the first of its equal parts. It finds a, b and c in Sweep.given."""
    cdef Pass job
    cdef int64_t chunk
    plan(&job, x, g, x.shape[0] if parts == 1 else x.shape[0] // parts, terms)
    job.given[0], job.given[1], job.given[2] = a, b, c
    job.sums[0].f = job.sums[0].first = job.sums[0].second = 0  # gcc cannot see the tasks set it
    run_tasks(sweep_chunk, &job, job.chunks, threads)
    for chunk in range(1, job.chunks):
        job.sums[0].f += job.sums[chunk].f
        job.sums[0].first += job.sums[chunk].first
        job.sums[0].second += job.sums[chunk].second
    return job.sums[0]


cdef void entries(const double[::1] x, double[::1] g, Chunk* chunk) noexcept nogil:
    cdef Sweep s = over(x, g, chunk)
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
    cdef int64_t count = min(job.chunk_length, job.n - begin)
    cdef double before = 0
    for other in range(chunk):
        before += job.sums[other].f
    scan(job.x + begin, job.g + begin, count, 1, before)


cdef void scan_chunk_backward(void* context, int64_t chunk) noexcept nogil:
    cdef Pass* job = <Pass*>context
    cdef int64_t other, begin = chunk * job.chunk_length
    cdef int64_t last = min(begin + job.chunk_length, job.n) - 1
    cdef double after = 0
    for other in range(job.chunks - 1, chunk, -1):
        after += job.sums[other].f
    scan(job.x + last, job.g + last, last - begin + 1, -1, after)


cdef void running_sums(
    const double[::1] x, double[::1] g, int threads, bint backward
) noexcept nogil:
    """Set g[i] to x[1] + ... + x[i], or to x[i] + ... + x[n]. x may be g itself."""
    cdef Pass job
    plan(&job, x, g, x.shape[0], entries)
    if job.chunks > 1:
        run_tasks(sweep_chunk, &job, job.chunks, threads)
    run_tasks(scan_chunk_backward if backward else scan_chunk_forward, &job, job.chunks, threads)
