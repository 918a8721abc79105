from cgx._vectors.operations cimport Coefficients


cdef struct Products:
    double gg
    double pp
    double gp
    double gd
    double pd
    double dd
    double gy
    double dy
    double yy
    double alpha
    double f
    double f_prev
    long long k

ctypedef Coefficients (*Formula)(const Products* s, double parameter) noexcept nogil


cdef class BoundRule:
    cdef Formula formula
    cdef double parameter
    cdef object function
    cdef public long long n, age  # for a user's function, which has a BoundRule for each run

    cdef int apply(self, const Products* s, Coefficients* out) except -1 nogil
    cdef int call_function(self, const Products* s, Coefficients* out) except -1
