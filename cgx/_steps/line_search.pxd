from cgx._steps.conditions cimport Conditions
from cgx._steps.noise cimport NoiseState
from cgx._steps.search cimport Search, Verdict


cdef void begin_search(
    const Conditions* conditions, Search* search, double f, double slope, double dd, double step,
    double step_max, bint predicted,
) noexcept nogil
cdef Verdict judge_trial(
    const Conditions* conditions, Search* search, NoiseState* noise_state, double f, double slope
) noexcept nogil
cdef Verdict avoid_repeat(const Conditions* conditions, Search* search) noexcept nogil
cdef double step_after_nonfinite(const Search* search, double step) noexcept nogil
