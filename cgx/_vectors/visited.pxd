# The points evaluated lately, by their fingerprints. Near the limit of precision, different steps
# round to the same point, and evaluating it again could tell nothing new.

from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef enum:
    REMEMBERED = 512

cdef struct Visited:
    uint32_t[REMEMBERED] fingerprints
    uint64_t count


cdef inline bint was_visited(const Visited* visited, double fingerprint) noexcept nogil:
    cdef uint32_t wanted = <uint32_t><int64_t>fingerprint
    cdef bint found = False
    cdef int k
    for k in range(<int>min(visited.count, <uint64_t>REMEMBERED)):
        found |= visited.fingerprints[k] == wanted
    return found


cdef inline void visit(Visited* visited, double fingerprint) noexcept nogil:
    visited.fingerprints[visited.count % REMEMBERED] = <uint32_t><int64_t>fingerprint
    visited.count += 1
