/* A sweep walks over the terms of a sum, one pack of terms at a time.
 *
 * Term k reads `width` neighbouring variables, from x[k * stride] on. cgx_next_* loads them,
 * and cgx_put_* takes back the values and partial derivatives. Where terms overlap, derivatives
 * reach their entry of g through registers, so g is written once and never read.
 *
 * A sweep owns one chunk of g. Overlapping terms start a little before the chunk, to work out
 * what reaches into it, so chunks can run in any order and on any thread.
 *
 * This is C because stride and width must fold to constants, and Cython cannot force inlining.
 */
#ifndef CGX_SWEEP_H
#define CGX_SWEEP_H

#include "_lanes.h"

typedef struct {
    double f, first, second;
} cgx_sums;

/* _sweep.pxd explains the members that Cython sees. */
typedef struct {
    int64_t n, begin, end;
    const double *given;
    cgx_sums *sums;
} cgx_chunk;

typedef struct {
    const double *x;
    double *g;
    int64_t n, begin, end;
    double given[3];
    cgx_sums *sums;
    int64_t skip_first, skip_last, reach;

    int64_t at;          /* the number of the term in lane 0 */
    int64_t last_inside; /* up to this value of `at`, the following packs are inside too */
    int inside;    /* the pack is whole and in the chunk, and needs no mask */
    int owned;     /* the pack's terms count towards this chunk's sums */
    cgx_mask real; /* the lanes that hold a term of the sum */
    cgx_pack index; /* of each lane's term, counted from 1: adding is cheaper than converting */
    cgx_pack held[3];
    cgx_sum f, first, second;
} cgx_sweep;

#define CGX_UNSTARTED (INT64_MIN / 2)
#define CGX_INSIDE(s) CGX_LIKELY((s)->inside)

CGX_INLINE cgx_sweep cgx_open(const double *x, double *g, const cgx_chunk *chunk) {
    return (cgx_sweep){x, g, chunk->n, chunk->begin, chunk->end,
                       {chunk->given[0], chunk->given[1], chunk->given[2]}, chunk->sums,
                       .at = CGX_UNSTARTED - CGX_WIDTH, .last_inside = INT64_MIN};
}

/* x and g are Cython's memoryviews. */
#define cgx_over(x, g, chunk) cgx_open((const double *)(x).data, (double *)(g).data, chunk)

/* Moves to the next pack of terms. After the last, hands in the sums and returns 0. */
CGX_INLINE int cgx_advance(cgx_sweep *s, int stride, int width) {
    s->at += CGX_WIDTH;
    s->index += CGX_WIDTH;
    s->inside = 1;
    if (CGX_LIKELY(s->at <= s->last_inside)) return 1;

    int64_t begin = s->begin / stride, end = s->end / stride;
    int64_t fitting = s->n / stride - (width - 1) / stride;
    int64_t first = s->skip_first, stop = fitting - s->skip_last;
    if (s->at == CGX_UNSTARTED) {
        int64_t reach = begin > 0 || first < 0 ? s->reach + (width - 1) / stride : 0;
        s->at = begin - ((reach + 7) & ~7);
        s->index = cgx_count_from(s->at + 1);
    }
    if (s->at >= end) {
        *s->sums = (cgx_sums){cgx_total(&s->f), cgx_total(&s->first), cgx_total(&s->second)};
        return 0;
    }
    if (s->at >= begin && s->at >= first) {
        int64_t limit = stop < fitting ? stop : fitting;
        s->last_inside = (limit < end ? limit : end) - CGX_WIDTH;
        if (s->at <= s->last_inside) return 1;
    }
    s->real = cgx_within(cgx_count_from(s->at), (double)first, (double)stop);
    s->owned = s->at >= begin || begin == 0; /* the first chunk also owns term -1 */
    s->inside = 0;
    return 1;
}

/* Entries past the end read as zero. */
CGX_INLINE cgx_pack cgx_get(const cgx_sweep *s, const double *array, int64_t from) {
    return cgx_load_double(array + from, CGX_INSIDE(s) ? CGX_WIDTH : s->n - from);
}

