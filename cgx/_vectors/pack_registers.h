/* Packs as vector registers, in the dialect of gcc and clang. pack.h has the contract. */

#if defined(__AVX512F__)
#define CGX_WIDTH 8
#elif defined(__AVX2__)
#define CGX_WIDTH 4
#else
#define CGX_WIDTH 2
#endif

#if CGX_WIDTH > 2
#include <immintrin.h>
#endif

#define CGX_WHOLE(left) CGX_LIKELY((left) >= CGX_WIDTH)

typedef double cgx_pack __attribute__((vector_size(8 * CGX_WIDTH)));
typedef float cgx_singles __attribute__((vector_size(8 * CGX_WIDTH), aligned(4), may_alias));
typedef float cgx_narrow __attribute__((vector_size(4 * CGX_WIDTH)));
typedef uint64_t cgx_bits __attribute__((vector_size(8 * CGX_WIDTH)));

/* Where a or b is zero, as is usual, this is one instruction, and cheaper than a blend. */
CGX_INLINE cgx_pack cgx_choose(cgx_bits mask, cgx_pack a, cgx_pack b) {
    return (cgx_pack)((mask & (cgx_bits)a) | (~mask & (cgx_bits)b));
}

#if CGX_WIDTH == 8
#define CGX_MASK(left) ((__mmask8)((left) > 0 ? (1u << (left)) - 1 : 0))
#define cgx_load_part(p, left) _mm512_maskz_loadu_pd(CGX_MASK(left), p)
#define cgx_load_narrow_part(p, left) _mm256_maskz_loadu_ps(CGX_MASK(left), p)
#define cgx_store_part(p, left, v) _mm512_mask_storeu_pd(p, CGX_MASK(left), v)
#define cgx_store_narrow_part(p, left, v) _mm256_mask_storeu_ps(p, CGX_MASK(left), v)
#define cgx_widen _mm512_cvtps_pd
#define cgx_max _mm512_max_pd
#define cgx_min _mm512_min_pd
#define CGX_WHERE(a, test, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, test), no, yes)
#elif CGX_WIDTH == 4
#define CGX_MASK(left) _mm256_cmpgt_epi64(_mm256_set1_epi64x(left), _mm256_set_epi64x(3, 2, 1, 0))
#define CGX_NARROW_MASK(left) _mm_cmpgt_epi32(_mm_set1_epi32((int)(left)), _mm_set_epi32(3, 2, 1, 0))
#define cgx_load_part(p, left) _mm256_maskload_pd(p, CGX_MASK(left))
#define cgx_load_narrow_part(p, left) _mm_maskload_ps(p, CGX_NARROW_MASK(left))
#define cgx_store_part(p, left, v) _mm256_maskstore_pd(p, CGX_MASK(left), v)
#define cgx_store_narrow_part(p, left, v) _mm_maskstore_ps(p, CGX_NARROW_MASK(left), v)
#define cgx_widen _mm256_cvtps_pd
#define cgx_max _mm256_max_pd
#define cgx_min _mm256_min_pd
#else
#define cgx_load_part(p, left) ((cgx_pack){(left) > 0 ? *(p) : 0, 0})
#define cgx_load_narrow_part(p, left) ((cgx_narrow){(left) > 0 ? *(p) : 0, 0})
#define cgx_store_part(p, left, v) if ((left) > 0) *(p) = (v)[0]
#define cgx_store_narrow_part cgx_store_part
#define cgx_widen(v) __builtin_convertvector(v, cgx_pack)
CGX_INLINE cgx_pack cgx_max(cgx_pack a, cgx_pack b) { return cgx_choose((cgx_bits)(a > b), a, b); }
CGX_INLINE cgx_pack cgx_min(cgx_pack a, cgx_pack b) { return cgx_choose((cgx_bits)(a < b), a, b); }
#endif

CGX_INLINE cgx_pack cgx_where_less(cgx_pack a, cgx_pack b, cgx_pack yes, cgx_pack no) {
#if CGX_WIDTH == 8
    return CGX_WHERE(a, _CMP_LT_OQ, b, yes, no);
#else
    return cgx_choose((cgx_bits)(a < b), yes, no);
#endif
}

CGX_INLINE cgx_pack cgx_where_equal(cgx_pack a, cgx_pack b, cgx_pack yes, cgx_pack no) {
#if CGX_WIDTH == 8
    return CGX_WHERE(a, _CMP_EQ_OQ, b, yes, no);
#else
    return cgx_choose((cgx_bits)(a == b), yes, no);
#endif
}

CGX_INLINE cgx_pack cgx_splat(double value) { return value - (cgx_pack){0}; }

CGX_INLINE cgx_pack cgx_abs(cgx_pack v) { return (cgx_pack)((cgx_bits)v & (UINT64_MAX >> 1)); }

CGX_INLINE cgx_pack cgx_load_double(const double *p, int64_t left) {
    cgx_pack v;
    if (!CGX_WHOLE(left)) return cgx_load_part(p, left);
    memcpy(&v, p, sizeof v);
    return v;
}

CGX_INLINE cgx_pack cgx_load_float(const float *p, int64_t left) {
    cgx_narrow v;
    if (!CGX_WHOLE(left)) return cgx_widen(cgx_load_narrow_part(p, left));
    memcpy(&v, p, sizeof v);
    return cgx_widen(v);
}

CGX_INLINE cgx_pack cgx_store_double(double *p, int64_t left, cgx_pack v) {
    if (CGX_WHOLE(left)) memcpy(p, &v, sizeof v);
    else cgx_store_part(p, left, v);
    return v;
}

CGX_INLINE cgx_pack cgx_store_float(float *p, int64_t left, cgx_pack v) {
    cgx_narrow rounded = __builtin_convertvector(v, cgx_narrow);
    if (CGX_WHOLE(left)) memcpy(p, &rounded, sizeof rounded);
    else cgx_store_narrow_part(p, left, rounded);
    return cgx_widen(rounded);
}

CGX_INLINE cgx_pack cgx_hash(cgx_pack running, cgx_pack v) {
    cgx_bits h = (cgx_bits)running + (cgx_bits)v;
    h ^= h >> 29;
    return (cgx_pack)(h + (h << 17));
}
