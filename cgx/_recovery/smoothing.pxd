# Residual smoothing (Zhou and Walker 1994), for the end of a long run. There the gradients of
# successive iterates are nearly orthogonal, so the mean of k iterates has a gradient about sqrt(k)
# times smaller than theirs, and meets gtol long before any of them does. The mean is only
# evaluated and tested: the iteration itself goes on as it would have.

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from cgx._vectors.vectors cimport Vectors


cdef struct Smoothing:
    int64_t count  # iterates in the mean
    double weight  # the sum of their weights


cdef inline int64_t window(int64_t nit) noexcept nogil:
    return 10 + nit // 12


cdef inline bint is_worth_smoothing(
    const Smoothing* smoothing, int64_t nit, double grad_norm, double gtol
) noexcept nogil:
    if not grad_norm > 0:
        return False
    return smoothing.count > 0 or nit >= 50 and grad_norm <= 6 * sqrt(window(nit)) * gtol


cdef inline double add_iterate(Smoothing* smoothing, double nearness) noexcept nogil:
    """The share in the mean of an iterate whose gradient norm is gtol / nearness."""
    cdef double weight = max(nearness * nearness, 1e-30)  # these make the mean's gradient least
    smoothing.count += 1
    smoothing.weight += weight
    return weight / smoothing.weight


cdef inline bint is_due(Smoothing* smoothing, int64_t nit) noexcept nogil:
    """Test the mean after 32, 64, 128, ... iterates, and at the window's end, which empties it."""
    cdef int64_t count = smoothing.count
    if count >= window(nit):
        smoothing[0] = Smoothing(0, 0)
        return True
    return count >= 32 and count & (count - 1) == 0


cdef inline int offers_mean(
    Smoothing* smoothing, Vectors vectors, int64_t nit, double grad_norm, double gtol, double step
) except -1 nogil:
    """Add x to the mean. Returns 1 if the mean has replaced the trial at `step`, to be tested."""
    if not is_worth_smoothing(smoothing, nit, grad_norm, gtol):
        return 0
    vectors.add_to_mean(add_iterate(smoothing, gtol / grad_norm))
    if is_due(smoothing, nit):
        vectors.place_from(vectors.mean, 0)
        if not vectors.is_repeat():
            return 1
        vectors.place(step)
    return 0
