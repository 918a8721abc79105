# What a test function is written with. _sweep.h has the machinery.

from libc.stdint cimport int64_t

from cgx._vectors.pack cimport pack
from cgx._vectors.spans cimport Span, doubles


cdef extern from "_sweep.h" nogil:
    ctypedef struct Sums "cgx_sums":
        double f
        double first  # first and second are for the function's own use
        double second

    ctypedef struct Chunk "cgx_chunk":
        int64_t n  # entries in all the chunks together
        int64_t begin  # this one is g[begin:end]
        int64_t end
        const double* given
        Sums* sums

    ctypedef struct Sweep "cgx_sweep":
        double* g
        int64_t n
        double given[3]  # scalars from the caller
        # A function may set these before its loop, if its stride is 1.
        int64_t skip_first  # terms to leave out; -1 adds one that reads x[0] = 0
        int64_t skip_last  # terms to leave out; -1 adds one that reads x[n+1] = 0
        int64_t reach  # how many earlier terms the function carries along by itself

    Sweep over "cgx_over"(const double[::1] x, double[::1] g, Chunk*)

    # Each next_* loads the variables of a pack of terms, or returns False after the last.
    # Its put_* takes their values, then their derivatives by each variable.
    bint next_entry "cgx_next_entry"(Sweep*, pack*)
    void put_entry "cgx_put_entry"(Sweep*, pack, pack)

    # Disjoint blocks.
    bint next_pair "cgx_next_pair"(Sweep*, pack*, pack*)
    void put_pair "cgx_put_pair"(Sweep*, pack, pack, pack)
    bint next_triple "cgx_next_triple"(Sweep*, pack*, pack*, pack*)
    void put_triple "cgx_put_triple"(Sweep*, pack, pack, pack, pack)
    bint next_quad "cgx_next_quad"(Sweep*, pack*, pack*, pack*, pack*)
    void put_quad "cgx_put_quad"(Sweep*, pack, pack, pack, pack, pack)

    # Two, three or four neighbours from every x[i] on; and four from every other x[i] on.
    bint next_link "cgx_next_link"(Sweep*, pack*, pack*)
    void put_link "cgx_put_link"(Sweep*, pack, pack, pack)
    bint next_window3 "cgx_next_window3"(Sweep*, pack*, pack*, pack*)
    void put_window3 "cgx_put_window3"(Sweep*, pack, pack, pack, pack)
    bint next_window4 "cgx_next_window4"(Sweep*, pack*, pack*, pack*, pack*)
    void put_window4 "cgx_put_window4"(Sweep*, pack, pack, pack, pack, pack)
    bint next_linked_pairs "cgx_next_linked_pairs"(Sweep*, pack*, pack*, pack*, pack*)
    void put_linked_pairs "cgx_put_linked_pairs"(Sweep*, pack, pack, pack, pack, pack)

    # Add to Sums.f, Sums.first and Sums.second: each at most once a pack.
    void add_value "cgx_add_value"(Sweep*, pack)
    void add_first "cgx_add_first"(Sweep*, pack)
    void add_second "cgx_add_second"(Sweep*, pack)

    # For stride 1. The index i of a term is that of its first variable, counted from 1.
    pack index "cgx_index"(Sweep*)
    pack read "cgx_get_own"(Sweep*, const double* array)  # array[i]
    void write "cgx_set_own"(Sweep*, double* array, pack)
    pack ahead "cgx_ahead"(Sweep*, int64_t distance)  # x[i + distance], or 0 past the end

    pack delay "cgx_delay"(pack* held, pack)
    pack with_sign "cgx_with_sign"(pack size, pack sign)


cdef extern from "_vector_math.h" nogil:
    pack exp "cgx_exp"(pack)
    pack log "cgx_log"(pack)
    pack sin "cgx_sin"(pack)
    pack cos "cgx_cos"(pack)
    pack root "cgx_sqrt"(pack)


cdef inline double[::1] view(const double* address, int64_t length) noexcept nogil:
    return doubles(Span(<char*>address, length), address)


cdef inline pack square(pack v) noexcept nogil:
    return v * v


cdef inline pack cubed(pack v) noexcept nogil:
    return v * v * v
