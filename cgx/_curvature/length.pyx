"""Fits the length of a probe along one direction, on scalars alone.

A probe that is too short shows only noise, and one that is too long shows more of f than its
curvature at x (Gill, Murray, Saunders and Wright 1983). The length is judged by the rise u.Hu
that the probe finds, so that it does not depend on the units of x. Where f is flat or concave,
the same machine looks further along the direction for a lower point.
"""

from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from cgx._curvature.tuned cimport FAR_MOVE, GRADIENT_MARGIN, MOST_DEPARTURE, RISE_BAND
from cgx._stopping.tuned cimport SHARE_AT_LIMIT

cdef enum:
    MOST_ROUNDS = 40


cdef void begin_fit(Fit* fit, Line line, double length, const Levels* f) noexcept nogil:
    fit.line, fit.task, fit.rounds, fit.misfits, fit.pace = line, FITTING, 0, 0, 4
    fit.too_short, fit.too_long, fit.short_rise, fit.long_rise = 0, INFINITY, 0, 0
    fit.best_step, fit.best_change, fit.least_climb, fit.wall = 0, 0, INFINITY, 0
    fit.misfit = fit.felt = fit.departure = 0
    fit.quiet = fit.surveyed = fit.singular = fit.kinked = False
    lay(fit, length, f)


cdef Shape lay(Fit* fit, double length, const Levels* f) noexcept nogil:
    """Choose the points. Each keeps to half the room, so that the sum of two probes has room."""
    cdef double ahead = 0.5 * fit.line.room[0], behind = 0.5 * fit.line.room[1]
    # The factor keeps a second visit to x from probing the same points.
    length = max(length, fit.line.least) * (1 - 1e-4 * (f.serial % 101))
    if length <= min(ahead, behind):
        fit.step, fit.second = length, -1 if f.by_values or fit.line.careful or fit.quiet else 0
    else:
        fit.step = min(length, ahead) if ahead >= behind else -min(length, behind)
        fit.second = 2 if f.by_values else 0
    return UNKNOWN


cdef bint keeps_sample(const Fit* fit) noexcept nogil:
    return fit.task != CONFIRMING and fit.task != DESCENDING


cdef Shape read_sample(Fit* fit, const Sample* sample, const Levels* f) noexcept nogil:
    cdef double change, best_before = fit.best_change
    cdef int k
    for k in range(2 if fit.second else 1):
        change = sample.change[k]
        if -INFINITY < change < fit.best_change:
            fit.best_change, fit.best_step = change, fit.step * (fit.second if k else 1)
        if change > f.floor:
            fit.least_climb = min(fit.least_climb, change)
    fit.rounds += 1
    if fit.task == DESCENDING:
        return descend(fit, sample.change[0], best_before, f)
    if fit.task == CONFIRMING:
        return confirm(fit, sample, f)
    fit.kept_step, fit.kept = fit.step, sample[0]
    if fit.task == PARKING:
        return FLAT
    return judge_length(fit, f)


cdef bint has_fallen(const Fit* fit, const Levels* f) noexcept nogil:
    """Whether the best point is lower by more than may be left, and than rounding out there."""
    cdef double rounding = f.precision * fit.line.diagonal_rise * fit.best_step * fit.best_step
    return -fit.best_change > max(f.tolerance, 8 * f.floor) + rounding


cdef bint is_sloped(const Fit* fit, const Levels* f) noexcept nogil:
    """Whether the gradient promises a real fall along a direction in which none was found."""
    cdef double fall = fabs(fit.kept.slope)
    if fit.wall:  # the probe was as short as could be
        fall *= fit.line.natural / fabs(fit.kept_step)
    return fall > max(100 * f.tolerance, SHARE_AT_LIMIT * f.fall)


cdef double least_rise(const Fit* fit, const Levels* f) noexcept nogil:
    """With a gradient, the rise that stands clear of rounding.

    Entry i of the gradient errs by about sqrt(precision noise H_ii), and rounding x adds H ulp(x).
    """
    cdef double unit = GRADIENT_MARGIN * sqrt(f.precision * f.noise)
    cdef double margin = min(GRADIENT_MARGIN * GRADIENT_MARGIN, 1 / sqrt(f.precision))
    if fit.line.diagonal_rise == 0:
        return unit * unit + margin * f.granularity
    return unit * sqrt(fit.line.diagonal_rise) * fabs(fit.step) + margin * f.granularity


