"""What the processor can run."""

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define CGX_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define CGX_HAS(feature) 0
    #endif
    #define CGX_HAS_AVX2 (CGX_HAS("avx2") && CGX_HAS("fma"))
    #define CGX_HAS_AVX512 (CGX_HAS("avx512f") && CGX_HAS("avx512dq") && CGX_HAS("avx512vl"))
    """
    bint CGX_HAS_AVX2
    bint CGX_HAS_AVX512


def instruction_sets():
    """The instruction sets that this processor supports, narrowest first."""
    supported = {"baseline": True, "avx2": CGX_HAS_AVX2, "avx512": CGX_HAS_AVX512}
    return [name for name, present in supported.items() if present]
