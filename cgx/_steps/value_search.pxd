from cgx._steps.line_search cimport Conditions, Search, Verdict


cdef struct Sample:
    double step
    double f

cdef struct ValueSearch:
    double noise
    double tolerance  # the slope to aim for, as a share of the first
    bint blind  # the slope is good enough to take a step that values cannot tell from none
    Sample best  # x itself, until a trial is lower by more than the noise
    Sample below  # its neighbours: the step is NaN or inf if there is none
    Sample above
    Sample earlier  # the one before `below`
    int refined
    int straight  # trials in a row that have risen in proportion to their step
    double guided  # a step that was fitted to the slope, though its gain is lost in noise

cdef void begin_values(ValueSearch* values, const Conditions* conditions, double f) noexcept nogil
cdef Verdict judge_value(ValueSearch* values, Search* search, double f) noexcept nogil
cdef Verdict avoid_repeated_value(ValueSearch* values, Search* search) noexcept nogil
