"""Fits the length of a probe along one direction, on scalars alone.

A probe that is too short shows only noise, and one that is too long shows more of f than its
curvature at x (Gill, Murray, Saunders and Wright 1983). The length is judged by the rise u.Hu
that the probe finds, so that it does not depend on the units of x. Where f is flat or concave,
the same machine looks further along the direction for a lower point.

A function that returns UNKNOWN has set the step of the next probe.
"""

from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from cgx._curvature.tuned cimport (
    AIMED_DEPARTURE, AIMED_FALLS, AIM_OVER_LEAST, BAND_MARGIN, BLIND_GROWTH, BLIND_SHRINKAGE,
    BRACKET_MARGIN, CLOSED_BRACKET, CONCAVE_BRACKET, DIVISIBLE_LENGTH, EDGE_SLOPE, ERRORS_IN_RISE,
    FALLEN_BRACKET, FAR_LOWER, FAR_MOVE, FINE_PRECISION, FLOORS_IN_CLEAR_FALL, FLOORS_IN_DIFFERENCE,
    GRADIENT_MARGIN, GROSS_MISFIT, GROWTH, JITTER, KINK_RATIO, KINK_SLOPE, LEVEL_BRACKET,
    LONG_PROBE, MISFIT_AGREEMENT, MISFIT_OF_FALL, MISFIT_OF_RISE, MISFIT_OVER_RISE, MOST_DEPARTURE,
    MOST_DESCENT_GROWTH, MOST_GROWTH, MOST_MISFITS, MOST_ROUNDS, MOST_SHRINKAGE,
    MOST_SHRINKAGE_BY_VALUES, NEARLY_FARTHEST, NEAR_LEAST, NOISES_IN_MISFIT, ONE_SIDED_SHARE,
    PAST_FIRST_CHANGE, RISE_BAND, SINGULAR_RATIO, SLOW_ZONE, SLOW_ZONE_ENTRY, STILL_FALLING,
    TINY_PROBE, TINY_PROBE_GROWTH, TOLERANCES_IN_SLOPE, WALL_RISE,
)
from cgx._stopping.tuned cimport SHARE_AT_LIMIT

cdef enum:
    JITTER_PERIOD = 101  # a prime, so that visits at regular intervals still differ


cdef void begin_fit(Fit* fit, Extent extent, double length, const Levels* levels) noexcept nogil:
    fit.extent, fit.task, fit.rounds, fit.misfits, fit.growth = extent, FITTING, 0, 0, GROWTH
    fit.too_short, fit.too_long, fit.short_rise, fit.long_rise = 0, INFINITY, 0, 0
    fit.best_step, fit.best_change, fit.least_climb, fit.wall = 0, 0, INFINITY, 0
    fit.misfit = fit.first_change_at = fit.departure = 0
    fit.quiet = fit.noise_sampled = fit.singular = fit.kinked = False
    place_probe(fit, length, levels)


cdef Shape place_probe(Fit* fit, double length, const Levels* levels) noexcept nogil:
    """Choose the points. Each keeps to half the room, so that the sum of two probes has room."""
    cdef double ahead = 0.5 * fit.extent.room[0], behind = 0.5 * fit.extent.room[1]
    cdef bint two_sided = levels.by_values or fit.extent.careful or fit.quiet
    length = max(length, fit.extent.least) * (1 - JITTER * (levels.serial % JITTER_PERIOD))
    if length <= min(ahead, behind):
        fit.step, fit.second = length, -1 if two_sided else 0
    else:
        fit.step = min(length, ahead) if ahead >= behind else -min(length, behind)
        fit.second = 2 if levels.by_values else 0
    return UNKNOWN


cdef bint keeps_sample(const Fit* fit) noexcept nogil:
    return fit.task != CONFIRMING and fit.task != DESCENDING


cdef Shape read_sample(Fit* fit, const Sample* sample, const Levels* levels) noexcept nogil:
    cdef double change, best_before = fit.best_change
    cdef int k
    for k in range(2 if fit.second else 1):
        change = sample.change[k]
        if -INFINITY < change < fit.best_change:
            fit.best_change, fit.best_step = change, fit.step * (fit.second if k else 1)
        if change > levels.floor:
            fit.least_climb = min(fit.least_climb, change)
    fit.rounds += 1
    if fit.task == DESCENDING:
        return descend(fit, sample.change[0], best_before, levels)
    if fit.task == CONFIRMING:
        return confirm(fit, sample, levels)
    fit.kept_step, fit.kept = fit.step, sample[0]
    if fit.task == PARKING:
        return FLAT
    return judge_length(fit, levels)


