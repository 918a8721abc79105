# build: one module per instruction set
"""The passes over the ratio estimate E. Every vector is padded to whole groups of lanes."""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from cgx._vectors.diagonal_passes cimport Averaging, RatioKernels, Ratios, within_range
from cgx._vectors.lanes cimport PARTS, Lanes, total, zeros
from cgx._vectors.operations cimport Curvature
from cgx._vectors.pack cimport WIDTH, load, pack, store
from cgx._vectors.spans cimport doubles, floats, stored

cdef const float* F32 = NULL  # these name the type of a view's entries
cdef const double* F64 = NULL
cdef double LEAST_WEIGHT = 1e-8  # an entry that a step leaves alone keeps its estimate


cdef inline pack square_root(pack v) noexcept nogil:
    cdef double[8] entries
    cdef int k
    store(entries, WIDTH, v)
    for k in range(WIDTH):
        entries[k] = sqrt(entries[k])
    return load(entries, WIDTH)


cdef inline Curvature measure(
    const stored[::1] step, const stored[::1] change, const double[::1] estimate
) noexcept nogil:
    cdef Lanes ydy = zeros(), sbd = zeros()
    cdef int64_t base, at
    cdef int part
    cdef pack s, y, e
    for base in range(0, estimate.shape[0], 8):
        for part in range(PARTS):
            at = base + part * WIDTH
            s, y, e = load(&step[at], WIDTH), load(&change[at], WIDTH), load(&estimate[at], WIDTH)
            ydy.part[part] += e * y * y
            sbd.part[part] += s * s / e
    return Curvature(0, total(ydy), total(sbd))


cdef inline Curvature average(
    const stored[::1] step, const stored[::1] change, Averaging how, double[::1] estimate,
    double[::1] weight, stored[::1] diagonal,
) noexcept nogil:
    """E_i = sqrt(A_i / B_i), for decaying sums A of s^2 / s.y and B of y^2 / s.y.

    They are held as A = weight E and B = weight / E, so that E can be rescaled as a whole.
    """
    cdef Lanes ydy = zeros(), sbd = zeros()
    cdef int64_t base, at
    cdef int part
    cdef pack s, y, e, w, of_y, growth
    for base in range(0, estimate.shape[0], 8):
        for part in range(PARTS):
            at = base + part * WIDTH
            s, y = load(&step[at], WIDTH), load(&change[at], WIDTH)
            e = how.scale * load(&estimate[at], WIDTH)
            w = how.decay * load(&weight[at], WIDTH) + LEAST_WEIGHT
            of_y = w + how.per_sy * e * y * y
            growth = square_root((w * e + how.per_sy * s * s) / (e * of_y))
            store(&weight[at], WIDTH, of_y * growth)
            e = within_range(e * growth)
            store(&estimate[at], WIDTH, e)
            if how.replaces:
                e = store(&diagonal[at], WIDTH, e)
                ydy.part[part] += e * y * y
                sbd.part[part] += s * s / e
    return Curvature(0, total(ydy), total(sbd))


cdef Curvature run_measure(const Ratios* r) noexcept nogil:
    if r.single:
        return measure(floats(r.s, F32), floats(r.y, F32), doubles(r.estimate, F64))
    return measure(doubles(r.s, F64), doubles(r.y, F64), doubles(r.estimate, F64))


cdef Curvature run_average(const Ratios* r, const Averaging* how) noexcept nogil:
    if r.single:
        return average(
            floats(r.s, F32), floats(r.y, F32), how[0], doubles(r.estimate, F64),
            doubles(r.weight, F64), floats(r.diagonal, F32),
        )
    return average(
        doubles(r.s, F64), doubles(r.y, F64), how[0], doubles(r.estimate, F64),
        doubles(r.weight, F64), doubles(r.diagonal, F64),
    )


cdef RatioKernels both = RatioKernels(run_measure, run_average)
kernels = PyCapsule_New(&both, "cgx ratio kernels", NULL)
