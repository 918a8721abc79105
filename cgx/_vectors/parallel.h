/* Runs numbered tasks on several threads.
 *
 * A crew of helper threads belongs to one run, so there is no global pool. Between passes the
 * helpers sleep, and take nothing from a threaded objective. Tasks are handed out on demand, and
 * the caller waits for tasks, never for threads: if the other cores are busy, or the helpers were
 * left behind by a fork, it does the work itself.
 */
#ifndef CGX_PARALLEL_H
#define CGX_PARALLEL_H

#include <stdint.h>
#include <stdlib.h>

#include "_support/threading.h"

/* One pass often follows another at once, and waking a thread takes longer than this many yields. */
#define CGX_YIELDS_BEFORE_SLEEP 20

typedef void (*cgx_task)(void *context, int64_t index);

/* Both structures are on the heap, and freed by their last user: a helper may wake up late. */
typedef struct {
    cgx_task task;
    void *context;
    int64_t count;
    cgx_counter next, finished, users;
} cgx_queue;

typedef struct {
    cgx_monitor monitor;
    int64_t process;
    cgx_queue *queue;
    cgx_counter round, users;
    int dismissed;
} cgx_crew;

static inline int cgx_is_last(cgx_counter *users) { return cgx_count(users, -1) == 1; }

static inline void cgx_drain(cgx_queue *queue) {
    int64_t index;
    while ((index = cgx_count(&queue->next, 1)) < queue->count) {
        queue->task(queue->context, index);
        cgx_count(&queue->finished, 1);
    }
}

static inline void cgx_leave(cgx_crew *crew) {
    if (!cgx_is_last(&crew->users)) return;
    cgx_close_monitor(&crew->monitor);
    free(crew);
}

static inline CGX_THREAD_MAIN(cgx_help, argument) {
    cgx_crew *crew = argument;
    for (int64_t seen = 0, dismissed = 0; !dismissed;) {
        for (int k = 0; k < CGX_YIELDS_BEFORE_SLEEP; k++) {
            if (cgx_peek(&crew->round) != seen) break;
            cgx_yield();
        }
        cgx_lock(&crew->monitor);
        while (cgx_peek(&crew->round) == seen) cgx_wait(&crew->monitor);
        seen = cgx_peek(&crew->round);
        dismissed = crew->dismissed;
        cgx_queue *queue = crew->queue;
        if (queue != NULL) cgx_count(&queue->users, 1);
        cgx_unlock(&crew->monitor);
        if (queue != NULL) {
            cgx_drain(queue);
            if (cgx_is_last(&queue->users)) free(queue);
        }
    }
    cgx_leave(crew);
    return 0;
}

/* Helpers for a caller that wants this many threads in all. NULL, which is valid, means none. */
static inline cgx_crew *cgx_hire(int threads) {
    cgx_crew *crew = threads > 1 ? calloc(1, sizeof *crew) : NULL;
    if (crew == NULL) return NULL;
    cgx_open_monitor(&crew->monitor);
    crew->process = cgx_process();
    crew->users = threads;
    for (int k = 1; k < threads; k++)
        if (!cgx_spawn(cgx_help, crew)) cgx_count(&crew->users, -1);
    return crew;
}

/* After a fork the helpers are gone, and one of them may have held the lock. */
static inline int cgx_is_here(const cgx_crew *crew) {
    return crew != NULL && crew->process == cgx_process();
}

static inline void cgx_announce(cgx_crew *crew, cgx_queue *queue, int dismissed) {
    cgx_lock(&crew->monitor);
    crew->queue = queue;
    crew->dismissed = dismissed;
    cgx_count(&crew->round, 1);
    cgx_unlock(&crew->monitor);
    cgx_wake_all(&crew->monitor);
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
    while (cgx_peek(&queue->finished) < count) cgx_yield();
    cgx_lock(&crew->monitor);
    crew->queue = NULL;
    cgx_unlock(&crew->monitor);
    if (cgx_is_last(&queue->users)) free(queue);
}

/* With a crew for this one call, which costs a tenth of a millisecond more. */
static inline void cgx_run_tasks(cgx_task task, void *context, int64_t count, int threads) {
    cgx_crew *crew = cgx_hire(threads);
    cgx_share_tasks(task, context, count, crew);
    cgx_dismiss(crew);
}

#endif
