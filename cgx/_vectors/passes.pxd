# One pass over the vectors, as _vectors and _memory describe it and _kernels runs it.

from libc.stdint cimport int64_t

from cgx._vectors.parallel cimport Crew


cdef enum:
    TILE = 32  # the stored pairs and the diagonal are padded to a multiple of this
    MAX_PAIRS = 100

cdef enum PassKind:
    PLACE
    MEASURE
    MEASURE_PRECONDITIONED
    BLEND
    ADVANCE
    SURVEY
    START_DIAGONAL
    REMEMBER
    PROJECT
    COMBINE

# What a pass returns, by position. Parts of a vector combine by the maximum in the first entry
# and by the sum in the rest. Entries that no one pass needs together share a position.
cdef enum:
    LARGEST = 0  # max |g|
    SQUARE = 1  # g.g
    SLOPE = 2  # g.d
    FINGERPRINT = 3  # a hash of the trial point
    LENGTH = 4  # d.d
    G_Z = 3  # with z and w the preconditioned g and p; without a preconditioner, g and p
    G_W = 4
    G_ZW = 5  # g.(z - w)
    Y_ZW = 6  # y.(z - w)
    S_Y = 2
    Y_D_Y = 3  # sum(D y^2)
    S_BY_D = 4  # sum(s^2 / D)
    Q_R = 2
    # A survey sums binary exponents and their squares, over entries where neither x nor g is 0.
    # Its maximum is the largest exponent of x g.
    SURVEYED = 1
    X_EXPONENTS = 2
    G_EXPONENTS = 3
    G_EXPONENTS_SQUARED = 4
    XG_EXPONENTS_SQUARED = 5
    ROWS = 7  # one inner product for each stored pair starts here
    MAX_SUMS = 107

cdef struct Pass:
    PassKind kind
    int64_t n
    int64_t block  # entries in a block; sums are formed block by block
    Crew* crew
    bint single  # the vectors hold float32
    bint single_pairs  # the stored pairs and the diagonal hold float32
    int sum_count
    double* partial  # sum_count results for each block

    void* x
    void* d
    void* trial
    void* best  # if not NULL, receives x + best_step d before x moves
    const void* g
    const void* p
    void* blended  # if not NULL, receives p + weight (g - p), which then stands for g
    const void* z
    const void* w
    double alpha  # x moves by alpha d
    double best_step
    double weight
    double theta
    double beta
    double gamma
    double step  # the trial point is x + step d, with the new x and d

    void* s_rows
    void* y_rows
    int64_t stride
    int rows
    int newest  # the row that this step's pair goes to, or -1
    double s_scale
    double y_scale
    void* diagonal  # NULL if none is learned
    double x_unit  # a new diagonal is (x / x_unit)^2, or 1 if this is 0
    double sy
    double y_d_y
    double s_by_d
    const double* coefficients  # one for each row

ctypedef void (*PassRunner)(const Pass* task, double* sums) noexcept nogil
