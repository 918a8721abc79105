# One entry's share of a difference: where f is probed along it, and what the values say.
#
# With x itself, three probes fix a cubic. Its second and third divided differences are scaled so
# that pure noise gives them its own size: `bend` and `twist` below. A step is too short while the
# bend is lost in noise, and too long once the twist stands out of it (after Gill, Murray, Saunders
# and Wright 1983).

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t


# All doubles, so that the entries are one array to a checkpoint.
cdef struct Entry:
    double x
    double move  # from the last gradient's point
    double lower
    double upper
    double sign  # that x has had throughout the run, or 0
    # What the last fit found.
    double step  # for central differences
    double curvature
    double third  # derivative
    double stiffness  # the curvature that a move meets: positive, or 0 where f is flat
    # The estimate.
    double slope
    double last_slope
    double error  # its likely size
    double bound  # on the error, from values at this x alone
    # The probes.
    double h
    double count
    double[3] at
    double[3] change  # in f
    double wall  # the side on which f was not finite, or 0
    # The search for a step.
    double too_short
    double too_long
    double trusted  # the step that the estimate comes from, if it passed; otherwise 0
    double resolved  # the step that the curvature comes from, or 0
    double fell  # 1 once a probe has been lower than x
    double rounds
    double searching  # 1 until the search is over

cdef struct Entries:
    Entry* each
    int64_t n

cdef struct Cubic:
    double slope
    double curvature
    double third
    double rounding  # the error of the slope, for each unit of noise
    double truncation  # what the last probe has changed in the slope
    double bend
    double twist
    double largest  # change in f


cdef inline double read_entry(const char* vector, int64_t i, bint single) noexcept nogil:
    return (<const float*>vector)[i] if single else (<const double*>vector)[i]


cdef inline void write_entry(char* vector, int64_t i, double entry, bint single) noexcept nogil:
    if single:
        (<float*>vector)[i] = <float>entry
    else:
        (<double*>vector)[i] = entry


cdef inline double representable(double x, bint single) noexcept nogil:
    return <double><float>x if single else x


cdef inline double inside(const Entry* e, double x, bint single) noexcept nogil:
    return min(max(representable(x, single), e.lower), e.upper)


cdef inline double spacing(double x, bint single) noexcept nogil:
    """At least the gap between numbers near x, and at most twice that."""
    return max(fabs(x) * 1.1920928955078125e-7, 1e-37) if single else max(
        fabs(x) * 2.220446049250313e-16, 1e-290
    )


cdef inline double room(const Entry* e, double side) noexcept nogil:
    """How far probes may go to one side. An entry that has kept its sign may well need it."""
    cdef double gap = e.upper - e.x if side > 0 else e.x - e.lower
    if e.wall == side:
        return 0
    if e.sign == -side and e.wall == 0 and (e.x - e.lower if side > 0 else e.upper - e.x) > e.h:
        return min(gap, 0.5 * fabs(e.x))
    return gap


cdef inline double far_probe() noexcept nogil:
    # Values that move in steps would often lie on a parabola at evenly spaced points.
    return 2.3


cdef inline void place(Entry* e, double h, bint single) noexcept nogil:
    """Lay probes at h, -h and further, or to one side if the other lacks room. All are inside."""
    cdef double far = far_probe()
    cdef double[3] offsets
    cdef int k
    e.h, e.count = max(h, 4 * spacing(e.x, single)), 0
    cdef double above = room(e, 1), below = room(e, -1)
    cdef double side = 1 if above >= min(below, far * e.h) else -1
    if min(above, below) >= e.h and max(above, below) >= far * e.h:
        offsets[:] = [1, -1, far]
    else:
        offsets[:] = [1, 2, 1 + far]
        e.h = min(e.h, max(above, below) / (1 + far))
    if e.h < spacing(e.x, single):  # only a few numbers lie between the bounds
        e.h = max(above, below)
        offsets[:] = [1, 1, 1]
    for k in range(3):
        e.at[k] = inside(e, e.x + side * offsets[k] * e.h, single)


cdef inline bint has_probe(const Entry* e) noexcept nogil:
    """Whether another distinct probe is laid."""
    cdef int k = <int>e.count
    return k < 3 and e.at[k] != e.x and (k == 0 or e.at[k] != e.at[k - 1])


cdef inline double length(double a, double b, double c, double d) noexcept nogil:
    return sqrt(a * a + b * b + c * c + d * d)


cdef inline Cubic read_parabola(const Entry* e) noexcept nogil:
    """From the first two probes. Offsets are in units of the first, so that nothing overflows."""
    cdef double h = e.at[0] - e.x, b = (e.at[1] - e.x) / h
    cdef double first = e.change[0], second = (e.change[1] / b - first) / (b - 1)
    cdef double u = 1 / (1 - b), v = 1 / (b * (b - 1))
    return Cubic(
        slope=(first - second) / h, curvature=2 * second / h / h, third=0,
        rounding=length(1 - u, v, 1 - u - v, 0) / fabs(h), truncation=fabs(second / h),
        bend=fabs(second) / length(u, v, u + v, 0), twist=0,
        largest=max(fabs(e.change[0]), fabs(e.change[1])),
    )


cdef inline Cubic read_cubic(const Entry* e) noexcept nogil:
    cdef Cubic fit = read_parabola(e)
    cdef double h = e.at[0] - e.x, b = (e.at[1] - e.x) / h, c = (e.at[2] - e.x) / h
    cdef double u = 1 / ((1 - b) * (1 - c)), v = 1 / (b * (b - 1) * (b - c))
    cdef double w = 1 / (c * (c - 1) * (c - b))
    cdef double third = u * e.change[0] + v * e.change[1] + w * e.change[2]
    fit.slope += b * third / h
    fit.curvature -= 2 * (1 + b) * third / h / h
    fit.third = 6 * third / h / h / h
    fit.rounding = length(u * b * c, v * c, w * b, u * b * c + v * c + w * b) / fabs(h)
    fit.truncation = fabs(b * third / h)
    fit.twist = fabs(third) / length(u, v, w, u + v + w)
    fit.largest = max(fit.largest, fabs(e.change[2]))
    return fit


cdef inline bint is_held(const Entry* e) noexcept nogil:
    """Whether a bound stops the entry from going where f falls."""
    return e.x <= e.lower and e.slope >= 0 or e.x >= e.upper and e.slope <= 0


cdef inline double steepest(const Entry* e, double error) noexcept nogil:
    """The largest slope that the entry may have, down and into the box."""
    if e.lower == e.upper:
        return 0
    return max(error - fabs(e.slope), 0.0) if is_held(e) else error + fabs(e.slope)
