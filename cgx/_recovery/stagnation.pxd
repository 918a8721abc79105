# Notices when a run has stopped making progress, and counts its failures.

from libc.stdint cimport int64_t

from cgx._recovery.tuned cimport (
    GRADIENT_PROGRESS, LATE_STALL_ITERATIONS, RECOVERY_ITERATIONS, REPEAT_STALL_ITERATIONS,
    STALL_ITERATIONS, STALL_SHARE,
)


cdef struct Progress:
    double f
    double grad_norm
    int64_t deadline  # the iteration by which either must improve again
    int64_t failures  # in quick succession
    int64_t last_failure


cdef inline void extend_deadline(Progress* progress, int64_t nit) noexcept nogil:
    progress.deadline = nit + <int64_t>(
        STALL_ITERATIONS + STALL_SHARE * nit if progress.failures < 2 else LATE_STALL_ITERATIONS
    )


cdef inline Progress fresh_progress(int64_t nit, double f, double grad_norm) noexcept nogil:
    cdef Progress progress = Progress(f, grad_norm, 0, 0, nit)
    extend_deadline(&progress, nit)
    return progress


cdef inline bint has_stalled(
    Progress* progress, int64_t nit, double f, double grad_norm, double noise
) noexcept nogil:
    """Whether neither f nor the gradient has improved for too long."""
    if f < progress.f - noise:
        if nit > progress.last_failure + RECOVERY_ITERATIONS:
            progress.failures = 0
        progress.f = f
    elif not grad_norm < (1 - GRADIENT_PROGRESS) * progress.grad_norm:
        return nit > progress.deadline
    progress.grad_norm = grad_norm
    extend_deadline(progress, nit)
    return False


cdef inline void shorten_deadline(Progress* progress, int64_t nit) noexcept nogil:
    progress.deadline = min(progress.deadline, nit + <int64_t>REPEAT_STALL_ITERATIONS)


cdef inline void count_failure(Progress* progress, int64_t nit) noexcept nogil:
    progress.failures += 1
    progress.last_failure = nit
    extend_deadline(progress, nit)
