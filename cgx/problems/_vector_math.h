/* exp, log, sin, cos and sqrt of a pack.
 *
 * setup.py defines CGX_LIBMVEC when it can link to glibc's vector math library. That library is
 * within 4 units in the last place, and treats NaN, infinities and huge arguments as libm does.
 * Without it, libm is called lane by lane.
 */
#ifndef CGX_VECTOR_MATH_H
#define CGX_VECTOR_MATH_H

#include <math.h>

#include "_lanes.h"

#if CGX_WIDTH == 1

#define CGX_VECTOR_FUNCTION(name) \
    CGX_INLINE cgx_pack cgx_##name(cgx_pack v) { return name(v); }

#elif defined(CGX_LIBMVEC)

/* The names come from each platform's vector function ABI. */
#if defined(__aarch64__)
#define CGX_VECTOR_NAME(name) _ZGVnN2v_##name
#elif CGX_WIDTH == 8
#define CGX_VECTOR_NAME(name) _ZGVeN8v_##name
#elif CGX_WIDTH == 4
#define CGX_VECTOR_NAME(name) _ZGVdN4v_##name
#else
#define CGX_VECTOR_NAME(name) _ZGVbN2v_##name
#endif

#define CGX_VECTOR_FUNCTION(name)                                    \
    cgx_pack CGX_VECTOR_NAME(name)(cgx_pack) __attribute__((const)); \
    CGX_INLINE cgx_pack cgx_##name(cgx_pack v) { return CGX_VECTOR_NAME(name)(v); }

#else

#define CGX_VECTOR_FUNCTION(name)                                             \
    static __attribute__((noinline, const)) cgx_pack cgx_##name(cgx_pack v) { \
        for (int lane = 0; lane < CGX_WIDTH; lane++) v[lane] = name(v[lane]); \
        return v;                                                             \
    }

#endif

/* With AVX-512, glibc's exp looks up a table in memory and takes twice as long as its exp2. So
 * take 2^y, and correct it by the part of x that was lost in rounding y. */
#if defined(CGX_LIBMVEC) && CGX_WIDTH == 8 && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 235
CGX_VECTOR_FUNCTION(exp2)
CGX_INLINE cgx_pack cgx_exp(cgx_pack x) {
    const double ln2_rounding = 2.3190468138462996e-17; /* log(2) - M_LN2 */
    x = cgx_min(cgx_splat(750), cgx_max(cgx_splat(-750), x)); /* keeps NaN; avoids inf - inf */
    cgx_pack y = x * M_LOG2E;
    cgx_pack lost = (cgx_pack)_mm512_fnmadd_pd(y, cgx_splat(M_LN2), x) - y * ln2_rounding;
    return cgx_exp2(y) * (1 + lost);
}
#else
CGX_VECTOR_FUNCTION(exp)
#endif
CGX_VECTOR_FUNCTION(log)
CGX_VECTOR_FUNCTION(sin)
CGX_VECTOR_FUNCTION(cos)

/* Compilers make this one instruction. */
CGX_INLINE cgx_pack cgx_sqrt(cgx_pack v) {
    for (int lane = 0; lane < CGX_WIDTH; lane++) CGX_LANE(v, lane) = sqrt(CGX_LANE(v, lane));
    return v;
}

#endif
