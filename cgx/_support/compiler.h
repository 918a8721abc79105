/* Hints that each compiler spells its own way. None of them changes a result. */
#ifndef CGX_COMPILER_H
#define CGX_COMPILER_H

#if defined(__GNUC__)
#define CGX_INLINE static inline __attribute__((always_inline))
#define CGX_LIKELY(condition) __builtin_expect(condition, 1)
#define CGX_PREFETCH(address, to_write) __builtin_prefetch(address, to_write)
#else
#ifdef _MSC_VER
#define CGX_INLINE static __forceinline
#else
#define CGX_INLINE static inline
#endif
#define CGX_LIKELY(condition) (condition)
#define CGX_PREFETCH(address, to_write) ((void)0)
#endif

#endif
