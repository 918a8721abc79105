# Newton's step, which tests the model, and the search for the cause when it fails.

cdef int decide(Check check) except -1 nogil:
    """With the decrement and the step at hand: conclude, measure again, or take the step."""
    cdef CheckState* state = &check.state
    cdef const Order* order = &state.order
    cdef const Levels* levels = &check.site.state.levels
    cdef double decrement = state.finding.remaining
    cdef bint within = decrement <= levels.tolerance
    cdef bint contracted = decrement <= CONTRACTION * state.last_decrement
    memcpy(check.site.b, check.site.newton, check.site.n * sizeof(double))
    check.site.survey(&state.extent, True)
    if not isfinite(decrement):
        return conclude(check, UNEXPLAINED)
    if state.keeps_off_walls and (within or state.steps):
        return conclude(check, IMPROVED if state.steps else WALL)
    if state.steps and is_stale(check):
        state.sweeps += 1
        if contracted and state.sweeps < MOST_SWEEPS:
            return sweep(check)
        return conclude(check, IMPROVED)
    if state.steps and not contracted:
        # Unless noise is the cause, the minimum is singular or lies further on.
        if within and decrement > levels.floor and state.step_was_seen:
            check.site.mark_undetermined()
            return extend(check, 0.5, 0)
        return conclude(check, MINIMUM if within else IMPROVED)
    if order.tentative:
        if not start_is_close(check):
            return conclude(check, FALL_LEFT)
        within |= not order.dense and start_will_do(check)
    if within and (is_polished(check) or not (order.may_move and order.dense)):
        return conclude(check, MINIMUM)
    state.trials = 0
    if not order.may_move or state.extent.least > LOST_STEP:
        check.site.state.request.steps[0] = UNTRIED_STEP
        return conclude(check, MINIMUM) if within else explain(check)
    check.site.ask(PAIR, 1, min(state.extent.reach, 1.0), True)
    state.stage = STEPPING
    return 0


cdef inline bint is_stale(Check check) noexcept nogil:
    """Whether the steps have led too far from where the Hessian was measured."""
    cdef const Levels* levels = &check.site.state.levels
    cdef double gain = check.state.sweep_f - check.site.state.f
    return gain > max(STALE_SHARE * levels.fall, STALE_FLOORS * levels.floor)


cdef bint start_is_close(Check check) noexcept nogil:
    """There is no fall to compare with yet, so compare the step with x, or the decrement with f."""
    if check.state.extent.natural > SHORT_STEP:
        return True
    return check.site.state.grad_norm <= PLAIN_GTOL and is_small_beside_f(check)


cdef bint start_will_do(Check check) noexcept nogil:
    """At large n no step would end the matter, so a start that passes both tests is a minimum."""
    cdef double natural = check.state.extent.natural
    if not (natural > SHORT_STEP and check.site.state.grad_norm <= PLAIN_GTOL):
        return False
    return is_small_beside_f(check) or natural > NEGLIGIBLE_STEP


cdef inline bint is_small_beside_f(Check check) noexcept nogil:
    return check.state.finding.remaining <= SHARE_OF_F * fabs(check.site.state.f)


cdef bint is_polished(Check check) noexcept nogil:
    """Whether another step would add nothing. A run from this x then has nothing to do."""
    cdef const SiteState* site = &check.site.state
    cdef const Levels* levels = &site.levels
    cdef const Criterion* criterion = &site.criterion
    cdef double decrement = check.state.finding.remaining
    cdef int steps = check.state.steps
    cdef bint slopes_are_spent = check.by_values or site.grad_norm <= criterion.gtol
    cdef bint has_not_fallen = levels.fall <= levels.floor
    if criterion.needs_gtol:
        return site.grad_norm <= POLISHED_GTOL * criterion.gtol or steps >= MOST_STEPS_FOR_GTOL
    if steps >= MOST_POLISHING_STEPS or decrement <= levels.granularity:
        return True
    if not (slopes_are_spent or steps or has_not_fallen):
        return False  # the slopes can still guide a step whose gain f is too coarse to show
    if steps and decrement > VANISHING_X * site.rise_to_origin:
        return True
    if has_not_fallen:
        return decrement <= levels.floor and (
            slopes_are_spent or check.state.extent.natural > NEGLIGIBLE_STEP
        )
    return decrement <= min(POLISHED_FLOOR * levels.floor, criterion.share * levels.fall)


# Taking the step.

cdef int on_step(Check check) except -1 nogil:
    cdef CheckState* state = &check.state
    cdef const Levels* levels = &check.site.state.levels
    cdef double step = check.site.state.request.steps[0], change = check.site.changes[0]
    cdef double predicted = step * state.finding.remaining
    cdef double negligible = max(levels.floor, levels.tolerance)
    if state.trials or not step_succeeds(check, predicted, change):
        return backtrack(check)
    if change < -EXCESS_GAIN * predicted - EXCESS_TOLERANCES * negligible:
        return extend(check, step, change)
    state.step_was_seen = predicted > levels.floor and (
        -MOST_SEEN_GAIN * predicted < change < -LEAST_SEEN_GAIN * predicted
    )
    check.site.shift(step)
    state.finding.moved, state.last_decrement = True, state.finding.remaining
    state.steps += 1
    cdef Renewal renewal = check.hessian.renew_slopes() if state.order.dense else NO_ROOM
    if renewal == NO_ROOM:
        return conclude_unmeasured(check, IMPROVED)
    state.stage = RENEWING
    return renewal == ASKED or after_model(check)