# Judging a probe.

cdef Shape judge_length(Fit* fit, const Levels* levels) noexcept nogil:
    cdef const Sample* sample = &fit.kept
    cdef double size = fabs(sample.rise), least, error, misfit
    cdef bint too_long = not isfinite(sample.rise + sample.change[0] + sample.change[1])
    if levels.by_values:
        fit.aim, least = levels.rise, BAND_MARGIN * levels.rise / RISE_BAND
        error = 4 * levels.noise  # the weights of a second difference are 1, -2 and 1
        too_long |= size > RISE_BAND * fit.aim > 0
    else:
        least = least_rise(fit, levels)
        error = least / GRADIENT_MARGIN
        if fit.extent.careful or fabs(sample.slope) > KINK_SLOPE * size:
            least = max(least, levels.visible)
        fit.aim = AIM_OVER_LEAST * least
        # The values must follow the parabola that the gradients give.
        misfit = fabs(sample.change[0] - sample.slope - 0.5 * sample.rise)
        if levels.noise == 0 == sample.change[0]:  # f has rounded to 0, and tells nothing
            misfit = 0
        if misfit > allowed_misfit(size, levels) and not too_long:
            if contradicts(fit, misfit, levels):
                return CONTRADICTED
            fit.misfits += 1
            too_long = fit.misfits <= MOST_MISFITS
            too_long |= misfit > GROSS_MISFIT * (size + fabs(sample.slope))
            fit.extent.careful |= not too_long
            size = max(size, misfit)
    fit.error = error / size if size > 0 else 0
    if too_long and fit.task == FITTING:
        return shorten(fit, size if isfinite(size + sample.change[0]) else INFINITY, levels)
    if not isfinite(sample.rise + sample.change[0]):
        fit.wall = 1 if fit.step > 0 else -1
        return FLAT
    if is_pressed(fit, size, levels):
        return PRESSED
    if is_flat(fit, size, levels):
        return FLAT
    if fit.task == FITTING and not (size >= least and size > 0):
        return lengthen(fit, size if size > ERRORS_IN_RISE * error else 0, levels)
    if sample.rise < 0:
        fit.singular = True
        return begin_descent(fit, levels)
    if needs_confirming(fit, size, levels):
        fit.task, fit.step = CONFIRMING, fit.step / 3
        return UNKNOWN
    return conclude_curved(fit, levels)


cdef double least_rise(const Fit* fit, const Levels* levels) noexcept nogil:
    """With a gradient, the rise that stands clear of rounding.

    Entry i of the gradient errs by about sqrt(precision noise H_ii), and rounding x adds H ulp(x).
    """
    cdef double unit = GRADIENT_MARGIN * sqrt(levels.precision * levels.noise)
    cdef double margin = min(GRADIENT_MARGIN * GRADIENT_MARGIN, 1 / sqrt(levels.precision))
    if fit.extent.diagonal_rise == 0:
        return unit * unit + margin * levels.granularity
    return unit * sqrt(fit.extent.diagonal_rise) * fabs(fit.step) + margin * levels.granularity


cdef inline double allowed_misfit(double size, const Levels* levels) noexcept nogil:
    return MISFIT_OF_RISE * size + max(
        NOISES_IN_MISFIT * levels.noise, MISFIT_OF_FALL * levels.fall
    )


cdef bint contradicts(Fit* fit, double misfit, const Levels* levels) noexcept nogil:
    """An error in the gradient leaves a misfit in proportion to the length, unlike all else."""
    cdef double last = fit.misfit, rise = fabs(fit.kept.rise)
    cdef double negligible = max(SHARE_AT_LIMIT * levels.fall, FLOORS_IN_CLEAR_FALL * levels.floor)
    fit.misfit = misfit / fabs(fit.step)
    cdef bint in_proportion = fabs(fit.misfit - last) < MISFIT_AGREEMENT * last
    # An error e in the slope hides a fall of e^2 / (2 rise).
    cdef bint matters = misfit * misfit > 2 * rise * negligible
    return in_proportion and misfit > MISFIT_OVER_RISE * rise and matters


cdef inline bint is_pressed(const Fit* fit, double size, const Levels* levels) noexcept nogil:
    """Whether a bound lies close behind the probe, and f falls all the way to it."""
    cdef bint is_close = fit.extent.room[fit.step > 0] < 2 * fabs(fit.step)
    cdef double error = FLOORS_IN_DIFFERENCE * levels.floor if levels.by_values else 0
    return fit.extent.may_press and is_close and not fit.wall and fit.kept.slope > size + error


