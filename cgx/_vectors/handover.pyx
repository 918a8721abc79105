"""A run's vectors as NumPy arrays, on their way to and from the user's code and checkpoints."""

cimport numpy as cnp
from cpython.object cimport PyObject
from libc.string cimport memcpy, memset

from cgx._vectors.buffers cimport Buffer, adopt, allocate, is_only_view
from cgx._vectors.points cimport NO_SLOT, SLOTS
from cgx._vectors.spans cimport Span

import numpy as np

cnp.import_array()


cdef int own_gradient(Vectors vectors, int slot) except -1:
    """Give the slot memory on its first use."""
    cdef Buffer buffer
    if vectors.gradients[slot].data == NULL:
        vectors.gradient_buffers[slot] = buffer = allocate(vectors.size)
        vectors.gradients[slot] = Span(buffer.data, vectors.layout.n)
    return 0


cdef void adopt_gradient(Vectors vectors, cnp.ndarray gradient) noexcept:
    """Make an array that nobody else holds the trial's gradient, without copying it."""
    cdef Buffer buffer = adopt(gradient)
    vectors.gradient_buffers[vectors.roles.trial] = buffer
    vectors.gradients[vectors.roles.trial] = Span(buffer.data, vectors.layout.n)


cdef bint is_like_x(Vectors vectors, array) noexcept:
    """Whether this is an array of x's shape and type, laid out as x is."""
    cdef int k
    if not cnp.PyArray_CheckExact(array) or cnp.PyArray_NDIM(<cnp.ndarray>array) != vectors.ndim:
        return False
    for k in range(vectors.ndim):
        if cnp.PyArray_DIM(<cnp.ndarray>array, k) != vectors.shape[k]:
            return False
    return (
        cnp.PyArray_TYPE(<cnp.ndarray>array) == vectors.type_number
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array)
    )


cdef cnp.ndarray trial_array(Vectors vectors):
    if vectors.trial_view is None:
        vectors.trial_view = vectors.array(vectors.trial_buffer, vectors.trial.data)
    return vectors.trial_view


cdef int reclaim_trial(Vectors vectors) except -1:
    """If user code has kept the trial point, leave it theirs. If not, it can serve again."""
    if vectors.trial_view is not None:
        if is_only_view(<PyObject*>vectors.trial_view, vectors.trial_buffer):
            if is_like_x(vectors, vectors.trial_view):
                return 0
        vectors.trial_view = None
    if vectors.trial_buffer.is_shared():
        vectors.trial_buffer = allocate(vectors.size)
        vectors.trial.data = vectors.trial_buffer.data
    return 0


cdef cnp.ndarray copy_point(Vectors vectors, Point point):
    return write_point(vectors, allocate(vectors.size), point)


cdef cnp.ndarray release_point(Vectors vectors, Point point):
    """A copy in the trial point's memory, for when the run has no more use for that."""
    reclaim_trial(vectors)
    return write_point(vectors, vectors.trial_buffer, point)


cdef cnp.ndarray write_point(Vectors vectors, Buffer buffer, Point point):
    if point.saved:
        memcpy(buffer.data, vectors.saved_best.data, vectors.size)
    else:
        vectors.write_placed(vectors.x, point.step, Span(buffer.data, vectors.layout.n))
    return vectors.array(buffer, buffer.data)


cdef cnp.ndarray gradient_array(Vectors vectors, int slot):
    if slot == NO_SLOT:
        return np.full_like(trial_array(vectors), np.nan)
    return vectors.array(vectors.gradient_buffers[slot], vectors.gradients[slot].data)


cdef int start_over(Vectors vectors, cnp.ndarray x) except -1:
    """Put x in place, and forget every point seen. Arrays handed out stay as they are."""
    cdef cnp.ndarray start = np.empty_like(trial_array(vectors))
    start[...] = x
    vectors.reset(cnp.PyArray_BYTES(start))
    vectors.gradient_buffers = [None] * SLOTS
    memset(vectors.gradients, 0, sizeof(vectors.gradients))
    return reclaim_trial(vectors)


cdef dict stored_vectors(Vectors vectors):
    """Views of every vector that a run needs in order to go on."""
    spans = {"x": <size_t>vectors.x.data, "d": <size_t>vectors.d.data}
    if vectors.best.saved:
        spans["best"] = <size_t>vectors.saved_best.data
    if vectors.preconditioned:
        spans["z"] = <size_t>vectors.z.data
    arrays = {
        name: vectors.array(vectors.workspace, <char*><size_t>at) for name, at in spans.items()
    }
    for slot in (vectors.roles.current, vectors.best.slot, vectors.roles.held):
        arrays |= stored_gradient(vectors, slot)
    return arrays


cdef dict stored_gradient(Vectors vectors, int slot):
    if slot == NO_SLOT:
        return {}
    if not 0 <= slot < SLOTS:
        raise ValueError(f"there is no gradient slot {slot}")
    own_gradient(vectors, slot)
    return {f"gradient{slot}": gradient_array(vectors, slot)}
