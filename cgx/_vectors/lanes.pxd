# Sums whose bits depend on neither the instruction set nor the number of threads.
#
# Every sum is kept in eight lanes, entry i going to lane i mod 8, whatever the width of a register.
# Lanes, and then blocks, are added in a fixed order.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from cgx._vectors.pack cimport WIDTH, pack, splat


cdef extern from *:
    """
    #define CGX_PARTS (8 / CGX_WIDTH)
    """
    enum:
        PARTS "CGX_PARTS"  # registers that make up the eight lanes

cdef enum:
    LANES = 8

cdef struct Lanes:
    pack[PARTS] part

# The entries that one call of a kernel works on.
cdef struct Block:
    int64_t start
    int64_t stop
    bint whole  # known to hold whole tiles; a kernel compiled for that tests no load or store


cdef inline int64_t entries_left(Block block, int64_t at) noexcept nogil:
    return WIDTH if block.whole else block.stop - at


cdef inline Lanes zeros() noexcept nogil:
    cdef Lanes lanes
    cdef int part
    for part in range(PARTS):
        lanes.part[part] = splat(0.0)
    return lanes


cdef inline double total(Lanes lanes) noexcept nogil:
    cdef double[LANES] v
    memcpy(v, &lanes, sizeof(v))
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


cdef inline double peak(Lanes lanes) noexcept nogil:
    cdef double[LANES] v
    memcpy(v, &lanes, sizeof(v))
    return max(max(v[0], v[1], v[2], v[3]), max(v[4], v[5], v[6], v[7]))


cdef inline double fingerprint(Lanes lanes, Block block) noexcept nogil:
    """Fold the lanes' hashes into 32 bits, so that blocks add up without rounding."""
    cdef uint64_t[LANES] v
    cdef uint64_t folded = block.start
    cdef int lane
    memcpy(v, &lanes, sizeof(v))
    for lane in range(LANES):
        folded = (folded ^ (folded >> 32) ^ v[lane]) * 0x9E3779B97F4A7C15ULL
    return <double>(folded >> 32)