cdef bint is_flat(const Fit* fit, double size, const Levels* levels) noexcept nogil:
    """Whether no longer probe could show more, so that the search for one can be spared."""
    cdef const Sample* sample = &fit.kept
    cdef double length = fabs(fit.step), precision = levels.precision
    cdef bint unchanged = sample.change[0] == sample.change[1] == sample.slope == 0
    if levels.noise == 0 < levels.fall and fit.second == -1 and unchanged:
        return True  # f has come down to 0, where rounding hides no change
    # Along a combination of variables, a long probe has found only the rounding of their terms.
    cdef double rounding = precision * sqrt(precision) * fit.extent.diagonal_rise * length * length
    return is_long(fit) and size < rounding and not has_fallen(fit, levels)


cdef inline bint is_long(const Fit* fit) noexcept nogil:
    return fabs(fit.step) >= LONG_PROBE * fit.extent.natural


cdef bint has_fallen(const Fit* fit, const Levels* levels) noexcept nogil:
    """Whether the best point is lower by more than may be left, and than rounding out there."""
    cdef double step = fit.best_step
    cdef double rounding = levels.precision * fit.extent.diagonal_rise * step * step
    return -fit.best_change > real_fall(levels) + rounding


cdef bint is_sloped(const Fit* fit, const Levels* levels) noexcept nogil:
    """Whether the gradient promises a real fall along a direction in which none was found."""
    cdef double fall = fabs(fit.kept.slope)
    if fit.wall:  # the probe was as short as could be
        fall *= fit.extent.natural / fabs(fit.kept_step)
    return fall > max(TOLERANCES_IN_SLOPE * levels.tolerance, SHARE_AT_LIMIT * levels.fall)


cdef Shape conclude_curved(Fit* fit, const Levels* levels) noexcept nogil:
    """Unless some probe fell far more than the parabola does, which is slope^2 / (2 rise)."""
    cdef double slope = fit.kept.slope, rise = fit.kept.rise
    if has_fallen(fit, levels) and -fit.best_change * rise > 0.5 * FAR_LOWER * slope * slope:
        return begin_descent(fit, levels)
    return CURVED


# A probe that is too long.

cdef Shape shorten(Fit* fit, double size, const Levels* levels) noexcept nogil:
    cdef double length = fabs(fit.step)
    # A rise that does not shrink with the probe is a jump: noise, or a wall.
    cdef bint jumps = fit.too_long < INFINITY and (
        size >= fit.long_rise * sqrt(length / fit.too_long)
    )
    cdef int high = higher_point(&fit.kept)
    fit.too_long, fit.long_rise = length, size
    fit.long_side = (fit.step < 0) != (high == 1 and fit.second < 0)
    if jumps and size < INFINITY and not fit.noise_sampled:
        fit.noise_sampled, fit.step = True, fit.step * (fit.second if high else 1)
        return ROUGH
    return avoid_jump(fit, levels) if jumps else retreat(fit, levels)


cdef inline int higher_point(const Sample* sample) noexcept nogil:
    """The point, 0 or 1, at which f has changed the more, or is not finite."""
    return not fabs(sample.change[1]) <= fabs(sample.change[0]) and isfinite(sample.change[0])


cdef Shape avoid_jump(Fit* fit, const Levels* levels) noexcept nogil:
    """The jump is no noise. If it is on one side only, go on with the other."""
    cdef int high = higher_point(&fit.kept), side = fit.long_side
    cdef double jump = fabs(fit.kept.change[high]), other = fabs(fit.kept.change[1 - high])
    cdef bint other_is_smooth = isfinite(other) and not other > ONE_SIDED_SHARE * jump
    cdef bint one_sided = fit.second == 0 or fit.second == -1 and other_is_smooth
    if fit.quiet or fit.wall or not one_sided or fit.extent.room[1 - side] == 0:
        return retreat(fit, levels)
    return turn_from_wall(fit, side, levels)


cdef Shape turn_from_wall(Fit* fit, int side, const Levels* levels) noexcept nogil:
    fit.wall, fit.extent.room[side] = -1 if side else 1, 0
    fit.too_short, fit.too_long = 0, INFINITY
    return place_probe(fit, fabs(fit.step), levels)


cdef Shape retreat(Fit* fit, const Levels* levels) noexcept nogil:
    cdef double length = fit.too_long, factor = BLIND_SHRINKAGE
    cdef double least = MOST_SHRINKAGE_BY_VALUES if levels.by_values else MOST_SHRINKAGE
    if fit.long_rise < INFINITY:
        factor = min(max(sqrt(fit.aim / fit.long_rise), least), 0.5)
    if length <= NEAR_LEAST * fit.extent.least or fit.rounds >= MOST_ROUNDS:
        fit.task = ACCEPTING
        return judge_length(fit, levels)
    return try_length(fit, factor * length, levels)


