# One variable's share of a difference: where f is probed along it, and what the values say.
#
# With x itself, three probes fix a cubic. Its second and third divided differences are scaled so
# that pure noise gives them its own size, and they can be compared with it.

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from cgx._gradient.tuned cimport FAR_PROBE, SIGN_SHARE


# All doubles, so that the variables are one array to a checkpoint.
cdef struct Variable:
    double x
    double move  # from the last gradient's point
    double lower
    double upper
    double sign  # that x has had throughout the run, or 0
    # What the last fit found.
    double step  # for central differences
    double curvature
    double third  # derivative
    double diagonal  # H_ii, made positive, or 0 where f is flat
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
    double undefined_side  # the side on which f was not finite, or 0
    # The search for a step.
    double too_short
    double too_long
    double trusted  # the step that the estimate comes from, if it passed; otherwise 0
    double resolved  # the step that the curvature comes from, or 0
    double fell  # 1 once a probe has been lower than x
    double rounds
    double searching  # 1 until the search is over

cdef struct Variables:
    Variable* each
    int64_t n

cdef struct Cubic:
    double slope
    double curvature
    double third
    double rounding  # the error of the slope, for each unit of noise
    double truncation  # what the last probe has changed in the slope
    double second_diff
    double third_diff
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


cdef inline double inside(const Variable* v, double x, bint single) noexcept nogil:
    return min(max(representable(x, single), v.lower), v.upper)


cdef inline double spacing(double x, bint single) noexcept nogil:
    """At least the gap between numbers near x, and at most twice that."""
    # The floors keep a step's reciprocal finite.
    return max(fabs(x) * FLT_EPSILON, 1e-37) if single else max(fabs(x) * DBL_EPSILON, 1e-290)


cdef inline double room(const Variable* v, double side) noexcept nogil:
    """How far probes may go to one side. A variable that has kept its sign may well need it."""
    cdef double gap = v.upper - v.x if side > 0 else v.x - v.lower
    cdef double behind = v.x - v.lower if side > 0 else v.upper - v.x
    if v.undefined_side == side:
        return 0
    if v.sign == -side and v.undefined_side == 0 and behind > v.h:
        return min(gap, SIGN_SHARE * fabs(v.x))
    return gap


cdef inline double shortest_step(const Variable* v, bint single) noexcept nogil:
    """Three probes must be distinct numbers, and distinct from x."""
    return 4 * spacing(v.x, single)


cdef inline void lay_probes_at(Variable* v, double h, bint single) noexcept nogil:
    """Lay probes at h, -h and further, or to one side if the other lacks room. All are inside."""
    cdef double far = FAR_PROBE
    cdef double[3] offsets
    cdef int k
    v.h, v.count = max(h, shortest_step(v, single)), 0
    cdef double above = room(v, 1), below = room(v, -1)
    cdef double side = 1 if above >= min(below, far * v.h) else -1
    if min(above, below) >= v.h and max(above, below) >= far * v.h:
        offsets[:] = [1, -1, far]
    else:
        offsets[:] = [1, 2, 1 + far]
        v.h = min(v.h, max(above, below) / (1 + far))
    if v.h < spacing(v.x, single):  # only a few numbers lie between the bounds
        v.h = max(above, below)
        offsets[:] = [1, 1, 1]
    for k in range(3):
        v.at[k] = inside(v, v.x + side * offsets[k] * v.h, single)


cdef inline bint has_probe(const Variable* v) noexcept nogil:
    """Whether another distinct probe is laid."""
    cdef int k = <int>v.count
    return k < 3 and v.at[k] != v.x and (k == 0 or v.at[k] != v.at[k - 1])


cdef inline double length(double a, double b, double c, double d) noexcept nogil:
    return sqrt(a * a + b * b + c * c + d * d)


cdef inline Cubic read_parabola(const Variable* v) noexcept nogil:
    """From the first two probes. Offsets are in units of the first, so that nothing overflows."""
    cdef double h = v.at[0] - v.x, b = (v.at[1] - v.x) / h
    cdef double first = v.change[0], second = (v.change[1] / b - first) / (b - 1)
    cdef double wa = 1 / (1 - b), wb = 1 / (b * (b - 1))
    return Cubic(
        slope=(first - second) / h, curvature=2 * second / h / h, third=0,
        rounding=length(1 - wa, wb, 1 - wa - wb, 0) / fabs(h), truncation=fabs(second / h),
        second_diff=fabs(second) / length(wa, wb, wa + wb, 0), third_diff=0,
        largest=max(fabs(v.change[0]), fabs(v.change[1])),
    )


cdef inline Cubic read_cubic(const Variable* v) noexcept nogil:
    cdef Cubic fit = read_parabola(v)
    cdef double h = v.at[0] - v.x, b = (v.at[1] - v.x) / h, c = (v.at[2] - v.x) / h
    cdef double wa = 1 / ((1 - b) * (1 - c)), wb = 1 / (b * (b - 1) * (b - c))
    cdef double wc = 1 / (c * (c - 1) * (c - b))
    cdef double third = wa * v.change[0] + wb * v.change[1] + wc * v.change[2]
    fit.slope += b * third / h
    fit.curvature -= 2 * (1 + b) * third / h / h
    fit.third = 6 * third / h / h / h
    fit.rounding = length(wa * b * c, wb * c, wc * b, wa * b * c + wb * c + wc * b) / fabs(h)
    fit.truncation = fabs(b * third / h)
    fit.third_diff = fabs(third) / length(wa, wb, wc, wa + wb + wc)
    fit.largest = max(fit.largest, fabs(v.change[2]))
    return fit


cdef inline bint on_active_bound(const Variable* v) noexcept nogil:
    """Whether a bound stops the variable from going where f falls."""
    return v.x <= v.lower and v.slope >= 0 or v.x >= v.upper and v.slope <= 0


cdef inline double projected_slope(const Variable* v, double error) noexcept nogil:
    """The largest slope that the variable may have, down and into the box."""
    if v.lower == v.upper:
        return 0
    return max(error - fabs(v.slope), 0.0) if on_active_bound(v) else error + fabs(v.slope)
