cimport numpy as cnp

from cgx._core cimport Engine
from cgx._objectives.objective cimport Objective, PythonObjective
from cgx._requests cimport Answer


cdef class Driver:
    cdef Engine engine
    cdef double origin  # the clock's reading at which the run would have begun, had it not paused
    cdef double asked_at  # its reading when the open request was first handed out, or 0

    cdef int answer_or_nan(self, Objective objective, tuple excused) except -1
    cdef int answer_together(self, PythonObjective objective, spread, double seconds) except -1
    cdef cnp.ndarray empty_point(self)
    cdef int pass_on(self, const Answer* answer, double time) except -1