/* The variable `offset` places into each overlapping term. */
CGX_INLINE cgx_pack cgx_get_neighbour(const cgx_sweep *s, int offset) {
    if (CGX_INSIDE(s) || s->at >= 0) return cgx_get(s, s->x, s->at + offset);
    /* Of the terms that start before x, only term -1 can be real. */
    return cgx_splat(offset > 0 && offset <= s->n ? s->x[offset - 1] : 0);
}

CGX_INLINE void cgx_set(const cgx_sweep *s, double *array, int64_t from, cgx_pack v) {
    if (CGX_INSIDE(s)) cgx_store_double(array + from, CGX_WIDTH, v);
    else if (from >= s->begin) cgx_store_double(array + from, s->n - from, v);
}

/* Zeroes the lanes that hold no term: they were computed from padding, and may be NaN. */
CGX_INLINE cgx_pack cgx_real(const cgx_sweep *s, cgx_pack v) {
    return CGX_INSIDE(s) ? v : cgx_masked(v, s->real);
}

CGX_INLINE void cgx_add(cgx_sweep *s, cgx_sum *sum, cgx_pack v) {
    cgx_accumulate(sum, CGX_INSIDE(s) || s->owned ? cgx_real(s, v) : cgx_splat(0));
}

/* Stride 1: a term of one variable, or a window of two to four that slides along x. */

CGX_INLINE int cgx_next_window(cgx_sweep *s, int width, cgx_pack *a, cgx_pack *b, cgx_pack *c,
                               cgx_pack *d) {
    if (!cgx_advance(s, 1, width)) return 0;
    *a = width > 1 ? cgx_get_neighbour(s, 0) : cgx_get(s, s->x, s->at);
    if (width > 1) *b = cgx_get_neighbour(s, 1);
    if (width > 2) *c = cgx_get_neighbour(s, 2);
    if (width > 3) *d = cgx_get_neighbour(s, 3);
    return 1;
}

CGX_INLINE void cgx_put_window(cgx_sweep *s, int width, cgx_pack f, cgx_pack a, cgx_pack b,
                               cgx_pack c, cgx_pack d) {
    a = cgx_real(s, a), b = cgx_real(s, b), c = cgx_real(s, c), d = cgx_real(s, d);
    cgx_add(s, &s->f, f);
    if (width > 3) c += cgx_delay(&s->held[2], d);
    if (width > 2) b += cgx_delay(&s->held[1], c);
    if (width > 1) a += cgx_delay(&s->held[0], b);
    cgx_set(s, s->g, s->at, a);
}

/* Stride 2: disjoint pairs, or each pair together with the next. */

CGX_INLINE void cgx_get_pairs(cgx_sweep *s, int64_t from, cgx_pack *a, cgx_pack *b) {
    cgx_unzip(cgx_get(s, s->x, from), cgx_get(s, s->x, from + CGX_WIDTH), a, b);
}

CGX_INLINE void cgx_set_pairs(cgx_sweep *s, int64_t from, cgx_pack a, cgx_pack b) {
    cgx_zip(a, b, &a, &b);
    cgx_set(s, s->g, from, a);
    cgx_set(s, s->g, from + CGX_WIDTH, b);
}

CGX_INLINE int cgx_next_pairs(cgx_sweep *s, int width, cgx_pack *a, cgx_pack *b, cgx_pack *c,
                              cgx_pack *d) {
    if (!cgx_advance(s, 2, width)) return 0;
    cgx_get_pairs(s, 2 * s->at, a, b);
    if (width > 2) cgx_get_pairs(s, 2 * s->at + 2, c, d);
    return 1;
}

CGX_INLINE void cgx_put_pairs(cgx_sweep *s, int width, cgx_pack f, cgx_pack a, cgx_pack b,
                              cgx_pack c, cgx_pack d) {
    a = cgx_real(s, a), b = cgx_real(s, b), c = cgx_real(s, c), d = cgx_real(s, d);
    cgx_add(s, &s->f, f);
    if (width > 2) a += cgx_delay(&s->held[0], c), b += cgx_delay(&s->held[1], d);
    cgx_set_pairs(s, 2 * s->at, a, b);
}

/* Stride 3: disjoint triples. No shuffle suits every width, so these go lane by lane. */

