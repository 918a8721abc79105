from libc.stdint cimport int64_t


cdef extern from "_vectors/parallel.h" nogil:
    ctypedef void (*Task "cgx_task")(void* context, int64_t index) noexcept nogil
    void run_tasks "cgx_run_tasks"(Task task, void* context, int64_t count, int threads)

    ctypedef struct Crew "cgx_crew":
        pass
    Crew* hire "cgx_hire"(int threads)
    void share_tasks "cgx_share_tasks"(Task task, void* context, int64_t count, Crew* crew)
    void dismiss "cgx_dismiss"(Crew* crew)
