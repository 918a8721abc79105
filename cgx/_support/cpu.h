/* Which of the instruction sets in setup.py can run here. */
#ifndef CGX_CPU_H
#define CGX_CPU_H

#include <stdint.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))

typedef struct {
    uint32_t eax, ebx, ecx, edx;
} cgx_leaf;

#ifdef _WIN32
#include <intrin.h>

static inline cgx_leaf cgx_cpuid(int number) {
    int words[4];
    __cpuidex(words, number, 0);
    return (cgx_leaf){words[0], words[1], words[2], words[3]};
}
#else
#include <cpuid.h>

static inline cgx_leaf cgx_cpuid(int number) {
    cgx_leaf leaf;
    __cpuid_count(number, 0, leaf.eax, leaf.ebx, leaf.ecx, leaf.edx);
    return leaf;
}
#endif

/* The registers that the system saves when it switches threads. Others must not be used. */
static inline uint32_t cgx_saved_registers(void) {
#ifdef _MSC_VER
    return (uint32_t)_xgetbv(0);
#else
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static inline int cgx_has_all(uint32_t word, uint32_t bits) { return (word & bits) == bits; }

static inline int cgx_has_avx2(void) {
    const uint32_t fma = 1u << 12, xgetbv = 1u << 27, avx = 1u << 28, avx2 = 1u << 5, ymm = 0x06;
    return cgx_cpuid(0).eax >= 7 && cgx_has_all(cgx_cpuid(1).ecx, fma | xgetbv | avx) &&
           cgx_has_all(cgx_cpuid(7).ebx, avx2) && cgx_has_all(cgx_saved_registers(), ymm);
}

static inline int cgx_has_avx512(void) {
    const uint32_t f = 1u << 16, dq = 1u << 17, vl = 1u << 31, zmm_and_masks = 0xE0;
    return cgx_has_avx2() && cgx_has_all(cgx_cpuid(7).ebx, f | dq | vl) &&
           cgx_has_all(cgx_saved_registers(), zmm_and_masks);
}

#else

static inline int cgx_has_avx2(void) { return 0; }
static inline int cgx_has_avx512(void) { return 0; }

#endif

#endif
