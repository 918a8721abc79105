# The stages of a check: the axes, then the model, and at last the verdict.
#
# The `begin` and `take` of a part return 1 while it waits for probes. So `part.take(shape) or
# next_stage(check)` goes on to the next stage once that part is done.

cdef int sweep(Check check) except -1 nogil:
    """Measure the Hessian at x, from nothing."""
    cdef CheckState* state = &check.state
    state.sweep_f, state.steps, state.keeps_off_walls = check.site.state.f, 0, False
    state.stage, state.has_model = AXES, False
    if not probes_axes(check):
        return after_axes(check)
    return check.axes.begin(state.careful) or after_axes(check)


cdef inline bint probes_axes(Check check) noexcept nogil:
    return check.state.order.dense or check.by_values


cdef int on_answers(Check check) except -1 nogil:
    """Every probe of the request is answered. Go on in the stage that asked."""
    cdef int stage = check.state.stage
    if check.site.state.fitting:
        return on_shape(check, check.site.read_fit())
    if stage == MODEL:
        return on_shape(check, CURVED)
    if stage == RETRACING:
        return on_retrace(check)
    if stage == STEPPING:
        return on_step(check)
    if stage == RENEWING:
        check.hessian.take_slopes()
        check.site.assess()
        return after_model(check)
    return on_noise(check)


cdef int on_shape(Check check, Shape shape) except -1 nogil:
    """Act on what a fit has found along its direction."""
    cdef Fit* fit = &check.site.state.fit
    cdef const Levels* levels = &check.site.state.levels
    cdef Finding* finding = &check.state.finding
    if shape == UNKNOWN:
        check.site.ask_fit()
        return 0
    if shape == LOWER or shape == CURVED and leaves_saddle(check):
        if not finding.remaining > -fit.best_change:
            finding.remaining = -fit.best_change
        return conclude(check, IMPROVED)
    if shape == CONTRADICTED:
        return sample_noise(check, NOISE_IN_MISFIT, fit.step)
    if shape == FLAT and not check.by_values and is_sloped(fit, levels):
        return conclude_unmeasured(check, WALL if fit.wall else UNEXPLAINED)
    if shape == ROUGH:
        if fit.long_rise <= max(levels.fall, fabs(check.site.state.f)):
            return sample_noise(check, NOISE_IN_FIT, fit.step)
        return on_shape(check, avoid_jump(fit, levels))
    if check.state.stage == AXES:
        return check.axes.take(shape) or after_axes(check)
    if check.state.stage == EXTENDING:
        return conclude(check, MINIMUM if finding.remaining <= levels.tolerance else IMPROVED)
    if check.state.order.dense:
        return check.hessian.take(shape) or after_model(check)
    return check.krylov.take(shape) or after_model(check)


cdef bint leaves_saddle(Check check) noexcept nogil:
    """The first concave direction found on a saddle is barely so, and leads to far more."""
    cdef const Fit* fit = &check.site.state.fit
    cdef const Levels* levels = &check.site.state.levels
    cdef bint in_krylov = check.state.stage == MODEL and not check.state.order.dense
    cdef double least = max(FLOORS_IN_CLEAR_FALL * levels.floor, SADDLE_FALL * levels.tolerance)
    if not (in_krylov and check.krylov.state.exploring):
        return False
    return fit.kept.rise < 0 and -fit.best_change > least


cdef int after_axes(Check check) except -1 nogil:
    cdef int64_t i
    if check.by_values and check.axes.state.used and not check.state.noise_known:
        check.state.noise_known = True
        for i in range(check.site.n):
            check.site.b[i] = check.site.offsets[i] * (check.axes.each[i].role >= FREE)
        return sample_noise(check, NOISE_AT_X, NOISE_SPAN)
    check.state.stage = MODEL
    if check.state.order.dense:
        return check.hessian.begin() or after_model(check)
    return check.krylov.begin(check.state.order.most_steps) or after_model(check)


cdef int after_model(Check check) except -1 nogil:
    cdef CheckState* state = &check.state
    if state.order.dense:
        state.finding.remaining, state.has_model = check.hessian.solve(state.keeps_off_walls), True
    else:
        state.finding.remaining = check.krylov.state.decrement
    if state.order.for_errors:
        return conclude(check, MINIMUM)
    if retrace(check):
        return 0
    if is_on_plateau(check):
        return conclude_unmeasured(check, PLATEAU)
    return decide(check)


cdef bint is_on_plateau(Check check) noexcept nogil:
    """From a flat floor f rises somewhere. On a constant penalty it does not."""
    if check.site.state.f == 0 and check.site.state.levels.fall:
        return False  # a fall to exactly 0 has reached a floor
    if not probes_axes(check):
        return check.krylov.state.flat and check.krylov.state.least_climb == INFINITY
    cdef bint flat = check.axes.state.used == 0 < check.axes.state.unused
    return flat and check.axes.state.least_climb == INFINITY


cdef int conclude_unmeasured(Check check, Verdict verdict) except -1 nogil:
    check.state.finding.remaining = NAN
    return conclude(check, verdict)


cdef int conclude(Check check, Verdict verdict) except -1 nogil:
    cdef Finding* finding = &check.state.finding
    cdef const SiteState* site = &check.site.state
    cdef double count = 0
    cdef int64_t i
    for i in range(check.site.n):
        count += check.site.undetermined[i] != 0
    check.vectors.allreduce(&count, 0, 1)
    if verdict == MINIMUM and is_mostly_noise(site):
        verdict = UNEXPLAINED
    if verdict == IMPROVED and not check.state.order.may_move:
        verdict = FALL_LEFT
    if verdict == WALL:
        if check.state.keeps_off_walls:
            finding.remaining = check.hessian.solve(False)
        verdict = UNDEFINED_WALL if site.met_non_finite else WALL
    finding.verdict, finding.f, finding.undetermined = verdict, site.f, <int64_t>count
    finding.floor, finding.tolerance = site.levels.floor, site.levels.tolerance
    finding.dense = check.state.order.dense
    check.state.stage = IDLE
    return 0
