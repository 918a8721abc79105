/* The little that parallel.h needs of the system: shared counters, a monitor and threads. */
#ifndef CGX_THREADING_H
#define CGX_THREADING_H

#include <stdint.h>

/* A counter is read with acquire order and added to with acquire and release order, or stronger.
 * cgx_count adds to it and returns the value before. A monitor is a lock with one condition.
 * CGX_THREAD_MAIN declares a function for cgx_spawn, which returns whether the thread started.
 * Nobody joins such a thread. */

#ifdef _WIN32
#include "_support/win32.h"

typedef volatile LONG64 cgx_counter;

static inline int64_t cgx_peek(cgx_counter *c) { return InterlockedCompareExchange64(c, 0, 0); }
static inline int64_t cgx_count(cgx_counter *c, int64_t by) { return InterlockedExchangeAdd64(c, by); }

typedef struct {
    SRWLOCK lock;
    CONDITION_VARIABLE news;
} cgx_monitor;

static inline void cgx_open_monitor(cgx_monitor *m) {
    InitializeSRWLock(&m->lock);
    InitializeConditionVariable(&m->news);
}
static inline void cgx_close_monitor(cgx_monitor *m) { (void)m; }
static inline void cgx_lock(cgx_monitor *m) { AcquireSRWLockExclusive(&m->lock); }
static inline void cgx_unlock(cgx_monitor *m) { ReleaseSRWLockExclusive(&m->lock); }
static inline void cgx_wake_all(cgx_monitor *m) { WakeAllConditionVariable(&m->news); }
static inline void cgx_wait(cgx_monitor *m) {
    SleepConditionVariableSRW(&m->news, &m->lock, INFINITE, 0);
}

#define CGX_THREAD_MAIN(name, argument) DWORD WINAPI name(void *argument)

static inline int cgx_spawn(LPTHREAD_START_ROUTINE run, void *argument) {
    HANDLE thread = CreateThread(NULL, 0, run, argument, 0, NULL);
    if (thread != NULL) CloseHandle(thread);
    return thread != NULL;
}
static inline void cgx_yield(void) { SwitchToThread(); }
static inline int64_t cgx_process(void) { return GetCurrentProcessId(); }

#else
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <unistd.h>

typedef _Atomic int64_t cgx_counter;

static inline int64_t cgx_peek(cgx_counter *c) {
    return atomic_load_explicit(c, memory_order_acquire);
}
static inline int64_t cgx_count(cgx_counter *c, int64_t by) {
    return atomic_fetch_add_explicit(c, by, memory_order_acq_rel);
}

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t news;
} cgx_monitor;

static inline void cgx_open_monitor(cgx_monitor *m) {
    pthread_mutex_init(&m->lock, NULL);
    pthread_cond_init(&m->news, NULL);
}
static inline void cgx_close_monitor(cgx_monitor *m) {
    pthread_cond_destroy(&m->news);
    pthread_mutex_destroy(&m->lock);
}
static inline void cgx_lock(cgx_monitor *m) { pthread_mutex_lock(&m->lock); }
static inline void cgx_unlock(cgx_monitor *m) { pthread_mutex_unlock(&m->lock); }
static inline void cgx_wake_all(cgx_monitor *m) { pthread_cond_broadcast(&m->news); }
static inline void cgx_wait(cgx_monitor *m) { pthread_cond_wait(&m->news, &m->lock); }

#define CGX_THREAD_MAIN(name, argument) void *name(void *argument)

static inline int cgx_spawn(void *(*run)(void *), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, argument) != 0) return 0;
    pthread_detach(thread);
    return 1;
}
static inline void cgx_yield(void) { sched_yield(); }
static inline int64_t cgx_process(void) { return getpid(); }

#endif

#endif
