from cgx._requests cimport Answer
from cgx._vectors.vectors cimport Vectors
from cgx.objective cimport objective_function


cdef extern from "_support/clock.h":
    double now "cgx_now"() noexcept nogil
    double roughly_now "cgx_roughly_now"() noexcept nogil

cdef int read_value(object value, int wanted, Answer* answer) except -1
cdef int read_gradient(Vectors vectors, list holder, Answer* answer) except -1


cdef class Objective:
    cdef readonly int error_code
    cdef double returned_at  # the clock's reading after the last call

    cdef int evaluate(self, Vectors vectors, int wanted, Answer* answer) except -1


cdef class CompiledObjective(Objective):
    cdef objective_function function
    cdef void* user_data
    cdef object owners
    cdef double seconds  # that the last timed call took
    cdef int gap  # untimed calls between timed ones
    cdef int untimed  # those that are left before the next timed one

    cdef int evaluate_freely(self, Vectors vectors, Answer* answer) except -1 nogil
    cdef void note_return(self, double start) noexcept nogil


cdef class PythonObjective(Objective):
    cdef readonly object fun
    cdef object jac
    cdef readonly tuple args

    cdef int evaluate_complex(self, x, Answer* answer) except -1
    cdef object call(self, function, x, Answer* answer)
