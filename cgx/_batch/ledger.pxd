cimport numpy as cnp
from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t

from cgx._core cimport Engine


cdef enum:
    NO_PROBLEM = -1
    MOST_NAMED = 16  # twice as many as a message names, for a complex x

# The problems from `next` up to `stop`, which one driver has taken on.
cdef struct Claim:
    int64_t next
    int64_t stop

# What only a problem's message needs.
cdef struct Details:
    int cause
    int error_code
    bint gradient_suspect
    bint whole_hessian  # the last check has measured it
    bint measured  # hess_inv
    int undetermined  # how many real entries; the first few are `named`
    int[MOST_NAMED] named


cdef class Ledger:
    cdef object make_run
    cdef bint engines_serve_once
    cdef readonly tuple row_shape
    cdef readonly object dtype
    cdef int64_t n  # real entries in a row
    cdef int64_t row_bytes
    cdef double origin
    cdef double max_time
    cdef PyThread_type_lock lock
    cdef int64_t claimed
    cdef int64_t claim_size
    cdef const double[:, :] lower
    cdef const double[:, :] upper

    cdef unsigned char[:, ::1] x
    cdef unsigned char[:, ::1] jac
    cdef double[::1] fun
    cdef double[::1] grad_norm
    cdef double[::1] remaining
    cdef int64_t[::1] nit
    cdef int64_t[::1] nfev
    cdef int64_t[::1] njev
    cdef int64_t[::1] restarts
    cdef int64_t[::1] status
    cdef Details[::1] details
    cdef unsigned char[:, ::1] held
    cdef double[:, ::1] hess_inv

    cdef Engine new_engine(self)
    cdef double elapsed(self) noexcept nogil
    cdef int64_t begin_next(self, Engine engine, Claim* claim) except -2 nogil
    cdef bint renew(self, Claim* claim) noexcept nogil
    cdef bint confine(self, Engine engine, int64_t problem) noexcept nogil
    cdef int record(self, Engine engine, int64_t problem, int error_code) except -1 nogil
    cdef void record_held(self, Engine engine, int64_t problem) noexcept nogil
    cdef void record_check(self, Engine engine, int64_t problem) noexcept nogil
    cdef int record_estimate(self, Engine engine, int64_t problem) except -1
