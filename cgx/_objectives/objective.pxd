from cgx._core cimport Engine
from cgx.objective cimport objective_function


cdef double now() noexcept nogil
cdef double take_value(Engine engine, object value) except? -1
cdef int take_gradient(Engine engine, list holder) except -1


cdef class Objective:
    cdef objective_function function
    cdef void* user_data
    cdef readonly int error_code
    cdef object owners
    cdef object fun
    cdef object jac
    cdef tuple args
    cdef bint estimates
    cdef double returned_at

    cdef double evaluate_native(self, Engine engine) except? -1 nogil
    cdef double evaluate_python(self, Engine engine) except? -1
    cdef object call(self, Engine engine, function)
    cdef void note_time(self, Engine engine, double start) noexcept nogil
