# Reads the noise in f from a few of its values along a short line (after Moré and Wild 2011).

cdef struct Scatter:
    double level  # the standard deviation about a parabola
    bint pervasive  # the values go to and fro all along the line
    bint jump  # they are smooth but for one step
    bint ties  # all are equal


cdef int sample_noise(Check check, int stage, double span) except -1 nogil:
    """Ask for values along the site's direction, out to the step `span`."""
    cdef Extent extent
    cdef int k
    check.site.survey(&extent, True)
    cdef double shortest = DIVISIBLE_LENGTH * extent.least
    if fabs(span) < shortest < INFINITY:
        span = shortest if span > 0 else -shortest
    check.site.ask(ALONG, MOST_STEPS, 0, False)
    for k in range(MOST_STEPS):
        check.site.state.request.steps[k] = span * share_of_span(k)
    check.state.stage, check.state.resumes = stage, check.state.stage
    return 0


cdef int on_noise(Check check) except -1 nogil:
    """Go back to the stage that asked, or measure again if the noise is not what it had assumed."""
    cdef CheckState* state = &check.state
    cdef const Levels* levels = &check.site.state.levels
    cdef double old_noise = levels.noise, old_rise = levels.rise
    cdef int stage = state.stage
    update_noise(check)
    state.stage = state.resumes
    if stage == NOISE_IN_FIT or stage == NOISE_IN_MISFIT:
        if levels.noise > NOISE_EXPLAINS_FIT * old_noise:
            return sweep(check)
        if stage == NOISE_IN_MISFIT:
            return conclude_unmeasured(check, WRONG_GRADIENT)
        return on_shape(check, avoid_jump(&check.site.state.fit, levels))
    if check.by_values and levels.rise > RISE_TOO_SMALL * old_rise:
        state.noise_tried = False
        return sweep(check)
    if stage == NOISE_AT_X:
        if old_rise > max(RISE_TOO_LARGE * levels.rise, levels.tolerance):
            if state.noise_raises < MOST_NOISE_RAISES:
                state.noise_known, state.noise_raises = False, state.noise_raises + 1
                return sweep(check)
        return after_axes(check)
    if levels.noise > NOISE_EXPLAINS_STEP * old_noise:
        state.steps, state.noise_tried = 0, False
        return decide(check)
    return explain(check)


cdef int update_noise(Check check) except -1 nogil:
    """Take the scatter of the samples for the noise, unless it is the shape of f."""
    cdef CheckState* state = &check.state
    cdef SiteState* site = &check.site.state
    cdef Scatter found = read_scatter(check.site.changes)
    if found.ties and state.stage == NOISE_IN_STEP:  # f moves in steps, no higher than any seen
        found.level, found.jump = min(site.least_change, state.finding.remaining), True
    cdef double share = LARGEST_JUMP if found.jump else ROUNDINGS_IN_NOISE * site.epsilon
    cdef bint is_noise = found.pervasive or found.level <= fabs(site.f) * share
    if state.stage == NOISE_AT_X:
        is_noise |= found.level <= HARMLESS_SCATTER * site.levels.rise
        site.expected_noise = site.expected_fall = 0  # these have served their turn
        site.measured_noise = found.level if is_noise else 0
        check.site.assess()
    elif is_noise and found.level > site.levels.noise and state.noise_raises < MOST_NOISE_RAISES:
        site.measured_noise = found.level
        state.noise_raises += 1
        check.site.assess()
    return 0


cdef inline bint is_mostly_noise(const SiteState* site) noexcept nogil:
    """A run that has strayed to such a place has found a low draw, not a minimum."""
    cdef double fall = site.levels.fall
    cdef bint is_loud = site.measured_noise > MOST_NOISE * max(fabs(site.f), fall)
    return is_loud and fall > 0 and site.grad_norm > PLAIN_GTOL


cdef inline double share_of_span(int k) noexcept nogil:
    # Points on any one grid could meet a wave always at the same phase.
    cdef double[SAMPLES - 1] shares = [0.1373, 0.3183, 0.4747, 0.6459, 0.8102, 1]
    return shares[k]


cdef inline Scatter read_scatter(const double* changes) noexcept nogil:
    """x itself is the first sample. The second differences tell what kind of scatter it is."""
    cdef double[SAMPLES] t, values
    cdef double[SAMPLES - 2] seconds
    cdef double median = 0, largest = 0, last = 0
    cdef bint ties = True
    cdef int j, k, below, large = 0, turns = 0
    t[0] = values[0] = 0
    for k in range(1, SAMPLES):
        t[k], values[k] = share_of_span(k - 1), changes[k - 1]
        ties &= values[k] == 0
    for k in range(SAMPLES - 2):
        seconds[k] = (
            (values[k + 2] - values[k + 1]) / (t[k + 2] - t[k + 1])
            - (values[k + 1] - values[k]) / (t[k + 1] - t[k])
        ) / (t[k + 2] - t[k])
    for k in range(SAMPLES - 2):
        below = 0
        for j in range(SAMPLES - 2):
            below += seconds[j] < seconds[k] or seconds[j] == seconds[k] and j < k
        if below == (SAMPLES - 2) // 2:
            median = seconds[k]
    for k in range(SAMPLES - 2):
        seconds[k] -= median
        largest = max(largest, fabs(seconds[k]))
    for k in range(SAMPLES - 2):
        if fabs(seconds[k]) > LARGE_SECOND * largest:
            large, turns, last = large + 1, turns + (last * seconds[k] < 0), seconds[k]
    cdef double level = scatter(t, values)
    cdef bint pervasive = level < INFINITY and large >= PERVASIVE_SECONDS and turns >= 2
    # A step makes two large second differences of opposite sign, or one if it is next to x.
    cdef bint jump = large == 2 and turns == 1 or large == 1 and fabs(seconds[0]) == largest
    return Scatter(level=level, pervasive=pervasive, jump=jump, ties=ties)
