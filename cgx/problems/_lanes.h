/* Moving, masking and adding up the lanes of packs. */
#ifndef CGX_LANES_H
#define CGX_LANES_H

#include "_vectors/pack.h"

#if CGX_WIDTH == 1

typedef int cgx_mask;
#define CGX_LANE(v, k) (v)

CGX_INLINE void cgx_unzip(cgx_pack low, cgx_pack high, cgx_pack *even, cgx_pack *odd) {
    *even = low, *odd = high;
}
#define cgx_zip cgx_unzip

CGX_INLINE cgx_pack cgx_shift_in(cgx_pack before, cgx_pack v) { return (void)v, before; }
CGX_INLINE cgx_pack cgx_count_from(int64_t first) { return (double)first; }
CGX_INLINE cgx_mask cgx_within(cgx_pack v, double from, double to) { return v >= from && v < to; }
CGX_INLINE cgx_pack cgx_masked(cgx_pack v, cgx_mask mask) { return mask ? v : 0; }
CGX_INLINE cgx_pack cgx_with_sign(cgx_pack size, cgx_pack sign) { return copysign(size, sign); }

#else

typedef cgx_bits cgx_mask;
#define CGX_LANE(v, k) (v)[k]

#if CGX_WIDTH == 8
#define CGX_EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif CGX_WIDTH == 4
#define CGX_EACH_LANE(f) f(0), f(1), f(2), f(3)
#else
#define CGX_EACH_LANE(f) f(0), f(1)
#endif

/* Lane k of the result is lane from(k) of a and b laid end to end. */
#ifdef __clang__
#define CGX_SHUFFLE(a, b, from) __builtin_shufflevector(a, b, CGX_EACH_LANE(from))
#else
#define CGX_SHUFFLE(a, b, from) __builtin_shuffle(a, b, (cgx_bits){CGX_EACH_LANE(from)})
#endif
#define CGX_SAME(k) k
#define CGX_EVEN(k) 2 * k
#define CGX_ODD(k) 2 * k + 1
#define CGX_ZIP_LOW(k) k / 2 + k % 2 * CGX_WIDTH
#define CGX_ZIP_HIGH(k) CGX_ZIP_LOW(k) + CGX_WIDTH / 2
#define CGX_PREVIOUS(k) k + CGX_WIDTH - 1

CGX_INLINE void cgx_unzip(cgx_pack low, cgx_pack high, cgx_pack *even, cgx_pack *odd) {
    *even = CGX_SHUFFLE(low, high, CGX_EVEN);
    *odd = CGX_SHUFFLE(low, high, CGX_ODD);
}

CGX_INLINE void cgx_zip(cgx_pack even, cgx_pack odd, cgx_pack *low, cgx_pack *high) {
    *low = CGX_SHUFFLE(even, odd, CGX_ZIP_LOW);
    *high = CGX_SHUFFLE(even, odd, CGX_ZIP_HIGH);
}

/* The last lane of `before`, then all but the last of v. */
CGX_INLINE cgx_pack cgx_shift_in(cgx_pack before, cgx_pack v) {
    return CGX_SHUFFLE(before, v, CGX_PREVIOUS);
}

CGX_INLINE cgx_pack cgx_count_from(int64_t first) {
    return (double)first + (cgx_pack){CGX_EACH_LANE(CGX_SAME)};
}

CGX_INLINE cgx_mask cgx_within(cgx_pack v, double from, double to) {
    return (cgx_bits)(v >= from) & (cgx_bits)(v < to);
}

CGX_INLINE cgx_pack cgx_masked(cgx_pack v, cgx_mask mask) { return (cgx_pack)((cgx_bits)v & mask); }

CGX_INLINE cgx_pack cgx_with_sign(cgx_pack size, cgx_pack sign) {
    return (cgx_pack)((cgx_bits)cgx_abs(size) | ((cgx_bits)sign & ~(UINT64_MAX >> 1)));
}

#endif

/* Delays a stream of packs by one lane. `held` keeps the last pack between calls. */
CGX_INLINE cgx_pack cgx_delay(cgx_pack *held, cgx_pack v) {
    cgx_pack delayed = cgx_shift_in(*held, v);
    *held = v;
    return delayed;
}

/* A sum is kept in eight lanes whatever the width of a pack, so that every instruction set adds
 * the same numbers in the same order. Narrow packs take turns by rotating through the parts. */
typedef struct {
    cgx_pack part[8 / CGX_WIDTH];
} cgx_sum;

CGX_INLINE void cgx_accumulate(cgx_sum *sum, cgx_pack v) {
#if CGX_WIDTH == 8
    sum->part[0] += v;
#elif CGX_WIDTH == 4
    v += sum->part[0];
    sum->part[0] = sum->part[1], sum->part[1] = v;
#elif CGX_WIDTH == 2
    v += sum->part[0];
    sum->part[0] = sum->part[1], sum->part[1] = sum->part[2], sum->part[2] = sum->part[3];
    sum->part[3] = v;
#else
    const cgx_pack *p = sum->part;
    *sum = (cgx_sum){{p[1], p[2], p[3], p[4], p[5], p[6], p[7], v + p[0]}};
#endif
}

/* Folding in halves gives the same bits however far the parts have rotated. */
CGX_INLINE double cgx_total(const cgx_sum *sum) {
#if CGX_WIDTH == 8
    cgx_pack v = sum->part[0];
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif CGX_WIDTH == 4
    cgx_pack v = sum->part[0] + sum->part[1];
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif CGX_WIDTH == 2
    cgx_pack v = (sum->part[0] + sum->part[2]) + (sum->part[1] + sum->part[3]);
    return v[0] + v[1];
#else
    const cgx_pack *v = sum->part;
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#endif
}

#endif
