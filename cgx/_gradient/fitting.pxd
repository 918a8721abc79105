# The search for one entry's step: judge a round of three probes, and lay the next.

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, cbrt, fabs, sqrt

from cgx._gradient.stencil cimport (
    Cubic, Entry, far_probe, place, read_cubic, room, spacing,
)


# What a round is judged by.
cdef struct Aim:
    double noise
    double error  # small enough for gtol
    bint sharp  # the slope is to be as good as it can be, and not just good enough to steer by
    bint fixed  # the user has set the step
    bint single  # x is in float32
    double f

cdef enum:
    MOST_ROUNDS = 12
    # In units of the noise:
    HIDDEN_TWIST = 5
    VISIBLE_BEND = 30


cdef inline double first_guess(const Entry* e, double epsilon) noexcept nogil:
    """Where the search starts. It only saves rounds to be right.

    A large x may be in small units or far from its origin, and too short a step is the safer miss.
    """
    return 1.7 * cbrt(epsilon) * (min(fabs(e.x), sqrt(fabs(e.x))) or 1.0)


cdef inline void begin_search(Entry* e) noexcept nogil:
    e.too_short, e.too_long, e.trusted, e.resolved, e.searching = 0, INFINITY, 0, 0, 1


cdef inline double noise_in(const Cubic* fit, const Aim* aim) noexcept nogil:
    return max(aim.noise, DBL_EPSILON * fit.largest)


cdef inline bint is_smooth(const Cubic* fit, const Aim* aim) noexcept nogil:
    """Whether f is so near a parabola over the probes that the cubic tells its error."""
    return fit.twist <= max(HIDDEN_TWIST * noise_in(fit, aim), 0.02 * fit.bend)


cdef inline bint keep_slope(Entry* e, const Cubic* fit, const Aim* aim) noexcept nogil:
    """Take the round's slope if it is the best yet. Returns False if it is not to be believed."""
    cdef double rounding = 2 * noise_in(fit, aim) * fit.rounding, error = fit.truncation + rounding
    if e.fell:  # then values that tie say nothing
        if fit.largest == 0:
            return False
        if e.slope == 0:
            e.trusted = 0
    if not is_smooth(fit, aim):
        if not e.trusted:
            e.slope, e.error, e.bound = fit.slope, error, 10 * error
        return False
    # A long step can pass over a feature that a shorter one has seen.
    if 0 < e.trusted < e.h and fabs(fit.slope - e.slope) > 2 * (error + e.error):
        return False
    if not e.trusted or error <= e.error:
        e.slope, e.error, e.bound, e.trusted = fit.slope, error, error + rounding, e.h
        e.step = e.h
        e.third = fit.third if fit.twist > 2 * noise_in(fit, aim) else 0
    return True


cdef inline double stiffness(const Cubic* fit, double third) noexcept nogil:
    # At an inflection, the third derivative says how far the slope holds.
    return max(fabs(fit.curvature), sqrt(fabs(third)) * sqrt(fabs(fit.slope)))


cdef inline void keep_curvature(Entry* e, const Cubic* fit, const Aim* aim) noexcept nogil:
    """Take the curvature from the shortest step at which anything but a line has shown."""
    cdef double noise = noise_in(fit, aim)
    cdef double twist = fit.third if fit.twist > HIDDEN_TWIST * noise else 0
    if fit.bend >= VISIBLE_BEND * noise or twist:
        if not e.resolved or e.h < e.resolved or e.h == e.trusted and not twist:
            e.curvature, e.stiffness, e.resolved = fit.curvature, stiffness(fit, twist), e.h
    elif not e.resolved:
        e.curvature, e.stiffness = 0, fabs(fit.slope) / max(fabs(e.x), 3 * e.h)
        if fit.largest <= HIDDEN_TWIST * noise and e.trusted == e.h and not aim.fixed:
            # f ignores the entry. Noise that passed for a slope would send it far.
            e.bound += fabs(e.slope)
            e.slope = e.stiffness = 0


cdef inline double longest_step(const Entry* e, const Cubic* fit, const Aim* aim) noexcept nogil:
    """Probes stay within about the size of x, unless f shows that its units are larger."""
    cdef double longest = 0.2 * max(fabs(e.x), 1.0)
    if fit.largest > VISIBLE_BEND * aim.noise:
        longest = max(longest, e.h * 1e-4 * fabs(aim.f) / fit.largest)
    return min(longest, max(room(e, 1), room(e, -1)) / (1 + far_probe()))


