# How a symmetric matrix H is stored, and the one pass over it.
#
# H = L + L', where L is lower triangular and so holds half of the diagonal. L is cut into tiles of
# 4 rows and 8 columns, which lie in the order in which the pass meets them. Every vector is
# float64, and padded with zeros to a whole number of tiles.

from libc.stdint cimport int64_t

from cgx._vectors.lanes cimport LANES
from cgx._vectors.parallel cimport ThreadPool
from cgx._vectors.spans cimport Rows, Span


cdef enum:
    TILE_ROWS = 4
    MOST_BANDS = 16

# The inner products of the latest pair (s, y) and the free gradient q, with w = H y.
cdef struct PairProducts:
    double sy
    double yw
    double sq
    double wq
    double q_h_q

# H becomes kept H + ss s s' + sw (s w' + w s').
cdef struct Update:
    double kept
    double ss
    double sw

# Make an update, and multiply the new H by y and q.
cdef struct Sweep:
    Span triangle
    Update update
    Span s
    Span w
    Span y
    Span q
    int bands  # a band of rows is a task, and the bands depend on n alone
    int64_t[MOST_BANDS + 1] first_row
    Rows shares  # each band's share of H y, then of H q; the first band's end as the products

ctypedef void (*Sweeper)(const Sweep* sweep, ThreadPool* pool) noexcept nogil


cdef inline int64_t position(int64_t row, int64_t column) noexcept nogil:
    """Where L[row, column] lies."""
    cdef int64_t above = row // LANES  # pairs of rows of tiles
    cdef int64_t tile = (above + 1) * (above + row // TILE_ROWS % 2) + column // LANES
    return (tile * TILE_ROWS + row % TILE_ROWS) * LANES + column % LANES
