# Notices when a run has stopped getting anywhere, and counts its setbacks: stalls and failed
# searches. The count says which approach to try next.

from libc.stdint cimport int64_t


cdef struct Progress:
    double f
    double grad_norm
    int64_t deadline  # the iteration by which either must improve again
    int64_t setbacks  # in quick succession
    int64_t last_setback


cdef inline void extend_deadline(Progress* progress, int64_t nit) noexcept nogil:
    # Once f is lost in rounding, the gradient of a slow run can go long without a new low.
    progress.deadline = nit + (50 + nit // 2 if progress.setbacks < 2 else 30)


cdef inline Progress fresh_progress(int64_t nit, double f, double grad_norm) noexcept nogil:
    cdef Progress progress = Progress(f, grad_norm, 0, 0, nit)
    extend_deadline(&progress, nit)
    return progress


cdef inline bint has_stalled(
    Progress* progress, int64_t nit, double f, double grad_norm, double noise
) noexcept nogil:
    """Whether neither f nor the gradient has improved for too long."""
    if f < progress.f - noise:
        if nit > progress.last_setback + 20:
            progress.setbacks = 0
        progress.f = f
    elif not grad_norm < 0.99 * progress.grad_norm:
        return nit > progress.deadline
    progress.grad_norm = grad_norm
    extend_deadline(progress, nit)
    return False


cdef inline void hurry(Progress* progress, int64_t nit) noexcept nogil:
    """A step has rounded to a point seen before, so x is probably as exact as it can be."""
    progress.deadline = min(progress.deadline, nit + 10)


cdef inline void count_setback(Progress* progress, int64_t nit) noexcept nogil:
    progress.setbacks += 1
    progress.last_setback = nit
    extend_deadline(progress, nit)
