# The search for one variable's step h. A round is three probes. Too small an h gives rounding error
# and too large an h truncation error, so h grows while the second difference is within the noise,
# and shrinks while the third stands out of it (after Gill, Murray, Saunders and Wright 1983).

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, cbrt, fabs, sqrt

from cgx._gradient.stencil cimport (
    Cubic, Variable, lay_probes_at, read_cubic, room, spacing,
)
from cgx._gradient.tuned cimport (
    ABOVE_SHORT, AIMED_SECOND, BELOW_LONG, BLIND_GROWTH, CLOSED_BRACKET, FAR_PROBE, FIRST_STEP,
    FORWARD_SHARE, LARGE_THIRD, LEAST_GROWTH, LONGEST_F_SHARE, LONGEST_SHARE, MOST_GROWTH,
    MOST_ROUNDS, MOST_SHRINKAGE, PARABOLA_SHARE, POWER_SHARE, PRECISE_SECOND, ROUGH_BOUND,
    TIED_GROWTH, TIED_STEP, UNDEFINED_SHRINKAGE, VISIBLE_SECOND, VISIBLE_THIRD,
)


# What a round is judged by.
cdef struct Target:
    double noise
    double error  # small enough for gtol
    bint precise  # the slope is to be as good as it can be, and not just good enough to steer by
    bint fixed  # the user has set the step
    bint single  # x is in float32
    double f


cdef inline double first_guess(const Variable* v, double epsilon) noexcept nogil:
    """Where the search starts. It only saves rounds to be right.

    A large x may be in small units or far from its origin, and too short a step is the safer miss.
    """
    return FIRST_STEP * cbrt(epsilon) * (min(fabs(v.x), sqrt(fabs(v.x))) or 1.0)


cdef inline void begin_search(Variable* v) noexcept nogil:
    v.too_short, v.too_long, v.trusted, v.resolved, v.searching = 0, INFINITY, 0, 0, 1


cdef inline double noise_in(const Cubic* fit, const Target* target) noexcept nogil:
    return max(target.noise, DBL_EPSILON * fit.largest)


cdef inline bint is_smooth(const Cubic* fit, const Target* target) noexcept nogil:
    """Whether f is so near a parabola over the probes that the cubic tells its error."""
    cdef double noise = noise_in(fit, target)
    return fit.third_diff <= max(VISIBLE_THIRD * noise, PARABOLA_SHARE * fit.second_diff)


cdef inline bint keep_slope(Variable* v, const Cubic* fit, const Target* target) noexcept nogil:
    """Take the round's slope if it is the best yet. Returns False if it is not to be believed."""
    cdef double rounding = 2 * noise_in(fit, target) * fit.rounding
    cdef double error = fit.truncation + rounding
    if v.fell:  # then values that tie say nothing
        if fit.largest == 0:
            return False
        if v.slope == 0:
            v.trusted = 0
    if not is_smooth(fit, target):
        if not v.trusted:
            v.slope, v.error, v.bound = fit.slope, error, ROUGH_BOUND * error
        return False
    # A long step can pass over a feature that a shorter one has seen.
    if 0 < v.trusted < v.h and fabs(fit.slope - v.slope) > 2 * (error + v.error):
        return False
    if not v.trusted or error <= v.error:
        v.slope, v.error, v.bound, v.trusted = fit.slope, error, error + rounding, v.h
        v.step = v.h
        v.third = fit.third if fit.third_diff > 2 * noise_in(fit, target) else 0
    return True


cdef inline double positive_curvature(const Cubic* fit, double third) noexcept nogil:
    # At an inflection, the third derivative says how far the slope holds.
    return max(fabs(fit.curvature), sqrt(fabs(third)) * sqrt(fabs(fit.slope)))


cdef inline void keep_curvature(Variable* v, const Cubic* fit, const Target* target) noexcept nogil:
    """Take the curvature from the shortest step at which anything but a line has shown."""
    cdef double noise = noise_in(fit, target)
    cdef double third = fit.third if fit.third_diff > VISIBLE_THIRD * noise else 0
    if fit.second_diff >= VISIBLE_SECOND * noise or third:
        if not v.resolved or v.h < v.resolved or v.h == v.trusted and not third:
            v.curvature, v.diagonal = fit.curvature, positive_curvature(fit, third)
            v.resolved = v.h
    elif not v.resolved:
        v.curvature, v.diagonal = 0, fabs(fit.slope) / max(fabs(v.x), 3 * v.h)
        if fit.largest <= VISIBLE_THIRD * noise and v.trusted == v.h and not target.fixed:
            # f ignores the variable. Noise that passed for a slope would send it far.
            v.bound += fabs(v.slope)
            v.slope = v.diagonal = 0