# A probe that is too short.

cdef Shape lengthen(Fit* fit, double size, const Levels* levels) noexcept nogil:
    """`size` is 0 if the rise was lost in its error."""
    cdef double length = fabs(fit.step), natural = fit.extent.natural, change = fit.kept.change[0]
    cdef double wanted = length * (max(sqrt(fit.aim / size), 2.0) if size else BLIND_GROWTH)
    fit.too_short, fit.short_rise = length, size and fit.kept.rise
    fit.quiet = size == 0 and fabs(change) <= levels.floor
    # Where f climbs in a straight line, it must bend or fall on the other side.
    fit.extent.careful |= size == 0 and not fit.quiet
    if fit.first_change_at == 0 and fit.quiet and change != 0 and levels.precision < FINE_PRECISION:
        fit.first_change_at = length
    cdef double farthest = longest_probe(fit, levels)
    if is_long(fit) and size == 0 and has_fallen(fit, levels):
        return begin_descent(fit, levels)
    if length >= NEARLY_FARTHEST * farthest or fit.rounds >= MOST_ROUNDS:
        return give_up(fit, levels)
    if length > SLOW_ZONE * natural:
        fit.growth = min(fit.growth * fit.growth, MOST_GROWTH)
    cdef double allowed = max(SLOW_ZONE_ENTRY * natural, fit.growth * length)
    return try_length(fit, min(wanted, allowed, farthest), levels)


cdef double longest_probe(const Fit* fit, const Levels* levels) noexcept nogil:
    cdef const Extent* extent = &fit.extent
    cdef double length = min(extent.farthest, extent.reach)
    if fit.first_change_at and fit.quiet:
        length = min(length, max(0.5 * extent.natural, PAST_FIRST_CHANGE * fit.first_change_at))
    if fit.kept.slope == 0 and not levels.by_values:
        length = min(length, FAR_MOVE * extent.natural)
    return min(length, 0.5 * max(extent.room[0], extent.room[1]))


cdef Shape try_length(Fit* fit, double length, const Levels* levels) noexcept nogil:
    """A length that is not well inside the bracket gives way to its geometric middle."""
    if fit.too_long < CLOSED_BRACKET * fit.too_short:
        return give_up(fit, levels)
    if not BRACKET_MARGIN * fit.too_short < length < fit.too_long / BRACKET_MARGIN:
        if fit.too_short > 0 and fit.too_long < INFINITY:
            length = sqrt(fit.too_short) * sqrt(fit.too_long)
    return place_probe(fit, length, levels)


cdef Shape give_up(Fit* fit, const Levels* levels) noexcept nogil:
    """No length gives the rise that is wanted."""
    cdef bint leaps = fit.too_long < INFINITY and fit.long_rise > WALL_RISE * fit.aim
    cdef bint may_turn = not fit.wall and min(fit.extent.room[0], fit.extent.room[1]) > 0
    if leaps and may_turn and not fit.quiet:
        return turn_from_wall(fit, fit.long_side, levels)
    if fit.short_rise:
        fit.task = ACCEPTING
        return place_probe(fit, fit.too_short, levels)
    if has_fallen(fit, levels):
        return begin_descent(fit, levels)
    fit.task, fit.quiet = PARKING, False
    return place_probe(fit, min(fit.too_short, LONG_PROBE * fit.extent.natural), levels)


# Whether f is a parabola.

cdef inline bint needs_confirming(const Fit* fit, double size, const Levels* levels) noexcept nogil:
    # At the edge of a flat floor, f rises on one side and stays level on the other.
    cdef bint lopsided = levels.by_values and fabs(fit.kept.slope) > EDGE_SLOPE * size
    cdef bint at_edge = lopsided and fit.best_change >= -levels.floor
    return (fit.extent.careful or at_edge) and fabs(fit.step) > DIVISIBLE_LENGTH * fit.extent.least


