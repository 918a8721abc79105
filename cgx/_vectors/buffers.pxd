cimport numpy as cnp
from cpython.object cimport PyObject
from libc.stdint cimport int64_t


cdef class Buffer:
    cdef cnp.ndarray owner
    cdef char* data

    cdef bint is_shared(self) noexcept

cdef Buffer allocate(int64_t size)
cdef Buffer adopt(cnp.ndarray array)
cdef cnp.ndarray view(Buffer buffer, char* data, int ndim, cnp.npy_intp* shape, int type_number)
cdef bint is_exclusive(PyObject* array) noexcept
cdef bint is_only_view(PyObject* array, Buffer buffer) noexcept
