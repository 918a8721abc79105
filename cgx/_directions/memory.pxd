from libc.stdint cimport int64_t

from cgx._directions.direction cimport RAISED, Direction, Outcome
from cgx._directions.rival cimport Rival
from cgx._directions.rules cimport Products
from cgx._vectors.buffers cimport Buffer
from cgx._vectors.operations cimport MAX_PAIRS, Aimed, Curvature, Projected, Window
from cgx._vectors.pairs cimport Pairs
from cgx._vectors.spans cimport Span
from cgx._vectors.vectors cimport Move


cdef struct MemoryState:
    int count
    int newest
    int64_t steps  # that have gone into H, the forgotten ones included
    bint diagonal_barred
    double scale  # the starting matrix is this times D, I or the preconditioner

# What a move has left, for the direction that follows it.
cdef struct Absorbed:
    Window window
    Curvature curvature
    double s_length
    double grad_norm

# H g, as state.scale times the vector in d, plus S coefficients.
cdef struct Solution:
    double[MAX_PAIRS] coefficients
    double g_h_g
    bint indefinite


cdef class Memory(Direction):
    cdef Pairs pairs
    cdef Rival rival  # None if the diagonal has none
    cdef int capacity
    cdef int first_capacity  # until the run has proved long
    cdef bint few_variables
    cdef bint learns_diagonal
    cdef bint uses_sizes
    cdef bint uses_values
    cdef MemoryState state
    cdef Buffer table
    cdef double* s_y  # s_i.y_j at [j * capacity + i], for pair i no newer than pair j
    cdef double* ratio  # |s| / |y|
    cdef double* s_g
    cdef public object keeper  # a Keeper if the inverse Hessian will be asked for

    cdef void clear(self) noexcept nogil
    cdef int next_row(self) noexcept nogil
    cdef dict pair_arrays(self)
    cdef Outcome aim_near(self, Aimed aimed, double step, double grad_norm) noexcept nogil
    cdef Outcome follow(
        self, const Absorbed* absorbed, Products* s, bint restart
    ) except RAISED nogil
    cdef Outcome combine(
        self, Solution* h_g, double theta, double along_s, double step, double grad_norm
    ) except RAISED nogil
    cdef bint size_diagonal(self, bint always) except -1 nogil
    cdef int absorb(
        self, Move move, double yy, double dy, double bend, Absorbed* absorbed
    ) except -1 nogil
    cdef int solve(self, const Absorbed* absorbed, Solution* h_g) except -1 nogil
    cdef int project(
        self, const Absorbed* absorbed, Solution* h_g, Projected* found
    ) except -1 nogil
    cdef int precondition_sum(self, Span g, Solution* h_g, double* q_r) except -1 nogil
    cdef int scale_preconditioner(self, Solution* h_g) except -1 nogil
    cdef double newest_curvature(self) noexcept nogil


cdef inline int row_of(const MemoryState* state, int age) noexcept nogil:
    cdef int index = state.newest - age
    return index if index >= 0 else index + state.count
