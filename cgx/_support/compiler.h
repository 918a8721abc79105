/* Hints that each compiler spells its own way. None of them changes a result. */
#ifndef CGX_COMPILER_H
#define CGX_COMPILER_H

#if defined(__GNUC__)
#define CGX_INLINE static inline __attribute__((always_inline))
#define CGX_LIKELY(condition) __builtin_expect(condition, 1)
#define CGX_PREFETCH(address, to_write) __builtin_prefetch(address, to_write)
/* Without the empty statement, gcc drops the calls of a function that only prefetches. */
#define CGX_FETCH_LINE(at) do { __builtin_prefetch((void *)(at)); __asm__(""); } while (0)
#else
#ifdef _MSC_VER
#define CGX_INLINE static __forceinline
#else
#define CGX_INLINE static inline
#endif
#define CGX_LIKELY(condition) (condition)
#define CGX_PREFETCH(address, to_write) ((void)0)
#define CGX_FETCH_LINE(at) ((void)0)
#endif

#endif
