# Passes what a check has found to the iteration: a point to the vectors, a matrix to the direction.

from libc.math cimport NAN
from libc.stdlib cimport free, malloc

from cgx._curvature.check cimport Check
from cgx._directions.direction cimport Direction
from cgx._vectors.handover cimport own_gradient
from cgx._vectors.operations cimport Measured
from cgx._vectors.points cimport NO_SLOT, Point
from cgx._vectors.vectors cimport Vectors
from cgx._vectors.visited cimport Visited


cdef inline bint take_up_hessian(Direction direction, Check check) except -1 nogil:
    """Replace what the direction has learned by what was measured, if it can hold a matrix."""
    if not (direction.holds_matrix and check.state.has_model) or check.state.finding.undetermined:
        return False
    cdef double* matrix = <double*>malloc(check.site.n * check.site.n * sizeof(double))
    if matrix == NULL:
        with gil:
            raise MemoryError
    try:
        if not check.write_guide(matrix):
            return False
        direction.forget()
        direction.take_matrix(matrix)
        return True
    finally:
        free(matrix)


cdef inline int adopt_point(Check check, Vectors vectors) except -1 nogil:
    """Make the point at which a check has ended the best one."""
    reserve_slot(vectors)
    cdef int slot = vectors.roles.trial
    if vectors.gradients[slot].data == NULL:
        with gil:
            own_gradient(vectors, slot)
    check.write_point(vectors.saved_best.data, vectors.gradients[slot].data)
    return keep_saved_point(vectors, check.state.finding.f, slot)


cdef inline int adopt_probe(Check check, Vectors vectors, Point probe) except -1 nogil:
    """Make the probe that is being answered the best point."""
    check.write_probe(0, vectors.saved_best.data)
    return keep_saved_point(vectors, probe.f, probe.slot)


cdef inline int keep_saved_point(Vectors vectors, double f, int slot) except -1 nogil:
    """The norm of its gradient leaves out the variables that are held there, and not at x."""
    cdef Point point = Point(f, NAN, 0, True, slot)
    cdef Measured found
    if slot != NO_SLOT:
        vectors.set_trial_at(point)
        vectors.measure(slot, &found)
        point.grad_norm = vectors.norm(found.largest, found.square)
    vectors.set_best(point)
    return 0


cdef inline void reserve_slot(Vectors vectors) noexcept nogil:
    """Find a slot for a gradient, without counting the point among those that searches visited."""
    cdef Visited visited = vectors.visited
    vectors.hand_out_trial()
    vectors.visited = visited