cdef bint step_succeeds(Check check, double predicted, double change) noexcept nogil:
    cdef const Request* request = &check.site.state.request
    cdef const Levels* levels = &check.site.state.levels
    cdef double floor = levels.floor, end_slope = request.slope + request.rises[0]
    cdef bint fell = change <= -LEAST_GAIN * predicted
    if check.by_values:
        return fell or predicted <= FLOORS_IN_DIFFERENCE * floor and change <= floor
    if not isfinite(request.rises[0]):
        return False
    # Where the values cannot tell, the slopes can: |phi'(1)| < c |phi'(0)|.
    cdef bint hidden = max(predicted, change) <= max(FLOORS_IN_CLEAR_FALL * floor, levels.tolerance)
    hidden |= check.site.state.f == 0 == change
    return fell or hidden and fabs(end_slope) < SLOPE_LEFT * -request.slope


cdef int extend(Check check, double step, double change) except -1 nogil:
    """Look further along the step."""
    cdef Fit* fit = &check.site.state.fit
    begin_fit(fit, check.state.extent, step, &check.site.state.levels)
    fit.best_step, fit.best_change = step, change
    descend_from(fit, step, GROWTH)
    check.site.ask_fit()
    check.state.stage = EXTENDING
    return 0


cdef int backtrack(Check check) except -1 nogil:
    cdef CheckState* state = &check.state
    cdef const Levels* levels = &check.site.state.levels
    cdef double decrement = state.finding.remaining, change = check.site.changes[0]
    cdef double step = check.site.state.request.steps[0], shorter = BACKTRACKING * step
    cdef double floor = levels.floor, last = state.last_change
    cdef Extent straight
    if decrement <= floor:
        return conclude(check, MINIMUM)
    if state.trials and last > WALL_DECREMENTS * decrement:
        state.met_wall |= not LEAST_SMOOTH_RATIO * last < change < MOST_SMOOTH_RATIO * last
    state.step_is_level = fabs(change) <= floor and (state.step_is_level or not state.trials)
    state.trials, state.last_change = state.trials + 1, change
    if change < -max(floor, USEFUL_GAIN * levels.tolerance):
        return conclude(check, IMPROVED)
    if state.trials == 1:  # the model holds only as far as the first bound
        check.site.survey(&straight, False)
        if 0 < straight.room[0] < step:
            shorter = max(shorter * NEAREST_BREAKPOINT, straight.room[0])
    cdef bint little_to_gain = decrement <= levels.tolerance or change < -floor
    cdef bint too_short = 2 * shorter * decrement < floor or shorter < state.extent.least
    if little_to_gain or too_short or state.trials >= MOST_TRIALS:
        return explain(check)
    check.site.ask(PAIR, 1, shorter, False)
    return 0


# Why it has failed.

cdef int explain(Check check) except -1 nogil:
    """The fall that the model predicts cannot be had. Try each possible cause in turn."""
    cdef CheckState* state = &check.state
    cdef const SiteState* site = &check.site.state
    cdef double decrement = state.finding.remaining, floor = site.levels.floor
    cdef bint kinked = check.axes.state.kinked
    if not state.noise_tried:
        state.noise_tried = True
        return sample_noise(check, NOISE_IN_STEP, min(STEPS_IN_SPAN * site.request.steps[0], 1.0))
    if not state.order.may_move:
        return conclude(check, FALL_LEFT)
    if is_at_edge_of_floor(check):
        state.finding.remaining = 0
        return conclude(check, MINIMUM)
    cdef bint little = decrement <= max(tolerance_in_stall(site), FLOORS_IN_STALL * floor)
    if not (little or state.keeps_off_walls) and heads_for_wall(check):
        state.keeps_off_walls, state.steps = True, 0
        return after_model(check)
    if (state.keeps_off_walls or state.met_wall) and not little:
        return conclude(check, WALL)
    if state.order.dense and not state.careful:
        state.careful = True
        return sweep(check)
    if check.by_values and not kinked:  # third derivatives put a slope where there is none
        little |= decrement <= max(site.levels.rise, FALSE_SLOPE_SHARE * site.rise_to_origin)
    if state.order.dense and kinked and check.axes.state.used > 1:
        little = fabs(site.f) + decrement <= FLOORS_AT_KINK * floor
    return conclude(check, MINIMUM if little else UNEXPLAINED)


cdef inline double tolerance_in_stall(const SiteState* site) noexcept nogil:
    cdef Criterion lenient = site.criterion
    lenient.stalled = True
    return tolerance(&lenient, site.f, site.grad_norm)


cdef inline bint is_at_edge_of_floor(Check check) noexcept nogil:
    """Probes across the edge of a flat floor find a slope, where there is nothing to gain."""
    cdef const SiteState* site = &check.site.state
    cdef double most = max(SHARE_AT_LIMIT * site.levels.fall, EDGE_SHARE * site.rise_to_origin)
    return check.by_values and check.state.step_is_level and check.state.finding.remaining <= most


cdef bint heads_for_wall(Check check) noexcept nogil:
    cdef int64_t i
    for i in range(check.site.n if check.state.order.dense else 0):
        if check.axes.each[i].wall * check.site.newton[i] > 0:
            return True
    return False
