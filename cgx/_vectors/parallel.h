/* Runs numbered tasks on several threads.
 *
 * A crew of helper threads belongs to one run, so there is no global pool. Between passes the
 * helpers sleep, and take nothing from a threaded objective. Tasks are handed out on demand, and
 * the caller waits for tasks, never for threads: if the other cores are busy, or the helpers were
 * left behind by a fork, it does the work itself.
 */
#ifndef CGX_PARALLEL_H
#define CGX_PARALLEL_H

#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

/* One pass often follows another at once, and waking a thread takes longer than this many yields. */
#define CGX_YIELDS_BEFORE_SLEEP 20

typedef void (*cgx_task)(void *context, int64_t index);

/* Both structures are on the heap, and freed by their last user: a helper may wake up late. */
typedef struct {
    cgx_task task;
    void *context;
    int64_t count, next, finished, users;
} cgx_queue;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t news;
    pid_t process;
    cgx_queue *queue;
    int64_t round, users;
    int dismissed;
} cgx_crew;

static inline int cgx_is_last(int64_t *users) {
    return __atomic_sub_fetch(users, 1, __ATOMIC_ACQ_REL) == 0;
}

static inline void cgx_drain(cgx_queue *queue) {
    int64_t index;
    while ((index = __atomic_fetch_add(&queue->next, 1, __ATOMIC_RELAXED)) < queue->count) {
        queue->task(queue->context, index);
        __atomic_fetch_add(&queue->finished, 1, __ATOMIC_RELEASE);
    }
}

static inline void cgx_leave(cgx_crew *crew) {
    if (!cgx_is_last(&crew->users)) return;
    pthread_cond_destroy(&crew->news);
    pthread_mutex_destroy(&crew->lock);
    free(crew);
}

static inline void *cgx_help(void *argument) {
    cgx_crew *crew = argument;
    for (int64_t seen = 0, dismissed = 0; !dismissed;) {
        for (int k = 0; k < CGX_YIELDS_BEFORE_SLEEP; k++) {
            if (__atomic_load_n(&crew->round, __ATOMIC_RELAXED) != seen) break;
            sched_yield();
        }
        pthread_mutex_lock(&crew->lock);
        while (crew->round == seen) pthread_cond_wait(&crew->news, &crew->lock);
        seen = crew->round;
        dismissed = crew->dismissed;
        cgx_queue *queue = crew->queue;
        if (queue != NULL) __atomic_fetch_add(&queue->users, 1, __ATOMIC_RELAXED);
        pthread_mutex_unlock(&crew->lock);
        if (queue != NULL) {
            cgx_drain(queue);
            if (cgx_is_last(&queue->users)) free(queue);
        }
    }
    cgx_leave(crew);
    return NULL;
}

/* Helpers for a caller that wants this many threads in all. NULL, which is valid, means none. */
static inline cgx_crew *cgx_hire(int threads) {
    cgx_crew *crew = threads > 1 ? calloc(1, sizeof *crew) : NULL;
    if (crew == NULL) return NULL;
    pthread_mutex_init(&crew->lock, NULL);
    pthread_cond_init(&crew->news, NULL);
    crew->process = getpid();
    crew->users = threads;
    for (int k = 1; k < threads; k++) {
        pthread_t helper;
        if (pthread_create(&helper, NULL, cgx_help, crew) == 0) pthread_detach(helper);
        else __atomic_fetch_sub(&crew->users, 1, __ATOMIC_RELAXED);
    }
    return crew;
}

/* After a fork the helpers are gone, and one of them may have held the lock. */
static inline int cgx_is_here(const cgx_crew *crew) {
    return crew != NULL && crew->process == getpid();
}

static inline void cgx_announce(cgx_crew *crew, cgx_queue *queue, int dismissed) {
    pthread_mutex_lock(&crew->lock);
    crew->queue = queue;
    crew->dismissed = dismissed;
    __atomic_fetch_add(&crew->round, 1, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&crew->lock);
    pthread_cond_broadcast(&crew->news);
}

static inline void cgx_dismiss(cgx_crew *crew) {
    if (!cgx_is_here(crew)) return;
    cgx_announce(crew, NULL, 1);
    cgx_leave(crew);
}

static inline void cgx_share_tasks(cgx_task task, void *context, int64_t count, cgx_crew *crew) {
    cgx_queue *queue = cgx_is_here(crew) ? malloc(sizeof *queue) : NULL;
    if (queue == NULL) {
        for (int64_t index = 0; index < count; index++) task(context, index);
        return;
    }
    *queue = (cgx_queue){task, context, count, 0, 0, 1};
    cgx_announce(crew, queue, 0);
    cgx_drain(queue);
    while (__atomic_load_n(&queue->finished, __ATOMIC_ACQUIRE) < count) sched_yield();
    pthread_mutex_lock(&crew->lock);
    crew->queue = NULL;
    pthread_mutex_unlock(&crew->lock);
    if (cgx_is_last(&queue->users)) free(queue);
}

/* With a crew for this one call, which costs a tenth of a millisecond more. */
static inline void cgx_run_tasks(cgx_task task, void *context, int64_t count, int threads) {
    cgx_crew *crew = cgx_hire(threads);
    cgx_share_tasks(task, context, count, crew);
    cgx_dismiss(crew);
}

#endif
