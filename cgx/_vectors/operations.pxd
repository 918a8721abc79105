# The operations on vectors: for each, what it is given and what it finds.
#
# g is the newest gradient, p the previous one, y = g - p, and d the search direction.
#
# `Vectors` and `Pairs` fill in a request, and the kernels carry it out block by block. A struct of
# results holds doubles alone, its maxima before its sums, so that blocks and ranks can be combined
# without knowing the operation.

from libc.stdint cimport int64_t

from cgx._vectors.parallel cimport ThreadPool
from cgx._vectors.spans cimport Rows, Span


cdef enum:
    TILE = 32  # the stored pairs and the diagonal are padded to a multiple of this
    MAX_PAIRS = 100
    MAX_RESULTS = 208

cdef enum Operation:
    PLACE
    MEASURE
    BLEND
    ADVANCE
    SIZE_UP
    SURVEY
    REMEMBER
    PROJECT
    COMBINE
    PLACE_IN_BOX
    MEASURE_IN_BOX
    FREE_GRADIENT
    MOVE_IN_BOX
    SCALE_IN_BOX
    DIRECTION_IN_BOX
    TAKE_STEP
    STEP_INSIDE
    REMEMBER_IN_BOX

# The direction -theta g + beta d + gamma y.
cdef struct Coefficients:
    double theta
    double beta
    double gamma

# x moves by alpha d, and its gradient becomes p + factor (g - p).
cdef struct Stride:
    double alpha
    double factor
    double best_step

cdef struct Motion:
    Span x
    Span d
    Span best  # unless empty, receives x + best_step d before x moves
    Span g
    Span p
    Span blended  # unless empty, receives the new gradient; otherwise that is g
    Stride stride


cdef struct Place:
    Span x
    Span d
    double step
    Span trial

cdef struct Placed:
    double fingerprint  # a hash of the trial point


cdef struct Measure:
    Span g
    Span p
    Span d
    Span z  # with w, the preconditioned g and p; empty without a preconditioner
    Span w

# A step along a projected path, taken as one along the straight direction e with the same end.
cdef struct Secant:
    double pe
    double ge
    double ee  # 0 unless the path has bent before the step's end

cdef struct Measured:
    double largest  # max |g|
    double square  # g.g
    double gd
    double gg  # this and the rest are in the preconditioner's inner product
    double gp
    double gy
    double yy
    Secant secant


cdef struct Blend:
    Span g
    Span p
    double factor
    Span blended


cdef struct Advance:
    Motion motion
    Coefficients coefficients
    double step
    Span trial

# A new direction d, whose first trial point is written.
cdef struct NewLine:
    double slope  # g.d
    double square  # d.d
    double fingerprint

cdef struct Advanced:
    double largest
    double square
    NewLine new_line


cdef struct SizeUp:
    Span x
    Span d

# How the entries of d compare with those of x.
cdef struct Sizes:
    double d  # max |d|
    double d_times_x  # max |d x|
    double d_over_x  # max |d / x|, where x is not 0
    double toward_zero  # max -d / x, likewise, or 0


cdef struct Survey:
    Span x
    Span g

# Binary exponents, summed over the entries where neither x nor g is 0.
cdef struct Surveyed:
    double count
    double x
    double g
    double g_squared
    double xg_squared


# The rows of S and Y that an operation works on.
cdef struct Window:
    int count
    int newest  # the row of the pair that the last step left, or -1

cdef struct Remember:
    Motion motion
    Rows s
    Rows y
    Span diagonal  # empty if none is learned
    Window window
    double s_scale
    double y_scale

# The products of the newest pair from which the diagonal D is updated.
cdef struct Curvature:
    double sy
    double y_d_y  # sum(D y^2)
    double s_by_d  # sum(s^2 / D)

cdef struct Remembered:
    double largest
    double square
    Curvature curvature
    double[2 * MAX_PAIRS] s_g  # with bounds, S'y follows S'g


cdef struct Project:
    Span g
    Rows s
    Rows y
    Span diagonal
    Window window
    Curvature curvature
    bint applies_diagonal  # if not, it is only updated
    Span coefficients
    Span r

cdef struct Projected:
    double q_r
    double y_d_y  # with the updated D
    double[MAX_PAIRS] y_r


cdef struct Combine:
    Span x
    Span g
    Rows s
    Span coefficients
    int count
    double beta
    Span d
    double step
    Span trial  # empty if only d is wanted


# With bounds. An operation that has a twin above takes the twin's request.

cdef struct MeasureInBox:
    Span g
    Span p
    Span x
    Span d
    double step

cdef struct FreeGradient:
    Span g
    Span x
    Span q

cdef struct MoveInBox:
    Motion motion
    Span change

# A rule's products, over the entries that are free after a step.
cdef struct FreeProducts:
    double gg
    double pp
    double gp
    double gy
    double yy
    double gd
    double pd
    double dd

cdef struct ScaleInBox:
    Span g
    Span x
    Span z
    Span w
    Span change

cdef struct DirectionInBox:
    Span g
    Span z
    Span x
    Span d
    Coefficients coefficients
    double step
    Span trial

cdef struct NewLineInBox:
    double minus_first_breakpoint
    double last_breakpoint
    double largest
    double square
    NewLine new_line

cdef struct RememberInBox:
    Remember pair
    Span q

cdef struct TakeStep:
    Motion motion
    Span s
    Span y
    Span q

cdef struct Stepped:
    double largest
    double square
    double sy


cdef struct Job:
    Operation operation
    const void* request
    int maxima  # how many of the results are maxima
    int results
    double words  # moved for each entry, for the benchmarks

# How the vectors of a run are stored, and divided for its threads.
cdef struct Layout:
    int64_t n
    int64_t block  # entries in a block; sums are formed block by block
    bint single  # the vectors hold float32
    bint single_pairs  # the stored pairs and the diagonal do
    Span lower  # the bounds; a side that is one number for all entries is a tile of copies
    Span upper
    double share  # of the way from x to each bound that the current path may go
    ThreadPool* pool
    double* partial  # room for the results of each block

ctypedef void (*JobRunner)(const Job* job, const Layout* layout, double* results) noexcept nogil
