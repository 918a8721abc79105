# The error in f's values, as line searches with a gradient see it. Where a change in f is within
# that error, the slopes say more of it than the values do (Hager and Zhang 2005).

from libc.math cimport fabs, isnan

from cgx._steps.interpolation cimport Trial, trapezoid
from cgx._steps.search cimport Search, forget_bracket, is_projected, secant_change
from cgx._steps.tuned cimport (
    CANCELLATION_JUMP, CANCELLATION_NOISE, CLEAR_OF_NOISE, INCONSISTENT_FALL, NOISE_DECAY,
    NOISE_MARGIN, NOISE_PER_JUMP, POSSIBLE_NOISE, ROUNDINGS, SUM_ROUNDING, UNEXPLAINED_JUMP,
)


cdef struct NoiseState:
    double epsilon  # the precision of f's values
    double noise  # the error that they have been seen to carry
    double largest_f  # in size, at the start of any line


cdef inline double noise_level(const NoiseState* state, double f) noexcept nogil:
    """The error to allow for in a value near f."""
    return max(max(SUM_ROUNDING, ROUNDINGS * state.epsilon) * fabs(f), state.noise)


cdef inline void note_line(NoiseState* state, double previous_f, double f) noexcept nogil:
    """A line begins at f. Noise tends to shrink with f, so a clear fall lowers the estimate."""
    if state.noise > 0 and previous_f - f > NOISE_MARGIN * state.noise:
        state.noise *= NOISE_DECAY * min(1.0, fabs(f / previous_f))
    state.largest_f = max(state.largest_f, fabs(f))


cdef inline void learn_noise(NoiseState* state, Search* search, Trial t) noexcept nogil:
    """Take a small jump in f for noise if the slopes on both sides cannot explain it.

    Where phi' is monotone between a and b, |phi(b) - phi(a)| <= |b - a| max(|phi'(a)|, |phi'(b)|).
    """
    cdef Trial low = search.low
    cdef double jump = fabs(t.measured - low.measured)
    cdef double explained = fabs(t.step - low.step) * max(fabs(t.slope), fabs(low.slope))
    if jump <= noise_level(state, search.f) or fabs(t.slope - low.slope) > -search.slope:
        return
    if search.predicted and low.step == 0:
        return
    if (jump > UNEXPLAINED_JUMP * explained and jump <= POSSIBLE_NOISE * fabs(search.f)) or (
        jump > CANCELLATION_JUMP * explained and jump <= CANCELLATION_NOISE * state.largest_f
    ):
        state.noise = NOISE_PER_JUMP * jump
        forget_bracket(search)


cdef inline bint contradicts_slopes(const Search* search, Trial t, double noise) noexcept nogil:
    """Whether f has clearly fallen by far less than a phi'(a), though phi' is much the same."""
    return (
        not search.predicted
        and fabs(t.slope - search.slope) < -0.5 * search.slope
        and 0 != t.measured > INCONSISTENT_FALL * t.step * t.slope
        and max(t.measured, -t.step * t.slope) > CLEAR_OF_NOISE * noise
    )


cdef inline Trial read_trial(
    NoiseState* state, Search* search, double f, double slope, bint slopes_in_noise
) noexcept nogil:
    """The trial at search.step. A change that is lost in noise is replaced by the trapezoid's."""
    cdef Trial t = Trial(search.step, f - search.f, slope, f - search.f)
    cdef double implied, noise = noise_level(state, search.f)
    if isnan(slope):
        return t
    if is_projected(search, t.step):
        implied = secant_change(search, t.step)
        if slopes_in_noise and fabs(implied - t.measured) <= noise:
            t.change = implied
        return t
    if contradicts_slopes(search, t, noise):
        search.inconsistent_step = max(search.inconsistent_step, t.step)
    if slopes_in_noise:
        learn_noise(state, search, t)
        implied = trapezoid(search.low, t.step, slope)
        if fabs(implied - t.measured) <= noise_level(state, search.f) or (
            t.measured == 0 and fabs(implied) <= POSSIBLE_NOISE * state.largest_f
        ):
            t.change = implied
    return t