cdef Shape judge_length(Fit* fit, const Levels* f) noexcept nogil:
    cdef const Sample* s = &fit.kept
    cdef double size = fabs(s.rise), least, error, misfit
    cdef bint too_long = not isfinite(s.rise + s.change[0] + s.change[1])
    if f.by_values:
        fit.aim, least, error = f.rise, 4 * f.rise / RISE_BAND, 4 * f.noise
        too_long |= size > RISE_BAND * fit.aim > 0
    else:
        least = least_rise(fit, f)
        error = least / GRADIENT_MARGIN
        # A tiny probe across a kink would take it for a huge curvature, with nothing to gain.
        if fit.line.careful or fabs(s.slope) > 0.05 * size:
            least = max(least, f.visible)
        fit.aim = 100 * least
        # The values must follow the parabola that the gradients give.
        misfit = fabs(s.change[0] - s.slope - 0.5 * s.rise)
        if misfit > 0.01 * size + max(1e4 * f.noise, 1e-10 * f.fall) and not too_long:
            if contradicts(fit, misfit, f):
                return CONTRADICTED
            fit.misfits += 1
            too_long = fit.misfits <= 3 or misfit > 100 * (size + fabs(s.slope))
            fit.line.careful |= not too_long
            size = max(size, misfit)
    fit.error = error / size if size > 0 else 0
    if too_long and fit.task == FITTING:
        return shorten(fit, size if isfinite(size + s.change[0]) else INFINITY, f)
    if not isfinite(s.rise + s.change[0]):
        fit.wall = 1 if fit.step > 0 else -1
        return FLAT
    if fit.line.may_press and fit.line.room[fit.step > 0] < 2 * fabs(fit.step) and not fit.wall:
        if s.slope > size + (4 * f.floor if f.by_values else 0):
            return PRESSED
    if is_flat(fit, size, f):
        return FLAT
    if fit.task == FITTING and not (size >= least and size > 0):
        return lengthen(fit, size if size > 3 * error else 0, f)
    if s.rise < 0:
        fit.singular = True
        return begin_descent(fit, f)
    # At the edge of a flat floor, f rises on one side and stays level on the other.
    if fit.line.careful or f.by_values and fabs(s.slope) > 0.3 * size and (
        fit.best_change >= -f.floor
    ):
        if fabs(fit.step) > 30 * fit.line.least:
            fit.task, fit.step = CONFIRMING, fit.step / 3
            return UNKNOWN
    return conclude_curved(fit, f)


cdef bint is_flat(const Fit* fit, double size, const Levels* f) noexcept nogil:
    """Whether no longer probe could show more, so that the search for one can be spared."""
    cdef const Sample* s = &fit.kept
    cdef double length = fabs(fit.step)
    if f.noise == 0 < f.fall and fit.second == -1 and s.change[0] == s.change[1] == s.slope == 0:
        return True  # f has come down to 0, where rounding hides no change
    # Along a combination of variables, a long probe has found only the rounding of their terms.
    return length >= 0.1 * fit.line.natural and not has_fallen(fit, f) and (
        size < f.precision * sqrt(f.precision) * fit.line.diagonal_rise * length * length
    )


cdef bint contradicts(Fit* fit, double misfit, const Levels* f) noexcept nogil:
    """An error in the gradient leaves a misfit in proportion to the length, unlike all else."""
    cdef double last = fit.misfit, rise = fabs(fit.kept.rise)
    fit.misfit = misfit / fabs(fit.step)
    return (
        fabs(fit.misfit - last) < 0.1 * last and misfit > 10 * rise
        and misfit * misfit > 2 * rise * max(SHARE_AT_LIMIT * f.fall, 100 * f.floor)
    )


cdef Shape conclude_curved(Fit* fit, const Levels* f) noexcept nogil:
    """Unless some probe fell far lower than the parabola does."""
    cdef const Sample* s = &fit.kept
    if has_fallen(fit, f) and -fit.best_change * s.rise > 2 * s.slope * s.slope:
        return begin_descent(fit, f)
    return CURVED


cdef Shape shorten(Fit* fit, double size, const Levels* f) noexcept nogil:
    cdef const double* change = fit.kept.change
    cdef double length = fabs(fit.step)
    # A rise that does not shrink with the probe is a jump: noise, or a wall.
    cdef bint jumps = fit.too_long < INFINITY and (
        size >= fit.long_rise * sqrt(length / fit.too_long)
    )
    cdef int high = not fabs(change[1]) <= fabs(change[0]) and isfinite(change[0])
    fit.too_long, fit.long_rise = length, size
    fit.long_side = (fit.step < 0) != (high == 1 and fit.second < 0)
    if jumps and size < INFINITY and not fit.surveyed:
        fit.surveyed, fit.step = True, fit.step * (fit.second if high else 1)
        return ROUGH
    return avoid_jump(fit, f) if jumps else retreat(fit, f)


