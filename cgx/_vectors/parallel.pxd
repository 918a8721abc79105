from libc.stdint cimport int64_t


cdef extern from "_vectors/parallel.h" nogil:
    ctypedef void (*Task "cgx_task")(void* context, int64_t index) noexcept nogil
    void run_tasks "cgx_run_tasks"(Task task, void* context, int64_t count, int threads)

    ctypedef struct ThreadPool "cgx_crew":
        pass
    ThreadPool* start_pool "cgx_hire"(int threads)
    void share_tasks "cgx_share_tasks"(Task task, void* context, int64_t count, ThreadPool* pool)
    void stop_pool "cgx_dismiss"(ThreadPool* pool)
