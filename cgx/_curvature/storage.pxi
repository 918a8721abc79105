# The check's memory: one block, which its parts share, and the tests of a state that was loaded.

cdef int allocate(Check check) except -1 nogil:
    """One block, on first use. At large n its pages are not touched until a check begins."""
    if check.memory != NULL:
        return 0
    check.size = lay_out(check)
    check.memory = <char*>calloc(check.size + 1, 1)
    if check.memory == NULL:
        with gil:
            raise MemoryError(
                f"the check for a minimum needs {check.size / 1e6:.0f} MB; give gtol to do "
                "without it"
            )
    lay_out(check)
    return 0


cdef int64_t lay_out(Check check) noexcept nogil:
    """Point each part at its share of the block, and return the size of the block."""
    cdef int64_t n = check.site.n, vector = n * sizeof(double), used = 0
    cdef int64_t axes = n if check.has_axes else 0
    cdef int64_t rows = n if check.has_matrix else 0
    cdef char* at = check.memory
    check.first_slopes = take(at, &used, vector)
    check.axes.each = <Axis*>take(at, &used, axes * sizeof(Axis))
    check.site.undetermined = <char*>take(at, &used, (n + 7) // 8 * 8)  # whole doubles
    check.lasting_size = used
    check.site.x, check.site.g = take(at, &used, vector), take(at, &used, vector)
    check.site.b, check.site.y = take(at, &used, vector), take(at, &used, vector)
    check.site.newton, check.site.diagonal = take(at, &used, vector), take(at, &used, vector)
    check.krylov.residual = check.hessian.cross = take(at, &used, vector)
    check.site.changes = take(at, &used, (2 * axes + MOST_STEPS) * sizeof(double))
    check.site.offsets = take(at, &used, axes * sizeof(double))
    check.site.partners = <int64_t*>take(at, &used, axes * sizeof(int64_t))
    check.hessian.rows = <Row*>take(at, &used, rows * sizeof(Row))
    check.site.rows = take(at, &used, rows * vector)
    check.hessian.weights = take(at, &used, rows * vector)
    check.axes.columns = take(at, &used, rows * vector * (not check.by_values))
    return used


cdef inline double* take(char* block, int64_t* used, int64_t size) noexcept nogil:
    used[0] += size
    return <double*>(block + used[0] - size) if block != NULL else NULL


cdef bint request_fits(Check check) noexcept:
    cdef const Request* request = &check.site.state.request
    cdef int64_t k, n = check.site.n, most_points = 0
    for k in range(n if check.has_axes else 0):
        if not 0 <= check.site.partners[k] < n:
            return False
    if request.pattern == ALONG:
        most_points = MOST_STEPS
    elif request.pattern == PAIR:
        most_points = 2
    elif request.pattern == WITH_ROWS and check.state.order.dense:
        most_points = 2 * n if request.second == -1 else n
    elif request.pattern == WITH_AXES and check.has_axes:
        most_points = n
    if request.gradients and request.pattern != PAIR:
        return False
    return 0 <= request.answered < request.count <= most_points


cdef bint stage_fits(Check check) noexcept:
    cdef int64_t n = check.site.n
    cdef bint dense = check.state.order.dense
    cdef int stage = check.state.stage
    if stage == NOISE_IN_FIT or stage == NOISE_IN_MISFIT:
        stage = check.state.resumes
    if check.site.state.levels.by_values != check.by_values or dense and not check.has_matrix:
        return False
    if not 0 <= check.hessian.state.count <= n * check.has_matrix:
        return False
    if check.by_values and not 0 <= check.krylov.state.partners <= n:
        return False
    if not check.by_values and check.krylov.state.stage == CROSSING:
        return False
    if stage == AXES:
        return check.has_axes and 0 <= check.axes.state.current < n
    if stage == MODEL and dense:
        return 0 <= check.hessian.state.current < n
    return dense or stage != RENEWING