cdef Shape avoid_jump(Fit* fit, const Levels* f) noexcept nogil:
    """The jump is no noise. If it is on one side only, go on with the other."""
    cdef const double* change = fit.kept.change
    cdef int high = not fabs(change[1]) <= fabs(change[0]) and isfinite(change[0])
    cdef int side = fit.long_side
    cdef bint one_sided = fit.second == 0 or fit.second == -1 and (
        isfinite(change[1 - high]) and not fabs(change[1 - high]) > 0.01 * fabs(change[high])
    )
    if fit.quiet or fit.wall or not one_sided or fit.line.room[1 - side] == 0:
        return retreat(fit, f)
    return turn_from_wall(fit, side, f)


cdef Shape turn_from_wall(Fit* fit, int side, const Levels* f) noexcept nogil:
    fit.wall, fit.line.room[side] = -1 if side else 1, 0
    fit.too_short, fit.too_long = 0, INFINITY
    return lay(fit, fabs(fit.step), f)


cdef Shape retreat(Fit* fit, const Levels* f) noexcept nogil:
    cdef double length = fit.too_long, factor = 0.01
    if fit.long_rise < INFINITY:
        factor = min(max(sqrt(fit.aim / fit.long_rise), 1e-4 if f.by_values else 0.01), 0.5)
    if length <= 1.5 * fit.line.least or fit.rounds >= MOST_ROUNDS:
        fit.task = ACCEPTING
        return judge_length(fit, f)
    return try_length(fit, factor * length, f)


cdef Shape lengthen(Fit* fit, double size, const Levels* f) noexcept nogil:
    """`size` is 0 if the rise was lost in its error."""
    cdef const Line* line = &fit.line
    cdef double length = fabs(fit.step), farthest = min(line.farthest, line.reach)
    cdef double longer = length * (max(sqrt(fit.aim / size), 2.0) if size else 1e3)
    fit.too_short, fit.short_rise = length, size and fit.kept.rise
    fit.quiet = size == 0 and fabs(fit.kept.change[0]) <= f.floor
    # Where f climbs in a straight line, it must bend or fall on the other side.
    fit.line.careful |= size == 0 and not fit.quiet
    # If the variable had any effect, that would have outgrown rounding within a short way.
    if fit.felt == 0 and fit.quiet and fit.kept.change[0] != 0 and f.precision < 1e-12:
        fit.felt = length
    if fit.felt and fit.quiet:
        farthest = min(farthest, max(0.5 * line.natural, 1e3 * fit.felt))
    if fit.kept.slope == 0 and not f.by_values:
        farthest = min(farthest, FAR_MOVE * line.natural)
    farthest = min(farthest, 0.5 * max(line.room[0], line.room[1]))
    if length >= 0.1 * line.natural and size == 0 and has_fallen(fit, f):
        return begin_descent(fit, f)
    if length >= 0.99 * farthest or fit.rounds >= MOST_ROUNDS:
        return give_up(fit, f)
    # Around the size of x go slowly, since exp(x) may be flat here and overflow further on.
    if length > 16 * line.natural:
        fit.pace = min(fit.pace * fit.pace, 1e8)
    return try_length(fit, min(longer, max(0.25 * line.natural, fit.pace * length), farthest), f)


cdef Shape try_length(Fit* fit, double length, const Levels* f) noexcept nogil:
    if fit.too_long < 1.25 * fit.too_short:
        return give_up(fit, f)
    if not 1.1 * fit.too_short < length < fit.too_long / 1.1:
        if fit.too_short > 0 and fit.too_long < INFINITY:
            length = sqrt(fit.too_short) * sqrt(fit.too_long)
    return lay(fit, length, f)


cdef Shape give_up(Fit* fit, const Levels* f) noexcept nogil:
    """No length gives the rise that is wanted."""
    if fit.too_long < INFINITY and not (fit.quiet or fit.wall) and fit.long_rise > 1e3 * fit.aim:
        if min(fit.line.room[0], fit.line.room[1]) > 0:
            return turn_from_wall(fit, fit.long_side, f)
    if fit.short_rise:
        fit.task = ACCEPTING
        return lay(fit, fit.too_short, f)
    if has_fallen(fit, f):
        return begin_descent(fit, f)
    fit.task, fit.quiet = PARKING, False
    return lay(fit, min(fit.too_short, 0.1 * fit.line.natural), f)


