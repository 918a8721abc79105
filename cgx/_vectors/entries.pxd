# Short loops over single vectors, for work that is too rare or too small to need a kernel.

from libc.stdint cimport int64_t

from cgx._vectors.lanes cimport PARTS, Lanes, total, zeros
from cgx._vectors.pack cimport WIDTH, load


cdef inline double entry(const char* data, int64_t index, bint single) noexcept nogil:
    return (<const float*>data)[index] if single else (<const double*>data)[index]


cdef inline void set_entry(char* data, int64_t index, bint single, double value) noexcept nogil:
    if single:
        (<float*>data)[index] = value
    else:
        (<double*>data)[index] = value


cdef inline double dot(const double* a, const double* b, int64_t length) noexcept nogil:
    """Of vectors that are padded with zeros to whole groups of lanes."""
    cdef Lanes sums = zeros()
    cdef int64_t base, at
    cdef int part
    for base in range(0, length, 8):
        for part in range(PARTS):
            at = base + part * WIDTH
            sums.part[part] += load(a + at, WIDTH) * load(b + at, WIDTH)
    return total(sums)
