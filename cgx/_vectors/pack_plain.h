/* Packs of one lane, in ISO C. pack.h has the contract. */

#include <math.h>

#define CGX_WIDTH 1

typedef double cgx_pack;
typedef float cgx_singles;

CGX_INLINE cgx_pack cgx_splat(double value) { return value; }
CGX_INLINE cgx_pack cgx_abs(cgx_pack v) { return fabs(v); }
CGX_INLINE cgx_pack cgx_max(cgx_pack a, cgx_pack b) { return a > b ? a : b; }
CGX_INLINE cgx_pack cgx_min(cgx_pack a, cgx_pack b) { return a < b ? a : b; }

CGX_INLINE cgx_pack cgx_where_less(cgx_pack a, cgx_pack b, cgx_pack yes, cgx_pack no) {
    return a < b ? yes : no;
}

CGX_INLINE cgx_pack cgx_where_equal(cgx_pack a, cgx_pack b, cgx_pack yes, cgx_pack no) {
    return a == b ? yes : no;
}

CGX_INLINE cgx_pack cgx_load_double(const double *p, int64_t left) {
    return CGX_LIKELY(left > 0) ? *p : 0;
}

CGX_INLINE cgx_pack cgx_load_float(const float *p, int64_t left) {
    return CGX_LIKELY(left > 0) ? *p : 0;
}

CGX_INLINE cgx_pack cgx_store_double(double *p, int64_t left, cgx_pack v) {
    if (CGX_LIKELY(left > 0)) *p = v;
    return v;
}

CGX_INLINE cgx_pack cgx_store_float(float *p, int64_t left, cgx_pack v) {
    float rounded = (float)v;
    if (CGX_LIKELY(left > 0)) *p = rounded;
    return rounded;
}

CGX_INLINE cgx_pack cgx_hash(cgx_pack running, cgx_pack v) {
    uint64_t h, bits;
    memcpy(&h, &running, sizeof h);
    memcpy(&bits, &v, sizeof bits);
    h += bits;
    h ^= h >> 29;
    h += h << 17;
    memcpy(&running, &h, sizeof h);
    return running;
}