cdef inline double longer_step(const Entry* e, const Cubic* fit, const Aim* aim) noexcept nogil:
    """The step to try after one whose twist is hidden, or 0 if there is no need."""
    cdef double noise = noise_in(fit, aim), growth
    if fit.largest == 0:
        return max(1e3 * e.h, 1e-10 if e.rounds > 1 else 0)
    if fit.bend < VISIBLE_BEND * noise:
        return e.h * (100 if fit.bend < 3 * noise else sqrt(300 * noise / fit.bend))
    growth = sqrt(1e4 * noise / fit.bend)
    if e.error < 1e4 * aim.error:
        growth = max(growth, e.error / aim.error)
    if not aim.sharp or fit.twist > 2 * noise or growth <= 1:
        return 0
    # The nearer the noise is to the bend, the sooner a twist is to be expected.
    return e.h * min(max(2 * growth, 3.0), max(3.0, cbrt(fit.bend / noise) / 3), 30.0)


cdef inline bint wants_shorter(const Entry* e, const Cubic* fit, const Aim* aim) noexcept nogil:
    if fit.twist <= HIDDEN_TWIST * noise_in(fit, aim):
        return False
    if not is_smooth(fit, aim):
        # Where f is a pure power of x, no step is short enough, and all are good enough.
        return e.rounds < 2 or 10 * fit.truncation > 1e-6 * aim.error
    return aim.sharp and fit.twist > 20 * noise_in(fit, aim) and (
        fit.truncation > min(aim.error, 1e-3 * fabs(fit.slope))
    )


cdef inline bint doubts_noise(
    const Entry* e, const Cubic* fit, const Aim* aim, int measurements
) noexcept nogil:
    """Whether it matters that the twist might be noise, after so many measurements of that."""
    if e.resolved and 0 < e.trusted < e.h:  # a shorter step has shown a clean curve
        return False
    if measurements > 0:  # again only if a shorter step has not helped
        return e.too_long < INFINITY and not is_smooth(fit, aim) and wants_shorter(e, fit, aim)
    if aim.sharp and fabs(fit.slope) + fit.truncation < 5 * aim.error and is_smooth(fit, aim):
        return False
    return fit.twist > 20 * noise_in(fit, aim) or wants_shorter(e, fit, aim)


cdef inline void judge_round(Entry* e, const Aim* aim) noexcept nogil:
    """Keep what the probes say, and lay new ones if a better step is in sight."""
    cdef Cubic fit = read_cubic(e)
    cdef double noise = noise_in(&fit, aim), h = 0
    cdef bint believed = keep_slope(e, &fit, aim)
    keep_curvature(e, &fit, aim)
    e.searching = 0
    if aim.fixed:
        return
    if fit.twist > HIDDEN_TWIST * noise:
        h = e.h * max(cbrt(2 * noise / fit.twist), 1e-4)
        if e.trusted == e.h or not e.trusted:
            e.step = h
        if not wants_shorter(e, &fit, aim):
            return
        e.too_long = e.h
    elif believed:
        e.too_short = e.h
        h = min(longer_step(e, &fit, aim), longest_step(e, &fit, aim))
        if h < 2 * e.h:
            return
    else:
        return
    if e.too_long < 4 * max(e.too_short, 2 * spacing(e.x, aim.single)) or e.rounds >= MOST_ROUNDS:
        return
    if not 1.5 * e.too_short < h < e.too_long / 1.2:
        h = sqrt(e.too_short) * sqrt(e.too_long)
    e.rounds += 1
    e.searching = 1
    place(e, h, aim.single)


cdef inline void avoid_wall(Entry* e, const Aim* aim) noexcept nogil:
    """The last probe gave NaN or inf: go to the other side, or else much nearer."""
    cdef double side = 1 if e.at[<int>e.count - 1] > e.x else -1, h = 0.9 * e.h
    cdef bint tried_both = e.wall != 0
    e.wall = side
    e.rounds += 1
    if tried_both or room(e, -side) < h:
        e.wall, e.too_long, h = 0, e.h, 1e-3 * e.h
    place(e, h, aim.single)
    if e.rounds > MOST_ROUNDS or e.h >= e.too_long:
        e.at[0] = e.x  # no probe is left
