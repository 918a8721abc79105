/* cgx_now(): seconds since some fixed moment, by a clock that is never set back. */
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

#endif