cdef Shape confirm(Fit* fit, const Sample* third, const Levels* f) noexcept nogil:
    """A parabola rises a ninth as much over a third of the length, a kink a third as much."""
    cdef Sample* kept = &fit.kept
    cdef double ratio = 9 * third.rise / kept.rise, short = 3 * third.slope, extrapolated
    fit.singular, fit.kinked = ratio < 0.6 - 9 * fit.error, ratio > 2 + 9 * fit.error
    if f.tolerance == INFINITY and seeks_parabola(fit, fabs(ratio - 1)):
        fit.task = ACCEPTING
        return lay(fit, fit.step, f)
    if fit.singular and f.by_values:
        # The third derivative is in the slope. Richardson's extrapolation takes it out.
        extrapolated = (9 * short - kept.slope) / 8
        kept.slope = copysign(min(fabs(short), fabs(extrapolated)), short)
        kept.slope *= short * extrapolated > 0
    return conclude_curved(fit, f)


cdef bint seeks_parabola(Fit* fit, double departure) noexcept nogil:
    """For standard errors, shorten the probe while that brings f closer to a parabola."""
    cdef double length = fabs(fit.kept_step), last = fit.departure
    # The departure shrinks as the square of the length, and the rise at most as its fourth power.
    cdef double factor = sqrt(
        max(0.3 * MOST_DEPARTURE / departure, sqrt(fit.error / MOST_DEPARTURE))
    )
    if last < 0:
        return False
    if 0 < last < 0.5 * departure:  # it was noise, so go back
        fit.departure, fit.step = -1, fit.too_long
        return True
    fit.departure, fit.too_long, fit.step = departure, length, factor * length
    return departure > MOST_DEPARTURE and factor < 0.5 and fit.rounds < MOST_ROUNDS


cdef Shape begin_descent(Fit* fit, const Levels* f) noexcept nogil:
    """Look for a lower point, downhill from the best one or along the slope."""
    cdef double step = fit.best_step, factor = 4
    if fit.kept.rise < 0:  # near 0, x does not show its size, but the curvature does
        fit.line.natural = max(
            fit.line.natural, fabs(fit.kept_step) * sqrt(f.fall / -fit.kept.rise)
        )
    if not has_fallen(fit, f):
        step = -fit.kept_step if fit.kept.slope > 0 else fit.kept_step
        if fit.line.room[step < 0] <= fabs(step):
            step = fit.kept_step
        if fit.kept.rise < 0 and f.tolerance < INFINITY:
            factor = sqrt(30 * max(f.tolerance, 8 * f.floor) / -fit.kept.rise)
            factor = max(min(factor, 0.25 * fit.line.natural / fabs(step)), 4.0)
    if f.tolerance == INFINITY:
        return CURVED
    return descend_from(fit, step, factor)


cdef Shape descend_from(Fit* fit, double step, double factor) noexcept nogil:
    fit.task, fit.rounds, fit.pace, fit.second = DESCENDING, 0, 4, 0
    fit.too_short, fit.too_long = fabs(step), INFINITY
    fit.step = copysign(min(factor * fabs(step), fit.line.room[step < 0], fit.line.reach), step)
    return UNKNOWN


cdef Shape descend(Fit* fit, double change, double best_before, const Levels* f) noexcept nogil:
    """Lengthen until f rises. If it has not fallen by then, there may be a dip in between."""
    cdef double length = fabs(fit.step), farthest = min(fit.line.room[fit.step < 0], fit.line.reach)
    cdef bint fallen = has_fallen(fit, f), ended = fit.rounds >= MOST_ROUNDS
    if -INFINITY < change <= fit.best_change + f.floor:
        fit.too_short = length
    else:
        fit.too_long = length
    if fit.too_long < INFINITY:
        # Where f is concave, there must be a dip before it rises.
        ended |= fit.too_long < fit.too_short * (
            20 if fallen else 1.1 if fit.kept.rise < 0 else 4.5
        )
        length = sqrt(fit.too_short) * sqrt(fit.too_long)
    else:
        # Going on for ever smaller gains would only carry x far out along a ray.
        if fit.best_step == fit.step and fallen and change < 1.3 * best_before:
            fit.pace = min(2 * fit.pace, 1e4)
        else:
            if not change < best_before - f.floor:
                farthest = min(farthest, FAR_MOVE * fit.line.natural)
            fit.pace = 30 if length < 1e-3 * fit.line.natural else 4
            ended |= fallen
        ended |= length >= farthest
        if length < 16 * fit.line.natural:  # the nearest dip is the one that the user expects
            farthest = min(farthest, max(0.25 * fit.line.natural, 4 * length))
            fit.pace = min(fit.pace, farthest / length)
        length = min(fit.pace * length, farthest)
    if ended:
        return LOWER if fallen else CURVED if fit.kept.rise else FLAT
    fit.step = copysign(length, fit.step)
    return UNKNOWN