CGX_INLINE int cgx_next_triple(cgx_sweep *s, cgx_pack *a, cgx_pack *b, cgx_pack *c) {
    if (!cgx_advance(s, 3, 3)) return 0;
    *a = *b = *c = cgx_splat(0);
    for (int64_t k = 0, j = 3 * s->at; k < CGX_WIDTH && j < s->n; k++, j += 3)
        CGX_LANE(*a, k) = s->x[j], CGX_LANE(*b, k) = s->x[j + 1], CGX_LANE(*c, k) = s->x[j + 2];
    return 1;
}

CGX_INLINE void cgx_put_triple(cgx_sweep *s, cgx_pack f, cgx_pack a, cgx_pack b, cgx_pack c) {
    cgx_add(s, &s->f, f);
    for (int64_t k = 0, j = 3 * s->at; k < CGX_WIDTH && j < s->n; k++, j += 3)
        s->g[j] = CGX_LANE(a, k), s->g[j + 1] = CGX_LANE(b, k), s->g[j + 2] = CGX_LANE(c, k);
}

/* Stride 4: disjoint quadruples. */

CGX_INLINE int cgx_next_quad(cgx_sweep *s, cgx_pack *a, cgx_pack *b, cgx_pack *c, cgx_pack *d) {
    cgx_pack ac_low, bd_low, ac_high, bd_high;
    if (!cgx_advance(s, 4, 4)) return 0;
    cgx_get_pairs(s, 4 * s->at, &ac_low, &bd_low);
    cgx_get_pairs(s, 4 * s->at + 2 * CGX_WIDTH, &ac_high, &bd_high);
    cgx_unzip(ac_low, ac_high, a, c);
    cgx_unzip(bd_low, bd_high, b, d);
    return 1;
}

CGX_INLINE void cgx_put_quad(cgx_sweep *s, cgx_pack f, cgx_pack a, cgx_pack b, cgx_pack c,
                             cgx_pack d) {
    cgx_pack ac_low, bd_low, ac_high, bd_high;
    cgx_add(s, &s->f, f);
    cgx_zip(a, c, &ac_low, &ac_high);
    cgx_zip(b, d, &bd_low, &bd_high);
    cgx_set_pairs(s, 4 * s->at, ac_low, bd_low);
    cgx_set_pairs(s, 4 * s->at + 2 * CGX_WIDTH, ac_high, bd_high);
}

#define CGX_NONE cgx_splat(0)
#define cgx_next_entry(s, a) cgx_next_window(s, 1, a, NULL, NULL, NULL)
#define cgx_next_link(s, a, b) cgx_next_window(s, 2, a, b, NULL, NULL)
#define cgx_next_window3(s, a, b, c) cgx_next_window(s, 3, a, b, c, NULL)
#define cgx_next_window4(s, a, b, c, d) cgx_next_window(s, 4, a, b, c, d)
#define cgx_next_pair(s, a, b) cgx_next_pairs(s, 2, a, b, NULL, NULL)
#define cgx_next_linked_pairs(s, a, b, c, d) cgx_next_pairs(s, 4, a, b, c, d)
#define cgx_put_entry(s, f, a) cgx_put_window(s, 1, f, a, CGX_NONE, CGX_NONE, CGX_NONE)
#define cgx_put_link(s, f, a, b) cgx_put_window(s, 2, f, a, b, CGX_NONE, CGX_NONE)
#define cgx_put_window3(s, f, a, b, c) cgx_put_window(s, 3, f, a, b, c, CGX_NONE)
#define cgx_put_window4(s, f, a, b, c, d) cgx_put_window(s, 4, f, a, b, c, d)
#define cgx_put_pair(s, f, a, b) cgx_put_pairs(s, 2, f, a, b, CGX_NONE, CGX_NONE)
#define cgx_put_linked_pairs(s, f, a, b, c, d) cgx_put_pairs(s, 4, f, a, b, c, d)

#define cgx_index(s) (s)->index
#define cgx_add_value(s, v) cgx_add(s, &(s)->f, v)
#define cgx_add_first(s, v) cgx_add(s, &(s)->first, v)
#define cgx_add_second(s, v) cgx_add(s, &(s)->second, v)
#define cgx_get_own(s, array) cgx_get(s, array, (s)->at)
#define cgx_set_own(s, array, v) cgx_set(s, array, (s)->at, v)

CGX_INLINE cgx_pack cgx_ahead(const cgx_sweep *s, int64_t distance) {
    return cgx_load_double(s->x + s->at + distance, s->n - s->at - distance);
}

#endif
