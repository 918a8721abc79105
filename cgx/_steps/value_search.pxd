from cgx._steps.conditions cimport Conditions
from cgx._steps.search cimport Search, Verdict


cdef struct Sample:
    double step
    double f

cdef struct ValueSearch:
    double noise
    bint trust_slope  # phi'(0) is accurate enough to take a step that values cannot tell from none
    double tolerance  # the search aims for |phi'(a)| <= -tolerance phi'(0)
    Sample best  # x itself, until a trial is lower by more than the noise
    Sample below  # its neighbours: the step is NaN or inf if there is none
    Sample above
    Sample earlier  # the one before `below`
    int refinements
    double unseen_step  # one that was fitted to phi'(0), though its decrease is lost in noise

cdef void begin_values(const Conditions* conditions, ValueSearch* values, double f) noexcept nogil
cdef Verdict judge_value(ValueSearch* values, Search* search, double f) noexcept nogil
cdef Verdict avoid_repeated_value(ValueSearch* values, Search* search) noexcept nogil
