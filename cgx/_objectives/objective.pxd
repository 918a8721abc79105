from cgx._core cimport Engine
from cgx.objective cimport objective_function


cdef extern from "_support/clock.h":
    double now "cgx_now"() noexcept nogil

cdef double take_value(Engine engine, object value) except? -1
cdef int take_gradient(Engine engine, list holder) except -1
cdef int take_pair(Engine engine, double f, list holder) except -1


cdef class Objective:
    cdef readonly int error_code
    cdef double returned_at
    cdef double due  # when an answer that takes many calls is to pause for the driver

    cdef double evaluate(self, Engine engine) except? -1
    cdef void note_time(self, Engine engine, double start) noexcept nogil


cdef class CompiledObjective(Objective):
    cdef objective_function function
    cdef void* user_data
    cdef object owners

    cdef double evaluate_freely(self, Engine engine) except? -1 nogil


cdef class PythonObjective(Objective):
    cdef object fun
    cdef object jac
    cdef tuple args

    cdef object call(self, Engine engine, function)
