cimport numpy as cnp

from cgx._vectors.points cimport Point
from cgx._vectors.vectors cimport Vectors


cdef int own_gradient(Vectors vectors, int slot) except -1
cdef void adopt_gradient(Vectors vectors, cnp.ndarray gradient) noexcept
cdef bint is_like_x(Vectors vectors, array) noexcept
cdef cnp.ndarray trial_array(Vectors vectors)
cdef int reclaim_trial(Vectors vectors) except -1
cdef cnp.ndarray copy_point(Vectors vectors, Point point)
cdef cnp.ndarray release_point(Vectors vectors, Point point)
cdef cnp.ndarray gradient_array(Vectors vectors, int slot)
cdef int start_over(Vectors vectors, cnp.ndarray x) except -1
cdef dict stored_vectors(Vectors vectors)
cdef dict stored_gradient(Vectors vectors, int slot)