cdef inline double longest_step(
    const Variable* v, const Cubic* fit, const Target* target
) noexcept nogil:
    """Probes stay within about the size of x, unless f shows that its units are larger."""
    cdef double longest = LONGEST_SHARE * max(fabs(v.x), 1.0)
    if fit.largest > VISIBLE_SECOND * target.noise:
        longest = max(longest, v.h * LONGEST_F_SHARE * fabs(target.f) / fit.largest)
    return min(longest, max(room(v, 1), room(v, -1)) / (1 + FAR_PROBE))


cdef inline double longer_step(
    const Variable* v, const Cubic* fit, const Target* target
) noexcept nogil:
    """The step to try after one whose third difference is within the noise, or else 0."""
    cdef double noise = noise_in(fit, target), growth
    if fit.largest == 0:
        return max(TIED_GROWTH * v.h, TIED_STEP if v.rounds > 1 else 0)
    if fit.second_diff < VISIBLE_SECOND * noise:
        if fit.second_diff < LEAST_GROWTH * noise:
            return v.h * BLIND_GROWTH
        return v.h * sqrt(AIMED_SECOND * noise / fit.second_diff)  # it goes as h^2
    growth = sqrt(PRECISE_SECOND * noise / fit.second_diff)
    if not target.precise or fit.third_diff > 2 * noise or growth <= 1:
        return 0
    # The nearer the second difference is to the noise, the sooner a third is to be expected.
    growth = min(2 * growth, cbrt(fit.second_diff / noise) / LEAST_GROWTH, MOST_GROWTH)
    return v.h * max(growth, LEAST_GROWTH)


cdef inline bint wants_shorter(
    const Variable* v, const Cubic* fit, const Target* target
) noexcept nogil:
    if fit.third_diff <= VISIBLE_THIRD * noise_in(fit, target):
        return False
    if not is_smooth(fit, target):
        return v.rounds < 2 or ROUGH_BOUND * fit.truncation > POWER_SHARE * target.error
    return target.precise and fit.third_diff > LARGE_THIRD * noise_in(fit, target) and (
        fit.truncation > target.error
    )


cdef inline bint doubts_noise(
    const Variable* v, const Cubic* fit, const Target* target, int measurements
) noexcept nogil:
    """Whether it matters that the third difference might be noise, after so many samplings."""
    if v.resolved and 0 < v.trusted < v.h:  # a shorter step has shown a clean curve
        return False
    if measurements > 0:  # again only if a shorter step has not helped
        return v.too_long < INFINITY and not is_smooth(fit, target) and (
            wants_shorter(v, fit, target)
        )
    return fit.third_diff > LARGE_THIRD * noise_in(fit, target) or wants_shorter(v, fit, target)


cdef inline void judge_round(Variable* v, const Target* target) noexcept nogil:
    """Keep what the probes say, and lay new ones if a better step is in sight."""
    cdef Cubic fit = read_cubic(v)
    cdef double noise = noise_in(&fit, target), h = 0
    cdef bint believed = keep_slope(v, &fit, target)
    keep_curvature(v, &fit, target)
    v.searching = 0
    if target.fixed:
        return
    if fit.third_diff > VISIBLE_THIRD * noise:
        h = v.h * max(cbrt(2 * noise / fit.third_diff), MOST_SHRINKAGE)  # it goes as h^3
        if v.trusted == v.h or not v.trusted:
            v.step = h
        if not wants_shorter(v, &fit, target):
            return
        v.too_long = v.h
    elif believed:
        v.too_short = v.h
        h = min(longer_step(v, &fit, target), longest_step(v, &fit, target))
        if h < 2 * v.h:
            return
    else:
        return
    if v.too_long < CLOSED_BRACKET * max(v.too_short, 2 * spacing(v.x, target.single)):
        return
    if v.rounds >= MOST_ROUNDS:
        return
    if not ABOVE_SHORT * v.too_short < h < v.too_long / BELOW_LONG:
        h = sqrt(v.too_short) * sqrt(v.too_long)
    v.rounds += 1
    v.searching = 1
    lay_probes_at(v, h, target.single)


cdef inline void avoid_undefined(Variable* v, const Target* target) noexcept nogil:
    """The last probe gave NaN or inf: go to the other side, or else much nearer."""
    cdef double side = 1 if v.at[<int>v.count - 1] > v.x else -1, h = FORWARD_SHARE * v.h
    cdef bint tried_both = v.undefined_side != 0
    v.undefined_side = side
    v.rounds += 1
    if tried_both or room(v, -side) < h:
        v.undefined_side, v.too_long, h = 0, v.h, UNDEFINED_SHRINKAGE * v.h
    lay_probes_at(v, h, target.single)
    if v.rounds > MOST_ROUNDS or v.h >= v.too_long:
        v.at[0] = v.x  # no probe is left
