# Vector registers, declared as doubles so that plain arithmetic applies. See pack.h.
# A number on its own is not a pack: write splat(0.0), though 2.0 * a is fine.

from libc.stdint cimport int64_t


cdef extern from "_vectors/pack.h" nogil:
    ctypedef double pack "cgx_pack"
    enum:
        WIDTH "CGX_WIDTH"
    pack splat "cgx_splat"(double value)
    pack magnitude "cgx_abs"(pack v)
    pack larger "cgx_max"(pack a, pack b)
    pack smaller "cgx_min"(pack a, pack b)
    pack where_less "cgx_where_less"(pack a, pack b, pack yes, pack no)
    pack where_equal "cgx_where_equal"(pack a, pack b, pack yes, pack no)
    pack mix_hash "cgx_hash"(pack running, pack v)
    # `address` points at floats or doubles; the C header tells them apart.
    pack load "cgx_load"(const void* address, int64_t left)
    pack store "cgx_store"(void* address, int64_t left, pack v)
    # The same, asking for memory ahead.
    pack read "cgx_read"(const void* address, int64_t left)
    pack write "cgx_write"(void* address, int64_t left, pack v)
    void prefetch "cgx_prefetch"(const void* address, int bytes_ahead)

    # A register of floats.
    ctypedef float singles "cgx_singles"
    enum:
        SINGLES "CGX_SINGLES"
    singles no_singles "cgx_no_singles"()
    singles load_singles "cgx_load_singles"(const float* address)
    void store_singles "cgx_store_singles"(float* address, singles v)