cdef Shape confirm(Fit* fit, const Sample* third, const Levels* levels) noexcept nogil:
    """A parabola rises a ninth as much over a third of the length, a kink a third as much."""
    cdef Sample* kept = &fit.kept
    cdef double ratio = 9 * third.rise / kept.rise, error = 9 * fit.error
    cdef double short = 3 * third.slope, extrapolated
    fit.singular, fit.kinked = ratio < SINGULAR_RATIO - error, ratio > KINK_RATIO + error
    if ignores_falls(levels) and seeks_parabola(fit, fabs(ratio - 1)):
        fit.task = ACCEPTING
        return place_probe(fit, fit.step, levels)
    if fit.singular and levels.by_values:
        # The third derivative is in the slope. Richardson's extrapolation takes it out.
        extrapolated = (9 * short - kept.slope) / 8
        kept.slope = copysign(min(fabs(short), fabs(extrapolated)), short)
        kept.slope *= short * extrapolated > 0
    return conclude_curved(fit, levels)


cdef bint seeks_parabola(Fit* fit, double departure) noexcept nogil:
    """For standard errors, shorten the probe while that brings f closer to a parabola."""
    cdef double length = fabs(fit.kept_step), last = fit.departure
    # The departure shrinks as the square of the length, and the rise at most as its fourth power.
    cdef double factor = sqrt(
        max(AIMED_DEPARTURE * MOST_DEPARTURE / departure, sqrt(fit.error / MOST_DEPARTURE))
    )
    if last < 0:
        return False
    if 0 < last < 0.5 * departure:  # it was noise, so go back
        fit.departure, fit.step = -1, fit.too_long
        return True
    fit.departure, fit.too_long, fit.step = departure, length, factor * length
    return departure > MOST_DEPARTURE and factor < 0.5 and fit.rounds < MOST_ROUNDS


# Looking for a lower point.

cdef Shape begin_descent(Fit* fit, const Levels* levels) noexcept nogil:
    """Go downhill from the best point, or else along the slope."""
    cdef Extent* extent = &fit.extent
    cdef double step = fit.best_step, factor = GROWTH, rise = fit.kept.rise
    if rise < 0:  # near 0, x does not show its size, but the curvature does
        extent.natural = max(extent.natural, fabs(fit.kept_step) * sqrt(levels.fall / -rise))
    if not has_fallen(fit, levels):
        step = -fit.kept_step if fit.kept.slope > 0 else fit.kept_step
        if extent.room[step < 0] <= fabs(step):
            step = fit.kept_step
        if rise < 0 and levels.tolerance < INFINITY:
            factor = sqrt(AIMED_FALLS * real_fall(levels) / -rise)
            factor = max(min(factor, SLOW_ZONE_ENTRY * extent.natural / fabs(step)), GROWTH)
    return CURVED if ignores_falls(levels) else descend_from(fit, step, factor)


cdef Shape descend_from(Fit* fit, double step, double factor) noexcept nogil:
    cdef double length = min(factor * fabs(step), fit.extent.room[step < 0], fit.extent.reach)
    fit.task, fit.rounds, fit.growth, fit.second = DESCENDING, 0, GROWTH, 0
    fit.too_short, fit.too_long, fit.step = fabs(step), INFINITY, copysign(length, step)
    return UNKNOWN


cdef Shape descend(
    Fit* fit, double change, double best_before, const Levels* levels
) noexcept nogil:
    """Lengthen until f rises. If it has not fallen by then, there may be a dip in between."""
    cdef double length = fabs(fit.step), natural = fit.extent.natural
    cdef double farthest = min(fit.extent.room[fit.step < 0], fit.extent.reach)
    cdef bint fallen = has_fallen(fit, levels), ended = fit.rounds >= MOST_ROUNDS
    if -INFINITY < change <= fit.best_change + levels.floor:
        fit.too_short = length
    else:
        fit.too_long = length
    if fit.too_long < INFINITY:
        ended |= fit.too_long < fit.too_short * (
            FALLEN_BRACKET if fallen else CONCAVE_BRACKET if fit.kept.rise < 0 else LEVEL_BRACKET
        )
        length = sqrt(fit.too_short) * sqrt(fit.too_long)
    else:
        if fit.best_step == fit.step and fallen and change < STILL_FALLING * best_before:
            fit.growth = min(2 * fit.growth, MOST_DESCENT_GROWTH)
        else:
            if not change < best_before - levels.floor:
                farthest = min(farthest, FAR_MOVE * natural)
            fit.growth = TINY_PROBE_GROWTH if length < TINY_PROBE * natural else GROWTH
            ended |= fallen
        ended |= length >= farthest
        if length < SLOW_ZONE * natural:
            farthest = min(farthest, max(SLOW_ZONE_ENTRY * natural, GROWTH * length))
            fit.growth = min(fit.growth, farthest / length)
        length = min(fit.growth * length, farthest)
    if ended:
        return LOWER if fallen else CURVED if fit.kept.rise else FLAT
    fit.step = copysign(length, fit.step)
    return UNKNOWN
