# The cache lines that an engine touches at each answer.
#
# A window's engines push each other out of the cache, and an engine finds its parts one pointer
# after another, so each miss would wait for the last. From a list they are all fetched at once.
# The addresses are only hints, and are never read.

cimport numpy as cnp
from cpython.object cimport PyObject, Py_TYPE
from libc.stdint cimport int64_t

from cgx._core cimport Engine
from cgx._vectors.handover cimport own_gradient
from cgx._vectors.points cimport SLOTS
from cgx._vectors.vectors cimport Vectors


cdef extern from "_support/compiler.h":
    void fetch_line "CGX_FETCH_LINE"(size_t address)

cdef enum:
    CACHE_LINE = 64
    MOST_REGIONS = 24
    LONGEST_REGION = 1024  # in bytes; the processor's own prefetcher follows a longer one

cdef struct Footprint:
    int count
    unsigned char[MOST_REGIONS] lines
    size_t[MOST_REGIONS] start


cdef inline void fetch(const Footprint* footprint) noexcept:
    cdef int region, line
    for region in range(footprint.count):
        for line in range(footprint.lines[region]):
            fetch_line(footprint.start[region] + line * CACHE_LINE)


cdef inline void add_region(Footprint* footprint, const void* start, int64_t size) noexcept:
    cdef size_t reach = <size_t>start % CACHE_LINE + min(size, <int64_t>LONGEST_REGION)
    if footprint.count < MOST_REGIONS:
        footprint.start[footprint.count] = <size_t>start
        footprint.lines[footprint.count] = (reach + CACHE_LINE - 1) // CACHE_LINE
        footprint.count += 1


cdef inline void add_stretch(Footprint* footprint, const void* start, const void* stop) noexcept:
    add_region(footprint, start, <const char*>stop - <const char*>start)


cdef inline int trace(Footprint* footprint, Engine engine) except -1:
    cdef Vectors vectors = engine.vectors
    cdef int slot
    footprint.count = 0
    for part in (
        engine, engine.requests, engine.gradient, engine.stepper, engine.recovery, engine.stopping,
        engine.schedule, engine.direction, *engine.direction.working_set(),
    ):
        if cnp.PyArray_Check(part):
            add_region(footprint, cnp.PyArray_DATA(part), cnp.PyArray_NBYTES(part))
        else:
            add_region(footprint, <PyObject*>part, Py_TYPE(part).tp_basicsize)
    # Most of `Vectors` is room for a shape and for fingerprints, of which a short run uses little.
    add_stretch(footprint, <PyObject*>vectors, vectors.shape)
    add_stretch(footprint, &vectors.two_norm, vectors.visited.fingerprints + 16)
    add_stretch(footprint, &vectors.visited.count, &vectors.stop_flag + 1)
    add_stretch(footprint, vectors.x.data, vectors.saved_best.data + vectors.size)
    add_region(footprint, vectors.trial.data, vectors.size)
    for slot in range(SLOTS - 1):  # the last is seldom used
        own_gradient(vectors, slot)
        add_region(footprint, vectors.gradients[slot].data, vectors.size)
    return 0
