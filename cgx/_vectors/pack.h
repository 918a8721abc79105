/* A pack is one vector register of doubles, as wide as the compiler's target allows.
 *
 * Cython is told that a pack is a double, so arithmetic written plainly in Cython becomes vector
 * code for certain, where a loop left to the compiler would stay scalar at its first sum.
 * With CGX_PLAIN, or a compiler that has no vector types, a pack really is a double.
 * Both forms give the same bits in each of the CGX_WIDTH lanes:
 *
 *   cgx_splat(number), cgx_abs(v)
 *   cgx_max(a, b), cgx_min(a, b)     b if either is NaN, like the x86 instructions
 *   cgx_where_less(a, b, yes, no)    a < b ? yes : no
 *   cgx_where_equal(a, b, yes, no)   a == b ? yes : no
 *   cgx_hash(running, v)             mixes the bits of v into a hash; the order matters
 *   cgx_load(p, left)                from floats or doubles
 *   cgx_store(p, left, v)            returns what was stored, which for floats is rounded
 *
 * Loads and stores take the number of entries `left` in the array: entries past the end read
 * as zero and are not written, so one loop body serves any length.
 */
#ifndef CGX_PACK_H
#define CGX_PACK_H

#include <stdint.h>
#include <string.h>

#include "_support/compiler.h"

#if defined(CGX_PLAIN) || !defined(__GNUC__)
#include "_vectors/pack_plain.h"
#else
#include "_vectors/pack_registers.h"
#endif

#define cgx_load(p, left) \
    _Generic(*(p), float: cgx_load_float, double: cgx_load_double)(p, left)
#define cgx_store(p, left, v) \
    _Generic(*(p), float: cgx_store_float, double: cgx_store_double)(p, left, v)

#define cgx_prefetch(p, bytes_ahead) CGX_PREFETCH((const void *)((uintptr_t)(p) + (bytes_ahead)), 0)

/* A load and a store that ask for memory ahead: the processor's prefetcher stops at every page. */
#define CGX_AHEAD(p) ((const void *)((uintptr_t)(p) + 1536))
#define cgx_read(p, left) (CGX_PREFETCH(CGX_AHEAD(p), 0), cgx_load(p, left))
#define cgx_write(p, left, v) (CGX_PREFETCH(CGX_AHEAD(p), 1), cgx_store(p, left, v))

/* A register of CGX_SINGLES floats, for the little arithmetic that is done in float32. */
#define CGX_SINGLES (CGX_WIDTH > 1 ? 2 * CGX_WIDTH : 1)

#define cgx_no_singles() ((cgx_singles){0})
#define cgx_load_singles(p) (*(const cgx_singles *)(p))
#define cgx_store_singles(p, v) (*(cgx_singles *)(p) = (v))

#endif
