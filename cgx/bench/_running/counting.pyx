"""Counts the calls of a compiled objective without putting Python in the loop."""

from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memcmp, memcpy

from cgx.objective cimport objective_function

import numpy as np

from cgx._objectives.native import NativeObjective


cdef struct Tally:
    objective_function function
    void* user_data
    double* last_point
    int64_t evaluations


cdef int counted(int64_t n, const double* x, double* f, double* g, void* user_data) noexcept nogil:
    cdef Tally* tally = <Tally*>user_data
    cdef size_t size = n * sizeof(double)
    # A repeated call at the same point is free, as it is for an objective written in Python.
    if tally.evaluations == 0 or memcmp(x, tally.last_point, size) != 0:
        tally.evaluations += 1
        memcpy(tally.last_point, x, size)
    return tally.function(n, x, f, g, tally.user_data)


cdef class CountedProblem:
    """A compiled problem that cgx.minimize accepts in place of the one it wraps."""

    cdef Tally tally
    cdef object problem
    cdef double[::1] last_point
    cdef readonly object x0

    def __init__(self, problem, x0):
        self.problem = problem
        self.x0 = x0
        self.last_point = np.empty(x0.size)
        self.tally.last_point = &self.last_point[0]

    @property
    def evaluations(self):
        return self.tally.evaluations

    def _native(self, threads):
        inner = self.problem._native(threads)
        self.tally.function = <objective_function><uintptr_t>inner.function
        self.tally.user_data = <void*><uintptr_t>inner.user_data
        return NativeObjective(<uintptr_t>&counted, <uintptr_t>&self.tally, (self, inner))
