# What the run's start looked like, and the two tests that compare with it.

cdef int remember_start(Check check, const char* x, const char* gradient) except -1 nogil:
    cdef bint single = check.vectors.layout.single
    cdef int64_t i
    if check.has_axes or check.keeps_first_slopes:
        allocate(check)
    for i in range(check.site.n if check.has_axes else 0):
        check.axes.each[i].start = entry(x, i, single)
    # A small run keeps its slopes in any case, since it may be resumed with a maxfev.
    for i in range(check.site.n if check.has_matrix or check.keeps_first_slopes else 0):
        check.first_slopes[i] = entry(gradient, i, single)
    return 0


cdef int has_moved_every_slope(Check check, const char* gradient) except -1 nogil:
    """False if a slope is small and much as it was at the start, as in huge units, or unknown."""
    cdef double slope, first, unmoved = 0
    cdef int64_t i
    if not check.keeps_first_slopes:
        return False
    allocate(check)
    for i in range(check.site.n):
        slope, first = entry(gradient, i, check.vectors.layout.single), check.first_slopes[i]
        if not fabs(slope) <= PLAIN_GTOL:  # a bound holds it
            continue
        if check.has_matrix:
            unmoved += fabs(slope) > FALLEN_SLOPE * fabs(first) > 0
        else:  # among many, some have begun small by chance
            unmoved += fabs(slope - first) < 0.5 * fabs(first)
    check.vectors.allreduce(&unmoved, 0, 1)
    return unmoved == 0


cdef int retrace(Check check) except -1 nogil:
    """Probe on the way back to the start, along the variables that f now ignores, if any.

    A long step may have leapt over the minimum, to where a term of f has underflowed.
    """
    cdef const Axis* axis
    cdef double* back = check.site.b
    cdef bint moved = False
    cdef int64_t i
    if check.state.retraced or check.site.state.f == 0 or not check.state.order.may_move:
        return 0
    for i in range(check.site.n if probes_axes(check) else 0):
        axis = &check.axes.each[i]
        back[i] = (axis.start - check.site.x[i]) * (axis.role == UNUSED or axis.singular)
        moved |= back[i] != 0 and axis.role == UNUSED
    if moved:
        check.site.ask(ALONG, MOST_STEPS, 0, False)
        for i in range(MOST_STEPS):
            check.site.state.request.steps[i] = 1 - pow(RETRACING_RATIO, -1 - i)
        check.state.stage, check.state.retraced = RETRACING, True
    return moved


cdef int on_retrace(Check check) except -1 nogil:
    cdef int k
    for k in range(MOST_STEPS):
        if -check.site.changes[k] > real_fall(&check.site.state.levels):
            check.state.finding.remaining, check.state.has_model = -check.site.changes[k], False
            return conclude(check, IMPROVED)
    return after_model(check)
