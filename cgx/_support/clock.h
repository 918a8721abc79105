/* cgx_now(): seconds since some fixed moment, by a clock that is never set back.
   cgx_roughly_now(): the same, but up to 10 ms behind if that is much cheaper to read. */
#ifndef CGX_CLOCK_H
#define CGX_CLOCK_H

#ifdef _WIN32
#include "_support/win32.h"

static inline double cgx_now(void) {
    LARGE_INTEGER ticks, ticks_per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&ticks_per_second);
    return (double)ticks.QuadPart / (double)ticks_per_second.QuadPart;
}
#else
#include <time.h>

static inline double cgx_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

static inline double cgx_roughly_now(void) {
#if defined(__linux__) && defined(CLOCK_MONOTONIC_COARSE)
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#else
    return cgx_now();
#endif
}

#endif
